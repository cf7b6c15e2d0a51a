"""How hard the stock was fished in each fitted year."""

from typing import Any

import numpy as np

from stock_models.arrays import Array, Tensor
from stock_models.inference.results import Result
from stock_models.management.rates import Rates, rate_outputs, removals, summary_position
from stock_models.management.reference.per_recruit import spr_by_fleet
from stock_models.model.population.population import Population
from stock_models.spec.management import Management

_BATCH = 20  # periods whose rates are worked out at a time, which bounds the memory


def intensity_draws(result: Result, management: Management) -> dict[str, Array]:
    """A year's SPR is that of its F at equilibrium, under its own biology and selectivity."""
    stock, f = result.stock, result.draws("fishing_mortality_by_fleet")
    years, spr = np.arange(f.shape[1]), np.ones(f.shape[:2])
    stated, youngest = management.spawning_timing, summary_position(stock, management)
    timing = stock.spawning_timing if stated is None else stated
    waiting = {y for y in years.tolist() if f[:, y].any()}
    batch: dict[int, list[int]] = {}  # the fished years of each period, under the first of them

    def outputs(population: Population) -> dict[Any, Tensor]:
        life, period = population.life, population.parameters.period
        weight = population.parameters.in_years(life.settled(life.weight()), years)
        biomass = (population.present(years, 0.0, averaged=False) * weight)[:, :, youngest:]
        rate = removals(population, tuple(years)).sum(axis=1) / biomass.sum(axis=(1, 2))
        found = {"exploitation": rate}
        while waiting and len(batch) < _BATCH:
            first = min(waiting)
            batch[first] = [y for y in waiting if period[y] == period[first]]
            waiting.difference_update(batch[first])
            found |= rate_outputs(population, first, (first,), (first,))
        return found

    while True:
        computed = result.compute(outputs)
        while batch:
            first, fished = batch.popitem()
            rates = Rates.collect(computed, first)
            for y in fished:
                spr[:, y] = spr_by_fleet(stock, rates, f[:, y], timing)
        if not waiting:
            return {
                "spr": spr,
                "relative_fishing_intensity": (1 - spr) / (1 - management.spr),
                "exploitation_rate": computed["exploitation"],
            }
