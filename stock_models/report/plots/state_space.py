"""Process error, data at age, and the stock against ICES's reference points."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from stock_models.errors import InputError, unknown
from stock_models.inference.results import Result
from stock_models.model.population.state_space import membership
from stock_models.report.estimates import (
    LEVELS,
    RATES,
    computed,
    fitted,
    fleet_title,
    interval,
    kept,
    stated,
)
from stock_models.report.plots import style
from stock_models.report.plots.compositions import residuals
from stock_models.report.plots.series import draw_series
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title as titled

PROCESSES = {
    "survival": "Deviation in log survival",
    "natural_mortality": "Deviation in log M",
    "f_walk": "Yearly step in log F",
    "selectivity_error": "Deviation in log selectivity",
}
_DATA = {"catch_at_age": "Log catch (thousands)", "index_at_age": "Log index"}


def processes(stock: Stock) -> list[tuple[str, str]]:
    """Each process, with its fleet or an empty name."""
    return [
        (str(path[-1]), stock.fleets[int(path[1])].name if path[0] == "fleets" else "")
        for path in stock.processes
    ]


@style.styled
def mean_f(result: Result, probability: float = 0.95, *, ax: Axes | None = None) -> Axes:
    """Mean F over the stock's `mean_f_ages`, with any of FMSY, Fpa and Flim that it states."""
    return draw_series(result, "mean_f", probability, ax, stated(result.stock, RATES))


@style.styled
def spawning_biomass_levels(
    result: Result, probability: float = 0.95, *, ax: Axes | None = None
) -> Axes:
    """Spawning biomass, with any of MSY Btrigger, Bpa and Blim that the stock states."""
    return draw_series(result, "spawning_biomass", probability, ax, stated(result.stock, LEVELS))


@style.styled
def process_deviations(
    result: Result, process: str | None = None, fleet: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The median deviations of one process, by year and age: by default the stock's first.

    `process` is `survival`, `natural_mortality`, `f_walk` or `selectivity_error`.
    """
    stock, every = result.stock, processes(result.stock)
    matching = [key for key in every if process in (None, key[0]) and fleet in (None, key[1])]
    if not matching:
        raise InputError(unknown("process", str(process or fleet), dict(every)), place=stock.name)
    kind, name = key = matching[0]
    draws = kept(result, "deviations", lambda: computed(result, _states))[key]
    ages = stock.age_list[kind == "survival" :]
    member = membership(getattr(stock.fleet(name) if name else stock.process_error, kind), ages)
    values = np.median(np.diff(draws, axis=1) if kind == "f_walk" else draws, axis=0) @ member
    years, ax = stock.years[1] + 2 - np.arange(len(values), 0, -1), style.axes(ax)
    look: Any = {"cmap": "RdBu", "norm": CenteredNorm(), "rasterized": True}
    style.colour_bar(ax, ax.pcolormesh(years, ages, values.T, **look), PROCESSES[kind])
    return style.finish(ax, result, "Year", "Age (years)", titled(name), from_zero=False)


def _states(population: Any) -> dict[Any, Any]:
    return {key: states for key, (_, states) in population.deviations.items()}


@style.styled
def at_age_fit(
    result: Result, fleet: str | None = None, kind: str = "catch_at_age", *, ax: Any = None
) -> np.ndarray:
    """Observed and expected `catch_at_age` or `index_at_age`, with a panel for each age."""
    if kind not in _DATA:
        raise InputError(unknown("kind", kind, _DATA))
    data = fitted(result, kind, fleet)
    years, ages = np.array([(row.year, row.age) for row in data.rows]).T
    panels = style.panels(ax, len(np.unique(ages)), columns=3, height=1.9)
    for panel, age in zip(panels, np.unique(ages), strict=True):
        own = np.flatnonzero(ages == age)[np.argsort(years[ages == age])]
        style.band(panel, years[own], *interval(np.log(data.expected[:, own])), "Expected")
        look: Any = {"color": style.INK, "markerfacecolor": "white", "markersize": 3}
        panel.plot(years[own], np.log(data.observed[own]), "o", label="Observed", **look)
        style.label(panel, "Year", _DATA[kind], f"{fleet_title(data)}, age {age}")
        style.whole_numbers(panel.xaxis, 4)
    return style.finish_panels(panels, result)


@style.styled
def at_age_residuals(
    result: Result, fleet: str | None = None, kind: str = "catch_at_age", *, ax: Axes | None = None
) -> Axes:
    """Bubbles, filled where more fish were observed. A state-space model's are one step ahead."""
    data, table = fitted(result, kind, fleet), residuals(result).tables["main"]
    column = "one_step_ahead" if "one_step_ahead" in table else "residual"
    rows = table[(table["fleet"] == data.fleet) & (table["kind"] == kind)].dropna(subset=column)
    if rows.empty:
        raise InputError("has no residuals, as its data are given no weight", place=data.fleet)
    ax, values = style.axes(ax, (style.WIDE, 3.6)), rows[column]
    style.bubbles(ax, rows["year"], rows["age"], values.clip(-6, 6), 35)
    ax.set_ylim(rows["age"].min() - 0.6, rows["age"].max() + 0.6)
    how = "one-step-ahead residuals" if column == "one_step_ahead" else "residuals"
    title = f"{fleet_title(data)}, {how} (largest {values.abs().max():.1f})"
    return style.finish(ax, result, "Year", "Age (years)", title, from_zero=False)
