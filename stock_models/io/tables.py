"""Read a table as people save it: CSV, TSV, Excel or a DataFrame, with located errors."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Annotated, Any, Literal

from pydantic import Field

from stock_models.errors import InputError, unknown
from stock_models.io.cells import Grid, Line, grids, is_blank
from stock_models.io.notation import is_missing, possible_marks, tidy, to_value
from stock_models.spec.base import Spec

_TITLE_ROWS = 200
_SPLIT = re.compile(r"(?:^|,)([1-9]\d{0,2},\d{3})[.,]")
_UNITS = {"", "t", "mt", "tonnes", "yr", "year", "years", "cm"}


@dataclass(frozen=True)
class Column:
    """A column of floats, ints, bools or text. A required one must be in the header.

    A row may leave a cell empty where the column is optional or allows `gaps`.
    """

    name: str
    kind: type = float
    required: bool = True
    aliases: tuple[str, ...] = ()
    gaps: bool = False


class TableOptions(Spec):
    """How to read a table, where the table does not say.

    Attributes:
        columns: The header of each column that goes by another name.
        where: Keeps the rows that have these values under these headers.
        defaults: Values for empty cells, or for columns that are left out.
    """

    sheet: str | None = None
    encoding: Annotated[str, Field(pattern=r"^[\w -]+$")] | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    where: dict[str, str | float] = Field(default_factory=dict)
    defaults: dict[str, bool | float | str] = Field(default_factory=dict)


def heading(cell: Any) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "_", tidy(cell).casefold()).strip("_")


def _listed(texts: Iterable[str]) -> str:
    return ", ".join(repr(text[:40]) for text in islice(texts, 20))


@dataclass
class Table:
    """Typed `rows`, without their empty cells, and where each came from.

    Attributes:
        positions: Where each column that was found lies in `header`.
        notes: What was passed over or assumed, for `validate` to show.
    """

    name: str
    header: list[str]
    header_line: int
    positions: dict[str, int]
    lines: list[Line]
    delimiter: str | None
    rows: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def place(self, row: int | None = None, column: str | None = None) -> str:
        line = self.header_line if row is None else self.lines[row][0]
        parts = [f"{'line' if self.delimiter else 'row'} {line}"] if line else []
        if column in self.positions:
            parts.append(f"column {self.header[self.positions[str(column)]]!r}")
        return ", ".join(parts)

    def error(self, cause: str, row: int | None = None, column: str | None = None) -> InputError:
        """An error at one of `rows`, or at the header."""
        return InputError(cause, self.name, self.place(row, column))

    def note(self, text: str, row: int | None = None) -> None:
        self.notes.append(str(self.error(text, row)))

    def cell(self, row: int, position: int) -> Any:
        cells = self.lines[row][1]
        return cells[position] if position < len(cells) else None

    @property
    def unread(self) -> dict[int, str]:
        """The headers that no column has claimed, by position."""
        taken = set(self.positions.values())
        return {i: title for i, title in enumerate(self.header) if title and i not in taken}

    def labels(self, position: int) -> list[str]:
        """One column's cells as text."""
        cells = (tidy(self.cell(i, position)) for i in range(len(self.lines)))
        return [text.removeprefix("'").removesuffix(".0") for text in cells]

    def keep(self, position: int, wanted: str | float) -> None:
        """Keep the lines with this value at this position; there must be some."""
        found = self.labels(position)
        title, text = self.header[position], tidy(wanted).removesuffix(".0")
        if "" in found:  # such as under a merged cell
            raise self.error(f"column {title!r} picks the rows, but is empty", found.index(""))
        pairs = zip(self.lines, found, strict=True)
        self.lines = [line for line, value in pairs if value.casefold() == text.casefold()]
        if not self.lines:
            held = _listed(dict.fromkeys(found))
            raise self.error(
                f"no row has {text!r} in column {title!r}, which holds {held}. Pick the rows with "
                f'where = {{ "{title}" = "..." }}, or set `encoding` if these look garbled'
            )

    def convert(self, columns: Sequence[Column], options: TableOptions) -> None:
        """Fill `rows`."""
        found = [column for column in columns if column.name in self.positions]
        numeric = [column.name for column in found if column.kind in (float, int)]
        decimal = options.decimal or self._decimal_mark(numeric)
        defaults = self._defaults(columns, options)
        for i in range(len(self.lines)):
            row = dict(defaults)
            for column in found:
                cell = self.cell(i, self.positions[column.name])
                try:
                    if not is_missing(cell):
                        row[column.name] = to_value(cell, column.kind, decimal)
                    elif column.required and not column.gaps and column.name not in row:
                        raise ValueError("has no value")
                except ValueError as error:
                    raise self.error(str(error), i, column.name) from None
            self.rows.append(row)

    def _defaults(self, columns: Sequence[Column], options: TableOptions) -> dict[str, Any]:
        kinds = {column.name: column.kind for column in columns}
        defaults = {}
        for name, value in options.defaults.items():
            try:
                defaults[name] = to_value(value, kinds[name], ".")
            except ValueError as error:
                raise InputError(f"the default {name} {error}", self.name) from None
        return defaults

    def _decimal_mark(self, names: Sequence[str]) -> str:
        """The mark that some cell proves. Without one, a cell such as 1,234 is refused."""
        doubt = None
        for i in range(len(self.lines)):
            for name in names:
                cell = self.cell(i, self.positions[name])
                marks = possible_marks(cell)
                if len(marks) == 1:
                    return marks[0]
                if marks and not doubt and ("," in cell or self.delimiter == ";"):
                    doubt = (tidy(cell), i, name)
        if doubt:
            text, i, name = doubt
            cause = (
                f"{text} could mean {re.sub('[.,]', '', text)} or {text.replace(',', '.')}. Say "
                'which with the table\'s `decimal` setting: decimal = "." or decimal = ","'
            )
            raise self.error(cause, i, name)
        return "."


def _match(header: Iterable[Any], columns: Sequence[Column], renamed: dict[str, str]) -> dict:
    """The positions that could be each column. Its own name comes before its aliases."""
    titles = [heading(cell) for cell in header]
    claimed = {heading(title) for title in renamed.values()}
    found = {}
    for column in columns:
        choices = [{column.name} - claimed, set(column.aliases) - claimed]
        if column.name in renamed:
            choices = [{heading(renamed[column.name])}]
        for names in choices:
            if positions := [i for i, title in enumerate(titles) if title in names]:
                found[column.name] = positions
                break
    return found


def _find_header(
    candidates: list[Grid], columns: Sequence[Column], options: TableOptions
) -> tuple[Grid, Line, Iterable[Line]]:
    """The line that names the most columns, under the delimiter or on the sheet that suits it."""
    required = {column.name for column in columns if column.required}
    ranked, problems = [], []
    for grid in candidates:
        top: list[Line] = []
        try:
            top.extend(islice(grid.lines, _TITLE_ROWS))
        except InputError as error:  # it may come of the wrong delimiter
            problems.append((grid, error))
        for i, (_, cells) in enumerate(top):
            found = _match(cells, columns, options.columns)
            # A title's words are not headers, unless spaces are all that part the numbers too.
            below = top[i + 1][1] if i + 1 < len(top) else []
            if grid.delimiter == " " and not 1 < len(cells) <= len(below) <= len(cells) + 1:
                continue
            several = sum(not is_blank(cell) for cell in cells) > 1
            score = (bool(found) and several, len(required & set(found)), len(found), several)
            ranked.append((score, grid, top, i))
    if not ranked:
        raise problems[0][1] if problems else InputError("is empty", candidates[0].name)
    best, grid, top, i = max(ranked, key=lambda entry: entry[0])
    for failed, problem in problems:
        if failed is grid or not best[0]:
            raise problem
    rivals = {other.name for score, other, _, _ in ranked if score[:2] == best[:2]}
    if len(rivals) > 1:
        cause = "more than one sheet could hold this table: name one with the `sheet` setting"
        raise InputError(cause, grid.name)
    return grid, top[i], chain(top[i + 1 :], grid.lines)


def _data_lines(table: Table, lines: Iterable[Line], numeric: list[int]) -> list[Line]:
    """The lines of data: not comments, footnotes, totals or the header again."""
    kept: list[Line] = []
    titles = [heading(title) for title in table.header]
    for number, cells in lines:
        filled = [tidy(cell) for cell in cells if not is_missing(cell)]
        where = f"{'line' if table.delimiter else 'row'} {number}"
        if not filled or (heading(cells[0]) == titles[0] and [*map(heading, cells)] == titles):
            continue
        wordy = not any(re.match(r"\W{0,2}\d", text) for text in filled)
        comment = re.match(r"#(\s|$)" if 0 not in numeric else r"#(?![A-Z/0]+[!?])", tidy(cells[0]))
        if comment or (wordy and (len(filled) == 1 or not kept)) or heading(filled[0]) == "total":
            # Under the header, words may be units, which must not be passed over unless ours.
            aside = comment or filled == [tidy(cells[0])] or set(map(heading, filled)) <= _UNITS
            if not kept and not aside:
                cause = f"a header takes one row, and this row has no numbers: {_listed(filled)}"
                raise InputError(cause, table.name, where)
            table.notes.append(f"{table.name}, {where}: skipped {' '.join(filled)[:60]!r}")
        elif not all(map(is_blank, cells[len(table.header) :])):
            cause = f"has {len(cells)} cells, but the header has {len(table.header)}"
            hint = ". Is a comma inside a number?" if table.delimiter == "," else ""
            raise InputError(cause + hint, table.name, where)
        else:
            kept.append((number, cells))
    if table.delimiter == ",":
        _refuse_split_numbers(table, kept)
    return kept


def _refuse_split_numbers(table: Table, lines: list[Line]) -> None:
    """An unquoted 1,234 can spill into an empty column, and shows only as a longer line."""
    usual = max(min((len(cells) for _, cells in lines), default=0), len(table.header))
    for number, cells in lines:
        if len(cells) > usual and (split := _SPLIT.search(",".join(cells))):
            cause = f"has more cells than other lines. If {split[1]} is one number, drop its comma"
            raise InputError(cause, table.name, f"line {number}")


def open_table(source: Any, columns: Sequence[Column], options: TableOptions) -> Table:
    """A table whose header is found and whose lines are picked, but not yet converted."""
    candidates = grids(source, options.sheet, options.encoding, options.delimiter)
    names = [column.name for column in columns]
    for name in (*options.columns, *options.defaults):
        if name not in names:
            raise InputError(unknown("column", name, names), candidates[0].name)
    grid, (number, cells), lines = _find_header(candidates, columns, options)
    header = [tidy(cell) for cell in cells]
    while not header[-1] and len(header) > 1:
        header.pop()
    found = _match(header, columns, options.columns)
    table = Table(
        grid.name, header, number, {n: p[0] for n, p in found.items()}, [], grid.delimiter
    )
    listed = _listed(header)
    for column in columns:
        name = column.name
        advice = f'name the right one with columns = {{ {name} = "..." }}'
        if len(found.get(name, ())) > 1:
            rivals = " and ".join(repr(header[i]) for i in found[name])
            raise table.error(f"columns {rivals} could both be {name}: keep one, or {advice}")
        needed = name in options.columns or (column.required and name not in options.defaults)
        if needed and name not in found:
            title = options.columns.get(name, name)
            raise table.error(f"column {title!r} is missing from {listed}. Add it, or {advice}")
    numeric = [found[c.name][0] for c in columns if c.name in found and c.kind in (float, int)]
    table.lines = _data_lines(table, lines, numeric)
    if not table.lines:
        raise table.error("has a header but no rows")
    for title, wanted in options.where.items():
        titles = [heading(cell) for cell in header]
        if heading(title) not in titles:
            raise table.error(f"column {title!r}, which `where` names, is missing from {listed}")
        table.positions[f"where {heading(title)}"] = titles.index(heading(title))
        table.keep(titles.index(heading(title)), wanted)
    return table


def read_table(
    source: Any, columns: Sequence[Column], options: TableOptions | None = None
) -> Table:
    """Read the given columns from a file or a DataFrame. Other columns are passed over.

    Raises `InputError` with the file, line and column. `Table.error` makes more of the same.
    """
    options = options or TableOptions()
    table = open_table(source, columns, options)
    table.convert(columns, options)
    return table
