"""What all of a stock's tables share: picking a fleet's rows, units, and columns left unread."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from typing import Any, Literal

from stock_models.errors import InputError
from stock_models.io.notation import tidy
from stock_models.io.tables.headers import Column, Title, fleet_named, heading, word_set
from stock_models.io.tables.layout import is_summary
from stock_models.io.tables.opening import open_table
from stock_models.io.tables.seasons import season_columns
from stock_models.io.tables.table import Table, TableOptions, quoted
from stock_models.io.tables.units import split_unit
from stock_models.spec.base import Positive
from stock_models.spec.seasons import Calendar

type Row = dict[str, Any]


class StockTableOptions(TableOptions):
    """The options of a table in stock.toml.

    Attributes:
        scale: Multiplies the values, in place of any conversion of the header's unit.
        sexes: How a long table's sexed rows combine.
        sum_over: Headers of columns, such as a gear's, whose rows are added up.
        confidence: The level of lower and upper limits, where their headers do not say.
    """

    file: Any
    scale: Positive = 1.0
    sexes: Literal["joint", "separate"] = "joint"
    sum_over: tuple[str, ...] = ()
    confidence: Positive | None = None


def optional(name: str, kind: type = float, *aliases: str, **more: Any) -> Column:
    return Column(name, kind, required=False, aliases=aliases, **more)


def names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


_YEAR_NAMES = "yyyy season date row_labels cruise_year model_year ano annee anno jahr jaar aar ar"
YEAR = Column("year", int, aliases=("yr", "years"), weak=names(_YEAR_NAMES))
WHEN = (YEAR, optional("timing"), optional("averaged", bool), optional("used", bool))
SEX, PARTITION = optional("sex", str, weak=("gender",)), optional("partition", str)
AGEING_ERROR = optional("ageing_error", str)

SEXES = (
    dict.fromkeys(names("f fem female females"), "female")
    | dict.fromkeys(names("m mal male males"), "male")
    | dict.fromkeys(names("u i 0 unsexed unknown undetermined indeterminate combined"), "unsexed")
    | {"both": "both"}
)
_STOCKS = word_set("species spp stock taxon")
_SWITCHES = word_set("use include included exclude excluded omit drop keep valid")


@dataclass
class Rows:
    """Rows as the specification takes them, with the table's row that each began on."""

    table: Table
    rows: list[Row] = field(default_factory=list)
    origins: list[int] = field(default_factory=list)
    bins: list[float] | None = None

    def add(self, row: Row, origin: int) -> None:
        self.rows.append(row)
        self.origins.append(origin)

    def error(self, cause: str, path: Sequence[str | int]) -> InputError:
        """The error at a path below the table, such as `(3, "catch")`."""
        row = self.origins[path[0]] if path and isinstance(path[0], int) else None
        column = str(path[1]) if len(path) > 1 else None
        if column and (column not in self.table.positions or cause.startswith("must")):
            cause = f"the {column.replace('_', ' ')} {cause}"
        return self.table.error(cause.removesuffix(".") + ".", row, column)


@dataclass(frozen=True)
class Context:
    """What a table's reader knows of the stock: whose table it is, among which fleets.

    Attributes:
        settings: Those of the fleet and the data set as they were written, with the stock's `male`,
            `length_bins`, `population_ages` and the names of its `growth_patterns`.
    """

    fleet: str | None = None
    fleets: tuple[str, ...] = ()
    last_year: float = math.inf
    settings: Mapping[str, Any] = field(default_factory=dict)
    calendar: Calendar = field(default_factory=lambda: Calendar(0, (12,)))
    areas: tuple[str, ...] = ()

    def with_seasons(self, columns: Sequence[Column]) -> tuple[Column, ...]:
        """The columns, and those that give the season where the stock has several."""
        return (*columns, *season_columns(self.calendar))


def _fleet_column(table: Table, context: Context) -> int | None:
    """The column called `fleet`, or else one in which fleets' names tell a year's rows apart."""
    for position, title in table.unread.items():
        if heading(title) == "fleet":
            return position
    years = table.labels(table.positions["year"]) if "year" in table.positions else []
    known = set(map(heading, context.fleets))
    for position in table.unread:
        if not table.holds_numbers(position):
            labels = set(map(heading, set(table.labels(position)))) - {""}
            repeats = len(labels) > 1 and len(set(years)) < len(years)
            if len(labels & known) > 1 or (labels & known and repeats):
                return position
    return None


def _keep_fleet(table: Table, position: int, context: Context) -> None:
    table.fill_down(position)
    labels, title = table.labels(position), table.header[position]
    own, known = heading(context.fleet), set(map(heading, context.fleets))
    found = dict.fromkeys(labels)
    mine = [label for label in found if heading(label) == own]
    mine = [label for label in mine if label.casefold() == tidy(context.fleet).casefold()] or mine
    if not mine:
        mine = [x for x in found if fleet_named(x, context.fleets) == context.fleet]
        mine = mine * (len(mine) == 1 and heading(mine[0]) not in known)
    strange = [x for x in found if x and x not in mine and heading(x) not in known]
    pick = f'`where = {{ "{title}" = "{mine[0] if mine else "..."}" }}`'
    for label in islice(strange, 1000):
        # A mistyped name would drop its row without a word.
        near = own in heading(label) or get_close_matches(heading(label), [own], cutoff=0.75)
        if mine and near and not fleet_named(label, set(context.fleets) - {context.fleet or ""}):
            cause = f"{label[:60]!r} is nearly {context.fleet!r}. Mend it or, if it is another"
            raise table.error(f"{cause} fleet, set {pick}.", labels.index(label), "fleet")
    strange = [x for x in strange if not is_summary(x) and not fleet_named(x, context.fleets)]
    if strange and mine:
        cause = f"the rows of {quoted(strange)} are not read, as the stock has no such fleet."
        if table.positions.keys() & {"catch"}:
            table.warn(f"{cause} Their catch is left out. If that is meant, set {pick}.")
        else:
            table.note(cause)
    table.keep(position, mine or [str(context.fleet)])


def _refuse_other_areas(table: Table, area: str, context: Context) -> None:
    others = set(map(heading, context.areas)) - {heading(area)}
    for position, title in table.unread.items():
        if heading(title) in ("area", "region", "zone"):
            for i, label in enumerate(table.labels(position)):
                if heading(label) in others:
                    raise table.error(
                        f"the row is of area {label!r}, but fleet {context.fleet!r} is in "
                        f'{area!r}. Pick its rows with `where = {{ "{title}" = "{area}" }}`.',
                        i,
                    )


def open_rows(columns: Sequence[Column], options: StockTableOptions, context: Context) -> Table:
    """Open a stock's table. Where a column holds fleets' names, a fleet takes its own rows."""
    table = open_table(options.file, columns, options, context.fleet, context.fleets)
    table.positions |= {
        f"sum {i}": table.find(h, "sum_over") for i, h in enumerate(options.sum_over)
    }
    if context.fleet is not None and (position := _fleet_column(table, context)) is not None:
        table.positions["fleet"] = position
        _keep_fleet(table, position, context)
    if (area := context.settings.get("area")) in context.areas:
        _refuse_other_areas(table, area, context)
    return table


def take_unit_column(table: Table, column: str) -> None:
    """Move the unit in a column called `unit` into the header of the column that it describes."""
    for position, title in enumerate(table.header):
        free = position in table.unread or position == table.positions.get("unit")
        if free and heading(title) in ("unit", "units", "uom", f"{column}_unit", f"{column}_units"):
            table.positions["unit"] = position
            stated = list(dict.fromkeys(x.casefold() for x in table.labels(position) if x))
            if len(stated) > 1:
                cause = f"the rows are in different units, {quoted(stated)}. Give them all in one."
                raise table.error(cause, column="unit")
            if stated and (old := table.title(column)).unit.kind in ("", "count"):
                table.titles[table.positions[column]] = Title(f"{old.own} ({stated[0]})", old.above)


def question_captions(table: Table, target: str, remedy: str) -> None:
    """Warn of a unit in a title, a footnote or the file's name, where the header has none."""
    amounts = r"(?i)(?<![\d,.])(?!1?,?000)\d[\d,.]* ?-?(?=[a-z])(?:kg|g|lbs?|mm|t)\b"
    units = [(split_unit(re.sub(amounts, "", text))[1], text) for text in table.captions]
    if any(unit.factor(target) == 1 for unit, _ in units):
        return
    for unit, text in units:
        if (
            factor := unit.factor(target)
            or (not unit.kind and unit.multiplier > 1 and unit.multiplier)
        ) and (unit.kind != "count" or unit.multiplier > 1):
            cause = f"{text[:80]!r} speaks of {unit.text}, but the values were read as {target}."
            table.warn(f"{cause} {remedy.format(factor)}")
            return


def conversion(table: Table, column: str, target: str, options: StockTableOptions) -> float:
    """What turns a column into the model's unit: `scale` if it is set, or else the header's."""
    unit = table.unit(column, target)
    factor = unit.factor(target)
    if "scale" in options.model_fields_set:
        if (
            factor
            and unit.kind != "count"
            and 0 < abs(math.log(options.scale)) < abs(math.log(options.scale / factor))
        ):
            table.warn(
                f"the values are in {unit.text}, and `scale` takes the place of their conversion "
                f"to {target}. To have both, write `scale = {options.scale * factor:.9g}`.",
                column=column,
            )
        return options.scale
    if factor and unit.kind == "count" and unit.multiplier == 1:
        table.warn(  # published numbers are often thousands without saying so
            "the values were read as thousands of fish. Write `scale = 0.001` if they are single "
            "fish, or `scale = 1` if they are thousands.",
            column=column,
        )
        return 1.0
    if factor and re.fullmatch(r"(?:[^m]*\d|.*(?:and|ion)s?)? ?tons?", unit.text):
        table.warn(
            f"tons were read as metric tonnes. Write `scale = {factor:.9g}` if they are, or "
            f"`scale = {factor * 0.90718474:.9g}` for short tons.",
            column=column,
        )
    if not unit.text:
        remedy = "Write `scale = {:.9g}` to convert them, or `scale = 1` if they are right."
        question_captions(table, target, remedy)
    return table.factor(column, target)


def question_unread(table: Table, pattern: str, cause: str) -> None:
    """Warn of unread columns whose words match. `cause` may hold a `{}` for the header."""
    for position, title in table.unread.items():
        if re.search(pattern, " ".join(table.titles[position].words)) and any(
            table.labels(position)
        ):
            table.warn(
                f"column {title!r} was not read. {cause.replace('{}', title)} To pass over it, "
                f'write `ignore = ["{title}"]`.'
            )


def question_mixture(table: Table, words: frozenset[str] = frozenset()) -> None:
    """Warn where rows of several species, or of whatever else `words` name, are read as one."""
    for position, title in table.unread.items():
        if (_STOCKS | words).intersection(table.titles[position].words):
            labels = list(dict.fromkeys(x.casefold() for x in table.labels(position) if x))
            if len(labels) > 1 and (heading(title) in _STOCKS or not table.holds_numbers(position)):
                table.warn(
                    f"column {title!r} holds {quoted(labels[:5])}, whose rows were all read as one "
                    f'set. Pick some with `where = {{ "{title}" = "{labels[0]}" }}`, or keep all '
                    f'with `ignore = ["{title}"]`.'
                )


def convert_rows(table: Table, columns: Sequence[Column], options: StockTableOptions) -> None:
    """Fill the table's rows, and say what is left unread."""
    table.convert(columns, options)
    absent = [c.name for c in columns if c.name not in table.positions and len(c.name) > 3]
    for position, title in table.unread.items():
        near = get_close_matches(heading(title), absent, n=1, cutoff=0.85)
        near += ["used"] * (heading(title) in _SWITCHES and "used" in absent)
        if near and any(table.labels(position)):
            table.warn(
                f"column {title!r} was not read. If it means `{near[0]}`, give it that header. To "
                f'pass over it, write `ignore = ["{title}"]`.'
            )
    if table.unread:
        table.note(f"columns not read: {', '.join(table.unread.values())[:200]}.")
    for i, row in enumerate(table.rows):
        for name in row.keys() & {"sex", "partition", "measures", "use"}:
            row[name] = tidy(row[name]).lower()
        if (sex := row.get("sex")) is not None:
            if sex not in SEXES and not is_summary(sex):
                cause = f"the sex must be female, male, unsexed or both (or F, M, U), not {sex!r}."
                raise table.error(
                    cause + " Agencies number the sexes differently." * sex.isdigit(), i, "sex"
                )
            row["sex"] = SEXES.get(sex, "unsexed")
