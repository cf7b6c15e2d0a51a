"""The stock after long fishing at a constant F, for every draw at once."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import elementwise

from stock_models.arrays import Array
from stock_models.dynamics.equilibrium import equilibrium_recruitment
from stock_models.management.rates import Rows
from stock_models.management.reference.per_recruit import ALL, Cohort, PerRecruit
from stock_models.processes.stock_recruit import StockRecruit

# Where to look for MSY first, as multiples of the F that halves spawning per recruit.
_MSY_GRID = (0.0, 0.02, 0.3, 0.8, 1.5, 2.5, 5.0, 12.0)
_SLOPE_STEP = 1e-6  # in F


class Equilibrium:
    """Reference rates stop at `highest_f`. `timing` is when SPR counts the spawners.

    `f` and `rows` are as in `PerRecruit`. Biomass is in tonnes and recruits are in thousands.
    """

    def __init__(
        self, per_recruit: PerRecruit, curve: StockRecruit, timing: float, highest_f: float
    ) -> None:
        self.per_recruit, self.curve, self.timing = per_recruit, curve, timing
        self._spawned, self.highest_f = per_recruit.steps.stock.spawning_timing, highest_f
        self._unfished = per_recruit.unfished_spawning(timing)
        self.no_fishing = np.zeros(len(self._unfished))
        self._rates: dict[float, Array] = {}

    def spr(self, f: Array, rows: Rows = ALL) -> Array:
        """The spawning potential ratio: spawning per recruit over its unfished level."""
        cohort = self.per_recruit.fished(f, rows, caught=False)
        return self.per_recruit.spawning(cohort, self.timing, rows) / self._unfished[rows]

    def recruits(self, cohort: Cohort, rows: Rows = ALL) -> Array:
        """The recruitment that replaces itself if each cohort fares so, or 0."""
        curve, own = self.curve.rows(rows), self.per_recruit.spawning(cohort, self._spawned, rows)
        r0 = curve.unfished_spawning / curve.per_recruit
        return r0 * equilibrium_recruitment(curve, own / curve.per_recruit)

    @cached_property
    def unfished_recruits(self) -> Array:
        return self.recruits(self.per_recruit.unfished)

    def spawning(self, f: Array, timing: float, rows: Rows = ALL) -> Array:
        cohort = self.per_recruit.fished(f, rows, caught=False)
        return self.recruits(cohort, rows) * self.per_recruit.spawning(cohort, timing, rows)

    def catch(self, f: Array, rows: Rows = ALL) -> Array:
        cohort = self.per_recruit.fished(f, rows)
        return self.recruits(cohort, rows) * self.per_recruit.catch(cohort, f, rows)

    def _falling_to(self, level: Callable[[Array, Rows], Array], target: Array) -> Array:
        """The F at which `level(f, rows)`, which falls with F, reaches `target`."""

        def miss(f: Array, rows: Rows) -> Array:  # near to linear in F where it matters
            return target[rows] / (np.maximum(level(f, rows), 0) + 0.05 * target[rows]) - 1 / 1.05

        bracket = self.no_fishing, self.no_fishing + self.highest_f
        rows, tolerances = np.arange(len(target)), {"fatol": 1e-9, "xrtol": 1e-9}
        found = elementwise.find_root(miss, bracket, args=(rows,), tolerances=tolerances)
        # Where the level jumps past the target, as at a collapse, the side that keeps the stock.
        f = np.where(np.abs(found.f_x) < 1e-3, found.x, np.minimum(*found.bracket))
        return np.where(found.success, f, self.highest_f * (found.f_bracket[1] < 0))

    def f_at_spr(self, spr: float) -> Array:
        if spr not in self._rates:
            self._rates[spr] = self._falling_to(self.spr, self.no_fishing + spr)
        return self._rates[spr]

    def f_at_spawning(self, spawning: Array) -> Array:
        """`spawning` is counted at `timing`."""
        return self._falling_to(lambda f, rows: self.spawning(f, self.timing, rows), spawning)

    @cached_property
    def f_tenth(self) -> Array:
        """F0.1, where yield per recruit has a tenth of its slope at 0 (Gulland, Boerema 1973)."""

        def slope(f: Array, rows: Rows) -> Array:
            life = self.per_recruit
            low, high = (life.catch(life.fished(x, rows), x, rows) for x in (f, f + _SLOPE_STEP))
            return (high - low) / _SLOPE_STEP

        return self._falling_to(slope, np.maximum(0.1 * slope(self.no_fishing, ALL), 1e-300))

    @cached_property
    def f_msy(self) -> Array:
        """The F of the highest equilibrium catch."""
        top, rows = self.highest_f, np.arange(len(self.no_fishing))
        halving = self._falling_to(self.spr, self.spr(self.no_fishing) / 2)
        scale = np.minimum(halving, 0.9 * top / _MSY_GRID[-1])
        grid = np.vstack([np.outer(_MSY_GRID, scale), np.outer([0.95, 0.999, 1], top + 0 * scale)])
        best = np.argmax(list(map(self.catch, grid)), axis=0)
        middle = np.clip(best, 1, len(grid) - 2)
        found = elementwise.find_minimum(
            lambda f, rows: -self.catch(f, rows),
            tuple(grid[middle + step, rows] for step in (-1, 0, 1)),
            args=(rows,),
            tolerances={"xrtol": 1e-4},
        )
        return np.where(found.success & (best == middle), found.x, grid[best, rows])
