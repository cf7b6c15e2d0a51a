"""What a report is made of: figures, tables and notes, in sections."""

import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import jinja2
import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from stock_models.report.estimates import quantity_label
from stock_models.report.plots import style

MISSING_GLYPH = "Glyph .* missing from font"


@dataclass(frozen=True)
class Plot:
    """`name` is that of its exported file. `shows` adds its numbers to the alternative text."""

    name: str
    caption: str
    plot: Callable[[], Any]
    shows: str = ""

    def draw(self, marks: list[str]) -> Figure:
        with style.offscreen():
            drawn = self.plot()
        style.styled(style.stamp)(drawn, marks)
        figure = np.ravel(drawn)[0].figure
        # Laid out once here, and not again for each format that it is saved in.
        FigureCanvasAgg(figure)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", MISSING_GLYPH)
            figure.get_layout_engine().execute(figure)
        with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
        return figure


@dataclass(frozen=True)
class Table:
    """`data` is what downloads. `shown` may recast it for reading; an empty one is not shown."""

    name: str
    caption: str
    data: pd.DataFrame
    shown: pd.DataFrame | None = None

    @property
    def cells(self) -> tuple[list[str], list[list[str]], list[bool]]:
        """The headers, the rows, and which columns hold words."""
        table = (self.data if self.shown is None else self.shown).drop(
            columns="note", errors="ignore"
        )
        columns = {name: [_cell(name, x) for x in table[name]] for name in table}
        columns = {name: cells for name, cells in columns.items() if any(cells)}
        header = [quantity_label(x) if re.fullmatch(r"[a-z0-9_]+", x) else x for x in columns]
        words = [any(cell[:1].isalpha() for cell in cells) for cells in columns.values()]
        return header, [list(row) for row in zip(*columns.values(), strict=True)], words


@dataclass(frozen=True)
class Note:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Heading:
    text: str


type Item = Plot | Table | Note | Heading


@dataclass
class Section:
    title: str
    items: list[Item] = field(default_factory=list)


def number(value: Any) -> str:
    """For reading: three significant figures, or all the whole digits. A missing value is empty."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float) and math.isfinite(value):
        return format(value, ",.0f" if abs(value) >= 99.95 else "#.3g" if value else ".0f")
    return "" if pd.isna(value) else str(value)


def _cell(column: str, value: Any) -> str:
    """Likelihoods are compared by their differences, so they keep their decimals."""
    return f"{value:.2f}" if column == "neg_log_likelihood" and pd.notna(value) else number(value)


def with_interval(centre: float, lower: float, upper: float) -> str:
    """A line may break before the interval, but not inside it."""
    low, high = number(lower), number(upper)
    return number(centre) + (f" ({low}\N{NBSP}to\N{NBSP}{high})" if low != high else "")


def slug(text: str) -> str:
    """Safe in a file's name and in an address."""
    return re.sub(r"[^\w-]+", "_", text, flags=re.ASCII).strip("_")[:80] or "unnamed"


@cache
def templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("stock_models.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
