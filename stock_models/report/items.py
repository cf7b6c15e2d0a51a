"""What a report is made of: figures, tables and notes, in sections."""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, NamedTuple, Self

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup, escape
from matplotlib.figure import Figure

from stock_models import wording
from stock_models.report.estimates import quantity_label
from stock_models.report.plots import style
from stock_models.report.plots.layout import lay_out
from stock_models.wording import number

MISSING_GLYPH = "Glyph .* missing from font"
# The columns whose cells are identifiers, and how each is put into words.
_TITLES: dict[str, Callable[[str], str]] = {
    **dict.fromkeys(("fleet", "area"), wording.fleet_title),
    "kind": wording.kind_title,
    "scenario": lambda name: wording.capital(wording.scenario_title(name)),
    "stream": lambda name: wording.capital(wording.scenario_title(name)),
    "quantity": lambda name: wording.capital(wording.parameter_title(name)),
    **dict.fromkeys(("component", "event", "method", "status", "statistic"), quantity_label),
    "name": wording.words,
}


@dataclass(frozen=True)
class Plot:
    """`name` is that of its exported file. `shows` adds its numbers to the alternative text."""

    name: str
    caption: str
    plot: Callable[[], Any]
    shows: str = ""

    @classmethod
    def of(
        cls, subject: object, plot: Callable[..., Any], caption: str, *names: str, **options: Any
    ) -> Self:
        """`plot(subject, *names, **options)`, named after the function and `names`."""
        name = "_".join(filter(None, [plot.__name__, *names]))
        return cls(name, caption, partial(plot, subject, *names, **options))

    def draw(self, marks: list[str]) -> Figure:
        with style.offscreen():
            drawn = self.plot()
        style.styled(style.stamp)(drawn, marks)
        figure = np.ravel(drawn)[0].figure
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", MISSING_GLYPH)
            lay_out(figure)
        return figure


class Card(NamedTuple):
    """One of the headline figures at the top of a report."""

    title: str
    value: str
    lines: list[str]
    warning: bool = False


class Code(str):
    """A cell that holds a name or a prior as the user types it."""


@dataclass(frozen=True)
class Table:
    """`data` is what downloads. `shown` may recast it for reading; an empty one is not shown."""

    name: str
    caption: str
    data: pd.DataFrame
    shown: pd.DataFrame | None = None

    def marks(self, shared: list[str]) -> str:
        """The marks that every table has, and then its own."""
        notes = self.data["note"].dropna().unique() if "note" in self.data else []
        own = [mark for note in notes for mark in note.split("; ") if mark]
        return "; ".join(dict.fromkeys([*shared, *own]))

    @property
    def cells(self) -> tuple[list[str], list[list[str]], list[bool]]:
        """The headers, the rows, and which columns hold words."""
        table = (self.data if self.shown is None else self.shown).drop(
            columns="note", errors="ignore"
        )
        columns = {name: [_cell(name, x) for x in table[name]] for name in table}
        columns = {name: cells for name, cells in columns.items() if any(cells)}
        header = [quantity_label(x) if re.fullmatch(r"[a-z0-9_]+", x) else x for x in columns]
        words = [any(map(_is_words, cells)) for cells in columns.values()]
        return header, [list(row) for row in zip(*columns.values(), strict=True)], words


@dataclass(frozen=True)
class Note:
    """A paragraph. Text in backticks is set as code."""

    text: str
    warning: bool = False


@dataclass(frozen=True)
class Bullets:
    """A list. One with a `warning` stands out under that title."""

    lines: list[str]
    warning: str = ""


@dataclass(frozen=True)
class Heading:
    text: str


type Item = Plot | Table | Note | Bullets | Heading


@dataclass
class Section:
    title: str
    items: list[Item] = field(default_factory=list)


def _cell(column: str, value: Any) -> str:
    if isinstance(value, str):
        return _TITLES[column](value) if column in _TITLES and value else value
    # Likelihoods are compared by their differences, so they keep their decimals.
    return f"{value:.2f}" if column == "neg_log_likelihood" and pd.notna(value) else number(value)


def _is_words(cell: str) -> bool:
    return cell[:1].isalpha() and not re.fullmatch(r"under 1%|over 99%", cell)


def interval_words(lower: str, upper: str, probability: float = 0.95) -> str:
    """What follows an estimate in a sentence."""
    return f" ({100 * probability:g}% interval {lower} to {upper})" if lower != upper else ""


def with_interval(centre: float, lower: float, upper: float) -> str:
    """A line may break before the interval, but not inside it."""
    low, high = number(lower), number(upper)
    return number(centre) + (f" ({low}\N{NBSP}to\N{NBSP}{high})" if low != high else "")


def slug(text: str) -> str:
    """Safe in a file's name and in an address."""
    return re.sub(r"[^\w-]+", "_", text, flags=re.ASCII).strip("_")[:80] or "unnamed"


def _prose(text: str) -> Markup:
    """Escaped, with what stands in backticks set as code."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(text))))


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stock_models.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["prose"] = _prose
    environment.tests["code"] = lambda cell: isinstance(cell, Code)
    return environment
