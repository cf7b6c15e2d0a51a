"""The steady states that a fit starts from: unfished, and under the initial F.

Arrays are by season and cell, for an unfished recruitment of 1.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.dynamics.equilibrium import equilibrium_recruitment
from stock_models.dynamics.steady_state import steady_numbers
from stock_models.model.parameters.values import constant
from stock_models.model.population.structure import as_ss3_sums
from stock_models.processes.fishing import steady_fishing, survival
from stock_models.processes.stock_recruit import StockRecruit

if TYPE_CHECKING:
    from stock_models.model.population.population import Population


class Initial(NamedTuple):
    """The years before the first.

    Attributes:
        numbers: By cell, at the start of the year.
        exposed: The numbers that a unit of F meets in each season.
    """

    recruits: Tensor
    numbers: Tensor
    spawning: Tensor
    exposed: Tensor


def in_year(population: Population, rate: Tensor, position: int = 0) -> Tensor:
    """One of the step's rates in each season of one year."""
    seasons = population.calendar.count
    return rate[
        (population.structure.period[position * seasons] + np.arange(seasons)) % rate.shape[0]
    ]


def natural_mortality(population: Population, rate: Tensor, position: int = 0) -> Tensor:
    """Its total over each season of one year, from the step's rate per calendar year."""
    return in_year(population, rate, position) * population.calendar.durations[:, None]


def per_recruit(population: Population, z: Tensor) -> Tensor:
    """The numbers under a total mortality of each season."""
    cells, ages = population.cells.count, population.shape[1]
    z = pt.specify_shape(z, (population.calendar.count, cells))
    joining = pt.zeros(cells)[::ages].set(population.steady_recruit_share[0])
    bands, shares = population.transition("steady")
    numbers = steady_numbers(z, joining, in_year(population, shares), bands, ages)
    return as_ss3_sums(population.stock, numbers, z)


def spawners(population: Population, numbers: Tensor, z: Tensor, position: int = 0) -> Tensor:
    """Each cell's spawning output, with the fecundity of one year."""
    life, timing = population.life, population.stock.spawning_timing
    season, elapsed = life.calendar.season(timing), life.calendar.elapsed(timing)
    alive = numbers[season] * survival(elapsed * z[season]) if elapsed else numbers[season]
    return alive * life.parameters.in_years(life.by_step([life.fecundity]), [position])[0]


def initial(
    population: Population,
    curve: StockRecruit,
    m: Tensor,
    spawning_of: Callable[[Tensor, Tensor], Tensor],
) -> Initial:
    """`m` is natural mortality, and `spawning_of` gives the spawning of some numbers under a Z."""
    stock, spec, pope = population.stock, population.recruitment, population.structure.pope
    level, numbers, spawning, met = constant(1.0), population.unfished, curve.per_recruit, 0.0
    if spec.initial_from_year_before:  # on the curve, SS3 keeps the base R0
        stated = [x for x in ("log_r0", "steepness", "curve_shape") if getattr(spec, x) is not None]
        own = {name: population.parameters.before(name) for name in stated}
        steepness, shape = own.get("steepness", 1.0), own.get("curve_shape", 1.0)
        curve = curve._replace(steepness=steepness, shape=shape)
        if "log_r0" in own and not spec.initial_on_curve:
            level = pt.exp(own["log_r0"] - spec.log_r0)
    span = 1.0 if pope else population.calendar.durations[:, None]  # a harvest rate is not per year
    demand = [
        f[:, None] * in_year(population, rates.by_step("dead"))
        for rates in population.fleets.values()
        if (f := rates.initial_f) is not None
    ]
    if demand:
        z, met = steady_fishing(m, span * sum(demand), stock.max_f, pope)
        numbers = per_recruit(population, z)
        spawning = spawning_of(numbers, z)
        if spec.initial_on_curve:
            level *= equilibrium_recruitment(curve, spawning / curve.per_recruit)
    if spec.initial_offset is not None:
        level *= pt.exp(spec.initial_offset)
    return Initial(level, level * numbers[0], level * spawning, level * numbers * met * span)
