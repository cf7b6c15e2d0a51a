"""An index: a series in proportion to some part of the stock."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.observations.measurements import SMALL, Measurements, column, used
from stock_models.observations.sampled import Sampled, fishing_mortality, for_each_row, over_periods
from stock_models.spec.observations import Observation

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates
    from stock_models.model.population.population import Population


def _abundance(population: Population, rates: FleetRates, rows: Sequence[Observation]) -> Tensor:
    """What the index measures, in each row's year."""
    measures, years = rates.fleet.index.measures, column(rows, "year")
    positions = years - population.stock.years[0]
    if measures in ("biomass", "numbers"):

        def total(sampled: Sampled) -> Tensor:
            return sampled.at_age(weighed=measures == "biomass").sum(axis=(1, 2))

        return for_each_row(population, rates, rows, total, part="retained")
    if measures == "fishing_mortality":
        return fishing_mortality(population, rates, positions)
    if measures == "recruitment":  # counted in the year of their deviation
        return population.recruits[
            positions + population.stock.recruit_lag - population.stock.ages[0]
        ]
    if measures in population.quantities:
        return population.quantities[measures][positions]
    deviation = population.deviation[years - population.cohorts[0]]
    if measures == "recruitment_deviation":
        return deviation
    parents = population.history.spawning[positions] if measures == "pre_recruits" else 1.0
    return parents * pt.exp(deviation)


def _sd(rates: FleetRates, rows: Sequence[Observation]) -> Tensor:
    extra = rates.fleet.extra_sd
    return pt.as_tensor(column(rows, "sd") + (0.0 if extra is None else extra))


def floating_log_catchability(population: Population, rates: FleetRates) -> Tensor:
    """``sum(log(index / abundance) / sd^2) / sum(1 / sd^2)``: the log q that fits best."""
    rows = used(rates.fleet, "index")
    observed = population.data.get(f"{rates.fleet.name}.index", column(rows, "value"))
    precision = 1 / _sd(rates, rows) ** 2
    log_ratio = pt.log(observed) - pt.log(_abundance(population, rates, rows))
    total = (precision * log_ratio).sum() + len(rows) / 2 * rates.fleet.float_bias_adjusted
    return total / precision.sum()


def expected_index(
    population: Population, rates: FleetRates, rows: Sequence[Observation]
) -> Tensor:
    """``q (abundance + offset)^(1 + power)``: the index's median in any `rows`, fitted or not."""
    fleet, abundance = rates.fleet, _abundance(population, rates, rows)
    if fleet.float_catchability:
        median = abundance * pt.exp(floating_log_catchability(population, rates))
    else:
        q = pt.exp(fleet.log_catchability) if fleet.catchability is None else fleet.catchability
        q = q[column(rows, "year") - population.stock.years[0]] if q.ndim else q
        if fleet.catchability_offset is not None:
            abundance += fleet.catchability_offset
        if fleet.catchability_power is not None:
            abundance **= 1 + fleet.catchability_power
        median = q * (abundance if fleet.index.distribution == "normal" else abundance + SMALL)
    return median * pt.exp(-(_sd(rates, rows) ** 2) / 2) if fleet.index.mean_unbiased else median


def index(population: Population, rates: FleetRates) -> Measurements | None:
    """The fleet's index. The mean over a period is taken on the scale of the errors."""
    if not (rows := used(rates.fleet, "index")):
        return None
    data = rates.fleet.index
    logged = bool(data.periods) and data.distribution != "normal"

    def in_rows(members: Sequence[Observation]) -> Tensor:
        median = expected_index(population, rates, members)
        return pt.log(median) if logged else median

    expected = over_periods(data.periods, rows, population.stock.years[1], in_rows)
    expected = pt.exp(expected) if logged else expected
    return Measurements.of(rates.fleet, "index", "index", expected, _sd(rates, rows))
