"""Write the report: one HTML file with no script, which needs no network. And its figures."""

import base64
import io
import re
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from stock_models.checks import Check
from stock_models.errors import InputError, unknown
from stock_models.inference.results import Result
from stock_models.inference.storage import write_csv
from stock_models.io.results_folder import writing
from stock_models.overhead import building_models
from stock_models.report import basis, plots, status
from stock_models.report.contents import Contents
from stock_models.report.items import (
    MISSING_GLYPH,
    Bullets,
    Heading,
    Item,
    Note,
    Plot,
    Table,
    slug,
    templates,
)
from stock_models.report.plots import style
from stock_models.report.terms import terms_in

FORMATS = ("png", "pdf", "svg")
_LARGEST_SVG = 250_000  # bytes; a busier figure goes in as a PNG
_PIXELS = 100  # to the inch on a screen
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
# The browser sets the text, which is quick and small, and covers any alphabet.
_SAVING: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "report",
    "pdf.fonttype": 42,
    "savefig.bbox": None,
}


def _address(media: str, content: bytes) -> str:
    return f"data:{media};base64,{base64.b64encode(content).decode()}"


def _saved(figure: Figure, format: str, dpi: int) -> bytes:
    stream, undated = io.BytesIO(), {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with mpl.rc_context(_SAVING), warnings.catch_warnings():
        if format == "svg":
            warnings.filterwarnings("ignore", MISSING_GLYPH)
        figure.savefig(stream, format=format, dpi=dpi, metadata=undated.get(format))
    return _NOT_XML.sub(b"", stream.getvalue()) if format == "svg" else stream.getvalue()


@dataclass
class _Writer:
    """Turns items into the template's blocks. `export` is also given each figure."""

    result: Result
    export: Callable[[str, Figure], None] | None
    problems: list[str]
    _counts: Counter[Any] = field(default_factory=Counter)

    def _place(self, kind: str, name: str) -> dict[str, Any]:
        """Its number, and a name that no other has, even where files' names ignore case."""
        key = (kind, slug(name).lower())
        self._counts.update([kind, key])
        repeat = f"-{self._counts[key]}" if self._counts[key] > 1 else ""
        return {"kind": kind, "number": self._counts[kind], "name": key[1] + repeat}

    def _figure(self, item: Plot) -> dict[str, Any]:
        figure = item.draw(style.marks_of(self.result))
        image, media = _saved(figure, "svg", 130), "image/svg+xml"
        if len(image) > _LARGEST_SVG:
            image, media = _saved(figure, "png", 130), "image/png"
        block, (width, height) = self._place("figure", item.name), figure.get_size_inches()
        if self.export:
            self.export(block["name"], figure)
        return block | {
            "address": _address(media, image),
            "caption": item.caption,
            "alt": f"{item.caption} {item.shows}".strip(),
            "wide": width > style.SIZE[0],
            "width": round(width * _PIXELS),
            "height": round(height * _PIXELS),
        }

    def _table(self, item: Table) -> dict[str, Any]:
        note, stream = item.marks(self.result.marks), io.BytesIO()
        write_csv(item.data.assign(note=note) if note else item.data, stream)  # type: ignore[arg-type]
        address = _address("text/csv;charset=utf-8", stream.getvalue())
        block = {"caption": item.caption, "cells": item.cells, "marks": note, "address": address}
        return self._place("table", item.name) | block

    def block(self, item: Item) -> dict[str, Any]:
        if isinstance(item, Heading):
            return {"kind": "heading", "text": item.text}
        if isinstance(item, Bullets):
            return {"kind": "bullets", "lines": item.lines, "warning": item.warning}
        if isinstance(item, Note):
            return {"kind": "note", "text": item.text, "warning": item.warning}
        try:
            return self._figure(item) if isinstance(item, Plot) else self._table(item)
        except OSError:
            raise
        except Exception as error:  # one figure must not cost a fit its report
            self.problems.append(basis.failure(item.name, error))
            return self.block(Note(self.problems[-1], warning=True))


@building_models()
def _render(
    result: Result, folder: Path | None, export: Callable[[str, Figure], None] | None
) -> tuple[str, list[str]]:
    contents = Contents(result, folder)
    sections, writer = contents.sections(), _Writer(result, export, contents.problems)
    blocks = [(section.title, [writer.block(x) for x in section.items]) for section in sections]
    page = templates().get_template("report.html")
    fill = partial(
        page.render,
        title=status.title(result.stock),
        subtitle=status.subtitle(result),
        marks=style.marks_of(result),
        banners=basis.banners(result),
        cards=contents.cards,
        doubts=result.input_warnings,
        problems=contents.problems,
        sections=blocks,
        command=basis.command(result),
        provenance=basis.provenance(result),
    )
    return fill(terms=terms_in(fill(terms={}))), contents.problems


def write_report(
    result: Result,
    path: Path | str,
    folder: Path | str | None = None,
    *,
    figures: Path | str | None = None,
    format: str = "png",
) -> list[str]:
    """Write the report of a fit, with the advice and checks that `folder` holds.

    Args:
        path: The HTML file to write.
        folder: A results folder. Without one, the advice follows the stock's own settings.
        figures: A folder into which each figure is also written.
        format: Of those figures: `png`, `pdf` or `svg`.

    Returns:
        What had to be left out and why, which the report says too.
    """
    path, held = Path(path), None if folder is None else Path(folder)
    if format not in FORMATS:
        raise InputError(unknown("format", format, FORMATS))
    if path.is_dir():
        raise InputError("is a folder: name the file to write, such as report.html", path)
    if figures is None:
        text, problems = _render(result, held, None)
    elif Path(figures).is_file():
        raise InputError("is a file, so figures cannot be written there", figures)
    else:
        with writing(figures, "figures", result.identity, format) as scratch:

            def export(name: str, figure: Figure) -> None:
                (scratch / f"{name}.{format}").write_bytes(_saved(figure, format, 200))

            text, problems = _render(result, held, export)
    with writing(path.parent, "report", result.identity) as scratch:
        (scratch / path.name).write_text(text, encoding="utf-8")
    return problems


def save_bridge(check: Check, folder: Path) -> None:
    """Write a bridge's table, and its plot as `bridge.png`."""
    figure = Plot("bridge", "", lambda: plots.bridge(check)).draw(list(check.marks))
    check.save(folder)
    with writing(folder, "check", check.source, "bridge.png") as scratch:
        (scratch / "bridge.png").write_bytes(_saved(figure, "png", 150))
