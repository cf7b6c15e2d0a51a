"""The mean length or weight of the fish that were read as each age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.observations.measurements import SMALL, Measurements, column, used
from stock_models.observations.sampled import Sampled, for_each_row

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates
    from stock_models.model.population.population import Population


class SizesAtAge(Measurements):
    def rows_with(self, drawn: Array) -> list[Any]:
        return super().rows_with(np.maximum(drawn, SMALL))  # a normal error can pass below 0


def _mean_and_spread(sampled: Sampled) -> Tensor:
    rows, bins = sampled.rows, sampled.rates.fleet.sizes_at_age.bins
    _, first, year = np.unique(column(rows, "year"), return_index=True, return_inverse=True)
    yearly = Sampled(sampled.population, sampled.rates, [rows[i] for i in first], sampled.part)
    sex = (column(rows, "sex") == "male").astype(int)
    cell = (year, sex, np.searchsorted(bins, column(rows, "age")))
    count, total, squares = (
        yearly.read(yearly.at_age_weighted(yearly.sizes() ** power), bins)[cell] + SMALL
        for power in (0, 1, 2)
    )
    spread = pt.sqrt((squares - total**2 / count) / count) + SMALL
    return pt.stack([total / count, spread], axis=1)


def sizes_at_age(population: Population, rates: FleetRates) -> SizesAtAge | None:
    """Normal, with the sd of a mean: the expected spread of sizes over the root of the count."""
    if not (rows := used(rates.fleet, "sizes_at_age")):
        return None
    found = for_each_row(population, rates, rows, _mean_and_spread)
    sd = found[:, 1] / np.sqrt(column(rows, "count") * rates.fleet.sizes_at_age.weight)
    return SizesAtAge.of(rates.fleet, "sizes_at_age", "size_at_age", found[:, 0], sd)
