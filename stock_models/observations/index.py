"""An index: a series in proportion to some part of the stock."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.errors import InputError
from stock_models.observations.measurements import SMALL, Measurements, column, used
from stock_models.observations.sampled import Sampled, for_each_row, over_periods, steps_of
from stock_models.spec.observations import Observation

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates
    from stock_models.model.population.population import Population


def _spawning(population: Population, area: str | None, relative: bool) -> Tensor:
    """In each year, with the initial equilibrium's first: biomass, or depletion if `relative`.

    In one of several areas, SS3 counts only the females, and their share of the whole stock.
    """
    found, cells, as_ss3 = population.quantities, population.cells, population.life.as_ss3
    series, unfished = found["spawning_biomass"], found["unfished_spawning_biomass"]
    if area is not None and len(cells.areas) > 1:
        inside = cells.labels["area"] == cells.areas.index(area)
        if relative and not as_ss3:
            unfished *= population.unfished_spawners @ inside / population.unfished_spawners.sum()
        series = population.spawners @ (1.0 * (inside & ~(as_ss3 & (cells.labels["sex"] == 1))))
    series = pt.concatenate([population.inputs.earlier_spawning, series])
    return series / unfished if relative else series


def _abundance(population: Population, rates: FleetRates, rows: Sequence[Observation]) -> Tensor:
    """What the index measures, at each row's time."""
    measures, years = rates.fleet.index.measures, column(rows, "year")
    positions = years - population.stock.years[0]
    if measures in ("biomass", "numbers"):

        def total(sampled: Sampled) -> Tensor:
            return sampled.at_age(weighed=measures == "biomass").sum(axis=(1, 2))

        return for_each_row(population, rates, rows, total, part="retained")
    stock, steps = population.stock, steps_of(population, rates, rows)
    if measures == "fishing_mortality":
        if rates.fleet.predation is not None:
            by_season = pt.broadcast_arrays(*map(pt.atleast_2d, rates.predation))
            by_step = pt.concatenate(by_season, axis=1).ravel()
            return population.in_steps(by_step, steps) * np.ones(len(rows))
        names = [fleet.name for fleet in stock.fisheries]
        if rates.fleet.name not in names:
            raise InputError("has no catch, so its index cannot measure F", place=rates.fleet.name)
        return population.history.fishing[steps, names.index(rates.fleet.name)]
    # Before the spawning season, SS3 still holds the spawning and the recruits of the year before.
    early = steps % population.calendar.count < population.calendar.season(stock.spawning_timing)
    latest = positions + 1 - (early & population.life.as_ss3)
    if measures == "recruitment":  # counted in the year of their deviation
        first = population.initial_recruits * pt.exp(population.log_r0)
        return pt.concatenate([first[None], population.recruits])[
            latest + stock.recruit_lag - stock.ages[0]
        ]
    if measures in ("spawning_biomass", "depletion"):
        in_area = rates.fleet.area is not None and len(stock.areas) > 1
        series = _spawning(population, rates.fleet.area, measures == "depletion")
        return series[positions + 1 if in_area else latest]
    deviation = population.deviation[years - population.cohorts[0]]
    if measures == "recruitment_deviation":
        return deviation
    parents = _spawning(population, None, False)[latest] if measures == "pre_recruits" else 1.0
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

    last_year = population.stock.years[1]
    expected = over_periods(data.periods, rows, last_year, in_rows, rates.fleet.timing)
    expected = pt.exp(expected) if logged else expected
    return Measurements.of(rates.fleet, "index", "index", expected, _sd(rates, rows))
