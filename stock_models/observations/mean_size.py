"""The mean weight or length of the fish that a fleet catches."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stock_models.arrays import Tensor
from stock_models.observations.measurements import Measurements, column, used
from stock_models.observations.sampled import Sampled, for_each_row

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates
    from stock_models.model.population.population import Population


def _mean(sampled: Sampled) -> Tensor:
    numbers = sampled.at_length(by_group=True)
    return (numbers * sampled.sizes()).sum(axis=(1, 2)) / numbers.sum(axis=(1, 2))


def mean_sizes(population: Population, rates: FleetRates) -> Measurements | None:
    """``sum(numbers * size) / sum(numbers)`` over the length bins, in kg or cm."""
    if not (rows := used(rates.fleet, "mean_sizes")):
        return None
    expected = for_each_row(population, rates, rows, _mean)
    return Measurements.of(rates.fleet, "mean_sizes", "mean_size", expected, column(rows, "sd"))
