"""The fish that a fleet's samples are drawn from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Integers, Tensor
from stock_models.errors import InputError
from stock_models.processes.ageing import ageing_matrix
from stock_models.spec.observations import Period

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates, Part
    from stock_models.model.population.population import Population


class Sampled:
    """Rows of one fleet's data that share a time of year and a part of the catch.

    Every array is rows by sex by age or length, unless it is asked for `by_group`.

    Attributes:
        present: The numbers where the fleet is, by group.
    """

    def __init__(
        self, population: Population, rates: FleetRates, rows: Sequence[Any], part: Part
    ) -> None:
        self.population, self.rates, self.rows, self.part = population, rates, rows, part
        self.life, calendar = population.life, population.calendar
        self.timing, averaged = rates.fleet.when(rows[0])
        self.season = calendar.season(self.timing)
        self.positions = np.array([row.year for row in rows]) - population.stock.years[0]
        self.steps = self.positions * calendar.count + self.season
        # Ages at length have many rows a year, which share that year's fish.
        self._years, self._year_of_row = np.unique(self.positions, return_inverse=True)
        present = population.present(self._years, self.timing, averaged, rates.fleet.area)
        if averaged and self.life.as_ss3 and not population.structure.pope:
            present *= calendar.durations[self.season]  # SS3 sums over the season
        self._yearly = self.life.settled(present, self.timing)
        self.present = self._yearly[self._year_of_row]

    def _in_years(self, rate: Tensor) -> Tensor:
        return self.population.parameters.in_years(rate, self.positions)

    def _curves(self) -> tuple[Tensor, ...]:
        return tuple(map(self.life.by_group, self.rates.curves(self.part)))

    def at_age(self, weighed: bool = False, by_group: bool = False) -> Tensor:
        """The selected numbers, or their weight."""
        rate = self.rates.at_age(self.part, weighed, self.timing, sampled=True)
        found = self.present * self._in_years(rate)
        return found if by_group else self.life.by_sex(found)

    def at_length(self, by_group: bool = False) -> Tensor:
        """The selected numbers in each of the population's length bins."""
        life, (by_age, by_length) = self.life, map(self._in_years, self.rates.curves(self.part))
        # With constant selectivity, it is cheaper to scale the key than every row.
        if by_age.type.shape[0] == 1 and not life.growth_varies:
            key = life.by_group(by_age)[0][:, :, None] * life.key(self.timing)
            found = (self.present.transpose(1, 0, 2) @ key).transpose(1, 0, 2)
        else:
            found = life.at_length(
                self.present * life.by_group(by_age), self.timing, self.positions
            )
        return found * life.by_group(by_length) if by_group else life.by_sex(found) * by_length

    def at_age_weighted(self, per_length: Tensor) -> Tensor:
        """Numbers at age, each fish counted by `per_length` of its group and length."""
        by_age, by_length = map(self._in_years, self._curves())
        share = self.life.at_age(by_length * per_length, self.timing, self.positions)
        return self.life.by_sex(self.present * by_age * share)

    def at_age_between(self, limits: Array, sexes: slice) -> Tensor:
        """Numbers at age of these sexes, of the fish whose length is within each row's limits."""
        life, parameters, (by_age, by_length) = self.life, self.life.parameters, self._curves()
        varies = by_length.type.shape[0] != 1 or life.growth_varies
        period = parameters.period[self.positions] * varies
        _, first, like = np.unique(
            np.column_stack([period, limits]), axis=0, return_index=True, return_inverse=True
        )
        low, high = limits[first].T[:, :, None, None]
        inside = ((life.lengths >= low) & (life.lengths <= high)).astype(float)
        selected = parameters.in_years(by_length, self.positions[first]) * inside
        share = life.at_age(selected, self.timing, self.positions[first])
        numbers = self._yearly * parameters.in_years(by_age, self._years)
        groups = np.arange(len(life.cells.of_groups)).reshape(-1, life.sexes)[:, sexes]
        rows = self._year_of_row[:, None], like.reshape(-1, 1)
        return pt.add(*(numbers[rows[0], own] * share[rows[1], own] for own in groups))

    def sizes(self) -> Tensor:
        """The length (cm) in each length bin, or each group's weight (kg) in it."""
        if self.rows[0].measures == "length":
            return self.life.lengths
        if (weight := self.life.weight_at_length_in(self.season, sampled=True)) is None:
            cause = "has mean weights among its data, so the stock needs a weight-length curve"
            raise InputError(cause, place=self.rates.fleet.name)
        return self._in_years(weight)

    def read(
        self, at_age: Tensor, bins: Sequence[float], default_error: str | None = None
    ) -> Tensor:
        """From true ages to the bins that they are read into."""
        errors = {error.name: error for error in self.life.stock.ageing_errors}
        error = errors.get(self.rows[0].ageing_error or default_error)
        matrix = ageing_matrix(error, self.life.ages, np.array(bins))
        read = at_age.reshape((-1, len(self.life.ages))) @ matrix
        return read.reshape((len(self.rows), -1, len(bins)))


def steps_of(population: Population, rates: FleetRates, rows: Sequence[Any]) -> Integers:
    """The position of each row's season among those of all the years."""
    calendar, when = population.calendar, rates.fleet.when
    return np.array([calendar.step(row.year, calendar.season(when(row)[0])) for row in rows])


def over_periods(
    stated: Sequence[Period],
    rows: Sequence[Any],
    last_year: int,
    compute: Callable[[Sequence[Any]], Tensor],
    usual: float,
) -> Tensor:
    """What `compute` gives for each row, or its weighted mean over the row's period.

    `usual` is the fleet's timing, which holds for rows that have none.
    """
    periods = {(period.year, period.timing): period for period in stated}
    if not periods:
        return compute(rows)
    members, owners, weights = [], [], []
    for i, row in enumerate(rows):
        own = usual if row.timing is None else row.timing
        period = periods.get((row.year, own)) or periods.get((row.year, None))
        for (year, timing), weight in (period.members if period else {(row.year, None): 1}).items():
            if year <= last_year:
                time = {"year": year, "timing": row.timing if timing is None else timing}
                members.append(row.model_copy(update=time))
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
