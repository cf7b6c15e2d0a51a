"""A fleet's catch: a row for each year or season, or parts such as gears that are added up."""

import math
import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from stock_models.io.tables import seasons
from stock_models.io.tables.fleet_tables import (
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
    question_mixture,
    question_unread,
    take_unit_column,
)
from stock_models.io.tables.headers import Column, fleet_named, heading, word_set
from stock_models.io.tables.parts import PARTS, check_parts, totals_among
from stock_models.io.tables.table import Table, quoted
from stock_models.io.tables.units import COUNT_WORDS
from stock_models.spec.base import PlacedError

_CATCH = Column(
    "catch",
    aliases=names("catches landings landings_t landings_mt landings_tonnes"),
    weak=names(
        "total value weight number amount quantity landing landed removals harvest yield retained "
        "caton captura capturas capture captures fangst"
    ),
    gaps=True,
    unit="any",
    role="value",
)
CATCH_COLUMNS = (YEAR, _CATCH, optional("sd"))
_CATCH_WORDS = word_set("catch catches landings landed removals harvest")
_PART_WORDS = PARTS | word_set(
    "trawl trawls trawlers bottom midwater pelagic otter beam longline longlines line lines hook "
    "and handline jig troll pot pots trap traps net nets gillnet gillnets gill seine seines purse "
    "dredge fixed other others commercial recreational sport artisanal industrial foreign domestic "
    "tribal subsistence spring summer autumn fall winter st nd rd th 1 2 3 4 "
    "jan feb mar apr may jun jul aug sep sept oct nov dec january february march april june july "
    "august september october november december"
)


class When(NamedTuple):
    year: int
    season: int = 0  # where the stock has several

    def __str__(self) -> str:
        return f"season {self.season} of {self.year}" if self.season else str(self.year)


type Series = dict[When, float]


def _when(row: Row) -> When:
    return When(row["year"], row.get("season", 0))


def _parts(table: Table, options: StockTableOptions, context: Context) -> list[int]:
    """The columns that hold the catch: those named, the one found, or all the gears or quarters."""
    if isinstance(given := options.columns.get("catch"), list) and given:
        return list(dict.fromkeys(table.find(header, "columns") for header in given))
    if "catch" in table.positions or ("catch" in options.defaults and not table.unread):
        return [table.positions["catch"]] if "catch" in table.positions else []
    numeric = [i for i in table.unread if table.holds_numbers(i)]
    owners = {i: fleet_named(table.titles[i].text, context.fleets) for i in numeric}
    if context.fleet in owners.values() and context.fleet is not None:
        numeric = [i for i in numeric if owners[i] == context.fleet]
    own = word_set(" ".join(re.findall(r"[^\W_]+", str(context.fleet).casefold())))
    words = {i: set(table.titles[i].words) - _CATCH_WORDS - own - {"in", "of"} for i in numeric}
    numeric = [i for i in numeric if not (len(words[i]) == 1 and words[i] <= PARTS)]
    plain = all(
        words[i] - COUNT_WORDS <= _PART_WORDS or heading(table.titles[i].above) in PARTS
        for i in numeric
    )
    if numeric and plain and all(owners[i] in (None, context.fleet) for i in numeric):
        return numeric
    if len(numeric) < 2:
        raise table.missing("catch")
    headers = ", ".join(f'"{table.header[i]}"' for i in numeric[:12])
    raise table.error(
        f"column 'catch' is missing from {quoted(table.header)}. Name the one that holds it with "
        '`columns = { catch = "..." }`, or list those to add up, such as '
        f"`columns = {{ catch = [{headers}] }}`."
    )


def _factor(table: Table, column: str, options: StockTableOptions, context: Context) -> float:
    """What turns a column into tonnes or thousands of fish, as the fleet's `catch_unit` asks."""
    in_numbers = context.settings.get("catch_unit") == "numbers"
    target = "thousands of fish" if in_numbers else "tonnes"
    unit, title = table.unit(column, target), table.title(column)
    if "scale" not in options.model_fields_set and unit.factor(target) is None:
        if unit.kind in ("count", "mass") or (unit.text and not unit.kind):
            ways = {
                "count": 'set `catch_unit = "numbers"` for the fleet',
                "mass": 'remove the fleet\'s `catch_unit = "numbers"`',
                "": 'write "thousand t" in the header, or set `catch_unit = "numbers"`',
            }
            cause = f"the header says {unit.text!r}, but the fleet's catch is in {target}"
            raise table.error(f"{cause}: {ways[unit.kind]}.", column=column)
        aside = re.search(r"[(\[](.*?[^\W\d].*?)[)\]]", title.own)
        if aside and not unit.text and not _PART_WORDS.issuperset(aside[1].lower().split()):
            cause = f"{aside[1]!r} is not a unit that is known, so the catch was read as {target}."
            table.warn(f"{cause} Set `scale` to convert it, or write `scale = 1`.", column=column)
    return conversion(table, column, target, options)


def _refuse_hidden_total(table: Table, parts: dict[str, Series]) -> None:
    """A part that always equals the others' sum is their total, under a name that hides it."""
    years = sorted({year for series in parts.values() for year in series})
    sums = {year: sum(series.get(year, 0) for series in parts.values()) for year in years}
    for name, series in parts.items() if len(parts) > 2 and len(years) > 1 else ():
        if any(sums.values()) and all(
            math.isclose(2 * series.get(year, 0), sums[year], rel_tol=2e-3) for year in years
        ):
            raise table.error(
                f"{name!r} equals the sum of the others in every year, so adding it would count "
                "the catch twice. Pick it alone, or the others, with `columns` or `where`."
            )


def _question_blanks(table: Table, parts: dict[str, Series], blanks: dict[str, list[When]]) -> None:
    """Warn of parts with no value in a year that has others. A column may begin late."""
    caught = {year for series in parts.values() for year in series}
    for name, years in blanks.items():
        first = min(parts.get(name) or [(math.inf,)]) if name in table.header else (-math.inf,)
        if inside := [year for year in years if year in caught and year > first]:
            table.warn(
                f"{name!r} has no value in {inside[0]}, which was counted as no catch. Write 0 "
                "where none was caught, or set `defaults = { catch = 0 }`."
            )


def read_catch(options: StockTableOptions, context: Context) -> Rows:
    """Read a fleet's catch, in tonnes or thousands of fish."""
    wanted = context.with_seasons(CATCH_COLUMNS)
    table = open_rows(wanted, options, context)
    if context.calendar.count > 1 and {*table.positions, *options.defaults}.isdisjoint(
        seasons.KEYS
    ):
        raise table.missing("season")
    positions = _parts(table, options, context)
    columns = ["catch", *(f"catch {i}" for i in positions[1:])]
    table.positions |= zip(columns, positions, strict=False)
    if len(positions) > 1:
        table.note(f"columns {quoted(table.header[i] for i in positions)} were added up.")
    for column in columns[: len(positions)]:
        take_unit_column(table, column)
    factors = {
        c: _factor(table, c, options, context) if positions else options.scale for c in columns
    }
    more = [replace(_CATCH, name=column) for column in columns[1:]]
    if "catch" in options.defaults:
        defaults = dict.fromkeys(columns, options.defaults["catch"])
        options = options.model_copy(update={"defaults": options.defaults | defaults})
    convert_rows(table, [*wanted, *more], options)
    finest = [tuple(map(row.get, ("year", *seasons.KEYS))) for row in table.rows]
    for i, row in enumerate(table.rows):
        try:
            seasons.set_season(row, context.calendar, needed=context.calendar.count > 1)
        except PlacedError as error:
            raise table.error(f"the {error.path[0]} {error}.", i, str(error.path[0])) from None
    years = {i: _when(row) for i, row in enumerate(table.rows)}
    valued = {i: year for i, year in years.items() if not table.rows[i].keys().isdisjoint(columns)}
    if not valued:
        raise table.error("the column has no values.", column="catch")
    totals = totals_among(table, valued)
    what = "season {season} of {year}" if all(x.season for x in years.values()) else "year {year}"
    check_parts(table, {i: finest[i] for i in valued if i not in totals}, what)
    question_mixture(table)
    if "catch" not in options.columns and "total" not in table.titles[(positions or [0])[0]].words:
        _question_other_catch(table, context)
    if context.settings.get("fishing_mortality") == "estimated" and "sd" not in table.positions:
        cause = 'If it is the sd of the log of the catch, write `columns = { sd = "{}" }`.'
        question_unread(table, r"^(catch |log )?(cv|se|sd)( log)?$", cause)
    result = _summed(table, factors, totals)
    first = min(caught := set(valued.values()))
    for i, year in years.items():
        if year not in caught:
            if first < year and year.year <= context.last_year:
                cause = "the cell has no value. Write 0 if none was caught, or set"
                raise table.error(f"{cause} `defaults = {{ catch = 0 }}`.", i, "catch")
            table.note(f"{year} has no catch, and is left out.", i)
    return result


def _question_other_catch(table: Table, context: Context) -> None:
    """Warn of columns that seem to hold removals which no fleet takes."""
    for position in list(table.unread):
        if fleet_named(table.titles[position].text, context.fleets) not in (None, context.fleet):
            table.positions[f"other {position}"] = position
    kinds = ["catch", "catches", "bycatch", "unreported", "unallocated", "recreational"]
    kinds += ["discard", "discards", "discarded"] * ("retention" not in context.settings)
    question_unread(
        table,
        rf"^(?!.*\b(cv|se|sd|rate|per|limit|effort|cpue)\b).*\b({'|'.join(kinds)})\b",
        'If its fish died too, name what to add up, as in `columns = { catch = ["...", "{}"] }`.',
    )


def _summed(table: Table, factors: dict[str, float], totals: set[int]) -> Rows:
    """A row for each year or season. `factors` are the columns' units, and `totals` are skipped."""
    summed = [i for name, i in table.positions.items() if name.startswith("summed")]
    labelled = [
        table.labels(i) for i in summed or table.unread if summed or not table.holds_numbers(i)
    ]
    parts: dict[str, Series] = defaultdict(lambda: defaultdict(float))
    blanks: dict[str, list[When]] = defaultdict(list)
    result, by_year = Rows(table), {}
    for i, row in enumerate(table.rows):
        for column, factor in factors.items() if i not in totals else ():
            headed = [table.called(column)] if len(factors) > 1 else []
            name, year = " ".join([*(labels[i] for labels in labelled), *headed]), _when(row)
            if column not in row:
                blanks[name].append(year)
                continue
            if row[column] < 0:
                cause = f"the catch must be greater than or equal to 0, not {row[column]:g}."
                raise table.error(cause, i, column)
            if year not in by_year:
                by_year[year] = {k: row[k] for k in row.keys() & {"year", "season", "sd"}}
                by_year[year]["catch"] = 0.0
                result.add(by_year[year], i)
            elif by_year[year].get("sd") != row.get("sd"):
                raise table.error(f"the parts of the catch of {year} differ in their sd.", i, "sd")
            by_year[year]["catch"] += row[column] * factor
            parts[name][year] += row[column] * factor
    _refuse_hidden_total(table, parts if summed or len(factors) > 1 else {})
    _question_blanks(table, parts, blanks)
    stated: Series = {}
    for i in totals:  # the largest of a year is its grand total
        row = table.rows[i]
        total = sum(row.get(column, 0) * factor for column, factor in factors.items())
        stated[_when(row)] = max(total, stated.get(_when(row), 0))
    for year, total in sorted(stated.items()):
        if total > 1.02 * (found := by_year.get(year, {}).get("catch", 0)):
            cause = f"the parts of {year} add up to {found:,.7g}, but its total is {total:,.7g}."
            table.warn(f"{cause} The parts were used. To use the totals, pick them with `where`.")
            break
    return result
