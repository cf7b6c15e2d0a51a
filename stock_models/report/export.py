"""Write tables as CSV, Markdown, LaTeX or Excel. Users' text stays text in each."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from stock_models.errors import InputError, unknown
from stock_models.io.atomic import staged

Format = Literal["csv", "markdown", "latex", "excel"]
WORKBOOK = "tables.xlsx"

_CONTROL = re.compile(r"[\x00-\x1f\x7f\ufffe\uffff]")
_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # These would be read as options of the line break before them.
    "[": "{[}",
    "*": "{*}",
}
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


def _escape_latex(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in text).replace("--", "-{}-")


def to_markdown(table: pd.DataFrame) -> str:
    table, note = _without_note(table)
    header, *body = _rows(table, _escape_markdown)
    rule = ["---:" if numeric else "---" for numeric in _numeric(table)]
    lines = [f"**{_shown(note, _escape_markdown)}**", ""] if note else []
    return "\n".join([*lines, *(f"| {' | '.join(row)} |" for row in (header, rule, *body))]) + "\n"


def to_latex(table: pd.DataFrame) -> str:
    """A `longtable`, for a document that loads that package and `booktabs`."""
    table, note = _without_note(table)
    header, *body = (" & ".join(row) + r" \\" for row in _rows(table, _escape_latex))
    columns = "".join("r" if numeric else "l" for numeric in _numeric(table))
    lines = [rf"\begin{{longtable}}{{{columns}}}"]
    if note:
        text = _shown(note, _escape_latex)
        lines.append(rf"\multicolumn{{{len(columns)}}}{{l}}{{\textbf{{{text}}}}} \\")
    lines += [r"\toprule", header, r"\midrule", r"\endhead", *body, r"\bottomrule"]
    return "\n".join([*lines, r"\end{longtable}"]) + "\n"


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


_TEXT = {"csv": ("csv", to_csv), "markdown": ("md", to_markdown), "latex": ("tex", to_latex)}


def export(
    tables: Mapping[str, pd.DataFrame], folder: Path | str, format: Format = "csv"
) -> list[Path]:
    """Write a file for each table, or one workbook with a sheet for each. Returns their paths."""
    if format not in (formats := (*_TEXT, "excel")):
        raise InputError(unknown("format", format, formats))
    for name in tables:
        if not re.fullmatch(r"\w[\w .-]*", name):
            raise InputError(f"a table's name must be letters, digits and dashes, not {name!r}")
    with staged(folder) as scratch:
        if format == "excel":
            names = [WORKBOOK]
            _write_workbook(tables, scratch / WORKBOOK)
        else:
            suffix, render = _TEXT[format]
            names = [f"{name}.{suffix}" for name in tables]
            for name, table in zip(names, tables.values(), strict=True):
                (scratch / name).write_text(render(table), encoding="utf-8")
    return [Path(folder) / name for name in names]
