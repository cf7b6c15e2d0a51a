"""Lay out a report's figure by arithmetic.

Matplotlib's constrained layout measures every tick of every axis several times, which was a third
of the time that a report took. Our figures are plain grids, whose margins follow from a few
labels. Any other figure is left to matplotlib.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

# All lengths are in points.
_EDGE, _GAP, _TICK, _LINE = 6.0, 4.0, 7.0, 1.25


@cache
def _renderer() -> RendererAgg:
    return RendererAgg(1, 1, 288)  # fine enough that hinting does not change a width


@cache
def _width(line: str, size: float) -> float:
    font = FontProperties(size=size)
    return _renderer().get_text_width_height_descent(line, font, False)[0] / 4


def _figure_of(ax: Axes) -> Figure:
    return cast(Figure, ax.figure)


def _height(text: Text) -> float:
    return len(text.get_text().splitlines()) * float(text.get_fontsize()) * _LINE


def _ticks(axis: Any) -> list[tuple[float, str]]:
    """The place and the label of each tick in view."""
    low, high = sorted(axis.get_view_interval())
    places, slack = axis.get_majorticklocs(), 1e-9 * (high - low)
    ticks = zip(places, axis.get_major_formatter().format_ticks(places), strict=True)
    return [tick for tick in ticks if axis.get_visible() and low - slack <= tick[0] <= high + slack]


def _tick_labels(axis: Any) -> tuple[list[list[str]], float]:
    """The lines of each label, and their font size."""
    return [text.splitlines() for _, text in _ticks(axis)], axis.majorTicks[0].label1.get_fontsize()


def _beside(ax: Axes, side: int = -1) -> float:
    """Set the y label clear of the ticks, on the left or (1) the right. Returns their width."""
    labels, size = _tick_labels(ax.yaxis)
    widest = max((_width(line, size) for lines in labels for line in lines), default=-_TICK)
    reach = _TICK + widest + _GAP
    at = offset_copy(ax.transAxes, _figure_of(ax), x=side * reach, units="points")
    ax.yaxis.set_label_coords(max(side, 0), 0.5, at)
    return reach + _height(ax.yaxis.label)


def _below(ax: Axes) -> float:
    labels, size = _tick_labels(ax.xaxis)
    lines = max(map(len, labels), default=0) + bool(ax.xaxis.get_major_formatter().get_offset())
    reach = _TICK + lines * size * _LINE + 2
    at = offset_copy(ax.transAxes, _figure_of(ax), y=-reach, units="points")
    ax.xaxis.set_label_coords(0.5, 0, at)
    if legend := ax.get_legend():
        return (ax.bbox.y0 - legend.get_window_extent().y0) * 72 / ax.figure.dpi
    return reach + _height(ax.xaxis.label)


def _above(ax: Axes) -> float:
    """The title, and the marks that stand over it."""
    marks = [x.xyann[1] + _height(x) for x in ax.texts if x.get_gid() == "marks"]  # type: ignore[attr-defined]
    return max([6 + len(ax.get_title("left").splitlines()) * 10 * _LINE, *marks])


def _after(ax: Axes) -> float:
    """A colour bar, or else the half of the last x label that may overhang."""
    for bar in ax.child_axes:
        return 0.075 * ax.bbox.width * 72 / ax.figure.dpi + _beside(cast(Axes, bar), 1)
    labels, size = _tick_labels(ax.xaxis)
    return max((_width(line, size) / 2 for lines in labels[-1:] for line in lines), default=0)


def _is_plain_grid(figure: Figure) -> bool:
    places: list[Any] = [ax.get_subplotspec() for ax in figure.axes]
    return (
        all(x and x.get_gridspec() is places[0].get_gridspec() and x.num1 == x.num2 for x in places)
        and len({x.num1 for x in places}) == len(places)
        and all(bar.get_gid() == "colour bar" for ax in figure.axes for bar in ax.child_axes)
    )


def _spans(
    count: int, start: float, end: float, before: list[float], after: list[float]
) -> list[tuple[float, float]]:
    """Equal spans between `start` and `end`, each with its own margins: their starts and size."""
    size = (end - start - sum(before) - sum(after) - _EDGE * (count - 1)) / count
    return [
        (start + sum(before[: i + 1]) + sum(after[:i]) + i * (size + _EDGE), max(size, 10))
        for i in range(count)
    ]


def _arrange(figure: Figure) -> None:
    width, height = figure.get_size_inches() * 72
    places: dict[Axes, Any] = {ax: ax.get_subplotspec() for ax in figure.axes}
    rows, columns = places[figure.axes[0]].get_gridspec().get_geometry()
    row = {ax: rows - 1 - place.rowspan.start for ax, place in places.items()}
    column = {ax: place.colspan.start for ax, place in places.items()}

    def margins(
        measure: Callable[[Axes], float], among: dict[Axes, int], count: int
    ) -> list[float]:
        found = {ax: measure(ax) for ax in among}
        return [
            max((x for ax, x in found.items() if among[ax] == i), default=0) for i in range(count)
        ]

    keys = sum(x.get_window_extent().height * 72 / figure.dpi + _GAP for x in figure.legends)
    for legend in figure.legends:
        legend.set_bbox_to_anchor((0.5, _GAP / height))
    top = height - _EDGE - len(figure.get_suptitle().splitlines()) * 10 * _LINE
    for text in figure.texts:
        text.set_y(1 - _GAP / height)
    up = _spans(rows, _EDGE + keys, top, margins(_below, row, rows), margins(_above, row, rows))
    for ax in places:  # the height decides the y ticks, whose labels decide the width
        box, (bottom, tall) = ax.get_position(), up[row[ax]]
        ax.set_position((box.x0, bottom / height, box.width, tall / height))
    sides = margins(_beside, column, columns), margins(_after, column, columns)
    across = _spans(columns, _EDGE, width - _EDGE, *sides)
    for ax in places:
        box, (left, wide) = ax.get_position(), across[column[ax]]
        ax.set_position((left / width, box.y0, wide / width, box.height))


def _draw_axis(axis: Any, renderer: Any) -> None:
    """With one tick, moved from place to place: making a tick takes longer than drawing it."""
    ticks = _ticks(axis)
    if len(axis.get_minorticklocs()) or axis.get_major_formatter().get_offset():
        type(axis).draw(axis, renderer)
    elif axis.get_visible():
        tick = axis.majorTicks[0]
        for label in (x for x in (tick.label1, tick.label2) if x.get_visible()):
            for place, text in ticks:
                getattr(label, f"set_{axis.axis_name}")(place)
                label.set_text(text)
                label.draw(renderer)
        for line in (tick.tick1line, tick.tick2line):  # all the marks as one line
            data = np.repeat(first := line.get_xydata(), len(ticks), axis=0)
            data[:, "xy".index(axis.axis_name)] = [place for place, _ in ticks]
            line.set_data(*data.T)
            line.draw(renderer)
            line.set_data(*first.T)
        axis.label.draw(renderer)


def lay_out(figure: Figure) -> None:
    """Fix a figure's layout, so that it is not worked out again for each format it is saved in."""
    FigureCanvasAgg(figure)
    if _is_plain_grid(figure):
        _arrange(figure)
        every: list[Any] = [x for ax in figure.axes for x in (ax, *ax.child_axes)]
        for axis in (axis for ax in every for axis in (ax.xaxis, ax.yaxis)):
            axis.draw = partial(_draw_axis, axis)
    elif engine := figure.get_layout_engine():
        engine.execute(figure)
    with mpl.rc_context({"figure.autolayout": False, "figure.constrained_layout.use": False}):
        figure.set_layout_engine(None)
