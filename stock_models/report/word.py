"""Write tables into a Word document. Users' text goes in as text, never as a field or markup."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

_MOST_UPRIGHT_COLUMNS = 5
_MOST_ROWS_KEPT_TOGETHER = 25
_POINTS = 9  # the size of the type


class Sheet(NamedTuple):
    """A table as text. The first of `rows` is the header."""

    caption: str
    marks: str
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]


def _widths(sheet: Sheet, room: int) -> list[int]:
    """In proportion to each column's longest cell, or its header's longest word."""
    from docx.shared import Pt

    needs = [
        3 + max(*map(len, header.split() or [""]), min(len(header), 14), *map(len, cells))
        for header, *cells in zip(*sheet.rows, strict=True)
    ]
    scale = min(Pt(0.55 * _POINTS), room / sum(needs))
    return [int(need * scale) for need in needs]


def _add_table(document: Any, sheet: Sheet) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import OxmlElement
    from docx.shared import Pt

    table = document.add_table(0, len(sheet.numeric), style="Table Grid")
    page, table.autofit = document.sections[0], False
    widths = _widths(sheet, page.page_width - page.left_margin - page.right_margin)
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    for i, texts in enumerate(sheet.rows):
        row = table.add_row()
        # A row stays whole, and the header repeats on each page; python-docx has no call for these.
        for setting in ["w:cantSplit"] + ["w:tblHeader"] * (i == 0):
            row._tr.get_or_add_trPr().append(OxmlElement(setting))
        for cell, text, numeric in zip(row.cells, texts, sheet.numeric, strict=True):
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(text)
            run.font.size, run.bold = Pt(_POINTS), i == 0
            paragraph.paragraph_format.keep_with_next = (
                i + 1 < len(sheet.rows) <= _MOST_ROWS_KEPT_TOGETHER
            )
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if numeric else WD_ALIGN_PARAGRAPH.LEFT


def write_document(sheets: Iterable[Sheet], path: Path, title: str = "") -> None:
    """Each table under its numbered caption, on pages turned sideways if any table is wide."""
    from docx import Document
    from docx.enum.section import WD_ORIENT
    from docx.shared import Inches, RGBColor

    document, sheets = Document(), list(sheets)
    document.core_properties.author, document.core_properties.comments = "stock-models", ""
    page, caption_font = document.sections[0], document.styles["Caption"].font
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Inches(0.8)
    document.styles["Normal"].font.name = "Times New Roman"
    caption_font.bold, caption_font.color.rgb = False, RGBColor(0, 0, 0)
    if title:
        document.add_paragraph().add_run(title).bold = True
    if any(len(sheet.numeric) > _MOST_UPRIGHT_COLUMNS for sheet in sheets):
        page.orientation = WD_ORIENT.LANDSCAPE
        page.page_width, page.page_height = page.page_height, page.page_width
    for number, sheet in enumerate(sheets, start=1):
        caption = document.add_paragraph(f"Table {number}. {sheet.caption}", style="Caption")
        caption.paragraph_format.keep_with_next = True
        if sheet.marks:
            caption.add_run(f" [{sheet.marks}]").bold = True
        _add_table(document, sheet)
        document.add_paragraph()
    document.save(str(path))
