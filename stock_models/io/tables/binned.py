"""Tables with a value for each length or age, long or wide: their bins and their amounts."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from stock_models.io.notation import is_missing, possible_marks
from stock_models.io.tables.bins import Bin, close_ends, parse_bin, undo_r_ranges
from stock_models.io.tables.fleet_tables import (
    SEX,
    SEXES,
    WHEN,
    YEAR,
    Context,
    Row,
    Rows,
    StockTableOptions,
    conversion,
    convert_rows,
    names,
    open_rows,
    optional,
    question_captions,
    take_unit_column,
)
from stock_models.io.tables.headers import Column
from stock_models.io.tables.layout import is_summary
from stock_models.io.tables.seasons import season_columns
from stock_models.io.tables.table import Table
from stock_models.io.tables.units import Unit, split_unit

_OPEN_BIN = re.compile(r"\binf\b|plus|more|over|under|less|[+<>]")
_NOT_A_BIN = "is not a bin. Head each bin with its lower edge, or pass over it with `ignore`."
_UNKNOWN = re.compile(r"(?i)unknown|unk|unaged|unmeasured|not \w+|\?")
_MIDPOINTS = "midpoint length_mid mid_length length_midpoint midpoint_length len_mid mid_len"

AGE = optional("age", float, "age_bin", weak=names("ages age_years final_age edad"), unit="any")
LENGTH = optional(
    "length",
    float,
    *names("length_cm length_bin len"),
    weak=names(f"lengths fl tl sl standard_length lngt_class lngt lower_edge talla {_MIDPOINTS}"),
    unit="any",
)
WEIGHT = optional("weight", float, "weight_bin", "wt", weak=("weights", "mass"), unit="any")
AMOUNT = optional(
    "value",
    float,
    *names("count proportion frequency number percent"),
    weak=names("counts numbers num no freq prop proportions share fish individuals canum catch"),
    unit="any",
)
_OF_WEIGHTS = (optional("fleet", str), SEX, optional("growth_pattern", str), optional("settlement"))
_YEARLY = {
    "yearly_weights": (YEAR, Column("use", str), *_OF_WEIGHTS),
    "yearly_rates": (YEAR, Column("use", str)),
}


@dataclass
class Found:
    """A sample's labels, its amounts by sex ("" for none) and lower edge, and its first row."""

    labels: Row
    origin: int
    amounts: dict[tuple[str, float], float] = field(default_factory=dict)


def _in_model_unit(table: Table, bins: list[Bin], unit: Unit, by: str) -> list[Bin]:
    """Bins with closed ends, in cm, kg or years. `unit` holds for those with none of their own."""
    if (closed := close_ends(bins)) is None:
        raise table.error("an open bin such as '+gp' needs two others to give it a lower edge.")
    target = {"length": "cm", "weight": "kg"}.get(by, "years")
    unit = next((found.unit for found in bins if found.unit.text), unit)
    factor = unit.factor(target)
    if factor is None and unit.kind in ("length", "time", "mass"):
        raise table.error(f"the bins are in {unit.text}, which cannot be turned into {target}.")
    if factor is None and by != "age":
        example = "Length (mm)" if by == "length" else "Weight (g)"
        question_captions(table, target, f"Put the unit in the header, such as {example!r}.")
    elif factor not in (None, 1):
        table.note(f"{by}s in {unit.text} were turned into {target}.")
    if other := {found.by for found in bins} - {"", by}:
        table.warn(f"the bins are labelled as {other.pop()}s, but were read as {by}s.")
    scale = factor or 1
    return [
        replace(x, edge=round(x.edge * scale, 10), upper=x.upper and x.upper * scale)
        for x in closed
    ]


def is_wide(table: Table) -> bool:
    return sum(bool(parse_bin(table.titles[i].own)) for i in table.unread) > 1


def claim_bins(table: Table, by: str) -> dict[str, Bin]:
    """Claim the columns of a wide table whose headers are bins."""
    unread, bins = table.unread, dict[int, Bin]()
    for position, label in zip(
        unread, undo_r_ranges([table.titles[i].own for i in unread]), strict=True
    ):
        if found := parse_bin(label):
            words = split_unit(table.titles[position].above)[0]
            named = [sex for sex in ("female", "male") if sex in map(SEXES.get, words)]
            bins[position] = replace(found, sex=found.sex or (named[0] if len(named) == 1 else ""))
        elif re.search(r"\d", label):
            raise table.error(f"column {label!r} {_NOT_A_BIN}")
    if not bins:
        raise table.error(
            f"the table needs a column for each {by}, headed by its lower edge, or a column called "
            f'`{by}`. Name that with `columns = {{ {by} = "..." }}`.'
        )
    above = table.titles[min(bins)].above
    unit = split_unit(above)[1]
    unit = (
        unit if unit.kind in ("length", "time") or (unit.kind, by) == ("mass", "weight") else Unit()
    )
    claimed: dict[str, Bin] = {}
    for position, found in zip(
        bins, _in_model_unit(table, [*bins.values()], unit, by), strict=True
    ):
        name = f"bin {found.sex} {found.edge}"
        if name in claimed:
            raise table.error(f"bin {table.header[position]!r} is repeated.")
        claimed[name], table.positions[name] = found, position
    for i, (_, cells) in enumerate(table.lines):
        if table.delimiter and max(bins) >= len(cells):
            raise table.error(
                f"the line has {len(cells)} cells, but the header has {len(table.header)}.", i
            )
    taken = set(table.positions.values())
    for position in range(max(min(bins) - 1, 0), min(max(bins) + 2, len(table.header))):
        title = table.titles[position].own
        # Beside the bins may stand totals and notes, but not a bin that has lost its edge.
        edgeless = is_missing(title) or _OPEN_BIN.search(title.lower())
        under = above and table.titles[position].above == above and table.holds_numbers(position)
        among = (under or min(bins) < position < max(bins)) and not is_summary(title)
        if (edgeless or among) and position not in taken and any(table.labels(position)):
            raise table.error(f"column {title!r} {_NOT_A_BIN}")
    sexes, edges = ({getattr(x, part) for x in claimed.values()} for part in ("sex", "edge"))
    if len(claimed) != len(sexes) * len(edges) or ("male" in sexes) != ("female" in sexes):
        raise table.error("the table needs the same bins for females and males.")
    return claimed


def read_wide(
    table: Table, bins: dict[str, Bin], columns: Sequence[Column], options: StockTableOptions
) -> list[Found]:
    """Each row of a table that has a column for each of `bins`."""
    convert_rows(table, [*columns, *map(optional, bins)], options)
    found = []
    for i, row in enumerate(table.rows):
        if amounts := {(x.sex, x.edge): row.pop(name) for name, x in bins.items() if name in row}:
            found.append(Found(row, i, amounts))
        else:
            table.note(f"{row['year']} has no values, and is left out.", i)
    return found


def read_long(
    table: Table, by: str, columns: Sequence[Column], options: StockTableOptions
) -> list[Bin]:
    """Fill the rows of a table with a column of lengths or ages, and return their bins."""
    take_unit_column(table, by)
    position, title = table.positions[by], table.title(by)
    labels = table.labels(position)
    if aside := {x for x in set(labels) if is_summary(x) or _UNKNOWN.fullmatch(x)}:
        table.note(f"rows whose {by} is {min(aside)!r} or the like were skipped.")
        table.lines = [line for x, line in zip(labels, table.lines, strict=True) if x not in aside]
        labels = table.labels(position)
    worded = {x: parse_bin(x) for x in set(labels) if not possible_marks(x) and not x.isdigit()}
    for label, (_, cells) in zip(labels, table.lines, strict=True):
        if found := worded.get(label):
            cells[position] = found.edge
    convert_rows(table, columns, options)
    rows = [
        (row, worded.get(x) or Bin(row[by]))
        for row, x in zip(table.rows, labels, strict=True)
        if by in row
    ]
    given = list(dict.fromkeys(found for _, found in rows))
    bins = _in_model_unit(table, given, title.unit, by)
    if {"mid", "midpoint"} & set(title.words) and len(edges := sorted({x.edge for x in bins})) > 1:
        half = min(b - a for a, b in itertools.pairwise(edges)) / 2
        bins = [replace(found, edge=round(found.edge - half, 10)) for found in bins]
        table.note(f"midpoints were turned into lower edges, {half:g} below them.", column=by)
    final = dict(zip(given, bins, strict=True))
    for row, found in rows:
        row[by] = final[found].edge
    return bins


def read_yearly(kind: str, options: StockTableOptions, context: Context) -> Rows:
    """Read weights or rates by year, with a column for each age."""
    columns = (*_YEARLY[kind], *season_columns(context.calendar)[:1])
    table = open_rows(columns, options, context)
    bins = claim_bins(table, "age")
    factor = options.scale
    if kind == "yearly_weights":
        factor = conversion(table, next(iter(bins)), "kg", options)
    result = Rows(table, bins=(ages := sorted({found.edge for found in bins.values()})))
    for found in read_wide(table, bins, columns, options):
        if lacking := [age for age in ages if ("", age) not in found.amounts]:
            raise table.error(f"the row has no value at age {lacking[0]:g}.", found.origin)
        values = [found.amounts["", age] * factor for age in ages]
        result.add(found.labels | {"values": values}, found.origin)
    return result


def read_at_age(kind: str, options: StockTableOptions, context: Context) -> Rows:
    """Read a catch or an index at age, long or wide. A value of 0 or less is no observation."""
    amount = replace(AMOUNT, weak=(*AMOUNT.weak, "index", "cpue", "abundance"))
    columns = (*WHEN, AGE, amount)
    table = open_rows(columns, options, context)
    if is_wide(table) or "age" not in table.positions:
        table.positions = {k: i for k, i in table.positions.items() if k not in ("age", "value")}
        bins = claim_bins(table, "age")
        column, samples = next(iter(bins)), read_wide(table, bins, WHEN, options)
        if any(found.sex for found in bins.values()):
            raise table.error("numbers at age cannot be given by sex.")
        rows = [
            (found.labels | {"age": age, "value": value}, found.origin)
            for found in samples
            for (_, age), value in found.amounts.items()
        ]
    elif "value" not in table.positions:
        raise table.missing("value")
    else:
        read_long(table, "age", columns, options)
        column, rows = "value", [(row, i) for i, row in enumerate(table.rows) if "value" in row]
    factor, result = options.scale, Rows(table)
    if kind == "catch_at_age":
        factor = conversion(table, column, "thousands of fish", options)
    for row, origin in rows:
        if row["value"] > 0:
            result.add(row | {"value": row["value"] * factor}, origin)
    if missing := len(rows) - len(result.rows):
        table.note(f"values of 0 or less count as missing, and there are {missing:,}.")
    if not result.rows:
        raise table.error("the table has no values.")
    return result
