"""How hard the stock was fished in each fitted year."""

from collections.abc import Hashable

import numpy as np

from stock_models.arrays import Array, Tensor
from stock_models.inference.results import Result
from stock_models.management.rates import (
    Averaged,
    FishingPattern,
    Key,
    RateOutputs,
    Rates,
    removals,
)
from stock_models.management.reference.per_recruit import PerRecruit
from stock_models.management.steps import Steps
from stock_models.model.population.population import Population
from stock_models.spec.management import Management

_BATCH = 20  # sets of rates that are worked out at a time, which bounds the memory


def intensity_draws(result: Result, management: Management) -> dict[str, Array]:
    """A year's SPR is that of its F at equilibrium, under its own biology and selectivity."""
    stock, steps, fished = result.stock, Steps(result.stock), result.draws("fishing_mortality")
    years, spr, stated = (
        np.arange(fished.shape[1]),
        np.ones(fished.shape),
        management.spawning_timing,
    )
    timing = stock.spawning_timing if stated is None else stated
    counted = 1.0 * (steps.labels["age"] >= min(management.summary_age, stock.ages[1]))
    waiting = np.flatnonzero(fished.any(axis=0)).tolist()
    batch: dict[Key, list[int]] = {}  # the fished years that have each set of rates

    def outputs(population: Population) -> dict[Hashable, Tensor]:
        life, rates = population.life, RateOutputs(population)
        weight = population.parameters.in_years(life.by_step([life.settled(life.weight())]), years)
        biomass = population.history.numbers[years * len(steps.spans)] * weight @ counted
        while waiting and len(batch) < _BATCH:
            year = waiting.pop()
            batch.setdefault(rates.want(Averaged(*[(year,)] * 5), steady=True), []).append(year)
        rate = removals(population, tuple(years)).sum(axis=1) / biomass
        return {
            **rates,
            "exploitation": rate,
            "f": population.by_season(population.history.fishing),
        }

    while True:
        computed = result.compute(outputs)
        while batch:
            key, own = batch.popitem()
            rates, level = Rates.collect(computed, key), None
            for y in own:
                f = computed["f"][:, y]
                life = PerRecruit(steps, rates, FishingPattern(f, 0 * f, np.ones(f.shape[-1])))
                level = life.unfished_spawning(timing) if level is None else level
                cohort = life.fished(np.ones(len(f)), caught=False)
                spr[:, y] = life.spawning(cohort, timing) / level
        if not waiting:
            return {
                "spr": spr,
                "relative_fishing_intensity": (1 - spr) / (1 - management.spr),
                "exploitation_rate": computed["exploitation"],
            }
