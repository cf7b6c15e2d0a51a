"""The fish that a fleet's samples are drawn from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.errors import InputError
from stock_models.processes.ageing import ageing_matrix
from stock_models.spec.observations import Period

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates, Part
    from stock_models.model.population.population import Population


class Sampled:
    """Rows of one fleet's data that share a time of year and a part of the catch.

    Every array is rows by sex by age or length.
    """

    def __init__(
        self, population: Population, rates: FleetRates, rows: Sequence[Any], part: Part
    ) -> None:
        self.population, self.rates, self.rows, self.part = population, rates, rows, part
        self.life = population.life
        self.timing, averaged = rates.fleet.when(rows[0])
        self.positions = np.array([row.year for row in rows]) - population.stock.years[0]
        # Ages at length have many rows a year, which share that year's fish.
        self._years, self._year_of_row = np.unique(self.positions, return_inverse=True)
        present = population.present(self._years, self.timing, averaged)
        self._yearly = self.life.settled(present, self.timing)
        self.present = self._yearly[self._year_of_row]

    def _in_years(self, rate: Tensor) -> Tensor:
        return self.population.parameters.in_years(rate, self.positions)

    def at_age(self, weighed: bool = False) -> Tensor:
        return self.present * self._in_years(self.rates.at_age(self.part, weighed, self.timing))

    def at_length(self) -> Tensor:
        by_age, by_length = map(self._in_years, self.rates.curves(self.part))
        # With constant selectivity, it is cheaper to scale the key than every row.
        if by_age.type.shape[0] == 1 and not self.life.growth_varies:
            key = by_age[0][:, :, None] * self.life.key(self.timing)
            return (self.present.transpose(1, 0, 2) @ key).transpose(1, 0, 2) * by_length
        return self.life.at_length(self.present * by_age, self.timing, self.positions) * by_length

    def at_age_weighted(self, per_length: Tensor) -> Tensor:
        """Numbers at age, each fish counted by `per_length` of its length."""
        by_age, by_length = map(self._in_years, self.rates.curves(self.part))
        share = self.life.at_age(by_length * per_length, self.timing, self.positions)
        return self.present * by_age * share

    def at_age_between(self, limits: Array, sexes: slice) -> Tensor:
        """Numbers at age of these sexes, of the fish whose length is within each row's limits."""
        parameters, (by_age, by_length) = self.population.parameters, self.rates.curves(self.part)
        varies = by_length.type.shape[0] != 1 or self.life.growth_varies
        period = parameters.period[self.positions] * varies
        _, first, like = np.unique(
            np.column_stack([period, limits]), axis=0, return_index=True, return_inverse=True
        )
        low, high = limits[first].T[:, :, None, None]
        inside = ((self.life.lengths >= low) & (self.life.lengths <= high)).astype(float)
        selected = parameters.in_years(by_length, self.positions[first]) * inside
        share = self.life.at_age(selected, self.timing, self.positions[first])
        numbers = self._yearly * parameters.in_years(by_age, self._years)
        return numbers[self._year_of_row, sexes] * share[like.ravel(), sexes]

    def sizes(self) -> Tensor:
        """The length (cm) or the weight (kg) in each length bin, whichever the rows measure."""
        if self.rows[0].measures == "length":
            return self.life.lengths
        if self.life.weight_at_length is None:
            cause = "has mean weights among its data, so the stock needs a weight-length curve"
            raise InputError(cause, place=self.rates.fleet.name)
        return self._in_years(self.life.weight_at_length)

    def read(
        self, at_age: Tensor, bins: Sequence[float], default_error: str | None = None
    ) -> Tensor:
        """From true ages to the bins that they are read into."""
        errors = {error.name: error for error in self.life.stock.ageing_errors}
        error = errors.get(self.rows[0].ageing_error or default_error)
        matrix = ageing_matrix(error, self.life.ages, np.array(bins))
        read = at_age.reshape((-1, len(self.life.ages))) @ matrix
        return read.reshape((len(self.rows), -1, len(bins)))


def fishing_mortality(population: Population, rates: FleetRates, positions: np.ndarray) -> Tensor:
    """The fleet's fully selected F in the years at `positions`."""
    names = [fleet.name for fleet in population.stock.fisheries]
    if rates.fleet.name not in names:
        raise InputError("has no catch, so its index cannot measure F", place=rates.fleet.name)
    return population.history.fishing[positions, names.index(rates.fleet.name)]


def over_periods(
    stated: Sequence[Period],
    rows: Sequence[Any],
    last_year: int,
    compute: Callable[[Sequence[Any]], Tensor],
) -> Tensor:
    """What `compute` gives for each row, or its weighted mean over the row's period."""
    periods = {period.year: period for period in stated}
    if not periods:
        return compute(rows)
    members, owners, weights = [], [], []
    for i, row in enumerate(rows):
        period = periods.get(row.year)
        pairs = zip(period.years, period.weights, strict=True) if period else [(row.year, 1.0)]
        for year, weight in pairs:
            if year <= last_year:
                members.append(row.model_copy(update={"year": year}))
                owners.append(i)
                weights.append(weight)
    shares = np.equal.outer(np.arange(len(rows)), owners) * np.array(weights)
    return pt.as_tensor(shares / shares.sum(axis=1, keepdims=True)) @ compute(members)


def for_each_row(
    population: Population,
    rates: FleetRates,
    rows: Sequence[Any],
    compute: Callable[[Sampled], Tensor],
    part: Part = "all",
) -> Tensor:
    """Apply `compute` to each group of like rows, and return the results in the rows' order."""
    groups: dict[tuple[Any, ...], list[int]] = {}
    for i, row in enumerate(rows):
        kind = [getattr(row, field, None) for field in ("ageing_error", "measures")]
        conditional = getattr(row, "lengths", None) is not None
        key = (getattr(row, "partition", part), *rates.fleet.when(row), *kind, conditional)
        groups.setdefault(key, []).append(i)
    results = [
        compute(Sampled(population, rates, [rows[i] for i in members], key[0]))
        for key, members in groups.items()
    ]
    if len(results) == 1:
        return results[0]
    return pt.concatenate(results)[np.argsort(np.concatenate(list(groups.values())))]
