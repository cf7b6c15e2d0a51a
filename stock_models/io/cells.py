"""Turn a text file, a workbook or a DataFrame into rows of cells, each with its line."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

from stock_models.errors import InputError, unknown
from stock_models.io.notation import is_year

if TYPE_CHECKING:
    import pandas as pd

MAX_BYTES = 50_000_000
MAX_UNZIPPED_BYTES = 200_000_000
MAX_CELLS = 5_000_000
MAX_ROWS = 1_100_000
MAX_COLUMNS = 5000

_DELIMITERS = ",;\t| "
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_END = "\x00"
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}

type Cell = object
type Line = tuple[int, list[Cell]]
type Source = str | Path | pd.DataFrame


@dataclass(frozen=True)
class Grid:
    """One way to read a source: a sheet, or text split at `delimiter`. `lines` is read once."""

    name: str
    lines: Iterator[Line]
    delimiter: str | None = None


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    try:
        if not path.is_file():
            raise InputError(
                "this is not a file." if path.exists() else "there is no such file.", path
            )
        if (size := path.stat().st_size) > limit:
            raise InputError(f"the file has {size:,} bytes, above the limit of {limit:,}.", path)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"the file cannot be read ({error.strerror}).", path) from None


def decode(raw: bytes, path: Path, encoding: str | None = None) -> str:
    """Text by its byte-order mark, else `encoding`, else as UTF-8, UTF-16 or Windows-1252."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding)
    if encoding is None and raw[:200].count(0) > len(raw[:200]) // 4:
        encoding = "utf-16-be" if raw[:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"the encoding {encoding!r} is unknown.", path) from None
    except UnicodeError:
        if encoding:
            raise InputError(f"the file is not valid {encoding} text.", path) from None
        # Digits are alike in every code page, and a misread name fails to match, loudly.
        text = raw.decode("utf-8", errors="surrogateescape").translate(_WINDOWS)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if _END in text:
        raise InputError(
            "this is not a text file. Save it as plain text, or a table as CSV or .xlsx.", path
        )
    return text


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _too_many(limit: int, what: str, name: str) -> InputError:
    return InputError(f"the table has more than the limit of {limit:,} {what}.", name)


def _limited(lines: Iterable[Line], name: str) -> Iterator[Line]:
    """The lines that hold something, as long as the table stays within the limits."""
    cells = 0
    for number, row in lines:
        cells += len(row)
        for count, limit, what in (
            (cells, MAX_CELLS, "cells"),
            (number, MAX_ROWS, "rows"),
            (len(row), MAX_COLUMNS, "columns"),
        ):
            if count > limit:
                raise _too_many(limit, what, name)
        if not all(map(is_blank, row)):
            yield number, row


def _split(text: str, delimiter: str, name: str) -> Iterator[Line]:
    lines: Iterable[str] = io.StringIO(text, newline="")
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    # An open quote would swallow the rest of the file, and this last line with it.
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    swallowed = re.compile(rf"{_END}|[\r\n]\s*\d+{re.escape(delimiter)}")
    start = 1
    try:
        for row in reader:
            if reader.line_num > start and any(swallowed.search(cell) for cell in row):
                raise InputError("the line has a quote that is not closed.", name, f"line {start}")
            if row != [_END]:
                yield start, [*row]
            start = reader.line_num + 1
    except csv.Error as error:
        cause = f"the line cannot be split into cells ({error})."
        raise InputError(cause, name, f"line {start}") from None


def _text_grids(text: str, name: str, delimiter: str | None) -> list[Grid]:
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    marks = delimiter or [mark for mark in _DELIMITERS if mark in text] or ","
    if max(text.count(mark) for mark in ",;\t|") > MAX_CELLS:
        raise _too_many(MAX_CELLS, "cells", name)
    return [Grid(name, _limited(_split(text, mark, name), name), mark) for mark in marks]


def _sheet_lines(values: Any, formulas: Any, name: str) -> Iterator[Line]:
    try:
        for sheet in (values, formulas):
            sheet.reset_dimensions()  # some programs state them wrongly
        for number, (row, typed) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
            # A formula that was never calculated must not pass for an empty cell.
            cells = [
                str(source.value)
                if cell.value is None and cell.data_type == "n" and source.data_type == "f"
                else cell.value
                for cell, source in zip(row, typed, strict=True)
            ]
            yield number, cells
    except Exception as error:  # a damaged sheet fails in any of several parsers
        raise InputError(f"the workbook is damaged ({error}).", name) from None


def _workbook_grids(raw: bytes, path: Path, sheet: str | None) -> list[Grid]:
    import openpyxl

    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        if size > MAX_UNZIPPED_BYTES:
            raise ValueError(f"it unzips to more than the limit of {MAX_UNZIPPED_BYTES:,} bytes")
        with warnings.catch_warnings(action="ignore"):
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=only)
                for only in (True, False)
            )
    except Exception as error:  # as above
        raise InputError(f"the file cannot be read as an .xlsx workbook: {error}.", path) from None
    titles = [page.title for page in values.worksheets]
    chosen = [title for title in titles if sheet is None or title.casefold() == sheet.casefold()]
    if not chosen:
        raise InputError(unknown("sheet", str(sheet), titles), path)
    names = {title: f"{path}, sheet {title!r}" for title in chosen}
    return [
        Grid(name, _limited(_sheet_lines(values[title], formulas[title], name), name))
        for title, name in names.items()
    ]


def _frame_lines(frame: "pd.DataFrame") -> Iterator[Line]:
    has_years = any(re.search("(?i)year|yr", str(name)) for name in frame.columns)
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif not has_years and (all(map(is_year, frame.index)) or all(map(is_year, frame.columns))):
        # An index with no name holds the years, or else the labels where years run across.
        frame = frame.reset_index(names=[""] * frame.index.nlevels, allow_duplicates=True)
    for level in range(frame.columns.nlevels):
        yield 0, list(frame.columns.get_level_values(level))
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    yield from ((number, list(row)) for number, row in enumerate(rows, 1))


def is_frame(source: object) -> "TypeGuard[pd.DataFrame]":
    return hasattr(source, "itertuples")


def grids(
    source: Source, sheet: str | None, encoding: str | None, delimiter: str | None
) -> list[Grid]:
    """Every way in which the source might hold a table; its header tells which is right."""
    if is_frame(source):
        if source.size > MAX_CELLS:
            raise _too_many(MAX_CELLS, "cells", "DataFrame")
        return [Grid("DataFrame", _limited(_frame_lines(source), "DataFrame"))]
    path = Path(str(source))
    raw = read_bytes(path)
    if raw.startswith(b"PK\x03\x04"):
        return _workbook_grids(raw, path, sheet)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("the workbook is old or has a password: save it as .xlsx or CSV.", path)
    if sheet is not None:
        raise InputError("this is not a workbook, so `sheet` cannot apply.", path)
    return _text_grids(decode(raw, path, encoding), str(path), delimiter)
