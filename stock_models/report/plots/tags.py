"""Fits to tag recaptures, and to the shares of growth patterns."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stock_models.errors import InputError, unknown
from stock_models.inference.results import Result
from stock_models.report.estimates import fitted, fleet_title, interval, predictions, timeline
from stock_models.report.plots import groups, style
from stock_models.report.plots.compositions import residuals
from stock_models.report.plots.measurements import times
from stock_models.wording import capital
from stock_models.wording import fleet_title as titled

_MOST_GROUPS_NAMED, _FEW = 30, 0.05


def _tags(result: Result, kind: str) -> Any:
    if kind not in (found := predictions(result)):
        raise InputError("has no such tagging data in its fit", place=result.stock.name)
    return found[kind]


def _pooling(keys: Any) -> tuple[np.ndarray, np.ndarray]:
    """The different keys, and a matrix that sums the rows of each."""
    found = np.unique(keys)
    return found, np.equal.outer(keys, found).astype(float)


@style.styled
def tag_recaptures(result: Result, by: str = "year", *, ax: Axes | None = None) -> Axes:
    """The tags that came back and those expected, `by` the `year` or the `period` since release."""
    data, step = _tags(result, "tag_recaptures"), "Seasons" if result.stock.seasons[1:] else "Years"
    axes = {
        "year": (times(result, data), "Year"),
        "period": ([row.period for row in data.rows], f"{step} since release"),
    }
    if by not in axes:
        raise InputError(unknown("axis", by, axes), place="by")
    (x, pooling), ax = _pooling(axes[by][0]), style.axes(ax)
    width = 0.8 * np.diff(x).min(initial=1)
    ax.bar(x, data.observed @ pooling, width, color=style.PALE)[0].set_label("Observed")
    style.band(ax, x, *interval(data.expected @ pooling), "Expected")
    ax.lines[-1].set_marker(".")
    style.whole_numbers(ax.xaxis)
    return style.finish(ax, result, axes[by][1], "Tags recaptured")


@style.styled
def tag_residuals(result: Result, *, ax: Axes | None = None) -> Axes:
    """Bubbles of each release group's quantile residuals, filled where more tags came back.

    Those of counts that were almost sure to be 0, and were, are only noise and are left out.
    """
    data, rows = _tags(result, "tag_recaptures"), residuals(result).tables.get("tags")
    if rows is None:
        raise InputError(
            "has no residuals, as its tags are given no weight", place=result.stock.name
        )
    rows = rows[(rows["observed"] > 0) | (rows["expected"] >= min(_FEW, rows["expected"].max()))]
    place, names = rows["group"].factorize()
    ax = style.axes(ax, (style.WIDE, 2.2 + 0.16 * min(len(names), _MOST_GROUPS_NAMED)))
    x = timeline(rows["year"], data.seasons and rows["season"], result.stock)
    style.bubbles(
        ax, x, place, rows["quantile"].clip(-6, 6), 30 * min(1, _MOST_GROUPS_NAMED / len(names))
    )
    step = -(-len(names) // _MOST_GROUPS_NAMED)
    style.name_rows(ax, list(map(titled, names)))
    ax.set_yticks(range(0, len(names), step), map(titled, names[::step]), parse_math=False)
    title = f"tags, residuals (largest {rows['quantile'].abs().max():.1f})"
    return style.finish(ax, result, "Year", "Release group", title, from_zero=False)


def _shares(
    result: Result, data: Any, labels: list[str], label: str, title: str, ax: Axes | None
) -> Axes:
    """Each class's observed and expected share, with the samples of a year taken together."""
    (x, pooling), ax = _pooling([row.year for row in data.rows]), style.axes(ax)
    pooling = pooling * data.size[:, None] / (data.size @ pooling)
    observed, expected = pooling.T @ data.observed, pooling.T @ data.expected
    shown = np.flatnonzero((observed.max(axis=0) > 0) | (expected.max(axis=(0, 1)) > 0.005))
    for i, column in enumerate(shown):
        style.band(ax, x, *interval(expected[..., column]), None, i)
        look: Any = style.line_style(i) | {"marker": style.MARKERS[i % 7], "fillstyle": "none"}
        ax.lines[-1].set_marker("_" if len(x) == 1 else "")
        ax.plot(x, observed[:, column], **look | {"linestyle": "none"})
        ax.plot([], [], label=labels[column], **look)
    return style.finish(ax, result, "Year", label, title)


@style.styled
def tag_fleets(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each fleet's share of the recaptures: points are observed, and lines are expected."""
    data = _tags(result, "tag_fleets")
    return _shares(
        result, data, list(map(titled, data.labels)), "Share of the recaptures", "tags", ax
    )


@style.styled
def growth_pattern_fit(result: Result, fleet: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each growth pattern's share of a fleet's samples: points are observed, and lines expected."""
    data = fitted(result, "morphs", fleet)
    labels = [capital(groups.pattern_name(result.stock, int(x) - 1)) for _, x in data.columns]
    return _shares(result, data, labels, "Share of the fish", fleet_title(data), ax)
