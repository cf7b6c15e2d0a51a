"""What a harvest rule sees of a projected year, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stock_models.arrays import Array
from stock_models.dynamics.layout import CURVES, SCRATCH_ROWS, Options
from stock_models.errors import InputError
from stock_models.management import step
from stock_models.management.outlook import Outlook
from stock_models.management.rates import merged


@dataclass(frozen=True, kw_only=True)
class Harvest:
    """A rule's answer: `f` or `catch`, as one number or as one for each draw.

    Attributes:
        f: The fleets' fully selected rates, summed.
        catch: Tonnes killed: by all fleets together, or by each under its name.
        fraction: The share of the resulting catch that is taken, as by a buffer.
    """

    f: ArrayLike | None = None
    catch: ArrayLike | Mapping[str, ArrayLike] | None = None
    fraction: ArrayLike = 1.0

    def __post_init__(self) -> None:
        if (self.f is None) == (self.catch is None):
            raise InputError("a Harvest needs exactly one of f and catch")


class Fished(NamedTuple):
    f: Array  # draw, fleet
    caught: Array  # draw, fleet: as it was counted
    average: Array  # draw, cell: numbers through the year

    def amount(self, counted: Array) -> Array:
        """The catch by fleet, counted in another way."""
        return self.f * np.einsum("dfc,dc->df", counted, self.average)


class Cohorts:
    """The fish of every draw, as they go through the projected years."""

    def __init__(self, outlook: Outlook) -> None:
        self.outlook, self.position, fitted = outlook, -1, outlook.fitted
        self.following = fitted["numbers"].copy()
        self.following[:, :: len(outlook.stock.age_list)] = 0
        self.numbers = np.empty_like(self.following)
        self.parents = np.zeros((outlook.draws, step.RECRUITS + 1))
        self.parents[:, step.STEEPNESS] = fitted["steepness"]
        self.parents[:, step.UNFISHED] = fitted["curve_unfished"]
        self.parents[:, step.SPAWNING] = fitted["last_spawning"]
        self.rates = outlook.rates[0]
        self._merge()
        self._average = np.empty_like(self.numbers)
        self._scratch = np.zeros((SCRATCH_ROWS, max(self.rates.dead_numbers.shape[1:])))

    def _merge(self) -> None:
        self.selectivity = merged(self.rates.dead_numbers, self.outlook.shares)
        self._weight = merged(self.rates.dead_weight, self.outlook.shares)

    def begin_year(self) -> None:
        outlook, stock = self.outlook, self.outlook.stock
        self.position += 1
        self.numbers, self.following = self.following, self.numbers
        if outlook.rates[self.position] is not self.rates:
            self.rates = outlook.rates[self.position]
            self._merge()
        on_curve = outlook.source == "curve" or (
            outlook.first_recruits_fitted and not self.position
        )
        options = Options(
            CURVES.index(stock.recruitment.curve if on_curve else "mean"),
            stock.recruit_lag,
            stock.spawning_timing,
            stock.conventions.spawning_offset,
            stock.max_f,
        )
        self._options = np.array(options, dtype=float)
        self.parents[:, step.SCALE] = outlook.recruit_scale[self.position]
        none = np.zeros_like(outlook.shares)
        self.fish(none, none, self.rates.dead_weight, step.RECRUIT)

    def fish(
        self,
        f: Array,
        catch: Array,
        counted: Array,
        stage: int = step.FISH,
        selectivity: Array | None = None,
    ) -> Fished:
        """Fleets with a `catch` take it, and the others fish at `f`. Only FINISH ends the year."""
        f, caught = np.array(f, order="C"), np.empty(f.shape)
        step.step(
            stage,
            self._options,
            self.outlook.sex_share,
            self.rates.natural_mortality,
            self.rates.fecundity,
            self.rates.dead_numbers if selectivity is None else selectivity,
            counted,
            np.array(catch, order="C"),
            f,
            self.numbers,
            self.parents,
            self._average,
            caught,
            self.following,
            self._scratch,
        )
        return Fished(f, caught, self._average)

    def fish_together(self, f: Array, catch: Array) -> tuple[Array, Array]:
        """The summed F and the tonnes killed, with the fleets keeping their shares of F."""
        weight, selectivity = self._weight[:, None], self.selectivity[:, None]
        fished = self.fish(f[:, None], catch[:, None], weight, selectivity=selectivity)
        return fished.f[:, 0], fished.caught[:, 0]


class State:
    """The stock as a year begins. Arrays, given or returned, have one value for each draw.

    Attributes:
        year: The calendar year.
        last_catch: Tonnes killed in the year before.
        unfished_spawning_biomass: What `depletion` divides by.
    """

    def __init__(self, cohorts: Cohorts, last_catch: Array) -> None:
        self._cohorts, self._outlook = cohorts, cohorts.outlook
        self.year, self.last_catch = self._outlook.years[0] + cohorts.position, last_catch
        self.unfished_spawning_biomass = self._outlook.unfished

    def _each(self, value: ArrayLike) -> Array:
        return np.zeros(self._outlook.draws) + np.asarray(value, dtype=float)

    @cached_property
    def _spawners(self) -> Array:
        rates, timing = self._cohorts.rates, self._outlook.timing
        output = self._cohorts.numbers * rates.fecundity
        return output * np.exp(-timing * rates.natural_mortality) if timing else output

    @cached_property
    def spawning_biomass(self) -> Array:
        """At spawning time, if nothing were caught before then."""
        return self._spawners.sum(axis=1)

    @property
    def depletion(self) -> Array:
        return self.spawning_biomass / self.unfished_spawning_biomass

    @property
    def total_biomass(self) -> Array:
        return np.einsum("dc,dc->d", self._cohorts.numbers, self._cohorts.rates.weight)

    def spawning_biomass_at(self, f: ArrayLike) -> Array:
        """At spawning time, after fishing at this F until then."""
        if not (timing := self._outlook.timing):
            return self.spawning_biomass
        left = np.exp(-timing * self._each(f)[:, None] * self._cohorts.selectivity)
        return np.einsum("dc,dc->d", self._spawners, left)

    def catch_at(self, f: ArrayLike) -> Array:
        """The tonnes that this F would kill."""
        return self._cohorts.fish_together(self._each(f), self._each(0))[1]

    def f_at_spr(self, spr: float) -> Array:
        return self._outlook.equilibrium.f_at_spr(spr)

    @property
    def f_msy(self) -> Array:
        return self._outlook.f_msy


HarvestRule = Callable[[State], Harvest]
