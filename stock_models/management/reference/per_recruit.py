"""Sums over a cohort's life under steady fishing, for every draw at once."""

from functools import cached_property
from typing import Any

import numpy as np

from stock_models.arrays import Array
from stock_models.management.rates import FishingPattern, Rates, merged
from stock_models.processes.fishing import steady_fishing
from stock_models.processes.per_recruit import spawning_per_recruit, survivorship
from stock_models.spec.stock import Stock

ALL = slice(None)


def _steady(stock: Stock, natural_mortality: Array, demand: Array) -> tuple[Array, Array]:
    return steady_fishing(natural_mortality, demand, stock.max_f, stock.catch_equation == "pope")


def spr_by_fleet(stock: Stock, rates: Rates, f: Array, timing: float) -> Array:
    """The spawning potential ratio at an F for each draw and fishery."""
    females = slice(len(stock.age_list))
    m, fecundity = rates.natural_mortality[:, females], rates.fecundity[:, females]
    z = _steady(stock, m, merged(rates.dead_numbers[:, :, females], f))[0]
    return spawning_per_recruit(z, fecundity, timing) / spawning_per_recruit(m, fecundity, timing)


class PerRecruit:
    """`f` is the summed F of the fleets that share it, and `rows` picks among the draws.

    Fleets with an F of their own fish at it whatever `f` is, and stop only in what is `unfished`.
    Weights are in tonnes per thousand recruits.
    """

    def __init__(
        self, stock: Stock, rates: Rates, pattern: FishingPattern, sex_share: Array
    ) -> None:
        self._stock, self._rates, self._pattern = stock, rates, pattern
        self._sex_share, self._m = sex_share, self._by_sex(rates.natural_mortality)
        self._fecundity = self._by_sex(rates.fecundity)[:, 0]
        self._selectivity = self._of_fleets(rates.dead_numbers)

    def _by_sex(self, cells: Array) -> Array:
        return cells.reshape(len(cells), self._stock.sexes, -1)

    def _of_fleets(self, rate: Array, included: Any = 1.0) -> tuple[Array, Array]:
        """A rate per unit of the shared F, and that of the fleets with their own."""
        shares, fixed, _ = self._pattern
        shared, own = (self._by_sex(merged(rate, f * included)) for f in (shares, fixed))
        return shared, own

    def _fished(self, f: Array, rows: Any) -> tuple[Array, Array]:
        """Numbers at the start of the year by sex and age, and the share that a unit of F meets."""
        shared, own = self._selectivity
        z, met = _steady(self._stock, self._m[rows], f[:, None, None] * shared[rows] + own[rows])
        return self._sex_share[rows, :, None] * survivorship(z), met

    def unfished_spawning(self, timing: float) -> Array:
        return self._sex_share[:, 0] * spawning_per_recruit(self._m[:, 0], self._fecundity, timing)

    def spawning(self, f: Array, timing: float, rows: Any = ALL) -> Array:
        shared, own = self._selectivity
        z = _steady(self._stock, self._m[rows, 0], f[:, None] * shared[rows, 0] + own[rows, 0])[0]
        return self._sex_share[rows, 0] * spawning_per_recruit(z, self._fecundity[rows], timing)

    def biomass(self, f: Array | None, youngest: int) -> Array:
        """At the start of the year, from the age at position `youngest` up; unfished for None."""
        unfished = self._sex_share[:, :, None] * survivorship(self._m)
        numbers = unfished if f is None else self._fished(f, ALL)[0]
        return (numbers * self._by_sex(self._rates.weight))[:, :, youngest:].sum(axis=(1, 2))

    def _catch(self, weights: tuple[Array, Array], f: Array, rows: Any) -> Array:
        numbers, met = self._fished(f, rows)
        numbers *= met
        if self._stock.recruit_lag == 0 and self._stock.spawning_timing > 0:
            numbers[:, :, 0] = 0  # recruits spawned within the year join too late for its catch
        shared, own = (np.einsum("dsa,dsa->d", numbers, weight[rows]) for weight in weights)
        return f * shared + own

    @cached_property
    def _counted_weight(self) -> tuple[Array, Array]:
        return self._of_fleets(self._rates.dead_weight, self._pattern.counted)

    def catch(self, f: Array, rows: Any = ALL) -> Array:
        """The weight killed by the fleets whose catch is counted."""
        return self._catch(self._counted_weight, f, rows)

    def removals(self, f: Array, retained: bool = False) -> Array:
        """The weight that all the fleets kill, or keep."""
        rate = self._rates.retained_weight if retained else self._rates.dead_weight
        return self._catch(self._of_fleets(rate), f, ALL)
