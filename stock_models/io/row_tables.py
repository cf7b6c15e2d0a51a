"""A stock's tables of one value a row: catches, indices and other observations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from typing import Any, Literal

from stock_models.errors import InputError
from stock_models.io.notation import is_missing, tidy
from stock_models.io.tables import Column, Table, TableOptions, heading, open_table
from stock_models.spec.base import PlacedError, Positive


class StockTableOptions(TableOptions):
    """`scale` multiplies the values, and `sexes` says how a long table's sexed rows combine."""

    file: Any
    scale: Positive = 1.0
    sexes: Literal["joint", "separate"] = "joint"


def optional(name: str, kind: type = float, *aliases: str) -> Column:
    return Column(name, kind, required=False, aliases=aliases)


YEAR = Column("year", int, aliases=("yr", "years"))
WHEN = (YEAR, optional("timing"), optional("averaged", bool), optional("used", bool))
SEX, PARTITION = optional("sex", str), optional("partition", str)
AGEING_ERROR = optional("ageing_error", str)

_TONNES = ("t", "mt", "tonnes")
_CATCH_NAMES = (
    "catches",
    "landings",
    *(f"{n}_{u}" for n in ("catch", "landings") for u in _TONNES),
)
_VALUE_NAMES = ("index", "biomass", "abundance", "cpue", "estimate", "obs", "observation")
_VALUE = Column("value", aliases=(*_VALUE_NAMES, *(f"biomass_{u}" for u in _TONNES)), gaps=True)
_ERRORS = (
    optional("log_sd", float, "sd_log", "log_se", "se_log"),
    optional("cv"),
    optional("se", float, "standard_error", *(f"se_{unit}" for unit in _TONNES)),
    optional("sd"),
)
_SIZE = (optional("measures", str), PARTITION)
COLUMNS = {
    "catch": (YEAR, Column("catch", aliases=_CATCH_NAMES, gaps=True), optional("sd")),
    "fixed_deviations": (YEAR, Column("value", aliases=("deviation",))),
    "index": (*WHEN, _VALUE, *_ERRORS),
    "discards": (*WHEN, Column("value", aliases=("discards", "discard"), gaps=True), *_ERRORS),
    "mean_sizes": (*WHEN, Column("value", gaps=True), *_ERRORS, *_SIZE),
    "sizes_at_age": (
        *WHEN,
        *(Column("age"), Column("value", gaps=True), Column("count")),
        *(SEX, *_SIZE, AGEING_ERROR),
    ),
}
_OTHER_UNITS = {"kg", "g", "lb", "lbs", "pounds", "kt"}
_SEXES = {"f": "female", "m": "male", "u": "unsexed", "females": "female", "males": "male"}


@dataclass
class Rows:
    """Rows as the specification takes them, with the table's row that each began on."""

    table: Table
    rows: list[dict[str, Any]] = field(default_factory=list)
    origins: list[int] = field(default_factory=list)
    bins: list[float] | None = None

    def add(self, row: dict[str, Any], origin: int) -> None:
        self.rows.append(row)
        self.origins.append(origin)

    def error(self, cause: str, path: Sequence[str | int]) -> InputError:
        """The error at a path below the table, such as `(3, "catch")`."""
        row = self.origins[path[0]] if path and isinstance(path[0], int) else None
        column = str(path[1]) if len(path) > 1 else None
        if column and column not in self.table.positions:
            cause = f"{column} {cause}"
        return self.table.error(cause, row, column)


@dataclass(frozen=True)
class Context:
    """What a table's reader knows of the stock: whose table it is, among which fleets."""

    fleet: str | None = None
    fleets: tuple[str, ...] = ()
    last_year: float = math.inf


def _keep_fleet(table: Table, position: int, context: Context) -> None:
    own, known = tidy(context.fleet).casefold(), {tidy(name).casefold() for name in context.fleets}
    labels = [label.casefold() for label in table.labels(position)]
    for label in islice(dict.fromkeys(label for label in labels if label not in known), 1000):
        # A mistyped name would drop its row without a word.
        if own in labels and (own in label or get_close_matches(label, [own], cutoff=0.75)):
            cause = (
                f"{label[:60]!r} is nearly {context.fleet!r}. Mend it or, if it is another fleet, "
                f'set where = {{ fleet = "{context.fleet}" }}'
            )
            raise table.error(cause, labels.index(label), "fleet")
        table.note(f"the rows of {label[:60]!r}, which is no fleet of this stock, are not read")
    table.keep(position, str(context.fleet))


def open_rows(columns: Sequence[Column], options: StockTableOptions, context: Context) -> Table:
    """Open a stock's table. Where it has a `fleet` column, a fleet takes its own rows."""
    table = open_table(options.file, columns, options)
    for position, title in table.unread.items():
        if context.fleet is not None and heading(title) == "fleet":
            table.positions["fleet"] = position
            _keep_fleet(table, position, context)
    return table


def convert_rows(table: Table, columns: Sequence[Column], options: StockTableOptions) -> None:
    table.convert(columns, options)
    if table.unread:
        table.note(f"columns not read: {', '.join(table.unread.values())[:200]}")
    for row in table.rows:
        for name in row.keys() & {"sex", "partition", "measures", "use"}:
            row[name] = tidy(row[name]).lower()
        if "sex" in row:
            row["sex"] = _SEXES.get(row["sex"], row["sex"])


def on_log_scale(kind: str, series: Mapping[str, Any]) -> bool:
    default = "lognormal" if kind == "index" else "normal"
    return str(series.get("distribution", default)).startswith("log")


def with_sd(row: dict[str, Any], logged: bool) -> dict[str, Any]:
    """The row with its `log_sd`, `cv`, `se` or `sd` as the sd that the likelihood takes."""
    names = [column.name for column in _ERRORS]
    name = next((name for name in names if name in row), None)
    if name is None:
        raise PlacedError(
            (), "needs an se, cv or log_sd: as a column, or as defaults = { cv = 0.2 }"
        )
    given, value = row[name], row.get("value")
    if not isinstance(given, int | float) or not 0 < given < 1e100:
        raise PlacedError((name,), f"must be a number above 0, not {given}")
    if name == "log_sd" and not logged:
        raise PlacedError((name,), "needs a distribution on the log scale; give se or cv")
    if name == "sd" and logged and given > 3:
        cause = f"{given:g} is too large for the log scale. Call it se if it is in the value's unit"
        raise PlacedError((name,), f"{cause}, or log_sd if it is meant")
    sd = given
    if isinstance(value, int | float) and 0 < abs(value) < 1e100:
        cv = given if name == "cv" else given / abs(value)
        if name == "se" and logged and cv < 1e-3:
            cause = (
                f"{given:g} is under 0.1% of the value. Call it log_sd if it is on the log scale"
            )
            raise PlacedError((name,), f"{cause}, or give a cv")
        if name in ("cv", "se") and logged:
            sd = math.sqrt(math.log1p(cv * cv))
        elif name == "cv":
            sd = cv * abs(value)
    elif name == "cv" and not logged:
        raise PlacedError((name,), "cannot give the sd of a value of 0; give se")
    return {key: cell for key, cell in row.items() if key not in names} | {"sd": sd}


def has_sd(kind: str) -> bool:
    return _ERRORS[0] in COLUMNS.get(kind, ())


def _own_error_first(table: Table, i: int, row: dict[str, Any]) -> dict[str, Any]:
    """The row without any default error, if it states an error of its own."""
    names = {column.name for column in _ERRORS}
    cells = {name: table.cell(i, table.positions[name]) for name in names & table.positions.keys()}
    own = {name for name, cell in cells.items() if not is_missing(cell)}
    return {key: value for key, value in row.items() if not own or key not in names - own}


def read_rows(kind: str, options: StockTableOptions, context: Context, logged: bool) -> Rows:
    """Read one of the kinds of table in `COLUMNS`. A row with no value is no observation."""
    table = open_rows(COLUMNS[kind], options, context)
    convert_rows(table, COLUMNS[kind], options)
    measured = "catch" if kind == "catch" else "value"
    scaled = {measured, "se"} | ({"sd"} if has_sd(kind) and not logged else set())
    years = [row["year"] for row in table.rows if measured in row]
    if not years:
        raise table.error("has no values", column=measured)
    if kind == "catch" and "scale" not in options.model_fields_set:
        words = heading(table.header[table.positions["catch"]]).split("_")
        if units := _OTHER_UNITS.intersection(words):
            cause = f"is in {min(units)}: set `scale` to turn it into tonnes, such as 0.001 for kg"
            raise table.error(cause, column="catch")
    first, result = min(years), Rows(table)
    for i, row in enumerate(table.rows):
        if measured not in row:
            if kind == "catch" and first < row["year"] <= context.last_year:
                cause = "has no value. Write 0 if none was caught, or set defaults = { catch = 0 }"
                raise table.error(cause, i, measured)
            table.note(f"{row['year']} has no {measured}, and is left out", i)
            continue
        if has_sd(kind):
            row = _own_error_first(table, i, row)
        row = row | {name: row[name] * options.scale for name in scaled & row.keys()}
        try:
            result.add(with_sd(row, logged) if has_sd(kind) else row, i)
        except PlacedError as error:
            raise table.error(str(error), i, *map(str, error.path)) from None
    return result
