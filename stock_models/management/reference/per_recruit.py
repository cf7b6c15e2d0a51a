"""Sums over a cohort's life under steady fishing, for every draw at once."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stock_models.arrays import Array
from stock_models.dynamics.steady_state import steady_numbers
from stock_models.management.rates import FishingPattern, Rates, Rows, merged
from stock_models.management.steps import Steps
from stock_models.model.population.structure import as_ss3_sums
from stock_models.processes.fishing import steady_fishing

ALL = slice(None)


class Cohort(NamedTuple):
    """By draw, season and cell: the fish per recruit, their Z, and the share that F meets."""

    numbers: Array
    z: Array
    met: Array | None


class PerRecruit:
    """`f` is the yearly F of the fleets that share it, and `rows` picks among the draws.

    Fleets with an F of their own fish at it whatever `f` is, and stop only in what is `unfished`.
    Weights are in tonnes per thousand recruits.
    """

    def __init__(self, steps: Steps, rates: Rates, pattern: FishingPattern) -> None:
        self.steps, self._rates, self._pattern = steps, rates, pattern
        self._m = rates.natural_mortality * steps.structure.duration[:, None]
        self._recruits = np.zeros_like(rates.fecundity)
        self._recruits[:, steps.structure.recruit_cells] = rates.recruit_share
        self._selectivity = self._of_fleets(rates.dead_numbers)

    def _of_fleets(self, rate: Array, included: Array | float = 1.0) -> tuple[Array, Array | None]:
        """A season's rate per unit of the shared F, and that of any fleets with their own."""
        shares, fixed = (f * included * self.steps.spans[:, None] for f in self._pattern[:2])
        return merged(rate, shares), merged(rate, fixed) if fixed.any() else None

    def _steady(self, z: Array, met: Array | None, rows: Rows) -> Cohort:
        given = z, self._recruits[rows], self._rates.transition[rows]
        bands, ages = self.steps.structure.transition_bands, len(self.steps.stock.age_list)
        return Cohort(as_ss3_sums(self.steps.stock, steady_numbers(*given, bands, ages), z), z, met)

    @cached_property
    def unfished(self) -> Cohort:
        return self._steady(self._m, None, ALL)

    def fished(self, f: Array, rows: Rows = ALL, caught: bool = True) -> Cohort:
        """Without `caught`, the share that F meets may be left out."""
        (shared, own), structure = self._selectivity, self.steps.structure
        demand = f[:, None, None] * shared[rows]
        if own is not None:
            demand += own[rows]
        if not (caught or structure.pope):
            return self._steady(np.add(demand, self._m[rows], out=demand), None, rows)
        return self._steady(
            *steady_fishing(self._m[rows], demand, structure.max_f, structure.pope), rows
        )

    def spawning(self, cohort: Cohort, timing: float, rows: Rows = ALL) -> Array:
        spawners = self.steps.alive_at(cohort.numbers, cohort.z, timing)
        return np.einsum("dc,dc->d", spawners, self._rates.fecundity[rows])

    def unfished_spawning(self, timing: float) -> Array:
        return self.spawning(self.unfished, timing)

    def biomass(self, cohort: Cohort, youngest: int) -> Array:
        """At the start of the year, from this age up."""
        return (cohort.numbers[:, 0] * self._rates.weight) @ (self.steps.labels["age"] >= youngest)

    def _catch(
        self, weights: tuple[Array, Array | None], cohort: Cohort, f: Array, rows: Rows
    ) -> Array:
        assert cohort.met is not None
        exposed = self.steps.without_unborn(cohort.numbers * cohort.met)
        shared, own = (
            0.0 if x is None else np.einsum("dsc,dsc->d", exposed, x[rows]) for x in weights
        )
        return f * shared + own

    @cached_property
    def _counted_weight(self) -> tuple[Array, Array | None]:
        return self._of_fleets(self._rates.dead_weight, self._pattern.counted)

    def catch(self, cohort: Cohort, f: Array, rows: Rows = ALL) -> Array:
        """The weight killed by the fleets whose catch is counted."""
        return self._catch(self._counted_weight, cohort, f, rows)

    def removals(self, cohort: Cohort, f: Array, retained: bool = False) -> Array:
        """The weight that all the fleets kill, or keep."""
        rate = self._rates.retained_weight if retained else self._rates.dead_weight
        return self._catch(self._of_fleets(rate), cohort, f, ALL)
