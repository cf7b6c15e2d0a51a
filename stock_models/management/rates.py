"""The rates that advice runs on, picked from the model and averaged over stated years."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.model.population.fleet import FleetRates, Part
from stock_models.model.population.population import Population
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock

Positions = tuple[int, ...]  # of years, counted from the stock's first


class FishingPattern(NamedTuple):
    """How the fisheries fish: each one's F is `shares * F + fixed`, by draw and fishery.

    `counted` is 1 for a fishery whose catch counts in yield and limits, and otherwise 0.
    """

    shares: Array
    fixed: Array
    counted: Array


@dataclass(frozen=True)
class Rates:
    """One year's biology (draw, cell) and catch per fish and unit of F (draw, fishery, cell)."""

    natural_mortality: Array
    fecundity: Array
    weight: Array
    dead_numbers: Array
    dead_weight: Array
    retained_numbers: Array
    retained_weight: Array

    @classmethod
    def collect(cls, computed: Mapping[Any, Array], key: Any) -> Self:
        """From the values of `rate_outputs`."""
        found: dict[str, Array] = {}
        for name in (field.name for field in fields(cls)):
            if (key, name) in computed:
                found[name] = np.ascontiguousarray(computed[key, name])
            else:  # nothing is discarded
                found[name] = found[name.replace("retained", "dead")]
        return cls(**found)

    def rows(self, index: Any) -> Self:
        """Some of the draws. Fields that were one array stay one."""
        picked = {id(rate): rate[index] for rate in vars(self).values()}
        return type(self)(**{name: picked[id(rate)] for name, rate in vars(self).items()})

    def counted(self, part: str, unit: str) -> Array:
        """`part` is dead or retained, and `unit` weight or numbers."""
        return getattr(self, f"{part}_{unit}")


def merged(by_fleet: Array, shares: Array) -> Array:
    """A rate of all fleets together, per unit of their summed F."""
    return np.einsum("dfc,df->dc", by_fleet, shares)


def _mean(population: Population, rate: Tensor, positions: Positions) -> Tensor:
    """A rate's mean over some years, as one period."""
    if rate is None or rate.type.shape[0] == 1:
        return rate
    rows = population.parameters.in_years(rate, np.array(positions))
    return rows.sum(axis=0, keepdims=True) / float(len(positions))


class _AveragedRates(FleetRates):
    """Curves are averaged before they meet the biology, which may be of other years."""

    def __init__(
        self, population: Population, name: str, biology: Positions, selectivity: Positions
    ) -> None:
        super().__init__(population.life, name, np.array(biology))
        self._population, self._averaged = population, selectivity

    def curves(self, part: Part) -> tuple[Tensor, Tensor]:
        by_age, by_length = (
            _mean(self._population, curve, self._averaged) for curve in super().curves(part)
        )
        return by_age, by_length


def rate_outputs(
    population: Population, key: Any, biology: Positions, selectivity: Positions
) -> dict[Any, Tensor]:
    """The fields of `Rates`, each under `(key, name)`."""

    def cells(rate: Tensor) -> Tensor:
        return _mean(population, rate, biology)[0].flatten()

    life, fisheries = population.life, population.stock.fisheries
    found = {
        "natural_mortality": cells(life.natural_mortality),
        "fecundity": cells(life.fecundity),
        "weight": cells(life.settled(life.weight())),
    }
    fleets = [_AveragedRates(population, fleet.name, biology, selectivity) for fleet in fisheries]
    parts: tuple[Part, ...] = ("dead", "retained")
    for part in parts[: 1 + any(fleet.retention for fleet in fisheries)]:
        for unit in ("numbers", "weight"):
            yearly = [own.at_age(part, weighed=unit == "weight") for own in fleets]
            found[f"{part}_{unit}"] = pt.stack([rows.mean(axis=0).flatten() for rows in yearly])
    return {(key, name): value for name, value in found.items()}


def summary_position(stock: Stock, management: Management) -> int:
    """Of the youngest age in the biomass that exploitation rates divide by."""
    return min(max(management.summary_age, stock.ages[0]), stock.ages[1]) - stock.ages[0]


def removals(population: Population, positions: Positions) -> Tensor:
    """The tonnes that fishing killed in some of the fitted years, by year and fishery."""
    years, available = np.array(positions), []
    present = population.present(years, 0.0, averaged=True)
    for fleet in population.stock.fisheries:
        weight = population.fleets[fleet.name].at_age("dead", weighed=True)
        available.append((present * population.parameters.in_years(weight, years)).sum(axis=(1, 2)))
    return population.history.fishing[years] * pt.stack(available, axis=1)
