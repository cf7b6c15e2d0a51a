"""A table that has been opened: its cells as typed rows, with located errors and warnings."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import islice, pairwise
from pathlib import PurePath
from typing import Annotated, Any, Literal

from pydantic import Field

from stock_models.errors import InputError
from stock_models.io.cells import Cell, Line
from stock_models.io.notation import is_missing, parse_year, possible_marks, tidy, to_value
from stock_models.io.tables.headers import (
    Column,
    Title,
    heading,
    positions_called,
)
from stock_models.io.tables.layout import filled, is_wordy
from stock_models.io.tables.units import TARGETS, Unit, split_unit
from stock_models.spec.base import Spec
from stock_models.wording import listed


class TableOptions(Spec):
    """How to read a table, where the table does not say.

    Attributes:
        columns: The header of each column that goes by another name, or headers to add up.
        where: Keeps the rows that have these values, or one of them, under these headers.
        defaults: Values for empty cells, or for columns that are left out.
        ignore: Headers to pass over.
        split_year: Which of its two years one such as 1995/96 counts as.
    """

    sheet: str | None = None
    encoding: Annotated[str, Field(pattern=r"^[\w -]+$")] | None = None
    delimiter: Literal[",", ";", "\t", "|", " "] | None = None
    decimal: Literal[".", ","] | None = None
    columns: dict[str, str | list[str]] = Field(default_factory=dict)
    where: dict[str, str | float | list[str | float]] = Field(default_factory=dict)
    defaults: dict[str, bool | float | str] = Field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    split_year: Literal["first", "last"] | None = None


def quoted(texts: Iterable[str]) -> str:
    return listed(repr(text[:40]) for text in islice(texts, 20))


@dataclass
class Table:
    """Typed `rows`, without their empty cells, and where each came from.

    Attributes:
        positions: Where each column that was found lies among `titles`.
        captions: The text around the table, which may name its unit.
        turned: Whether years run across the file, so that each of `lines` is one of its columns.
        notes: What was passed over or converted, for `validate` to show.
        warnings: What may have been misread, to be shown with every result.
    """

    name: str
    titles: list[Title]
    header_line: int
    lines: list[Line]
    delimiter: str | None
    captions: list[str]
    turned: bool
    positions: dict[str, int] = field(default_factory=dict)
    rows: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        own = [title.own for title in self.titles]
        self.header = [t.text if t.above and own.count(t.own) > 1 else t.own for t in self.titles]

    def line_name(self, number: int) -> str:
        return f"{'column' if self.turned else 'line' if self.delimiter else 'row'} {number}"

    def place(self, row: int | None = None, column: str | None = None) -> str:
        parts = []
        if row is not None:
            parts.append(self.line_name(self.lines[row][0]))
        elif self.header_line and not self.turned:
            parts.append(self.line_name(self.header_line))
        if column in self.positions:
            parts.append(f"{'row' if self.turned else 'column'} {self.called(str(column))!r}")
        return ", ".join(parts)

    def error(self, cause: str, row: int | None = None, column: str | None = None) -> InputError:
        """An error at one of `rows`, or at the header."""
        return InputError(cause, self.name, self.place(row, column))

    def note(self, text: str, row: int | None = None, column: str | None = None) -> None:
        self.notes.append(str(self.error(text, row, column)))

    def warn(self, text: str, row: int | None = None, column: str | None = None) -> None:
        """Warnings are saved with results, so they name the file without its folder."""
        self.warnings.append(
            str(InputError(text, PurePath(self.name).name, self.place(row, column)))
        )

    def title(self, column: str) -> Title:
        return self.titles[self.positions[column]]

    def called(self, column: str) -> str:
        return self.header[self.positions[column]]

    def cell(self, row: int, position: int) -> Cell:
        cells = self.lines[row][1]
        return cells[position] if position < len(cells) else None

    def find(self, header: str, option: str) -> int:
        """The position of a header that one of the reading options names."""
        if not (found := positions_called(self.titles, header)):
            raise self.error(
                f"column {header!r}, which `{option}` names, is missing from {quoted(self.header)}."
            )
        return found[0]

    @property
    def unread(self) -> dict[int, str]:
        """The headers that no column has claimed, by position."""
        taken = set(self.positions.values())
        return {i: title for i, title in enumerate(self.header) if title and i not in taken}

    def labels(self, position: int) -> list[str]:
        """One column's cells as text."""
        cells = (tidy(self.cell(i, position)) for i in range(len(self.lines)))
        return [text.removeprefix("'").removesuffix(".0") for text in cells]

    def holds_numbers(self, position: int) -> bool:
        texts = filled(self.labels(position))
        return 2 * sum(not is_wordy([text]) for text in texts) > len(texts)

    def fill_down(self, position: int, rows: Iterable[int] | None = None) -> None:
        """Repeat each label in the empty cells below it, if labels only ever head their rows."""
        labels = self.labels(position)
        if not labels[0] or all(labels) or any(a and a == b for a, b in pairwise(labels)):
            return
        for i in range(len(labels)) if rows is None else rows:
            if not labels[i]:
                cells = self.lines[i][1]
                cells += [None] * (position + 1 - len(cells))
                cells[position] = self.cell(i - 1, position)
        self.note(
            f"empty cells under {self.header[position]!r} take the label above, as if merged."
        )

    def keep(self, position: int, wanted: Sequence[str | float]) -> None:
        """Keep the lines with one of these values at this position; each must have some."""
        self.fill_down(position)
        found, title = self.labels(position), self.header[position]
        if "" in found:
            raise self.error(f"column {title!r} picks the rows, but is empty.", found.index(""))
        texts = {tidy(value).removesuffix(".0").casefold(): tidy(value) for value in wanted}
        for text in sorted(texts.keys() - {label.casefold() for label in found}):
            raise self.error(
                f"no row has {texts[text]!r} in column {title!r}, which holds "
                f'{quoted(dict.fromkeys(found))}. Pick the rows with `where = {{ "{title}" = '
                '["...", "..."] }`, or set `encoding` if these look garbled.'
            )
        pairs = zip(self.lines, found, strict=True)
        self.lines = [line for line, label in pairs if label.casefold() in texts]

    def unit(self, column: str, target: str) -> Unit:
        """A column's own unit, or else one above it that could be turned into `target`."""
        title = self.title(column)
        above = split_unit(title.above)[1]
        return above if not title.unit.text and above.factor(target) else title.unit

    def factor(self, column: str, target: str) -> float:
        """What turns a column into one of the model's units."""
        unit = self.unit(column, target)
        if (factor := unit.factor(target)) is None and unit.kind not in ("", "count"):
            raise self.error(f"values in {unit.text} cannot be turned into {target}.", None, column)
        if factor not in (None, 1):
            self.note(f"values in {unit.text} were turned into {target}.", None, column)
        return factor or 1.0

    def convert(self, columns: Sequence[Column], options: TableOptions) -> None:
        """Fill `rows`."""
        found = [column for column in columns if column.name in self.positions]
        years = self._years(options) if "year" in self.positions else {}
        numeric = [column.name for column in found if column.kind in (float, int)]
        decimal = options.decimal or self._decimal_mark(numeric)
        factors = {c.name: self.factor(c.name, c.unit) for c in found if c.unit in TARGETS}
        defaults = self._defaults(columns, options)
        for i in range(len(self.lines)):
            row = dict(defaults)
            for column in found:
                name, cell = column.name, self.cell(i, self.positions[column.name])
                try:
                    if name == "year" and i in years:
                        row[name] = years[i]
                    elif not is_missing(cell):
                        row[name] = to_value(cell, column.kind, decimal)
                        if factors.get(name, 1) != 1:
                            row[name] = round(row[name] * factors[name], 10)
                    elif column.required and not column.gaps and name not in row:
                        raise ValueError("has no value")
                except ValueError as error:
                    raise self.error(f"the cell {error}.", i, name) from None
            self.rows.append(row)

    def _years(self, options: TableOptions) -> dict[int, int]:
        """The years that are written as dates, as two years, or with a footnote's mark."""
        labels = self.labels(self.positions["year"])
        found = {i: year for i, label in enumerate(labels) if (year := parse_year(label))}
        if "date" in self.title("year").words:  # Excel counts days from the end of 1899
            days = {i: int(x) for i, x in enumerate(labels) if re.fullmatch(r"[1-6]\d{4}", x)}
            found |= {
                i: ((date(1899, 12, 30) + timedelta(n)).year, "date") for i, n in days.items()
            }
        forms = {form: i for i, (_, form) in reversed(found.items())}
        if "date" in forms:  # so that 2001-02 is a month
            self.note("only the year of each date is read.", None, "year")
        elif (i := forms.get("split")) is not None and options.split_year is None:
            self.warn(
                f"{labels[i]} was taken as {found[i][0]}, and other years likewise. Confirm that "
                'with `split_year = "first"`, or take the later year with `split_year = "last"`.',
                i,
                "year",
            )
        if (i := forms.get("marked")) is not None:
            self.note(f"{labels[i]} was read as {found[i][0]}.", i, "year")
        later = options.split_year == "last" and "date" not in forms
        return {i: year + (later and form == "split") for i, (year, form) in found.items()}

    def _defaults(self, columns: Sequence[Column], options: TableOptions) -> dict[str, Any]:
        kinds = {column.name: column.kind for column in columns}
        defaults = {}
        for name, value in options.defaults.items():
            try:
                defaults[name] = to_value(value, kinds[name], ".")
            except ValueError as error:
                raise InputError(f"the default of `{name}` {error}.", self.name) from None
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
                if marks and not doubt and ("," in tidy(cell) or self.delimiter == ";"):
                    doubt = (tidy(cell), i, name)
        if doubt:
            text, i, name = doubt
            cause = (
                f"{text} could mean {re.sub('[.,]', '', text)} or {text.replace(',', '.')}. Say "
                'which with the table\'s `decimal` setting: `decimal = "."` or `decimal = ","`.'
            )
            raise self.error(cause, i, name)
        return "."

    def missing(self, name: str, header: str | None = None) -> InputError:
        """The error for a column that is needed but was not found."""
        like = [text for text in self.unread.values() if name in heading(text)]
        guess = like[0] if len(like) == 1 else "..."
        return self.error(
            f"column {header or name!r} is missing from {quoted(self.header)}. Add it, or name "
            f'the right one with `columns = {{ {name} = "{guess}" }}`.'
        )
