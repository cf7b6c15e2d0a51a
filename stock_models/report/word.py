"""Write tables into a Word document. Users' text goes in as text, never as a field or markup."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

_MOST_UPRIGHT_COLUMNS = 5


class Sheet(NamedTuple):
    """A table as text. The first of `rows` is the header."""

    caption: str
    marks: str
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]


def _add_table(document: Any, sheet: Sheet) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.shared import Pt

    table = document.add_table(0, len(sheet.numeric), style="Table Grid")
    for i, texts in enumerate(sheet.rows):
        row = table.add_row()
        # A row stays whole, and the header repeats on each page; python-docx has no call for these.
        for setting in ["w:cantSplit"] + ["w:tblHeader"] * (i == 0):
            row._tr.get_or_add_trPr().append(OxmlElement(setting))
        for cell, text, numeric in zip(row.cells, texts, sheet.numeric, strict=True):
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(text)
            run.font.size, run.bold = Pt(9), i == 0
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if numeric else WD_ALIGN_PARAGRAPH.LEFT


def write_document(sheets: Iterable[Sheet], path: Path) -> None:
    """Each table under its numbered caption, on pages turned sideways if any table is wide."""
    from docx import Document
    from docx.enum.section import WD_ORIENT

    document, sheets = Document(), list(sheets)
    document.core_properties.author, document.core_properties.comments = "stock-models", ""
    if any(len(sheet.numeric) > _MOST_UPRIGHT_COLUMNS for sheet in sheets):
        page = document.sections[0]
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
    for number, sheet in enumerate(sheets, start=1):
        caption = document.add_paragraph(f"Table {number}. {sheet.caption}", style="Caption")
        caption.paragraph_format.keep_with_next = True
        if sheet.marks:
            caption.add_run(f" [{sheet.marks}]")
        _add_table(document, sheet)
        document.add_paragraph()
    document.save(str(path))
