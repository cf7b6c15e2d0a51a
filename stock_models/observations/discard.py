"""Discards: the fish that a fleet catches and does not keep."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from stock_models.arrays import Tensor
from stock_models.observations.measurements import Measurements, column, used
from stock_models.observations.sampled import over_periods, steps_of
from stock_models.spec.observations import Observation

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates, Part
    from stock_models.model.population.population import Population


def _discarded(population: Population, rates: FleetRates, rows: Sequence[Observation]) -> Tensor:
    measures, steps = rates.fleet.discards.measures, steps_of(population, rates, rows)

    def caught(part: Part) -> Tensor:
        weighed = False if measures == "numbers" else None
        return population.removed(rates.fleet.name, part, weighed, steps)

    return caught("discarded") / (caught("all") + 1e-7 if measures == "fraction" else 1.0)


def discards(population: Population, rates: FleetRates) -> Measurements | None:
    """``F sum(mean numbers * selectivity * (1 - retention))``, or its share of all caught."""
    if not (rows := used(rates.fleet, "discards")):
        return None
    in_rows = partial(_discarded, population, rates)
    expected = over_periods(
        rates.fleet.discards.periods, rows, population.stock.years[1], in_rows, rates.fleet.timing
    )
    return Measurements.of(rates.fleet, "discards", "discard", expected, column(rows, "sd"))
