"""Catches and survey indices at age: lognormal, and perhaps correlated across ages."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Integers, Tensor, Values
from stock_models.observations.measurements import Measurements, column, used
from stock_models.observations.observed import Summary
from stock_models.processes.by_age import at_ages
from stock_models.processes.elementary import library
from stock_models.spec.numbers_at_age import NumberAtAge

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates
    from stock_models.model.population.population import Population


def _younger(rows: Sequence[NumberAtAge]) -> Integers:
    """For each row, that of the next younger age in its year, or itself if there is none."""
    years, found = column(rows, "year"), np.arange(len(rows))
    order = np.lexsort((column(rows, "age"), years))
    follows = np.diff(years[order]) == 0
    found[order[1:][follows]] = order[:-1][follows]
    return found


@dataclass(frozen=True, kw_only=True)
class NumbersAtAge(Measurements):
    """One row for each year and age. The density that `mle` counts is of the logs, as in SAM."""

    distribution: str = "lognormal"

    def ss3_constant(self, log_sd_terms: bool) -> Tensor:
        return -pt.log(self.observed)


@dataclass(frozen=True, kw_only=True)
class CorrelatedNumbersAtAge(NumbersAtAge):
    """Each row's error has a `correlation` with that of the next younger age in its year.

    Errors are Markov in age (Berg and Nielsen 2016), so a row's density is conditional on that one.
    """

    correlation: Any

    varying = ("expected", "sd", "correlation")  # type: ignore[assignment]

    @cached_property
    def _previous(self) -> Integers:
        return _younger(self.rows)

    def conditional(self, value: Values, *parameters: Values) -> tuple[Values, Values]:
        """The median and the log sd of each row, given the younger age's value."""
        expected, sd, rho = parameters
        before = self.standardised(value, expected, sd)[..., self._previous]
        return expected * np.exp(rho * sd * before), sd * np.sqrt(1 - rho**2)

    def log_density(self, value: Tensor, /, *parameters: Tensor) -> Tensor:
        return super().log_density(value, *self.conditional(value, *parameters))

    def _from_noise(self, noise: Values, *parameters: Values) -> Values:
        (expected, sd, rho), z = parameters, noise
        for _ in range(int(np.ptp(column(self.rows, "age")))):
            z = rho * z[..., self._previous] + np.sqrt(1 - rho**2) * noise
        return expected * library(z).exp(sd * z)

    def pymc_draw(self, *parameters: Tensor, size: Tensor) -> Tensor:
        import pymc as pm

        return self._from_noise(pm.Normal.dist(0 * parameters[0], size=size), *parameters)

    def draw(self, rng: np.random.Generator) -> Array:
        return self._from_noise(rng.standard_normal(self.expected.shape), *self.parameters)

    def summary(self, drawn: Array | None = None) -> Summary:
        """The residuals are conditional, and so independent if the model is right."""
        found = super().summary(drawn)
        median, sd = self.conditional(found.observed, *self.parameters)
        return found._replace(residual=self.standardised(found.observed, median, sd))


def _cells(population: Population, data: Any, rows: Sequence[NumberAtAge], seen: Tensor) -> Tensor:
    """Each row's entry of `seen`, which is years by sex by age, with any plus group summed."""
    by_age, youngest = seen.sum(axis=1), population.stock.ages[0]
    if data.plus_age is not None:
        plus = data.plus_age - youngest
        by_age = by_age[:, plus].set(by_age[:, plus:].sum(axis=1))
    year = np.unique(column(rows, "year"), return_inverse=True)[1]
    return by_age[year, column(rows, "age") - youngest]


def _positions(population: Population, rows: Sequence[NumberAtAge]) -> Integers:
    return np.unique(column(rows, "year")) - population.stock.years[0]


def _catch(population: Population, rates: FleetRates, rows: Sequence[NumberAtAge]) -> Tensor:
    """``N F (1 - exp(-Z)) / Z``, in thousands retained, over ``exp(log_scale)`` in scaled years."""
    fleet, data = rates.fleet, rates.fleet.catch_at_age
    positions, names = _positions(population, rows), [f.name for f in population.stock.fisheries]
    f = population.history.fishing[positions, names.index(fleet.name)]
    kept = rates.at_age("retained")
    kept = kept if fleet.catch_multiplier is None else kept * fleet.catch_multiplier[..., None]
    kept = population.parameters.in_years(kept, positions) * f[:, None, None]
    expected = _cells(population, data, rows, kept * population.present(positions, 0.5, True))
    years, ages, which = column(rows, "year"), column(rows, "age"), np.zeros(len(rows), dtype=int)
    for i, scale in enumerate(data.scales, start=1):
        low, high = scale.ages or population.stock.ages
        which[(years == scale.year) & (ages >= low) & (ages <= high)] = i
    log_scales = pt.stack([np.float64(0), *(scale.log_scale for scale in data.scales)])
    return expected / pt.exp(log_scales)[which]


def _index(population: Population, rates: FleetRates, rows: Sequence[NumberAtAge]) -> Tensor:
    """``q (s N exp(-t Z))^(1 + power)``, at the fleet's time of year `t` and selectivity `s`."""
    data, positions = rates.fleet.index_at_age, _positions(population, rows)
    timing, averaged = rates.fleet.when(data.observations[0])
    selected = population.parameters.in_years(rates.at_age("all", timing=timing), positions)
    seen = _cells(
        population, data, rows, selected * population.present(positions, timing, averaged)
    )
    log_q = at_ages(data.log_catchability, ages := column(rows, "age"))
    if data.catchability_power is None:
        return pt.exp(log_q) * seen
    return pt.exp(log_q + (1 + at_ages(data.catchability_power, ages)) * pt.log(seen))


_EXPECTED = {"catch_at_age": _catch, "index_at_age": _index}


def _sd(data: Any, ages: Integers, expected: Tensor) -> Tensor:
    sd = at_ages(data.sd, ages)
    if data.variance_power is None:
        return sd
    power = at_ages(data.variance_power, ages)
    return pt.sqrt(pt.log1p(sd * pt.exp((power - 2) * pt.log(expected))))


def numbers_at_age(population: Population, rates: FleetRates, kind: str) -> NumbersAtAge | None:
    """`kind` is `catch_at_age` or `index_at_age`."""
    if not (rows := used(rates.fleet, kind)):
        return None
    data, ages = getattr(rates.fleet, kind), column(rows, "age")
    expected = _EXPECTED[kind](population, rates, rows)
    plain = NumbersAtAge(
        fleet=rates.fleet.name,
        kind=kind,
        component=kind,
        rows=rows,
        observed=column(rows, "value"),
        expected=expected,
        emphasis=data.emphasis,
        sd=_sd(data, ages, expected),
    )
    if data.age_correlation is None:
        return plain
    # Across ages that are missing, the correlations multiply.
    younger = ages[_younger(rows)]
    correlation = pt.as_tensor((younger < ages).astype(float))
    for step in range((ages - younger).max()):
        link = at_ages(data.age_correlation, younger + step)
        correlation *= pt.where(younger + step < ages, link, 1.0)
    return CorrelatedNumbersAtAge(**vars(plain), correlation=correlation)


def sd_if_observed(
    population: Population, rates: FleetRates, kind: str, age: int, years: Sequence[int]
) -> Tensor:
    """The log sd that observations of this age would have had in these years."""
    rows = [NumberAtAge(year=year, age=age, value=1.0) for year in years]
    expected = _EXPECTED[kind](population, rates, rows)
    return _sd(getattr(rates.fleet, kind), column(rows, "age"), expected)
