"""The look that all plots share. Series differ in dashes, markers or hatching as well as colour."""

import functools
import math
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.transforms import offset_copy
from numpy.typing import ArrayLike

from stock_models.errors import InputError
from stock_models.spec.settings import ORIGINS, PublishedStatus
from stock_models.spec.stock import Stock
from stock_models.wording import capital, count, fleet_title, parameter_title

type Panels = Axes | Sequence[Axes] | np.ndarray | None  # one axes to divide, or one for each panel

# Okabe and Ito's palette, ordered so that neighbours differ in lightness too.
COLOURS = ("#0072B2", "#E69F00", "#000000", "#56B4E9", "#D55E00", "#009E73", "#CC79A7")
BLUE, ORANGE, INK, GREY, RED = COLOURS[0], COLOURS[1], "#1a1a1a", "#707070", "#A8201A"
DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)), (0, (2.5, 1.2)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
HATCHES = ("", "////", "....", "xxxx", "\\\\\\\\", "----")
PALE = "#c4c4c4"
PRINTED = "PRINTED DATA ONLY"
SIZE, WIDE = (5.4, 3.6), 9.0  # inches
CHARACTER = 0.075  # the inches that a letter of a legend or title takes, generously

_SETTINGS: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as $x_1$ stays text
    "text.usetex": False,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # or each drawing measures every tick to place the title
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "hatch.linewidth": 0.5,
}
_OFFSCREEN = ContextVar("offscreen", default=False)


def styled[**P, R](plot: Callable[P, R]) -> Callable[P, R]:
    """Draw with our settings, and leave matplotlib's own as they were."""

    @functools.wraps(plot)
    def wrapper(*arguments: P.args, **options: P.kwargs) -> R:
        with mpl.rc_context(_SETTINGS):
            drawn, interactive = plot(*arguments, **options), mpl.is_interactive()
        # A notebook turns this on with its first figure, and shows no later one without it.
        mpl.interactive(interactive)
        return drawn

    return wrapper


@contextmanager
def offscreen() -> Iterator[None]:
    """New figures bypass pyplot, so that no window opens and no notebook shows them."""
    token = _OFFSCREEN.set(True)
    try:
        yield
    finally:
        _OFFSCREEN.reset(token)


def _figure(size: tuple[float, float]) -> Figure:
    if _OFFSCREEN.get():
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """The axes given, or those of a new figure."""
    return _figure(size).add_subplot() if ax is None else ax


def axes_for(ax: Axes | None, lines: Sized) -> Axes:
    """With room for a legend of these lines."""
    return axes(ax, (SIZE[0], SIZE[1] + 0.18 * max(len(lines) - 3, 0)))


def panels(
    ax: Any, number: int, columns: int = 4, height: float = 1.6, width: float | None = None
) -> np.ndarray:
    """`number` axes: those given, a division of the one given, or those of a new figure."""
    if ax is not None and not isinstance(ax, Axes):
        if np.size(ax) < number:
            raise InputError(f"needs {number} axes, not {np.size(ax)}", place="ax")
        return np.ravel(ax)[:number]
    if ax is not None and number == 1:
        return np.array([ax])
    rows = math.ceil(number / columns)
    columns = math.ceil(number / rows)
    if ax is None:
        width = width or (WIDE if columns > 2 else SIZE[0])
        figure: Any = _figure((width, 0.9 + rows * height))
        grid = figure.add_gridspec(rows, columns)
    else:
        space: Any = ax.get_subplotspec()
        figure, grid = ax.figure, space.subgridspec(rows, columns)
        ax.remove()
    return np.array([figure.add_subplot(grid[i]) for i in range(number)])


def line_style(i: int) -> dict[str, Any]:
    """The colour and dashes of the `i`th series."""
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": DASHES[i % len(DASHES)]}


def band(
    ax: Axes,
    x: ArrayLike,
    centre: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    label: str | None = None,
    i: int = 0,
) -> None:
    """A line in its interval, as the `i`th series. An empty or unknown interval is left out."""
    look = line_style(i)
    if np.any(np.asarray(upper, dtype=float) > np.asarray(lower, dtype=float)):
        ax.fill_between(x, lower, upper, color=look["color"], alpha=0.2, linewidth=0)
    ax.plot(x, centre, label=label, **look)


def points(
    ax: Axes,
    x: ArrayLike,
    y: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    label: str | None = None,
    **look: Any,
) -> None:
    """Observations or estimates, each with its interval."""
    look = {"color": INK, "marker": "o"} | look
    ax.vlines(x, lower, upper, color=look["color"], linewidth=0.8, alpha=0.7)
    ax.plot(x, y, linestyle="none", label=label, **look)


def bubbles(
    ax: Axes, x: Any, y: Any, values: Any, area: float, keys: Iterable[float] = (1, 3)
) -> None:
    """Residuals, filled where they are positive. One of size 1 has this `area`."""
    for sign, face, edge in [(1, BLUE, BLUE), (-1, "none", INK)]:
        own = sign * values > 0
        look: Any = {"facecolors": face, "edgecolors": edge, "linewidths": 0.5, "alpha": 0.75}
        ax.scatter(x[own], y[own], area * sign * values[own], rasterized=True, **look)
        for size in keys:
            ax.scatter([], [], area * size, label=f"{sign * size:+g}", **look)


def accepted(ax: Axes, x: ArrayLike, y: ArrayLike, published: PublishedStatus) -> None:
    """The values of an accepted assessment, marked alike on every plot."""
    look: Any = {"color": INK, "markerfacecolor": ORANGE, "markersize": 6, "zorder": 5}
    ax.plot(x, y, "D", label=capital(ORIGINS[published.origin]), **look)


def level(
    ax: Axes, value: float, label: str | None = None, i: int = 0, upright: bool = False
) -> None:
    """A reference line, such as a target (`i` 0) or a limit (`i` 1)."""
    line = ax.axvline if upright else ax.axhline
    line(value, color=(GREY, RED)[i % 2], linestyle=DASHES[1 + i % 4], lw=1.1, label=label)


def wrapped(text: str, inches: float) -> str:
    width = max(int(inches / CHARACTER), 12)
    name, bracket, unit = text.rpartition(" (")
    if len(text) > width >= max(len(name), len(unit) + 1) and bracket:
        return f"{name}\n({unit}"
    return "\n".join(textwrap.wrap(text, width, max_lines=5, placeholder="…"))


def parameter_label(name: str, width: int = 26) -> str:
    """A parameter's title, broken into lines that fit a small panel."""
    return "\n".join(textwrap.wrap(capital(parameter_title(name)), width, max_lines=4))


def _width(ax: Axes) -> float:
    figure: Any = ax.figure
    return ax.get_position().width * figure.bbox.width / figure.dpi


def _labelled(ax: Axes) -> dict[str, Any]:
    """Unlike matplotlib's own search, this keeps a name that starts with an underscore."""
    found = {str(a.get_label()): a for a in [*ax.lines, *ax.collections, *ax.patches]}
    unnamed = ("_child", "_nolegend", "_container")
    return {name: a for name, a in found.items() if name and not name.startswith(unnamed)}


def _columns(labels: list[str], inches: float) -> int:
    """Those of the legend with the fewest rows that fits."""
    widths = [0.45 + 0.9 * CHARACTER * max(map(len, text.split("\n"))) for text in labels]
    for rows in range(1, len(labels)):
        columns = math.ceil(len(labels) / rows)
        if sum(part.max() for part in np.array_split(widths, columns)) <= inches:
            return columns
    return 1


def legend(ax: Any) -> None:
    """Below the axes, or below all the panels, where it can hide nothing."""
    every = np.ravel(ax)
    named = {name: artist for one in every for name, artist in _labelled(one).items()}
    if not named:
        return
    first = every[0]
    width = _width(first) if len(every) == 1 else 0.9 * first.figure.bbox.width / first.figure.dpi
    labels = [wrapped(name, width - 0.6) for name in named]
    columns = _columns(labels, width)
    look = {"ncols": columns, "handlelength": 2.2, "columnspacing": 1.2, "borderaxespad": 0}
    if len(every) > 1:
        first.figure.legend(named.values(), labels, loc="outside lower center", **look)
        return
    below = offset_copy(first.transAxes, first.figure, y=-34, units="points")
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    first.legend(named.values(), labels, **place, **look)


def marks_of(subject: object) -> list[str]:
    """What a figure of a result or a stock must say; a list of marks is taken as it is."""
    if isinstance(subject, list | tuple):
        return list(subject)
    about = getattr(getattr(subject, "stock", subject), "about", None)
    found = list(getattr(subject, "marks", []))
    if data := getattr(about, "data", None):
        found += {"printed": [PRINTED], "simulated": ["SIMULATED DATA"]}.get(data, [])
    return list(dict.fromkeys(found))


def name_of(subject: object) -> str:
    """The name of a stock, or of the stock behind a result or a check."""
    stock = getattr(subject, "stock", subject)
    summary = getattr(subject, "summary", {})
    return fleet_title(stock.name if isinstance(stock, Stock) else summary.get("stock", ""))


def stamp(ax: Any, marks: Iterable[str], title: str = "") -> None:
    """Write marks above the axes, beside any that are there already. Panels take a `title` too."""
    every = np.ravel(ax)
    first = every[0]
    holder = first if len(every) == 1 else first.figure
    earlier = [text for text in holder.texts if text.get_gid() == "marks"]
    said = [mark for text in earlier for mark in text.get_label()[1:].split("; ")]
    for old in earlier:
        old.remove()
    marked = "; ".join(dict.fromkeys([*said, *marks]))
    width = _width(first) if len(every) == 1 else 0.9 * holder.bbox.width / holder.dpi
    text = wrapped(marked, width)
    look = {"color": RED, "fontsize": 8.5, "fontweight": "bold", "gid": "marks"}
    look["label"] = f"_{marked}"  # the underscore keeps it out of a user's legend
    if len(every) > 1 and (text or title):
        # The title's blank lines keep room for the marks.
        title = holder.get_suptitle().strip() or wrapped(title, width) or " "
        holder.suptitle("\n" * len(text.splitlines()) + title, x=0.01, ha="left", fontsize=10)
        if text:
            holder.text(0.01, 0.995, text, va="top", **look)
    elif text:
        above = (0, 6 + 13 * len(first.get_title("left").splitlines()))
        place = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "bottom"}
        first.annotate(text, (0, 1), above, **place, **look)


def _in_steps(every: Any, subject: object) -> None:
    """Say so on the axes where a stock's years are quarters, or any other part of a year."""
    if (months := getattr(getattr(subject, "stock", subject), "months_per_year", 12)) == 12:
        return
    unit = f"(steps of {count(months, 'month')})"
    for text in (axis.label for ax in np.ravel(every) for axis in (ax.xaxis, ax.yaxis)):
        old = text.get_text().replace("(years)", unit).replace("in a year", "in a step")
        text.set_text(f"Time {unit}" if old == "Year" else old)


def finish_panels(every: Any, subject: object) -> Any:
    """Add one legend, one title and the marks for all of the panels."""
    _in_steps(every, subject)
    legend(every)
    stamp(every, marks_of(subject), name_of(subject))
    return every


class _Thousands(ScalarFormatter):
    """Large numbers in full, with separators: a multiplier above the axis is easily missed."""

    def __init__(self) -> None:
        super().__init__(useOffset=False, useMathText=False)
        self.set_scientific(False)

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:,.0f}" if abs(x) >= 1000 and x == round(x) else super().__call__(x, pos)


def colour_bar(ax: Axes, colours: Any, label: str) -> Any:
    """A colour bar to the right of the axes."""
    inset = ax.inset_axes((1.03, 0, 0.04, 1), gid="colour bar")
    return ax.figure.colorbar(colours, cax=inset, label=label)


def whole_numbers(axis: Axis, most: int = 7) -> None:
    axis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def label(ax: Axes, x: str, y: str, title: str = "") -> None:
    """Name the axes. Years and ages get whole ticks."""
    figure: Any = ax.figure
    height = ax.get_position().height * figure.bbox.height / figure.dpi
    ax.set_xlabel(wrapped(x, _width(ax)))
    ax.set_ylabel(wrapped(y, 0.85 * height))
    if title:
        ax.set_title(wrapped(title, _width(ax)))
    for axis, name in [(ax.xaxis, x), (ax.yaxis, y)]:
        if name == "Year" or (name == "Age (years)" and axis.isDefault_majloc):
            whole_numbers(axis)
        elif type(axis.get_major_formatter()) is ScalarFormatter:
            if axis.isDefault_majloc:
                axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
            axis.set_major_formatter(_Thousands())


def finish(
    ax: Axes, subject: object, x: str, y: str, title: str = "", *, from_zero: bool = True
) -> Axes:
    """Add the labels, the legend, and the marks of `subject`: a result, a stock or a list."""
    label(ax, x, y, ": ".join(filter(None, [name_of(subject), title])))
    _in_steps(ax, subject)
    if from_zero:
        # Left to scale itself, so that a second plot on these axes is not cut off.
        ax.update_datalim([(0, 0)], updatex=False)
        for line in ax.lines:
            line.sticky_edges.y.append(0)
        ax.autoscale_view()
    legend(ax)
    stamp(ax, marks_of(subject))
    return ax


def name_rows(ax: Axes, names: Sequence[str], inches: float = 2.4) -> None:
    """Label rows 0, 1, ... from the top down."""
    labels = [wrapped(name, inches) for name in names]
    ax.set_yticks(range(len(names)), labels, parse_math=False)
    ax.set_ylim(len(names) - 0.4, -0.6)


def ranges(
    ax: Axes,
    names: Sequence[str],
    centre: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    inches: float = 2.0,
) -> None:
    """A named row for each estimate and its interval, on an axis that takes in zero."""
    ax.hlines(range(len(names)), lower, upper, BLUE)
    ax.plot(centre, range(len(names)), "o", color=BLUE)
    ax.update_datalim([(0, 0)], updatey=False)
    ax.locator_params(axis="x", nbins=4)
    name_rows(ax, names, inches)
