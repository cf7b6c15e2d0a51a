"""Fits to indices, discards and mean sizes. With no `fleet`, the first that has such data."""

from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import stdtrit

from stock_models.errors import InputError
from stock_models.inference.results import Result
from stock_models.report.estimates import fitted, fleet_title, interval
from stock_models.report.plots import style
from stock_models.report.plots.inputs import CATCH_UNITS

Z_95 = NormalDist().inv_cdf(0.975)
SIZES = {"length": "Mean length (cm)", "weight": "Mean weight (kg)"}


def _years(data: Any) -> np.ndarray:
    return np.array([row.year for row in data.rows])


def _limits(data: Any) -> tuple[np.ndarray, np.ndarray]:
    """The 95% interval around each observation, with any extra sd at its median."""
    freedom = data.degrees_of_freedom
    half = np.median(data.sd, axis=0) * (Z_95 if freedom is None else stdtrit(freedom, 0.975))
    if data.distribution.startswith("log"):
        return data.observed * np.exp(-half), data.observed * np.exp(half)
    return data.observed - half, data.observed + half


def draw_fit(ax: Axes, x: np.ndarray, observed: Any, limits: Any, expected: np.ndarray) -> None:
    """Observations in their 95% intervals, over the draws of what the model expects."""
    order = np.argsort(x, kind="stable")
    found = interval(expected[:, order])
    if len(set(x)) > 1:
        style.band(ax, x[order], *found, "Expected")
    else:
        style.points(ax, x + 0.1, *found, "Expected", color=style.BLUE, marker="s")
        ax.set_xlim(x[0] - 1.5, x[0] + 1.5)
    style.points(ax, x, observed, *limits, "Observed, 95% interval", markerfacecolor="white")


def _fit(result: Result, data: Any, label: str, ax: Axes | None, rows: Any = slice(None)) -> Axes:
    ax, limits = style.axes(ax), [limit[rows] for limit in _limits(data)]
    draw_fit(ax, _years(data)[rows], data.observed[rows], limits, data.expected[:, rows])
    return style.finish(ax, result, "Year", label, fleet_title(data))


@style.styled
def index_fit(result: Result, fleet: str | None = None, *, ax: Axes | None = None) -> Axes:
    """An index and what the model expects. The bars include any extra sd."""
    data = fitted(result, "index", fleet)
    index: Any = result.stock.fleet(data.fleet).index
    return _fit(result, data, f"Index of {index.measures.replace('_', ' ')} (own unit)", ax)


@style.styled
def index_residuals(result: Result, fleet: str | None = None, *, ax: Axes | None = None) -> Axes:
    """An index's residuals in standard deviations, on the scale of its likelihood."""
    data, ax = fitted(result, "index", fleet), style.axes(ax)
    scale: Any = np.log if data.distribution.startswith("log") else np.asarray
    residuals = (scale(data.observed) - scale(data.expected)) / data.sd
    ax.axhspan(-Z_95, Z_95, color=style.GREY, alpha=0.12, lw=0, label="95% of a standard normal")
    style.level(ax, 0)
    style.points(ax, _years(data), *interval(residuals), "Residual", color=style.BLUE)
    label = "(Observed - expected) / sd"
    return style.finish(ax, result, "Year", label, fleet_title(data), from_zero=False)


@style.styled
def discard_fit(result: Result, fleet: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Observed and expected discards."""
    data = fitted(result, "discards", fleet)
    owner: Any = result.stock.fleet(data.fleet)
    units = CATCH_UNITS | {"catch": CATCH_UNITS[owner.catch_unit], "fraction": "fraction caught"}
    return _fit(result, data, f"Discards ({units[owner.discards.measures]})", ax)


def _measuring(data: Any, measures: str | None) -> tuple[np.ndarray, str]:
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
    (rows, label), ax = _measuring(data, measures), style.axes(ax)
    parts = np.array([row.partition for row in data.rows])
    if len(set(parts[rows])) == 1:
        return _fit(result, data, label, ax, rows)
    for i, part in enumerate(sorted(set(parts[rows]))):
        own = np.flatnonzero(rows & (parts == part))
        own = own[np.argsort(_years(data)[own])]
        years, look = _years(data)[own], {"color": style.COLOURS[i], "marker": style.MARKERS[i]}
        style.band(ax, years, *interval(data.expected[:, own]), f"Expected, {part}", i)
        limits = (limit[own] for limit in _limits(data))
        style.points(ax, years, data.observed[own], *limits, f"Observed, {part}", **look)
    return style.finish(ax, result, "Year", label, fleet_title(data))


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
