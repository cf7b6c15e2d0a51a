"""Expected indices, discards and mean sizes."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.errors import InputError
from stock_models.model.population.fleet import Gear, Part
from stock_models.model.population.population import Population
from stock_models.observations.likelihoods import Measurements
from stock_models.observations.sampled import Sampled, for_each_row, over_periods

_SMALL = 1e-6  # as in SS3, keeps logs and ratios finite in a stock that has crashed


def used(gear: Gear, kind: str) -> list[Any]:
    return [row for row in gear.fleet.rows(kind) if row.used]


def _column(rows: Sequence[Any], field: str) -> np.ndarray:
    return np.array([getattr(row, field) for row in rows])


def _measurements(gear: Gear, kind: str, component: str, expected: Any, sd: Any) -> Measurements:
    data, rows = getattr(gear.fleet, kind), used(gear, kind)
    freedom = getattr(data, "degrees_of_freedom", None)
    return Measurements(
        fleet=gear.fleet.name,
        kind=kind,
        component=component,
        rows=rows,
        observed=_column(rows, "value"),
        expected=expected,
        emphasis=data.emphasis,
        sd=pt.as_tensor(sd),
        distribution=getattr(data, "distribution", "student_t" if freedom else "normal"),
        degrees_of_freedom=freedom,
    )


def _fishing(population: Population, gear: Gear, positions: np.ndarray) -> Any:
    names = [fleet.name for fleet in population.stock.fisheries]
    if gear.fleet.name not in names:
        raise InputError("has no catch, so its index cannot measure F", place=gear.fleet.name)
    return population.history.fishing[positions, names.index(gear.fleet.name)]


def _abundance(population: Population, gear: Gear, rows: Sequence[Any]) -> Any:
    measures, years = gear.fleet.index.measures, _column(rows, "year")
    positions = years - population.stock.years[0]
    if measures in ("biomass", "numbers"):

        def total(sampled: Sampled) -> Any:
            return sampled.at_age(weighed=measures == "biomass").sum(axis=(1, 2))

        return for_each_row(population, gear, rows, total, part="retained")
    if measures == "fishing_mortality":
        return _fishing(population, gear, positions)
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


def _index_sd(gear: Gear, rows: Sequence[Any]) -> Any:
    extra = gear.fleet.extra_sd
    return _column(rows, "sd") + (0.0 if extra is None else extra)


def floating_log_catchability(population: Population, gear: Gear) -> Any:
    fitted = used(gear, "index")
    precision = 1 / _index_sd(gear, fitted) ** 2
    log_ratio = np.log(_column(fitted, "value")) - pt.log(_abundance(population, gear, fitted))
    total = (precision * log_ratio).sum() + len(fitted) / 2 * gear.fleet.float_bias_adjusted
    return total / precision.sum()


def expected_index(population: Population, gear: Gear, rows: Sequence[Any]) -> Any:
    """The median of the index in any `rows`, fitted or not."""
    fleet, abundance = gear.fleet, _abundance(population, gear, rows)
    if fleet.float_catchability:
        median = abundance * pt.exp(floating_log_catchability(population, gear))
    else:
        q = pt.exp(fleet.log_catchability) if fleet.catchability is None else fleet.catchability
        q = q[_column(rows, "year") - population.stock.years[0]] if q.ndim else q
        if fleet.catchability_offset is not None:
            abundance += fleet.catchability_offset
        if fleet.catchability_power is not None:
            abundance **= 1 + fleet.catchability_power
        median = q * (abundance if fleet.index.distribution == "normal" else abundance + _SMALL)
    return (
        median * pt.exp(-(_index_sd(gear, rows) ** 2) / 2) if fleet.index.mean_unbiased else median
    )


def index(population: Population, gear: Gear) -> Measurements:
    data, rows = gear.fleet.index, used(gear, "index")
    # A period's mean is taken on the scale of the likelihood.
    logged = bool(data.periods) and data.distribution != "normal"

    def in_rows(members: Sequence[Any]) -> Any:
        median = expected_index(population, gear, members)
        return pt.log(median) if logged else median

    expected = over_periods(data, rows, population.stock.years[1], in_rows)
    expected = pt.exp(expected) if logged else expected
    return _measurements(gear, "index", "index", expected, _index_sd(gear, rows))


def _discarded(population: Population, gear: Gear, rows: Sequence[Any]) -> Any:
    measures = gear.fleet.discards.measures
    positions = _column(rows, "year") - population.stock.years[0]
    average, f = population.present(positions, 0.5, True), _fishing(population, gear, positions)

    def caught(part: Part) -> Any:
        rate = gear.at_age(part) if measures == "numbers" else gear.in_catch_unit(part)
        return f * (average * population.parameters.in_years(rate, positions)).sum(axis=(1, 2))

    return caught("discarded") / (caught("all") + 1e-7 if measures == "fraction" else 1.0)


def discards(population: Population, gear: Gear) -> Measurements:
    rows, in_rows = used(gear, "discards"), partial(_discarded, population, gear)
    expected = over_periods(gear.fleet.discards, rows, population.stock.years[1], in_rows)
    return _measurements(gear, "discards", "discard", expected, _column(rows, "sd"))


def _size(sampled: Sampled) -> Any:
    """What the rows measure, by length bin."""
    if sampled.rows[0].measures == "length":
        return sampled.life.lengths
    if sampled.life.weight_at_length is None:
        raise InputError("mean weights need weight at length", place=sampled.gear.fleet.name)
    return sampled.population.parameters.in_years(sampled.life.weight_at_length, sampled.positions)


def mean_sizes(population: Population, gear: Gear) -> Measurements:
    def mean(sampled: Sampled) -> Any:
        numbers = sampled.at_length()
        return (numbers * _size(sampled)).sum(axis=(1, 2)) / numbers.sum(axis=(1, 2))

    rows = used(gear, "mean_sizes")
    expected = for_each_row(population, gear, rows, mean)
    return _measurements(gear, "mean_sizes", "mean_size", expected, _column(rows, "sd"))


def sizes_at_age(population: Population, gear: Gear) -> Measurements:
    """The sd is that of a mean: the expected spread of sizes, over the root of the count."""
    data, rows = gear.fleet.sizes_at_age, used(gear, "sizes_at_age")

    def mean_and_spread(sampled: Sampled) -> Any:
        years, row_year = np.unique(_column(sampled.rows, "year"), return_inverse=True)
        one_a_year = [sampled.rows[list(row_year).index(i)] for i in range(len(years))]
        yearly = Sampled(population, gear, one_a_year, sampled.part)
        sex = (_column(sampled.rows, "sex") == "male").astype(int)
        cell = (row_year, sex, np.searchsorted(data.bins, _column(sampled.rows, "age")))
        count, total, squares = (
            yearly.read(yearly.at_age_weighted(_size(yearly) ** power), data.bins)[cell] + _SMALL
            for power in (0, 1, 2)
        )
        spread = pt.sqrt((squares - total**2 / count) / count) + _SMALL
        return pt.stack([total / count, spread], axis=1)

    found = for_each_row(population, gear, rows, mean_and_spread)
    sd = found[:, 1] / np.sqrt(_column(rows, "count") * data.weight)
    return _measurements(gear, "sizes_at_age", "size_at_age", found[:, 0], sd)
