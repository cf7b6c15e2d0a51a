"""A stock's tables of one value a row: indices and other observations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from stock_models.io.tables import seasons
from stock_models.io.tables.catch import CATCH_COLUMNS, read_catch
from stock_models.io.tables.fleet_tables import (
    AGEING_ERROR,
    PARTITION,
    SEX,
    WHEN,
    YEAR,
    Context,
    Rows,
    StockTableOptions,
    conversion,
    convert_rows,
    names,
    open_rows,
    optional,
    question_mixture,
    question_unread,
    take_unit_column,
)
from stock_models.io.tables.headers import Column, word_set
from stock_models.io.tables.standard_errors import ERRORS, from_percent, prepare_errors, with_sd
from stock_models.io.tables.table import Table, quoted
from stock_models.spec.base import PlacedError


def _value(aliases: str, weak: str = "") -> Column:
    return Column("value", float, True, names(aliases), True, names(weak), "any", "value")


_OF_NUMBERS = word_set("abundance abund number numbers count counts individuals fish npue n no")
_RELATIVE = word_set("cpue lpue npue rate density relative standardised standardized")
_INDEX = "index cpue estimate obs observation"
_WEAK = (
    "est mean median weight number numbers count lpue npue density catch_rate abund biom rpw rpn"
)
_NUMBERS_INDEX = _value(f"{_INDEX} abundance", f"{_WEAK} biomass")
_SIZE = (optional("measures", str), PARTITION)
_MEAN_SIZE = _value("", "length weight size mean")
COLUMNS = {
    "catch": CATCH_COLUMNS,
    "fixed_deviations": (YEAR, Column("value", aliases=("deviation",), weak=("dev", "recdev"))),
    "index": (
        *WHEN,
        _value(f"{_INDEX} biomass biomass_t biomass_mt biomass_tonnes", f"{_WEAK} abundance"),
        *ERRORS,
    ),
    "discards": (
        *WHEN,
        _value("discards discard", "discarded discard_rate discard_fraction"),
        *ERRORS,
    ),
    "mean_sizes": (*WHEN, _MEAN_SIZE, *ERRORS, *_SIZE),
    "sizes_at_age": (
        *WHEN,
        *(Column("age", unit="years"), _MEAN_SIZE, Column("count", weak=names("n number"))),
        *(SEX, *_SIZE, AGEING_ERROR),
    ),
}
# What tells one series from another, where they share a table.
_SERIES = word_set("survey series index gear area region season quarter method source model")


def on_log_scale(kind: str, series: Mapping[str, Any]) -> bool:
    default = "lognormal" if kind == "index" else "normal"
    return str(series.get("distribution", default)).startswith("log")


def has_sd(kind: str) -> bool:
    return ERRORS[0] in COLUMNS.get(kind, ())


def _index_unit(table: Table, context: Context) -> str | None:
    """The model's unit for an index, unless it is relative. Warns if it seems to measure else."""
    title, measures = table.title("value"), context.settings.get("measures")
    mass, words = table.unit("value", "tonnes"), set(title.words)
    of_weight = mass.kind == "mass" or "biomass" in words
    of_weight |= mass.kind == "rate" and bool(
        word_set("kg t lb lbs g mt") & word_set(mass.text.replace("/", " "))
    )
    counts = _OF_NUMBERS & (words | word_set(mass.text.replace("/", " ")))
    of_numbers = not of_weight and bool(counts or (mass.multiplier > 1 and not mass.kind))
    if of_numbers and (measures is None or (measures == "biomass" and mass.kind == "count")):
        table.warn(
            "this was read as an index of biomass, but its header suggests numbers of fish. Write "
            '`measures = "numbers"` or `measures = "biomass"` in the fleet\'s index.',
            column="value",
        )
    elif of_weight and measures == "numbers":
        cause = 'the header suggests biomass, but the index has `measures = "numbers"`.'
        table.warn(f"{cause} Change one of them.", column="value")
    if words & {"log", "ln"}:
        table.warn("the header suggests logs, but an index must be given unlogged.", column="value")
    if mass.kind in ("rate", "fraction") or (words & _RELATIVE and not mass.text):
        return None
    if measures == "numbers":
        needs_unit = mass.multiplier > 1 or not context.settings.get("float_catchability")
        return "thousands of fish" if needs_unit and not of_weight else None
    if of_weight and mass.multiplier > 1 and not mass.kind:
        cause = f"the header says {mass.text!r} with no unit, and the values were read as tonnes."
        table.warn(f"{cause} Put the whole unit in it, such as 'thousand t'.", column="value")
    return (
        "tonnes" if measures in (None, "biomass", "spawning_biomass") and not of_numbers else None
    )


def _size_unit(table: Table, options: StockTableOptions) -> str | None:
    """The unit of mean sizes. A header that shows them to be lengths or weights decides which."""
    title = table.title("value")
    shown = {"length": "length", "mass": "weight"}.get(title.unit.kind)
    shown = shown or next((word for word in ("length", "weight") if word in title.words), None)
    if shown and "measures" not in table.positions and "measures" not in options.defaults:
        for row in table.rows:
            row["measures"] = shown
    return {"length": "cm", "weight": "kg"}.get(shown or "")


def _target(kind: str, table: Table, options: StockTableOptions, context: Context) -> str | None:
    """The unit that the model takes a table's values in, where that is known."""
    if "value" not in table.positions or kind == "fixed_deviations":
        return None
    take_unit_column(table, "value")
    if kind == "index":
        return _index_unit(table, context)
    if kind != "discards":
        return _size_unit(table, options)
    measures, title = context.settings.get("measures", "catch"), table.title("value")
    if measures == "fraction":
        return "fractions"
    if title.unit.kind == "fraction" or {"rate", "fraction", "ratio"} & set(title.words):
        cause = "the header suggests a share of the catch, but the values were read as amounts."
        table.warn(f'{cause} If they are shares, write `measures = "fraction"`.', column="value")
        return None
    in_numbers = "numbers" in (measures, context.settings.get("catch_unit"))
    if title.unit.kind == "count" and not in_numbers:
        cause = "the header suggests numbers of fish, but the values were read as tonnes."
        table.warn(f'{cause} If they are numbers, write `measures = "numbers"`.', column="value")
    return "thousands of fish" if in_numbers else "tonnes"


def _require_values(table: Table, options: StockTableOptions) -> None:
    if "value" in table.positions or "value" in options.defaults:
        return
    numeric = [title for i, title in table.unread.items() if table.holds_numbers(i)]
    if len(numeric) > 1:
        raise table.error(
            f"none of {quoted(numeric)} is clearly this fleet's value. Name it, as in "
            f'`columns = {{ value = "{numeric[0]}" }}`, or put the fleet\'s name in its header.'
        )
    if numeric:
        cause = f"column 'value' is missing. If {numeric[0]!r} holds the values, write"
        raise table.error(f'{cause} `columns = {{ value = "{numeric[0]}" }}`.')
    if not {"lower", "upper"} <= table.positions.keys():
        raise table.missing("value")


def _refuse_repeats(table: Table) -> None:
    """Say how to pick a series, where two rows of one year differ in a label."""
    seen: dict[tuple[Any, ...], int] = {}
    for i, row in enumerate(table.rows):
        fitted = "value" in row and row.get("used", True)
        when = tuple(map(row.get, ("year", "timing", *seasons.KEYS)))
        if fitted and (first := seen.setdefault(when, i)) != i:
            for position in sorted(table.unread, key=table.holds_numbers):
                if (labels := table.labels(position))[first] != labels[i]:
                    title = table.header[position]
                    raise table.error(
                        f"year {row['year']} is repeated. The rows differ in {title!r}: pick one "
                        f'series with `where = {{ "{title}" = "{labels[first]}" }}`.',
                        i,
                        "year",
                    )


def read_rows(kind: str, options: StockTableOptions, context: Context, logged: bool) -> Rows:
    """Read one of the kinds of table in `COLUMNS`. A row with no value is no observation.

    `logged` says whether the observations' distribution is on the log scale.
    """
    if kind == "catch":
        return read_catch(options, context)
    columns = list(context.with_seasons(COLUMNS[kind]) if context.fleet else COLUMNS[kind])
    if kind == "index" and context.settings.get("measures") == "numbers":
        columns = [_NUMBERS_INDEX if column.name == "value" else column for column in columns]
    table = open_rows(columns, options, context)
    _require_values(table, options)
    convert_rows(table, [replace(c, required=False) if c.role else c for c in columns], options)
    factor, target = options.scale, _target(kind, table, options, context)
    if target == "fractions" and "scale" not in options.model_fields_set:
        in_percent = table.title("value").unit.kind == "fraction" and from_percent(table, "value")
        factor = 0.01 if in_percent else 1.0
    else:
        factor = conversion(table, "value", target, options) if target else factor
        for row in (row for row in table.rows if "value" in row):
            row["value"] *= factor
    if has_sd(kind):
        prepare_errors(table, options, logged, factor, target)
    if kind in ("index", "discards"):
        _refuse_repeats(table)
    question_mixture(table, _SERIES if kind == "index" else frozenset())
    if kind == "index" and "timing" not in {*context.settings, *table.positions, *options.defaults}:
        question_unread(
            table, "^months?$", "The index is taken at mid-year unless `timing` is set."
        )
    result, zero = Rows(table), kind == "index" and "extra_sd" in context.settings
    for i, row in enumerate(table.rows):
        if "value" not in row:
            table.note(f"{row['year']} has no value, and is left out.", i)
            continue
        try:
            result.add(with_sd(row, logged, zero) if has_sd(kind) else row, i)
        except PlacedError as error:
            raise table.error(str(error), i, *map(str, error.path)) from None
    if not result.rows:
        raise table.error("the column has no values.", column="value")
    return result
