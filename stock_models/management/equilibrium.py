"""The stock after long fishing at a constant F, for every draw at once."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import elementwise

from stock_models.arrays import Array
from stock_models.management.rates import Rates, merged
from stock_models.model.population.equilibrium_fishing import removed_share
from stock_models.spec.stock import Stock

_ALL = slice(None)
# Where to look for MSY first, as multiples of the F that halves spawning per recruit.
_MSY_GRID = (0.0, 0.02, 0.3, 0.8, 1.5, 2.5, 5.0, 12.0)


class PerRecruit:
    """Sums over a cohort's life. `f` is the fleets' summed F, and `rows` picks among the draws."""

    def __init__(self, stock: Stock, rates: Rates, shares: Array, sex_share: Array) -> None:
        def by_sex(cells: Array) -> Array:
            return cells.reshape(len(cells), stock.sexes, -1)

        self._stock, self._by_sex, self._rates, self._shares = stock, by_sex, rates, shares
        self._m = by_sex(rates.natural_mortality)
        self._selectivity = by_sex(merged(rates.dead_numbers, shares))
        self._fished_before = self._selectivity.cumsum(axis=2) - self._selectivity
        self._unfished = sex_share[:, :, None] * np.exp(self._m - self._m.cumsum(axis=2))
        # Recruits spawned within the year join too late for its catch.
        self._first_caught = int(stock.recruit_lag == 0 and stock.spawning_timing > 0)
        self._spawners: dict[float, tuple[Array, Array]] = {}

    def _plus_group(self, f: Array, rows: Any) -> Array:
        """How many cohorts' worth of fish the oldest age holds, by sex."""
        return -1 / np.expm1(-self._m[rows, :, -1] - f[:, None] * self._selectivity[rows, :, -1])

    def _females(self, timing: float) -> tuple[Array, Array]:
        """By age, their output with no fishing, and how much of a unit of F they have met."""
        if timing not in self._spawners:
            output = self._unfished[:, 0] * self._by_sex(self._rates.fecundity)[:, 0]
            exposure = self._fished_before[:, 0] + timing * self._selectivity[:, 0]
            self._spawners[timing] = output * np.exp(-timing * self._m[:, 0]), exposure
        return self._spawners[timing]

    def spawning(self, f: Array, timing: float, rows: Any = _ALL) -> Array:
        output, exposure = self._females(timing)
        left = np.exp(-f[:, None] * exposure[rows])
        left[:, -1] *= self._plus_group(f, rows)[:, 0]
        return np.einsum("da,da->d", left, output[rows])

    def spr_by_fleet(self, f: Array, timing: float) -> Array:
        """SPR at an F for each fleet, whatever their shares. It alone knows of harvest rates."""
        ages = self._m.shape[2]
        fished = merged(self._rates.dead_numbers[:, :, :ages], f)
        if self._stock.catch_equation == "pope":
            fished = -np.log1p(-removed_share(fished, self._stock.max_f, np))
        left = np.exp((1 - timing) * fished - fished.cumsum(axis=1))
        left[:, -1] /= -np.expm1(-self._m[:, 0, -1] - fished[:, -1])
        output = self._females(timing)[0]
        unfished = output[:, :-1].sum(axis=1) - output[:, -1] / np.expm1(-self._m[:, 0, -1])
        return np.einsum("da,da->d", left, output) / unfished

    def _numbers(self, f: Array, rows: Any) -> Array:
        numbers = np.exp(-f[:, None, None] * self._fished_before[rows])
        numbers *= self._unfished[rows]
        numbers[:, :, -1] *= self._plus_group(f, rows)
        return numbers

    def biomass(self, f: Array, youngest: int) -> Array:
        """At the start of the year, from the age at position `youngest` up."""
        by_age = self._numbers(f, _ALL) * self._by_sex(self._rates.weight)
        return by_age[:, :, youngest:].sum(axis=(1, 2))

    def _catch_weight(self, by_fleet: Array) -> Array:
        weight = self._by_sex(merged(by_fleet, self._shares))
        weight[:, :, : self._first_caught] = 0
        return weight

    @cached_property
    def _dead(self) -> Array:
        return self._catch_weight(self._rates.dead_weight)

    def catch(self, f: Array, rows: Any = _ALL, retained: bool = False) -> Array:
        """In weight: all that fishing kills, or what it keeps."""
        weight = self._catch_weight(self._rates.retained_weight) if retained else self._dead
        minus_z = -f[:, None, None] * self._selectivity[rows] - self._m[rows]
        average = self._numbers(f, rows)
        average *= np.expm1(minus_z)
        average /= minus_z
        return f * np.einsum("dsa,dsa->d", average, weight[rows])


@dataclass(frozen=True)
class Curve:
    """A stock-recruit curve by draw. `per_recruit` is the spawning at which it gives `level`."""

    form: str
    level: Array
    steepness: Array
    per_recruit: Array

    def recruits(self, per_recruit: Array, rows: Any = _ALL) -> Array:
        """The recruitment that replaces itself, or 0."""
        spr, h = per_recruit / self.per_recruit[rows], self.steepness[rows]
        share: Any = 1.0
        if self.form == "beverton_holt":
            share = (4 * h - (1 - h) / spr) / (5 * h - 1)
        elif self.form == "ricker":
            share = (1 + np.log(spr) / h) / spr
        return self.level[rows] * np.maximum(share, 0)


class Equilibrium:
    """Reference rates stop at the stock's `max_f`. `timing` is when SPR counts the spawners."""

    def __init__(self, stock: Stock, per_recruit: PerRecruit, curve: Curve, timing: float) -> None:
        self.stock, self.per_recruit, self.curve, self.timing = stock, per_recruit, curve, timing
        self.no_fishing = np.zeros(len(curve.level))
        self._unfished = per_recruit.spawning(self.no_fishing, timing)
        self._rates: dict[float, Array] = {}

    def spr(self, f: Array, rows: Any = _ALL) -> Array:
        return self.per_recruit.spawning(f, self.timing, rows) / self._unfished[rows]

    def recruits(self, f: Array, rows: Any = _ALL) -> Array:
        spawning = self.per_recruit.spawning(f, self.stock.spawning_timing, rows)
        return self.curve.recruits(spawning, rows)

    def spawning(self, f: Array, timing: float, rows: Any = _ALL) -> Array:
        return self.recruits(f, rows) * self.per_recruit.spawning(f, timing, rows)

    def catch(self, f: Array, rows: Any = _ALL, retained: bool = False) -> Array:
        return self.recruits(f, rows) * self.per_recruit.catch(f, rows, retained)

    def _falling_to(self, level: Any, target: Array) -> Array:
        """The F at which `level(f, rows)`, which falls with F, reaches `target`."""

        def miss(f: Array, rows: Any) -> Array:  # near to linear in F where it matters
            return target[rows] / (level(f, rows) + 0.05 * target[rows]) - 1 / 1.05

        bracket = self.no_fishing, self.no_fishing + self.stock.max_f
        rows = np.arange(len(target))
        found = elementwise.find_root(miss, bracket, args=(rows,), tolerances={"fatol": 1e-9})
        return np.where(found.success, found.x, self.stock.max_f * (found.f_bracket[1] < 0))

    def f_at_spr(self, spr: float) -> Array:
        if spr not in self._rates:
            self._rates[spr] = self._falling_to(self.spr, self.no_fishing + spr)
        return self._rates[spr]

    def f_at_spawning(self, spawning: Array) -> Array:
        """`spawning` is counted at `timing`."""
        return self._falling_to(lambda f, rows: self.spawning(f, self.timing, rows), spawning)

    @cached_property
    def f_msy(self) -> Array:
        top, rows = self.stock.max_f, np.arange(len(self.no_fishing))
        scale = np.minimum(self.f_at_spr(0.5), 0.9 * top / _MSY_GRID[-1])
        grid = np.vstack([np.outer(_MSY_GRID, scale), np.outer([0.95, 0.999, 1], top + 0 * scale)])
        best = np.argmax([self.no_fishing, *map(self.catch, grid[1:])], axis=0)
        middle = np.clip(best, 1, len(grid) - 2)
        found = elementwise.find_minimum(
            lambda f, rows: -self.catch(f, rows),
            tuple(grid[middle + step, rows] for step in (-1, 0, 1)),
            args=(rows,),
            tolerances={"xrtol": 1e-4},
        )
        return np.where(found.success & (best == middle), found.x, grid[best, rows])
