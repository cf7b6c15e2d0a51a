"""The stock through time: a posterior's median or an optimum, in its interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stock_models.errors import InputError
from stock_models.inference.results import Optimum, Result
from stock_models.model.parameters.estimated import RECRUITMENT_DEVIATION
from stock_models.processes.recruitment import ramp
from stock_models.processes.stock_recruit import StockRecruit
from stock_models.report.estimates import (
    axis_label,
    computed,
    estimate,
    interval,
    thresholds,
    yearly,
)
from stock_models.report.plots import style
from stock_models.report.plots.life_history import curves_of, heat_map
from stock_models.spec.management import Management
from stock_models.wording import stated_percent


def centre_label(result: Result, probability: float) -> str:
    if not isinstance(result, Optimum):
        return f"Median, {100 * probability:g}% interval"
    errors = f", {100 * probability:g}% interval"
    return "Estimate" + errors * bool(result.standard_errors)


def draw_series(
    result: Result,
    quantity: str,
    probability: float,
    ax: Axes | None,
    levels: Mapping[str, float] = {},
) -> Axes:
    years, found = yearly(result, quantity, probability)
    ax, label = style.axes(ax), centre_label(result, probability)
    if quantity == "recruitment" and result.stock.recruitment.deviation_years:
        style.points(ax, years, *found, label, color=style.BLUE, markersize=3)
    else:
        style.band(ax, years, *found, label)
    published = result.stock.about.published
    if (value := getattr(published, quantity, None)) and published:
        style.accepted(ax, published.year, value, published)
    for i, (name, value) in enumerate(levels.items()):  # ICES's
        style.level(ax, value, name, 1 if name.endswith("lim") else 2 * min(i, 1))
    if quantity == "depletion":
        draw_thresholds(ax, result.stock.management)
    return style.finish(ax, result, "Year", axis_label(result.stock, quantity))


def draw_thresholds(ax: Axes, management: Management | None, upright: bool = False) -> None:
    for i, (name, value) in enumerate(thresholds(management).items()):
        style.level(ax, value, f"{name.capitalize()} ({stated_percent(value)})", i, upright)


@style.styled
def spawning_biomass(result: Result, probability: float = 0.95, *, ax: Axes | None = None) -> Axes:
    """Female spawning biomass, or spawning output, by year."""
    return draw_series(result, "spawning_biomass", probability, ax)


@style.styled
def total_biomass(result: Result, probability: float = 0.95, *, ax: Axes | None = None) -> Axes:
    """The biomass of all ages at the start of each year."""
    return draw_series(result, "total_biomass", probability, ax)


@style.styled
def depletion(result: Result, probability: float = 0.95, *, ax: Axes | None = None) -> Axes:
    """Spawning biomass as a fraction of unfished, with the harvest rule's target and limit."""
    return draw_series(result, "depletion", probability, ax)


@style.styled
def recruitment(result: Result, probability: float = 0.95, *, ax: Axes | None = None) -> Axes:
    """Recruits by year."""
    return draw_series(result, "recruitment", probability, ax)


@style.styled
def fishing_mortality(result: Result, probability: float = 0.95, *, ax: Axes | None = None) -> Axes:
    """The fleets' fully selected rates, summed: harvest rates under Pope's approximation."""
    return draw_series(result, "fishing_mortality", probability, ax)


@style.styled
def recruitment_deviations(
    result: Result, probability: float = 0.95, *, ax: Axes | None = None
) -> Axes:
    """The estimated log deviations of recruitment."""
    years = result.stock.recruitment.estimated_years
    if not years:
        raise InputError("estimates no recruitment deviations", place=result.stock.name)
    found, ax = estimate(result, RECRUITMENT_DEVIATION, probability), style.axes(ax)
    style.level(ax, 0)
    label = centre_label(result, probability)
    style.points(ax, years, *found, label, color=style.BLUE, markersize=3)
    return style.finish(ax, result, "Year", "Log recruitment deviation", from_zero=False)


@style.styled
def stock_recruit(result: Result, probability: float = 0.95, *, ax: Axes | None = None) -> Axes:
    """Each year's recruits against their parents, and the curve of mean recruitment."""
    stock, lag = result.stock, result.stock.recruit_lag
    years, recruits = yearly(result, "recruitment")
    parents = yearly(result, "spawning_biomass")[1].centre[: len(years) - lag]
    ax = style.axes(ax)
    if stock.recruitment.curve != "mean":
        found = curves_of(result)
        values = {name: found["curve", name] for name in StockRecruit._fields[1:]}
        curve = StockRecruit(stock.recruitment.curve, **values)
        x = np.linspace(0, 1.05 * max(parents.max(), np.median(curve.unfished_spawning)), 120)
        x[0] = 1e-9 * x[1]  # some curves are undefined at 0
        mean = curve.recruits(x[:, None], np.exp(found["log_r0"])).T
        style.band(ax, x, *interval(mean, probability), "Stock-recruit curve")
    look: Any = {"cmap": "Greys", "edgecolors": style.INK, "linewidths": 0.5, "zorder": 3}
    dots = ax.scatter(parents, recruits.centre[lag:], 18, years[lag:], **look)
    bar = style.colour_bar(ax, dots, "Year of recruitment")
    style.whole_numbers(bar.ax.yaxis)
    labels = axis_label(stock, "spawning_biomass"), axis_label(stock, "recruitment")
    ax.set_xlim(left=0)
    ax.locator_params(axis="x", nbins=4)
    return style.finish(ax, result, *labels)


@style.styled
def numbers_at_age(result: Result, *, ax: Axes | None = None) -> Axes:
    """Numbers at each age over that age's mean, in which strong cohorts run as diagonals."""
    stock, ax = result.stock, style.axes(ax)
    numbers = np.median(curves_of(result)["numbers"], axis=0)[:-1]
    relative = numbers / np.maximum(numbers.mean(axis=0), 1e-300)
    heat_map(
        ax, stock.year_list, stock.age_list, relative.T, "Numbers over the mean at that age", 0.6
    )
    return style.finish(ax, result, "Year", "Age (years)", from_zero=False)


def _unavailable(result: Result) -> tuple[np.ndarray, np.ndarray]:
    """The years with fishing, and the draws of their unavailable share."""
    found = curves_of(result)
    highest = found["fished"].max(axis=2)
    fished = highest.min(axis=0) > 1e-9
    share = 1 - found["spawners_f"][:, fished] / highest[:, fished]
    return np.array(result.stock.year_list)[fished], share


def hidden_share(result: Result) -> float:
    """The largest median share of the spawning stock that was unavailable."""
    return float(np.median(_unavailable(result)[1], axis=0).max(initial=0))


@style.styled
def unavailable_spawning(result: Result, *, ax: Axes | None = None) -> Axes:
    """One less the spawners' mean F over the most fished age's, weighted by spawning output."""
    (years, share), ax = _unavailable(result), style.axes(ax)
    style.band(ax, years, *interval(share))
    return style.finish(ax, result, "Year", "Share of spawning stock not selected")


def has_ramp(result: Result) -> bool:
    errors = getattr(result, "standard_errors", {})
    return bool(result.stock.recruitment.bias_ramp) and RECRUITMENT_DEVIATION in errors


@style.styled
def bias_correction(result: Result, *, ax: Axes | None = None) -> Axes:
    """An optimum's ramp, the suggested one, and `1 - (se / sigma_r)^2` of each deviation."""
    if not has_ramp(result) or not isinstance(result, Optimum):
        raise InputError("needs a maximum-likelihood fit with a bias ramp and standard errors")
    spec, ax = result.stock.recruitment, style.axes(ax)
    sigma = computed(result, lambda population: {0: population.recruitment.sigma_r})[0]
    years, se = np.array(spec.estimated_years), result.standard_errors[RECRUITMENT_DEVIATION]
    ax.plot(
        years, 1 - (se / sigma) ** 2, "o", color=style.INK, ms=3, label="Implied by standard errors"
    )
    ramps = {"Ramp used": spec.bias_ramp, "Suggested ramp": result.suggested_ramp}
    for i, (label, shape) in enumerate(ramps.items()):
        if shape:
            ax.plot(
                years, ramp(years, shape.years, shape.maximum), label=label, **style.line_style(i)
            )
    return style.finish(ax, result, "Year", "Share of the bias correction", from_zero=False)


def _table_line(name: str, table: Any, quantity: str) -> tuple[Any, Any, Any, Any]:
    if isinstance(table, Mapping | pd.Series):
        table = pd.Series(table).rename_axis("year").rename(quantity).reset_index()
    if "quantity" in table:
        table = table[table["quantity"] == quantity]
    centre = next((x for x in (quantity, "median", "estimate", "mean") if x in table), None)
    if centre is None or "year" not in table or table.empty:
        cause = f"needs rows with a column year, and one named {quantity}, median or estimate"
        raise InputError(cause, place=name)
    table = table.sort_values("year")
    columns = ["year", centre, *(x if x in table else centre for x in ("lower", "upper"))]
    years, values, lower, upper = (table[column].to_numpy(dtype=float) for column in columns)
    return years, values, lower, upper


@style.styled
def compare(
    results: Mapping[str, Any],
    quantity: str = "spawning_biomass",
    probability: float = 0.95,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Several fits, or published series, on one axis.

    Each of `results` is a fit, a mapping from year to value, or a table with `year`, a column
    named after the quantity, and optionally `lower` and `upper`. One at least must be a fit.
    Fits whose units differ are refused.
    """
    fits = {name: x for name, x in results.items() if isinstance(x, Result)}
    labels = {axis_label(fit.stock, quantity) for fit in fits.values() if yearly(fit, quantity)}
    if not fits:
        raise InputError("needs at least one fit", place="results")
    if len(labels) > 1:
        raise InputError(f"cannot share an axis: {' and '.join(sorted(labels))}", place="results")
    ax = style.axes(ax)
    marks = {name: style.marks_of(fit) for name, fit in fits.items()}
    shared = [mark for mark in next(iter(marks.values())) if all(mark in x for x in marks.values())]
    for i, (name, result) in enumerate(results.items()):
        if name in fits:
            years, found = yearly(result, quantity, probability)
            own = "; ".join(mark for mark in marks[name] if mark not in shared)
            style.band(ax, years, *found, f"{name} [{own}]" if own else name, i)
        else:
            style.band(ax, *_table_line(name, result, quantity), name, i)
    return style.finish(ax, shared, "Year", labels.pop())
