"""Selectivity and retention. A stock is drawn at its starting values."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stock_models.errors import InputError
from stock_models.model.population.population import Population
from stock_models.report.estimates import (
    Subject,
    computed,
    interval,
    stock_of,
)
from stock_models.report.plots import groups, style
from stock_models.report.plots.life_history import AXES, along, curves_of, heat_map
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title


@style.styled
def selectivity(subject: Subject, by: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each fleet's selectivity in the last year with catch, and the part that it retains.

    By default `by` length if any fleet selects lengths. By age, it includes the effect of length,
    in the first season and for the first growth pattern's middle platoon.
    """
    stock, curves = stock_of(subject), curves_of(subject)
    by = by or ("length" if any(fleet.length_selectivity for fleet in stock.fleets) else "age")
    x, lines = along(stock, by), {}
    for name in selecting_fleets(stock):
        for part, note in [("selectivity", ""), ("retained", "retained")]:
            if (part, by, name) in curves:
                draws = curves[part, by, name]
                names = [(fleet_title(name), note, sex) for sex in ("females", "males")]
                for label, own in groups.distinct(draws, names[: draws.shape[1]], 2).items():
                    lines[label] = draws[:, own[0]]
    if not lines:
        raise InputError(f"has no selectivity by {by}", place=stock.name)
    ax = style.axes_for(ax, lines)
    for i, (label, draws) in enumerate(lines.items()):
        style.band(ax, x, *interval(draws), label, i)
    whose = [groups.typical(stock)[1], "season 1" * (stock.calendar.count > 1)] * (by == "age")
    title = ", ".join(filter(None, [*whose, f"in {stock.years[1]}" * bool(varying_fleets(stock))]))
    return style.finish(ax, subject, AXES[by], "Selectivity", title)


def selecting_fleets(stock: Stock) -> list[str]:
    """All but those whose only data is an index to which selectivity does not apply."""
    return [
        fleet.name
        for fleet in stock.fleets
        if fleet.fishes
        or fleet.predation
        or fleet.kinds.keys() - {"index"}
        or fleet.index is None
        or fleet.index.measures in ("biomass", "numbers")
    ]


def varying_fleets(stock: Stock) -> list[str]:
    """The fleets whose selectivity changes through time."""
    varying = [name for name, parameter in stock.parameters.items() if parameter.varies]
    curves = {f.name: (f"{f.name}.age_sel", f"{f.name}.length_sel") for f in stock.fleets}
    varying += [f"{f.name}.age_sel" for f in stock.fleets if f.f_walk or f.selectivity_error]
    return [fleet for fleet, starts in curves.items() if any(x.startswith(starts) for x in varying)]


@style.styled
def selectivity_by_year(
    subject: Subject, fleet: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """One fleet's median selectivity through time; of females, where there are two sexes."""
    stock = stock_of(subject)
    chosen = stock.fleet(fleet or [*varying_fleets(stock), stock.fleets[0].name][0])
    by, years = "length" if chosen.length_selectivity else "age", np.array(stock.year_list)

    def outputs(population: Population) -> dict[Any, Any]:
        rates = population.fleets[chosen.name]
        curve = rates.by_length if by == "length" else rates.by_age
        return {by: population.parameters.in_years(curve, years - years[0])[:, 0]}

    x, median = along(stock, by), np.median(computed(subject, outputs)[by], axis=0)
    ax = style.axes(ax)
    heat_map(ax, years, x, np.broadcast_to(median, (len(years), len(x))).T, "Selectivity")
    return style.finish(ax, subject, "Year", AXES[by], fleet_title(chosen.name), from_zero=False)
