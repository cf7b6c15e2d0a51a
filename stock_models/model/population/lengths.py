"""The lengths of each group of fish at each age, and the keys that lead from one to the other."""

import copy
from functools import cached_property
from typing import Self

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Integers, Tensor, Valued
from stock_models.model.parameters.values import Parameters
from stock_models.model.population.cohort_lengths import CohortLengths
from stock_models.processes import bins, growth
from stock_models.processes.growth_seasons import Grid, Seasons
from stock_models.spec.structure import with_own

ALL = slice(None)


def _in_periods(curve: Valued, periods: Integers | tuple[int, int]) -> Valued:
    """A growth curve with only these rows of the parameters that vary."""
    varying = {name: value[periods] for name, value in curve if getattr(value, "ndim", 0)}
    return curve.model_copy(update=varying)


class Lengths:
    """Arrays are periods by group by age or length; `spec.cells` says what a group is.

    Attributes:
        ages: Whole ages, of which the last is a plus group.
        bins: The lower edges of the length bins, in cm.
        lengths: Their midpoints.
        biology: For each growth pattern and sex, the stock with their own parameters in place.
    """

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.stock = parameters, (stock := parameters.stock)
        self.calendar, self.cells = stock.calendar, stock.cells
        self.ages, self.sexes = np.array(stock.age_list, dtype=float), stock.sexes
        self.bins = np.array(stock.length_bins or (), dtype=float)
        self.lengths = bins.midpoints(self.bins) if len(self.bins) else self.bins
        self.as_ss3: bool = stock.conventions.ss3_structure
        females = [with_own(stock, pattern) for pattern in stock.growth_patterns] or [stock]
        self.biology = [[own, with_own(own, own.male)][: self.sexes] for own in females]
        self._keys: dict[float, list[Tensor]] = {}
        self._cohorts = self._cohort_lengths()
        # With seasons, SS3 weighs the plus group's length before it has counted the fish.
        self._uncounted = self.as_ss3 and self.calendar.count > 1
        none = np.zeros((len(parameters.period), self.sexes, 2)) if self._uncounted else None
        self._plus_groups = [own.plus_group(none) for own in self._cohorts]

    @cached_property
    def _pace(self) -> tuple[Tensor | float, Seasons]:
        """What turns `k` into the rate of one of the model's years, and how seasons share that."""
        calendar, effects = self.calendar, [season.k_effect for season in self.stock.seasons]
        shares = calendar.durations if self.as_ss3 else calendar.shares
        seasons = Seasons(calendar.starts, shares, as_ss3=self.as_ss3)
        if all(effect is None for effect in effects):
            return self.stock.months_per_year / 12, seasons
        rates = pt.exp(pt.stack([np.float64(0) if x is None else x for x in effects]))
        return rates @ calendar.durations, seasons._replace(rates=rates / (rates @ calendar.shares))

    @cached_property
    def curves(self) -> list[list[Valued]]:
        """For each growth pattern and sex, in the first year, with `k` per year of the model."""

        def first(curve: Valued) -> Valued:
            curve = _in_periods(curve, (0, 0))
            curve = curve.model_copy(update={"k": curve.k * self._pace[0]})
            return growth.with_rates_by_age(curve, self.ages)

        return [[first(own.growth) for own in sexes] for sexes in self.biology]

    @property
    def growth(self) -> list[Valued]:
        """The `curves` of the first growth pattern."""
        return self.curves[0]

    def _cohort_lengths(self) -> list[CohortLengths]:
        """For each entry of `cells.settlers`, if growth changes through time."""
        if (start := self.parameters.growth_from) is None:
            return []
        positions = np.r_[0, start : len(self.parameters.period)]
        periods, seasons = self.parameters.period[positions], self._pace[1]
        return [
            CohortLengths(
                [_in_periods(sex.growth, periods) for sex in self.biology[own.pattern]],
                self.curves[own.pattern],
                positions,
                Grid(self.ages, self.bins, own.delay, seasons, self.stock.platoons),
            )
            for own in self.cells.settlers
        ]

    @property
    def growth_varies(self) -> bool:
        """Whether cohorts have lengths of their own."""
        return bool(self._cohorts)

    @property
    def needs_numbers(self) -> bool:
        """Whether the plus group's length depends on how many fish are in it."""
        counted = self.growth_varies and not self._uncounted
        return counted and self.stock.growth.plus_group not in ("none", "held")

    def given(self, numbers: Tensor) -> Self:
        """With the plus group's length that these numbers, by year and cell, make."""
        areas, _, *rest = self.cells.shape
        platoons = self.cells.platoons
        numbers = numbers.reshape((-1, areas, len(self._cohorts), platoons, *rest))
        counted = numbers[:, 0, :, platoons // 2] if self.as_ss3 else numbers.sum(axis=(1, 3))
        life = copy.copy(self)
        vars(life).pop("fecundity", None)
        life._plus_groups = [own.plus_group(counted[:, i]) for i, own in enumerate(self._cohorts)]
        life._keys = {}
        return life

    def _growth_rows(self, positions: Integers) -> Integers:
        """The row of `CohortLengths` for each of these years."""
        assert self.parameters.growth_from is not None
        return np.maximum(positions + 1 - self.parameters.growth_from, 0)

    def _part_start(self, timing: float) -> float:
        """The start of the part of the year that holds `timing`, where growth goes in steps."""
        steps = getattr(self.stock.growth, "steps_per_year", None)
        return timing if steps is None else self.calendar.part_start(timing, steps)

    def _growth_timing(self, timing: float) -> float:
        """Within a quarter that stands for a year, SS3's fish grow a quarter as fast."""
        return self._part_start(timing) * (self.stock.months_per_year / 12 if self.as_ss3 else 1)

    def first_lengths(self, timing: float) -> list[Tensor]:
        """For each entry of `cells.settlers`: mean length in the first year, by sex and age."""
        rest = (self.ages, self._growth_timing(timing), self.bins[0])
        return [
            pt.stack(
                [
                    growth.mean_length(curve, *rest, own.delay, self._pace[1])
                    for curve in self.curves[own.pattern]
                ]
            )
            for own in self.cells.settlers
        ]

    def mean_length(self, timing: float) -> Tensor:
        """Group by age, in cm, over all platoons; in the last year with catch, if growth varies."""
        pairs = zip(self._cohorts, self._plus_groups, strict=True)
        means = [own.mean(self._growth_timing(timing), plus)[-2] for own, plus in pairs]
        platoons = range(self.cells.platoons)
        return pt.concatenate([x for x in means or self.first_lengths(timing) for _ in platoons])

    def _key_parts(self, timing: float) -> list[Tensor]:
        """The key, in parts to be joined along the ages. Where growth varies, they have rows."""
        grown = self._growth_timing(timing)
        if grown not in self._keys and self._cohorts:
            pairs = zip(self._cohorts, self._plus_groups, strict=True)
            parts = zip(*(own.keys(grown, plus) for own, plus in pairs), strict=True)
            self._keys[grown] = [pt.concatenate(part, axis=1) for part in parts]
        elif grown not in self._keys:
            keys = []
            for own, length in zip(self.cells.settlers, self.first_lengths(timing), strict=True):
                curves = self.curves[own.pattern]
                sd = [
                    growth.length_sd(curve, self.ages, grown, length[sex], own.delay)
                    for sex, curve in enumerate(curves)
                ]
                spread = (length, pt.stack(sd), self.bins, self.stock.platoons)
                keys.append(growth.keys_by_platoon(curves[0], *spread))
            self._keys[grown] = [pt.concatenate(keys)]
        return self._keys[grown]

    def key(self, timing: float) -> Tensor:
        """Group by age by length: the share of each age in each bin, `timing` into the year.

        Where growth varies, it is that of the last year with catch.
        """
        parts = self._key_parts(timing)
        return pt.concatenate(parts, axis=2)[-2] if self._cohorts else parts[0]

    def _through(self, values: Tensor, keys: Tensor, positions: Integers) -> Tensor:
        """Each row of `values`, or its only one, times the key of the year at its position."""
        rows = self._growth_rows(positions)
        if values.type.shape[0] == 1 or len(set(rows)) == len(rows):
            return (values[:, :, None] @ keys[rows])[:, :, 0]
        alike = [np.flatnonzero(rows == row) for row in np.unique(rows)]
        products = [values[own].transpose(1, 0, 2) @ keys[rows[own[0]]] for own in alike]
        return pt.concatenate(products, 1).transpose(1, 0, 2)[np.argsort(np.concatenate(alike))]

    def at_age(
        self,
        at_length: Tensor,
        timing: float,
        positions: Integers | None = None,
        groups: slice = ALL,
    ) -> Tensor:
        """Rows by group by length, averaged over each age's lengths.

        The rows are the periods, or else the years at `positions`.
        """
        if not self._cohorts:
            return (at_length.transpose(1, 0, 2) @ self.key(timing)[groups].mT).transpose(1, 0, 2)
        years = self.parameters.first_years if positions is None else positions
        parts = [self._through(at_length, x[:, groups].mT, years) for x in self._key_parts(timing)]
        return pt.concatenate(parts, axis=2)

    def at_length(self, at_age: Tensor, timing: float, positions: Integers) -> Tensor:
        """Rows by group by age, in the years at `positions`, spread over the length bins."""
        if not self._cohorts:
            return (at_age.transpose(1, 0, 2) @ self.key(timing)).transpose(1, 0, 2)
        younger, oldest = self._key_parts(timing)
        plus_group = at_age[:, :, -1:] * oldest[self._growth_rows(positions), :, 0]
        return self._through(at_age[:, :, :-1], younger, positions) + plus_group
