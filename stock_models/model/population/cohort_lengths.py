"""Length at age where growth changes through time, so that each cohort has its own history."""

from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Integers, Tensor, Valued, Values
from stock_models.processes import growth
from stock_models.processes.growth_seasons import Grid, young_ages

_CURVE = ("k", "linf", "t0", "length_young", "length_old", "richards")
_ALL, _LAST = slice(None), slice(-1, None)
_FEW = 0.01  # as in SS3, thousands of fish added to each side of the plus group's average


class CohortLengths:
    """Arrays are rows by sex by age. Row 0 is every year before the first change, and each later
    year has a row of its own.

    Args:
        curves: Each sex's growth, with a scalar or a column of rows for each parameter.
        first: The same in the first year, which sets the initial lengths and their spread.
        positions: Of each row's year.
        grid: The ages, bins and seasons.
    """

    def __init__(
        self, curves: list[Valued], first: list[Valued], positions: Integers, grid: Grid
    ) -> None:
        self.first, self.positions, ages = first, positions, grid.ages
        self.ages, self.bins, self.delay, self.seasons, self.platoons = grid
        column = np.ones((len(positions), 1))
        given = [name for name in _CURVE if getattr(curves[0], name) is not None]
        self.curve = curve = curves[0].model_copy(
            update={n: pt.stack([getattr(c, n) * column for c in curves], axis=1) for n in given}
        )
        self.young, _, self.limit = growth.anchors(curve)

        born = positions[:, None] - np.arange(len(ages))
        birth_row = np.maximum(born - positions[1] + 1, 0)
        self.own_young = self.young[birth_row, :, 0].transpose(0, 2, 1)
        self.factor: Values = np.ones((len(positions), 1, len(ages)))
        if curve.cohort_factor is not None:
            factors = (curve.cohort_factor * column)[birth_row, 0]
            self.factor = pt.where(born < 0, 1.0, factors)[:, None]

        self.young_count, self.young_until = young_ages(curve, ages, self.delay, self.seasons)
        self._closing: dict[float, Tensor] = {}
        self._shared: dict[float, tuple[Tensor, Tensor]] = {}

    def _grown(self, length: Tensor, closed: Tensor, rows: int | slice = _ALL) -> Tensor:
        """`length` after it closes a share of its gap to the asymptote of these rows."""
        if self.curve.richards is not None:
            power = self.curve.richards[rows]
            return (length**power + (self.limit[rows] - length**power) * closed) ** (1 / power)
        gap = self.limit[rows] - length
        # Fish above a falling asymptote stop growing, but do not shrink.
        return length + gap * pt.sigmoid(50 * gap / (1 + abs(gap))) * closed

    def _closed(self, years: Tensor) -> Tensor:
        """The share of its gap to the asymptote that each age closes in so many years."""
        return -pt.expm1(-self.curve.k * years) * self.factor

    def _advanced(
        self,
        length: Tensor,
        ages: slice,
        until: float,
        since: float = 0.0,
        rows: int | slice = _ALL,
    ) -> Tensor:
        """The `length` of these ages, grown season by season between two times of year."""
        for years in self.seasons.spent(since, until).tolist():
            if years > 1e-9:
                if years not in self._closing:
                    self._closing[years] = self._closed(np.float64(years))
                length = self._grown(length, self._closing[years][rows, :, ages], rows)
        return length

    def _youngest(self, timing: float) -> Tensor:
        """The ages that start the year on its curve. The last of them leaves it in some season."""
        found, until = self._on_curve(timing), self.young_until
        if timing < until - 1e-9 or until > 1 - 1e-9:
            return found
        last, final = slice(self.young_count - 1, self.young_count), self.seasons.starts[-1]
        later = self._advanced(self._on_curve(until)[:, :, last], last, timing, until)
        if self.seasons.as_ss3 and final - 1e-9 <= timing < 1:
            # In a year of change, SS3 starts that age's last season from its length in the first.
            again = self._advanced(self._on_curve(0.0)[:, :, last], last, timing, final)
            later = pt.where((self.positions > 0)[:, None, None], again, later)
        return pt.concatenate([found[:, :, :-1], later], axis=2)

    def _on_curve(self, timing: float) -> Tensor:
        """The youngest ages on the curve of the year, from their own `length_young`."""
        curve, count, smallest = self.curve, self.young_count, self.bins[0]
        exact = np.maximum(self.ages + timing - self.delay, 0)
        closed = self._closed(np.maximum(exact - curve.age_young, 0))[:, :, :count]
        exact, own = exact[:count], self.own_young[:, :, :count]
        if curve.richards is None:
            length = own + (self.limit - own) * closed
        else:  # SS3 starts a Richards curve from the year's length, not the cohort's
            length = self._grown(self.young, closed)
        share = exact / curve.age_young if curve.age_young > 0 else 1.0
        return pt.where(exact <= curve.age_young, smallest + (own - smallest) * share, length)

    @cached_property
    def _initial(self) -> Tensor:
        """Sex by age."""
        rest = (self.ages, 0.0, self.bins[0], self.delay, self.seasons)
        return pt.stack([growth.mean_length(curve, *rest) for curve in self.first])

    @cached_property
    def _older(self) -> list[Tensor]:
        """For each later age, the length at the start of the year of those that have just reached
        it. The first year of change starts from the initial lengths.
        """
        reached, found = self._youngest(1.0)[:, :, -1:], []
        for i in range(self.young_count, len(self.ages)):
            found.append(pt.concatenate([self._initial[None, :, [i]][[0, 0]], reached[1:-1]]))
            reached = self._advanced(found[-1], slice(i, i + 1), 1.0)
        return found

    def plus_group(self, numbers: Tensor | None = None) -> Tensor:
        """Its length at the start of the year: that of the fish in it and of those that join it,
        averaged by their `numbers` (years by sex by age). Without these, it is the first year's.
        """
        initial, joining = self._initial[:, -1:], self._older[-1]
        if self.curve.plus_group == "none":
            return joining
        held = self.curve.plus_group == "held"
        # SS3 holds it only from the start of the last season to the next year.
        until = self.seasons.starts[-1] * self.seasons.as_ss3 if held else 1.0
        if numbers is None or not until:
            return initial * np.ones((len(self.positions), 1, 1))
        oldest = numbers[self.positions, :, -2:] + _FEW
        share = oldest[:, :, :1] / oldest.sum(axis=2, keepdims=True)
        lengths = [initial, initial]
        for row in range(1, len(self.positions) - 1):
            staying = self._advanced(lengths[-1], _LAST, until, rows=row)
            lengths.append(staying if held else staying + share[row] * (joining[row + 1] - staying))
        return pt.stack(lengths)

    def _below_plus(self, timing: float) -> Tensor:
        parts, between = [self._youngest(timing)], self._older[:-1]
        if between:
            ages = slice(self.young_count, -1)
            parts.append(self._advanced(pt.concatenate(between, axis=2), ages, timing))
        return pt.concatenate(parts, axis=2)

    def _plus(self, timing: float, start: Tensor) -> Tensor:
        return self._advanced(start, _LAST, timing)

    def mean(self, timing: float, plus_group: Tensor) -> Tensor:
        """Mean length in cm, `timing` into the year, given the plus group's at its start."""
        return pt.concatenate([self._below_plus(timing), self._plus(timing, plus_group)], axis=2)

    def _binned(self, length: Tensor, spread: Tensor) -> Tensor:
        length = pt.specify_shape(length, (None, len(self.first), None))
        sd = growth.sd_from_spread(self.curve, spread, length)
        return growth.keys_by_platoon(self.curve, length, sd, self.bins, self.platoons)

    def keys(self, timing: float, plus_group: Tensor) -> list[Tensor]:
        """Each age's share in each length bin: below the plus group, and then in it.

        They are apart because only the second changes when the years are run again. Every age keeps
        the CV or sd of the first year.
        """
        if timing not in self._shared:
            length = self.mean(timing, self.plus_group())
            spread = pt.stack(
                [
                    growth.spread_at_age(g, self.ages, timing, length[0, sex], self.delay)
                    for sex, g in enumerate(self.first)
                ]
            )
            self._shared[timing] = self._binned(length[:, :, :-1], spread[:, :-1]), spread[:, -1:]
        younger, spread = self._shared[timing]
        return [younger, self._binned(self._plus(timing, plus_group), spread)]
