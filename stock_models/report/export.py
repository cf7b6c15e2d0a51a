"""Write tables as CSV, Markdown, LaTeX, Excel or Word. Users' text stays text in each."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from stock_models.errors import InputError, unknown
from stock_models.io.results_folder import writing
from stock_models.report.latex import longtables
from stock_models.report.word import Sheet, write_document
from stock_models.wording import capital, words

Format = Literal["csv", "markdown", "latex", "excel", "word", "docx"]
WORKBOOK, DOCUMENT = "tables.xlsx", "tables.docx"
WORD = ("word", "docx")

_CONTROL = re.compile(r"[\x00-\x1f\x7f\ufffe\uffff]")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


def _shown(value: Any, escape: Callable[[str], str]) -> str:
    """Numbers have at least four significant figures."""
    if isinstance(value, str):
        return escape(_CONTROL.sub(" ", value))
    if pd.isna(value):
        return ""
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    if abs(value) >= 100:  # likelihoods are compared by their differences
        return f"{value:,.{0 if abs(value) >= 10_000 else 2}f}"
    return f"{value:#.4g}" if value else "0"


def _rows(table: pd.DataFrame, escape: Callable[[str], str]) -> Iterator[list[str]]:
    """The header and then the body."""
    for row in (table.columns, *table.itertuples(index=False)):
        yield [_shown(value, escape) for value in row]


def _without_note(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """A mark that every row shares is said once, above the table."""
    if "note" in table and len(notes := table["note"].unique()) == 1:
        return table.drop(columns="note"), str(notes[0])
    return table, ""


def _numeric(table: pd.DataFrame) -> list[bool]:
    return [pd.api.types.is_numeric_dtype(kind) for kind in table.dtypes]


def _escape_markdown(text: str) -> str:
    # An underscore between letters or digits is never emphasis.
    marks = r"[\\`*\[\]|~$&<>]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(marks, lambda found: _ENTITIES.get(found[0], f"\\{found[0]}"), text)


def to_markdown(table: pd.DataFrame) -> str:
    table, note = _without_note(table)
    header, *body = _rows(table, _escape_markdown)
    rule = ["---:" if numeric else "---" for numeric in _numeric(table)]
    lines = [f"**{_shown(note, _escape_markdown)}**", ""] if note else []
    return "\n".join([*lines, *(f"| {' | '.join(row)} |" for row in (header, rule, *body))]) + "\n"


def to_latex(table: pd.DataFrame) -> str:
    """A `longtable`, or several if it is wide, for a document that loads that and `booktabs`."""
    table, note = _without_note(table)
    return longtables(list(_rows(table, str)), _numeric(table), _shown(note, str))


def _inert(value: Any) -> Any:
    """An apostrophe, where a spreadsheet would otherwise take text for a formula or a number."""
    risky = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\d\s.,:/%eE+-]*\d[\s%]*$", value)
    return f"'{value}" if risky else value


def to_csv(table: pd.DataFrame) -> str:
    text = {name: table[name].map(_inert) for name in table.select_dtypes(["str", "object"])}
    table = table.assign(**text).rename(columns=_inert)
    return table.to_csv(index=False, float_format="%.8g", lineterminator="\n")


def _write_workbook(tables: Mapping[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook

    workbook = Workbook()
    workbook.remove(workbook.active)
    for name, table in tables.items():
        sheet = workbook.create_sheet(name[:31])
        for i, row in enumerate((table.columns, *table.itertuples(index=False)), start=1):
            for j, value in enumerate(row, start=1):
                if isinstance(value, str):
                    sheet.cell(i, j, _CONTROL.sub(" ", value)).data_type = "s"
                elif not pd.isna(value):
                    sheet.cell(i, j, value if math.isfinite(value) else str(value))
        sheet.freeze_panes = "A2"
        for cell in sheet[1]:
            sheet.column_dimensions[cell.column_letter].width = max(len(str(cell.value)) + 2, 12)
    workbook.save(path)


def _sheet(name: str, table: pd.DataFrame) -> Sheet:
    """Its `attrs` may hold its `caption`, its `numeric` columns and the document's `title`."""
    caption = table.attrs.get("caption") or f"{capital(words(name))}."
    numeric, (table, note) = table.attrs.get("numeric"), _without_note(table)
    caption, note = (_shown(text, str) for text in (caption, note))
    return Sheet(caption, note, list(_rows(table, str)), numeric or _numeric(table))


_TEXT = {"csv": ("csv", to_csv), "markdown": ("md", to_markdown), "latex": ("tex", to_latex)}


def export(
    tables: Mapping[str, pd.DataFrame], folder: Path | str, format: Format = "csv", source: str = ""
) -> list[Path]:
    """Write a file for each table, or one Excel workbook or Word document that holds them all.

    Args:
        tables: By name.
        format: `csv`, `markdown`, `latex`, `excel`, or `word` (also called `docx`).
        source: The identity of their fit. Tables exported there from another fit are removed.

    Returns:
        The paths of the files.
    """
    if format not in (formats := (*_TEXT, "excel", *WORD)):
        raise InputError(unknown("format", format, formats))
    for name in tables:
        if not re.fullmatch(r"\w[\w .-]*", name):
            raise InputError(f"a table's name must be letters, digits and dashes, not {name!r}")
    with writing(folder, "tables", source, WORD[0] if format in WORD else format) as scratch:
        if format == "excel":
            names = [WORKBOOK]
            _write_workbook(tables, scratch / WORKBOOK)
        elif format in WORD:
            names = [DOCUMENT]
            title = next((_shown(x.attrs.get("title", ""), str) for x in tables.values()), "")
            write_document(map(_sheet, tables, tables.values()), scratch / DOCUMENT, title)
        else:
            suffix, render = _TEXT[format]
            names = [f"{name}.{suffix}" for name in tables]
            for name, table in zip(names, tables.values(), strict=True):
                (scratch / name).write_text(render(table), encoding="utf-8")
    return [Path(folder) / name for name in names]
