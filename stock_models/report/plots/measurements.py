"""Fits to indices, discards and mean sizes. With no `fleet`, the first that has such data."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import stdtrit

from stock_models.errors import InputError
from stock_models.inference.results import Result
from stock_models.io.summary import data_kind
from stock_models.observations.measurements import Measurements
from stock_models.observations.observed import Observed
from stock_models.report.estimates import fitted, fleet_title, interval, timeline
from stock_models.report.plots import style
from stock_models.report.plots.inputs import CATCH_UNITS
from stock_models.wording import capital, words

Z_95 = NormalDist().inv_cdf(0.975)
SIZES = {"length": "Mean length (cm)", "weight": "Mean weight (kg)"}


def _limits(data: Measurements) -> tuple[np.ndarray, np.ndarray]:
    """The 95% interval around each observation, with any extra sd at its median."""
    freedom = data.degrees_of_freedom
    half = np.median(data.sd, axis=0) * (Z_95 if freedom is None else stdtrit(freedom, 0.975))
    if data.distribution.startswith("log"):
        return data.observed * np.exp(-half), data.observed * np.exp(half)
    return data.observed - half, data.observed + half


def draw_fit(
    ax: Axes, years: np.ndarray, rows: Sequence[Any], observed: Any, limits: Any, expected: Any
) -> None:
    """Observations in their 95% intervals, over the draws of what the model expects.

    Rows of different sexes or parts of the catch are separate series.
    """
    kinds = np.array([_kind(row) for row in rows])
    names = list(dict.fromkeys(kinds))
    for i, name in enumerate(names):
        own = np.flatnonzero(kinds == name)
        own = own[np.argsort(years[own], kind="stable")]
        x, found, colour = years[own], interval(expected[:, own]), style.line_style(i)["color"]
        label = None if i else "Expected"
        if x[0] < x[-1]:
            style.band(ax, x, *found, label, i)
        else:
            style.points(ax, x + 0.05, *found, label, color=colour, marker="_", markersize=14)
            ax.update_datalim([(x[0] - 1, 0), (x[0] + 1, 0)], updatey=False)
        look = {"color": colour, "marker": style.MARKERS[i % 6]} if names[1:] else {}
        label = f"Observed, {name or 'all'}" if names[1:] else "Observed, 95% interval"
        low, high = (limit[own] for limit in limits)
        style.points(ax, x, observed[own], low, high, label, markerfacecolor="white", **look)


def _kind(row: Any) -> str:
    words = getattr(row, "sex", ""), getattr(row, "partition", "")
    return " ".join(x for x in words if x not in ("", "all", "both", "unsexed"))


def times(result: Result, data: Observed) -> np.ndarray:
    return timeline([row.year for row in data.rows], data.seasons, result.stock)


def _fit(
    result: Result, data: Measurements, label: str, ax: Axes | None, own: Any = slice(None)
) -> Axes:
    ax, limits = style.axes(ax), [limit[own] for limit in _limits(data)]
    rows = [data.rows[i] for i in np.arange(len(data.rows))[own]]
    draw_fit(ax, times(result, data)[own], rows, data.observed[own], limits, data.expected[:, own])
    return style.finish(ax, result, "Year", label, fleet_title(data))


@style.styled
def index_fit(result: Result, fleet: str | None = None, *, ax: Axes | None = None) -> Axes:
    """An index and what the model expects. The bars include any extra sd."""
    data = fitted(result, "index", fleet)
    index: Any = result.stock.fleet(data.fleet).index
    eats = result.stock.fleet(data.fleet).predation and index.measures == "fishing_mortality"
    return _fit(result, data, f"Index of {'predation' if eats else words(index.measures)}", ax)


@style.styled
def index_residuals(result: Result, fleet: str | None = None, *, ax: Axes | None = None) -> Axes:
    """An index's residuals in standard deviations, on the scale of its likelihood."""
    data, ax = fitted(result, "index", fleet), style.axes(ax)
    scale: Any = np.log if data.distribution.startswith("log") else np.asarray
    residuals = (scale(data.observed) - scale(data.expected)) / data.sd
    ax.axhspan(-Z_95, Z_95, color=style.GREY, alpha=0.12, lw=0, label="Where 95% should fall")
    style.level(ax, 0)
    style.points(ax, times(result, data), *interval(residuals), "Residual", color=style.BLUE)
    label = "Residual (standard deviations)"
    return style.finish(ax, result, "Year", label, fleet_title(data), from_zero=False)


@style.styled
def discard_fit(result: Result, fleet: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Observed and expected discards, or what a predator eats."""
    data = fitted(result, "discards", fleet)
    owner: Any = result.stock.fleet(data.fleet)
    units = CATCH_UNITS | {
        "catch": CATCH_UNITS[owner.catch_unit],
        "fraction": "fraction of the catch",
    }
    return _fit(
        result,
        data,
        f"{capital(data_kind(owner, 'discards'))} ({units[owner.discards.measures]})",
        ax,
    )


def _measuring(data: Measurements, measures: str | None) -> tuple[np.ndarray, str]:
    measures = measures or data.rows[0].measures
    rows = np.array([row.measures == measures for row in data.rows])
    if not rows.any():
        raise InputError(f"has no observations of mean {measures}", place=data.fleet)
    return rows, SIZES[measures]


@style.styled
def mean_size_fit(
    result: Result, fleet: str | None = None, measures: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Observed and expected mean size, where it `measures` `length` or `weight`."""
    data = fitted(result, "mean_sizes", fleet)
    rows, label = _measuring(data, measures)
    return _fit(result, data, label, ax, rows)


@style.styled
def size_at_age_fit(
    result: Result, fleet: str | None = None, measures: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Observed mean size by age in every year, and the expected size averaged over those years."""
    data = fitted(result, "sizes_at_age", fleet)
    (rows, label), ax = _measuring(data, measures), style.axes(ax)
    ages, sexes = (np.array([getattr(row, field) for row in data.rows]) for field in ("age", "sex"))
    for i, sex in enumerate(sorted(set(sexes[rows]))):
        own, which = rows & (sexes == sex), f", {sex}s" * (result.stock.sexes > 1)
        seen = np.unique(ages[own])
        means = np.transpose([data.expected[:, own & (ages == age)].mean(axis=1) for age in seen])
        style.band(ax, seen, *interval(means), f"Expected{which}", i)
        look: Any = {"color": style.COLOURS[i], "fillstyle": "none", "label": f"Observed{which}"}
        ax.plot(ages[own], data.observed[own], style.MARKERS[i], **look)
    return style.finish(ax, result, "Age (years)", label, fleet_title(data))
