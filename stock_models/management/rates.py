"""The rates that advice runs on, picked from the model and averaged over stated years."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Integers, Tensor
from stock_models.model.population.fleet import FleetRates, Part
from stock_models.model.population.population import Population
from stock_models.model.population.settlement import apportionment

Positions = tuple[int, ...]  # of years, counted from the stock's first
Rows = slice | Integers | Sequence[int]  # some of the draws
Key = tuple[tuple[str, Hashable], ...]  # for each field of a year's `Rates`, its output


class FishingPattern(NamedTuple):
    """How the fisheries fish: each one's F is `shares * F + fixed`, by draw, season and fishery.

    `counted` is 1 for a fishery whose catch counts in yield and limits, and otherwise 0.
    """

    shares: Array
    fixed: Array
    counted: Array


@dataclass(frozen=True)
class Rates:
    """One year's, with the draws first. Fields with the same values are one array.

    Attributes:
        natural_mortality: By season and cell.
        fecundity, weight: By cell: at spawning, and at the start of the year.
        recruit_share: By recruit cell, as the step takes it.
        area_share: Of the recruits, by area.
        transition: The shares of the step's transition, by season and entry.
        dead_numbers: Per fish and unit of F, by season, fishery and cell, as are the rest.
    """

    natural_mortality: Array
    fecundity: Array
    weight: Array
    recruit_share: Array
    area_share: Array
    transition: Array
    dead_numbers: Array
    dead_weight: Array
    retained_numbers: Array
    retained_weight: Array

    @classmethod
    def collect(cls, computed: Mapping[Hashable, Array], key: Key) -> Self:
        """From the values of a `RateOutputs`."""
        return cls(**{name: computed[output] for name, output in key})

    def counted(self, part: str, unit: str) -> Array:
        """`part` is dead or retained, and `unit` weight or numbers."""
        return getattr(self, f"{part}_{unit}")


def merged(by_fleet: Array, f: Array) -> Array:
    """A rate of all fleets together at their F, by draw, season and cell."""
    return np.einsum("dsfc,dsf->dsc", by_fleet, f)


class Averaged(NamedTuple):
    """The years that each rate is averaged over. `distribution` is of the recruits."""

    biology: Positions
    selectivity: Positions
    mortality: Positions
    distribution: Positions
    movement: Positions


def _mean(rate: Tensor, rows: Integers | Positions, seasons: int = 1) -> Tensor:
    """By season, a rate's mean over some periods or years. Too few rows repeat, as in the step."""
    if rate.type.shape[0] == seasons:
        return rate
    rows, counts = np.unique(rows, return_counts=True)
    picked = rate[(seasons * rows[:, None] + np.arange(seasons)) % rate.shape[0]]
    return (picked * (counts / counts.sum()).reshape(-1, *[1] * rate.ndim)).sum(axis=0)


class _AveragedRates(FleetRates):
    """Curves are averaged before they meet the biology, which may be of other years."""

    def __init__(self, population: Population, name: str, years: Averaged) -> None:
        super().__init__(population.life, name, np.array(years.biology))
        self._periods = population.parameters.period[list(years.selectivity)]

    def curves(self, part: Part) -> tuple[Tensor, Tensor]:
        by_age, by_length = (
            x if x is None else _mean(x, self._periods) for x in super().curves(part)
        )
        return by_age, by_length


class RateOutputs(dict[Hashable, Tensor]):
    """The rates that are wanted of a population. Years with a rate in common share its output."""

    def __init__(self, population: Population) -> None:
        self._population, life = population, population.life
        self._fecundity = life.by_step([life.fecundity])
        self._weight = life.by_step([life.settled(life.weight())])

    def _of_fleets(self, years: Averaged, part: Part, weighed: bool) -> Tensor:
        population, seasons = self._population, self._population.calendar.count
        fleets = [_AveragedRates(population, x.name, years) for x in population.stock.fisheries]
        rows = [rates.by_step(part, weighed) for rates in fleets]
        return pt.stack([_mean(x, tuple(range(len(years.biology))), seasons) for x in rows], axis=1)

    def _add(self, output: tuple[Hashable, ...], compute: Callable[[], Tensor]) -> Hashable:
        if output not in self:
            self[output] = compute()
        return output

    def _averaged(
        self, name: str, rate: Tensor, rows: Positions, seasons: int | None = None
    ) -> Hashable:
        """`seasons` is None for a rate that has none."""
        rows = (0,) if rate.type.shape[0] == (seasons or 1) else _distinct(rows)
        wanted = slice(None) if seasons else 0
        return self._add((name, rows), lambda: _mean(rate, rows, seasons or 1)[wanted])

    def want(self, years: Averaged, steady: bool) -> Key:
        """Add a year's rates: for a `steady` state, or for the step."""
        population, life, mean = self._population, self._population.life, self._averaged
        periods = Averaged(*(tuple(population.parameters.period[list(x)].tolist()) for x in years))
        seasons, kind = population.calendar.count, "steady" if steady else "history"
        shares = population.steady_recruit_share if steady else population.recruit_share
        mortality, moving = population.inputs.natural_mortality, population.transition(kind).shares
        key = {
            "natural_mortality": mean("mortality", mortality, periods.mortality, seasons),
            "fecundity": mean("fecundity", self._fecundity, periods.biology),
            "weight": mean("weight", self._weight, periods.biology),
            "recruit_share": mean(f"{kind} shares", shares, years.distribution),
            "area_share": mean("areas", apportionment(life).sum(axis=2), years.distribution),
            "transition": mean(f"{kind} transition", moving, periods.movement, seasons),
        }
        discards = any(fleet.retention for fleet in population.stock.fisheries)
        spans = _distinct(periods.biology), _distinct(periods.selectivity)
        for name, unit in product(("dead", "retained"), ("numbers", "weight")):
            part: Part = "retained" if name == "retained" and discards else "dead"
            compute = partial(self._of_fleets, years, part, unit == "weight")
            key[f"{name}_{unit}"] = self._add((part, unit, *spans), compute)
        return tuple(key.items())


def _distinct(rows: Positions) -> Positions:
    return rows if len(set(rows)) > 1 else rows[:1]


def removals(population: Population, positions: Positions) -> Tensor:
    """The tonnes that fishing killed in some of the fitted years, by year and fishery."""
    seasons = population.calendar.count
    steps = (seasons * np.array(positions)[:, None] + np.arange(seasons)).ravel()
    killed = [population.removed(x.name, "dead", True, steps) for x in population.stock.fisheries]
    return pt.stack(killed, axis=1).reshape((len(positions), seasons, -1)).sum(axis=1)
