"""The fish that a fleet's samples are drawn from."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.model.population.fleet import Gear, Part
from stock_models.model.population.population import Population
from stock_models.processes.ageing import ageing_matrix


class Sampled:
    """Rows of one fleet's data that share a time of year and a part of the catch.

    Every array is rows by sex by age or length.
    """

    def __init__(self, population: Population, gear: Gear, rows: Sequence[Any], part: Part) -> None:
        self.population, self.gear, self.rows, self.part = population, gear, rows, part
        self.life = population.life
        self.timing, averaged = gear.fleet.when(rows[0])
        self.positions = np.array([row.year for row in rows]) - population.stock.years[0]
        # Ages at length have many rows a year, which share that year's fish.
        self._years, self._year_of_row = np.unique(self.positions, return_inverse=True)
        present = population.present(self._years, self.timing, averaged)
        self._yearly = self.life.settled(present, self.timing)
        self.present = self._yearly[self._year_of_row]

    def _in_years(self, rate: Any) -> Any:
        return self.population.parameters.in_years(rate, self.positions)

    def at_age(self, weighed: bool = False) -> Any:
        return self.present * self._in_years(self.gear.at_age(self.part, weighed, self.timing))

    def at_length(self) -> Any:
        by_age, by_length = map(self._in_years, self.gear.curves(self.part))
        # With constant selectivity, it is cheaper to scale the key than every row.
        if by_age.type.shape[0] == 1 and not self.life.growth_varies:
            key = by_age[0][:, :, None] * self.life.key(self.timing)
            return (self.present.transpose(1, 0, 2) @ key).transpose(1, 0, 2) * by_length
        return self.life.at_length(self.present * by_age, self.timing, self.positions) * by_length

    def at_age_weighted(self, per_length: Any) -> Any:
        """Numbers at age, each fish counted by `per_length` of its length."""
        by_age, by_length = map(self._in_years, self.gear.curves(self.part))
        share = self.life.at_age(by_length * per_length, self.timing, self.positions)
        return self.present * by_age * share

    def at_age_between(self, limits: np.ndarray, sexes: slice) -> Any:
        """Numbers at age of these sexes, of the fish whose length is within each row's limits."""
        parameters, (by_age, by_length) = self.population.parameters, self.gear.curves(self.part)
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

    def read(self, at_age: Any, bins: Sequence[float], default_error: str | None = None) -> Any:
        """From true ages to the bins that they are read into."""
        errors = {error.name: error for error in self.life.stock.ageing_errors}
        error = errors.get(self.rows[0].ageing_error or default_error)
        matrix = ageing_matrix(error, self.life.ages, np.array(bins))
        read = at_age.reshape((-1, len(self.life.ages))) @ matrix
        return read.reshape((len(self.rows), -1, len(bins)))


def over_periods(
    data: Any, rows: Sequence[Any], last_year: int, compute: Callable[[Sequence[Any]], Any]
) -> Any:
    """What `compute` gives for each row, or its weighted mean over the row's period."""
    periods = {period.year: period for period in data.periods}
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
    gear: Gear,
    rows: Sequence[Any],
    compute: Callable[[Sampled], Any],
    part: Part = "all",
) -> Any:
    """Apply `compute` to each group of like rows, and return the results in the rows' order."""
    groups: dict[Any, list[int]] = {}
    for i, row in enumerate(rows):
        kind = [getattr(row, field, None) for field in ("ageing_error", "measures")]
        conditional = getattr(row, "lengths", None) is not None
        key = (getattr(row, "partition", part), *gear.fleet.when(row), *kind, conditional)
        groups.setdefault(key, []).append(i)
    results = [
        compute(Sampled(population, gear, [rows[i] for i in members], key[0]))
        for key, members in groups.items()
    ]
    if len(results) == 1:
        return results[0]
    return pt.concatenate(results)[np.argsort(np.concatenate(list(groups.values())))]
