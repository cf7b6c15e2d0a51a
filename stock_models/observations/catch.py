"""Catch: each year's, and that of the equilibrium before the first year."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.observations.measurements import Measurements, column
from stock_models.spec.observations import Catch

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates
    from stock_models.model.population.population import Population

_RELAXED_SD = 0.2  # of a shortfall in catch: a slope that NUTS can follow with ordinary steps
_TINY = 1e-20  # so that a catch of 0, given as an input and taken in full, costs nothing


@dataclass(frozen=True, kw_only=True)
class Catches(Measurements):
    """A fleet's catches above 0.

    Where F is `solved` from them they are taken as exact, and the density only prices a shortfall.
    """

    distribution: str = "lognormal"
    solved: bool = False

    def log_density(self, value: Tensor, /, *parameters: Tensor) -> Tensor:
        """``-(log((taken / catch + 0.1) / 1.1) / sd)^2 / 2``, as in SS3, with no constant.

        It is close to lognormal, but levels off so that a crashed stock keeps a finite density.
        """
        taken, sd = parameters
        return -((pt.log(((taken + _TINY) / (value + _TINY) + 0.1) / 1.1) / sd) ** 2) / 2

    def ss3_constant(self, log_sd_terms: bool) -> Any:
        return 0.0

    def relaxed(self) -> Self:
        """With a shortfall priced no more steeply than NUTS can follow."""
        return replace(self, sd=pt.maximum(self.sd, np.float64(_RELAXED_SD)))

    def draw(self, rng: np.random.Generator) -> Array:
        return self.expected if self.solved else super().draw(rng)

    def rows_with(self, drawn: Array) -> list[Any]:
        return [
            row if np.isclose(catch, row.catch, rtol=1e-4) else row.replace(catch=catch)
            for row, catch in zip(self.rows, drawn, strict=True)
        ]


def catches(population: Population, rates: FleetRates) -> Catches | None:
    """The retained catch that the model takes in each season, in the fleet's unit."""
    fleet, stock = rates.fleet, population.stock
    if not (rows := [row for row in fleet.catch if row.catch > 0]):
        return None
    seasons = np.array([(row.season or 1) - 1 for row in rows])
    steps = population.calendar.step(column(rows, "year"), seasons)
    names = [fishery.name for fishery in stock.fisheries]
    cells = steps, names.index(fleet.name)
    return Catches(
        fleet=fleet.name,
        kind="catch",
        component="catch",
        rows=rows,
        observed=population.data.get("catch", population.observed_catch)[cells],
        expected=population.history.caught[cells],
        emphasis=fleet.catch_emphasis,
        sd=pt.as_tensor(np.array([row.sd or fleet.catch_sd for row in rows])),
        solved=fleet.fishing_mortality == "solved",
    )


def initial_catch(population: Population, rates: FleetRates) -> Catches | None:
    """The catch of the initial equilibrium: in a year, or in each season that states its own."""
    fleet, year = rates.fleet, population.stock.years[0] - 1
    stated = {own.season: own.catch for own in fleet.initial_seasons if own.catch}
    if not (stated := {None: fleet.initial_catch} if fleet.initial_catch else stated):
        return None
    seasonal = population.initial_catch(fleet.name)
    expected = seasonal.sum()[None] if None in stated else seasonal[np.array(list(stated)) - 1]
    return Catches(
        fleet=rates.fleet.name,
        kind="initial_catch",
        component="initial_catch",
        rows=[Catch(year=year, season=season, catch=own.catch) for season, own in stated.items()],
        observed=np.array([own.catch for own in stated.values()]),
        expected=expected,
        emphasis=next(iter(stated.values())).emphasis,
        sd=pt.as_tensor(np.array([own.sd for own in stated.values()])),
    )
