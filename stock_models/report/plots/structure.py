"""Areas, movement and change of sex."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stock_models.errors import InputError, unknown
from stock_models.inference.results import Result
from stock_models.inference.tables import reported_years
from stock_models.model.population.population import Population
from stock_models.model.population.quantities import BY_AREA
from stock_models.model.population.structure import moving
from stock_models.processes.reproduction import changing_sex
from stock_models.report.estimates import (
    Interval,
    Subject,
    axis_label,
    computed,
    estimate,
    interval,
    stock_of,
)
from stock_models.report.plots import groups, style
from stock_models.wording import fleet_title


@style.styled
def by_area(
    result: Result,
    quantity: str = "spawning_biomass",
    probability: float = 0.95,
    *,
    ax: Axes | None = None,
) -> Axes:
    """A series in each area. An area's depletion is relative to its own unfished level."""
    stock = result.stock
    if not stock.areas[1:]:
        raise InputError("has only one area", place=stock.name)
    if quantity not in BY_AREA:
        raise InputError(unknown("quantity", quantity, BY_AREA))
    found, ax = estimate(result, f"{quantity}_by_area", probability), style.axes(ax)
    years = reported_years(stock, quantity)
    for i, area in enumerate(stock.cells.areas):
        style.band(ax, years, *Interval(*(x[: len(years), i] for x in found)), fleet_title(area), i)
    return style.finish(ax, result, "Year", axis_label(stock, quantity), "by area")


@style.styled
def movement(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """The share of an area's fish that move to another in each season of the last year."""
    stock = stock_of(subject)
    areas, seasons = stock.cells.areas, range(stock.calendar.count)

    def outputs(population: Population) -> dict[Any, Any]:
        last = [len(stock.year_list) - 1]
        return {
            i: population.parameters.in_years(moving(population.life, i), last)[0] for i in seasons
        }

    found, curves = computed(subject, outputs) if stock.movement else {}, {}
    for season, shares in found.items():
        for pattern, source, end in np.ndindex(shares.shape[1:4]):
            if source != end and (own := shares[:, pattern, source, end, :-1]).any():
                route = f"from {fleet_title(areas[source])} to {fleet_title(areas[end])}"
                curves[route, f"season {season + 1}", groups.pattern_name(stock, pattern)] = own
    if not curves:
        raise InputError("has no movement between areas", place=stock.name)
    every = len({name[0] for name in curves}) * len(seasons) * (len(stock.growth_patterns) or 1)
    # Where some seasons or patterns have no movement, the others must keep their names.
    names = [(a, b * (len(seasons) > 1), c) for a, b, c in curves]
    lines = groups.lines(
        np.stack(list(curves.values()), axis=1), names, 1 if len(curves) == every else 3
    )
    ax = style.axes_for(ax, lines)
    for i, (label, draws) in enumerate(lines.items()):
        style.band(ax, stock.age_list, *interval(draws), label, i)
    varies = any(x.varies for name, x in stock.parameters.items() if name.startswith("movement."))
    label = f"Share that moves in a {'season' if len(seasons) > 1 else 'year'}"
    return style.finish(ax, subject, "Age (years)", label, f"in {stock.years[1]}" * varies)


@style.styled
def sex_change(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """The share that changes sex at each age, and the share of females that it leaves unfished."""
    stock = stock_of(subject)
    if (change := stock.sex_change) is None:
        raise InputError("has no change of sex", place=stock.name)

    def outputs(population: Population) -> dict[Any, Any]:
        numbers = population.by_sex_and_age(population.unfished[-1:])[0]
        share = changing_sex(population.life.stock.sex_change, population.life.ages)
        step = "season" if change.season is None and stock.calendar.count > 1 else "year"
        return {
            f"Turning {change.to} in a {step}": share[0],
            "Female, with no fishing": numbers[0] / numbers.sum(axis=0),
        }

    ax = style.axes(ax)
    for i, (label, draws) in enumerate(computed(subject, outputs).items()):
        style.band(ax, stock.age_list, *interval(draws), label, i)
    return style.finish(ax, subject, "Age (years)", "Share of the fish")
