"""The fish through the projected years, what a harvest rule sees of them, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from stock_models.arrays import Array
from stock_models.dynamics.draws import Step, step
from stock_models.errors import InputError
from stock_models.management.basis import Basis
from stock_models.management.projection.recruitment import Future
from stock_models.management.rates import Rates, merged
from stock_models.model.population.structure import annual_structure

_BYCATCH_ROUNDS = 8  # each cuts the error in a total catch by about the bycatch's share of it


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
            raise InputError("a `Harvest` needs exactly one of `f` and `catch`")


def catch_by_fleet(year: Step, rate: Array) -> Array:
    """A year's catch by draw and fishery, in the unit of a rate per fish and unit of F."""
    return year.fishing * np.einsum("dfc,dc->df", rate, year.exposed)


class Projection:
    """The fish of every draw as a year begins. `fish` tries the year, and `advance` ends it.

    Attributes:
        position: That of the year among the projected ones.
        numbers: By draw and cell, before the year's recruits.
        last_catch: Tonnes killed in the year before.
    """

    def __init__(self, basis: Basis, future: Future) -> None:
        self.basis, self.future, self.position = basis, future, 0
        self.numbers = basis.fitted["numbers"].copy()
        self.numbers[:, :: len(basis.stock.age_list)] = 0
        self.last_spawning = basis.fitted["spawning_biomass"][:, -2]
        self.last_catch = basis.fitted["removals"][:, -1] @ basis.pattern.counted
        self._structure = annual_structure(basis.stock, 1)
        self._pooled: tuple[Rates, Array, Array] | None = None

    @property
    def year(self) -> int:
        return self.basis.years[0] + self.position

    @property
    def rates(self) -> Rates:
        return self.basis.rates[self.position]

    def fish(
        self, f: Array, catch: Array, counted: Array, selectivity: Array | None = None
    ) -> Step:
        """The year if fleets with a `catch`, as `counted`, take it and the rest fish at `f`."""
        basis, rates, future = self.basis, self.rates, self.future
        on_curve = future.on_curve[self.position]
        return step(
            self._structure,
            self.numbers,
            self.last_spawning,
            natural_mortality=rates.natural_mortality,
            fecundity=rates.fecundity,
            selectivity=rates.dead_numbers if selectivity is None else selectivity,
            retained=counted,
            fishing_mortality=f,
            catch=catch,
            curve=basis.curve if on_curve else basis.curve._replace(form="mean"),
            recruit_scale=future.recruit_scale[self.position],
            recruit_share=basis.fitted["sex_share"],
        )

    def advance(self, year: Step) -> None:
        """Go on to the next year from one that `fish` gave."""
        self.last_catch = catch_by_fleet(year, self.rates.dead_weight) @ self.basis.pattern.counted
        self.numbers, self.last_spawning = year.following, year.spawning
        self.position += 1

    def pooled(self) -> tuple[Array, Array]:
        """Selectivity and counted weight of the fleets as one, and of any bycatch as a second."""
        if self._pooled is None or self._pooled[0] is not self.rates:
            shares, fixed, counted = self.basis.pattern
            pools = [shares, fixed] if fixed.any() else [shares]
            selectivity = np.stack([merged(self.rates.dead_numbers, f) for f in pools], axis=1)
            weight = np.stack([merged(self.rates.dead_weight, f * counted) for f in pools], axis=1)
            self._pooled = self.rates, selectivity, weight
        return self._pooled[1:]

    def fish_together(self, f: Array, catch: Array) -> Step:
        """`fish` for one F or one counted catch, which the fleets share as they do F."""
        selectivity, weight = self.pooled()
        rates, wanted = np.ones(weight.shape[:2]), np.zeros(weight.shape[:2])
        rates[:, 0], wanted[:, 0] = f, catch
        year = self.fish(rates, wanted, weight, selectivity)
        for _ in range(_BYCATCH_ROUNDS * (weight.shape[1] > 1 and catch.any())):
            wanted[:, 0] = np.maximum(catch - year.caught[:, 1], 0)
            year = self.fish(rates, wanted, weight, selectivity)
        return year


class State:
    """The stock as a year begins. Arrays, given or returned, have one value for each draw.

    Attributes:
        year: The calendar year.
        last_catch: Tonnes killed in the year before.
        unfished_spawning_biomass: What `depletion` divides by.
    """

    def __init__(self, projection: Projection) -> None:
        self._projection, self._basis = projection, projection.basis
        self.year, self.last_catch = projection.year, projection.last_catch
        self.unfished_spawning_biomass = self._basis.unfished

    def _fished_at(self, f: ArrayLike) -> Step:
        none = np.zeros(self._basis.draws)
        return self._projection.fish_together(none + np.asarray(f, dtype=float), none)

    @cached_property
    def _numbers(self) -> Array:
        """With the year's recruits, unless they have yet to be spawned."""
        stock = self._basis.stock
        unborn = stock.recruit_lag == 0 and stock.spawning_timing > 0
        return self._projection.numbers if unborn else self._fished_at(0).numbers

    def _spawning(self, mortality: Array) -> Array:
        survivors = self._numbers * np.exp(-self._basis.timing * mortality)
        return np.einsum("dc,dc->d", survivors, self._projection.rates.fecundity)

    @cached_property
    def spawning_biomass(self) -> Array:
        """At spawning time, if nothing were caught before then."""
        return self._spawning(self._projection.rates.natural_mortality)

    @property
    def depletion(self) -> Array:
        """`spawning_biomass` over its unfished level."""
        return self.spawning_biomass / self.unfished_spawning_biomass

    @property
    def total_biomass(self) -> Array:
        """In tonnes, at the start of the year."""
        return np.einsum("dc,dc->d", self._numbers, self._projection.rates.weight)

    def spawning_biomass_at(self, f: ArrayLike) -> Array:
        """At spawning time, after fishing at this F until then."""
        if not self._basis.timing:
            return self.spawning_biomass
        return self._spawning(self._fished_at(f).mortality)

    def catch_at(self, f: ArrayLike) -> Array:
        """The tonnes that this F would kill."""
        return self._fished_at(f).caught.sum(axis=1)

    def bycatch_at(self, f: ArrayLike) -> Array:
        """The part of `catch_at` that fleets with an F of their own would kill."""
        return self._fished_at(f).caught[:, 1:].sum(axis=1)

    def f_at_spr(self, spr: float) -> Array:
        """The F that leaves this share of unfished spawning per recruit."""
        return self._basis.equilibrium.f_at_spr(spr)

    @property
    def f_msy(self) -> Array:
        """The F for MSY, or its proxy if the settings name one."""
        return self._basis.f_msy


HarvestRule = Callable[[State], Harvest]
