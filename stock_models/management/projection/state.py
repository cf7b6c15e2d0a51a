"""The fish through the projected years, what a harvest rule sees of them, and what it answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stock_models.arrays import Array
from stock_models.dynamics import draws
from stock_models.dynamics.layout import EXACT_POPE, History, Inputs
from stock_models.errors import InputError
from stock_models.management.basis import Basis
from stock_models.management.projection.recruitment import Future
from stock_models.management.rates import Rates, merged
from stock_models.processes.fishing import smooth_cap, survival

# Of sharing a year's catch among seasons, and with bycatch. Each leaves a fraction of the error.
_ROUNDS = 8


@dataclass(frozen=True, kw_only=True)
class Harvest:
    """A rule's answer: `f` or `catch`, as one number or as one for each draw.

    Attributes:
        f: The fleets' fully selected rates, summed, and averaged over the year.
        catch: Tonnes killed: by all fleets together, or by each under its name. A fleet's
            may also be an array of draws by seasons.
        fraction: The share of the resulting catch that is taken, as by a buffer.
    """

    f: ArrayLike | None = None
    catch: ArrayLike | Mapping[str, ArrayLike] | None = None
    fraction: ArrayLike = 1.0

    def __post_init__(self) -> None:
        if (self.f is None) == (self.catch is None):
            raise InputError("a `Harvest` needs exactly one of `f` and `catch`")


class Year(NamedTuple):
    """A year of every draw.

    Attributes:
        history: The step's, with the draws first. Its last numbers are the next year's first.
        exposed: By draw, season and cell, the numbers that a unit of F meets.
        spans: By season, the time that an F acts for.
    """

    history: History
    exposed: Array
    spans: Array

    @property
    def spawning(self) -> Array:
        return self.history.spawning.sum(axis=1)

    @property
    def recruits(self) -> Array:
        return self.history.recruits[:, :-1].sum(axis=1)

    def per_f(self, rate: Array) -> Array:
        """What a unit of F catches, by draw, season and fishery, given its catch per fish."""
        return np.einsum("dsfc,dsc->dsf", rate, self.exposed) * self.spans[:, None]

    def catch(self, rate: Array) -> Array:
        """The same for the F that each had."""
        return self.history.fishing * self.per_f(rate)


class Projection:
    """The fish of every draw as a year begins. `fish` tries the year, and `advance` ends it.

    F and catch are by draw, season and fishery.

    Attributes:
        position: That of the year among the projected ones.
        numbers: By draw and cell, before the year's recruits.
        last_catch: Tonnes killed in the year before.
    """

    def __init__(self, basis: Basis, future: Future) -> None:
        self.basis, self.future, self.position = basis, future, 0
        self.numbers = basis.fitted["numbers"].copy()
        self.numbers[:, basis.steps.structure.recruit_cells[~basis.steps.carried]] = 0
        self.last_spawning = basis.fitted["spawning_biomass"][:, -2]
        self.last_catch = basis.fitted["removals"][:, -1] @ basis.pattern.counted
        self._pooled: tuple[Rates, Array, Array] | None = None

    @property
    def year(self) -> int:
        return self.basis.years[0] + self.position

    @property
    def rates(self) -> Rates:
        return self.basis.rates[self.position]

    def fish(
        self, f: Array, catch: Array, counted: Array, selectivity: Array | None = None
    ) -> Year:
        """The year if fleets with a `catch`, as `counted`, take it and the rest fish at `f`."""
        basis, rates, steps = self.basis, self.rates, self.basis.steps
        given = Inputs(
            initial=self.numbers,
            natural_mortality=rates.natural_mortality,
            selectivity=rates.dead_numbers if selectivity is None else selectivity,
            retained=counted,
            fecundity=rates.fecundity[:, None],
            catch=catch,
            fishing_mortality=f,
            recruit_scale=self.future.recruit_scale[self.position][:, None]
            * np.ones(len(steps.joining)),
            recruit_share=rates.recruit_share[:, None] * steps.joining,
            transition_share=rates.transition,
            earlier_spawning=self.last_spawning[:, None],
        )
        on_curve = self.future.on_curve[self.position]
        curve = basis.curve_in(self.position) if on_curve else basis.curve._replace(form="mean")
        history, _ = draws.run(given, curve, steps.structure)
        exposed = steps.without_unborn(history.average)
        if steps.structure.pope:  # where the fleets ask for too many, they share the shortfall
            demand = merged(given.selectivity, history.fishing) + 1e-30
            exposed = exposed * smooth_cap(demand, basis.stock.max_f, EXACT_POPE) / demand
        return Year(history, exposed, steps.spans)

    def advance(self, year: Year) -> None:
        """Go on to the next year from one that `fish` gave."""
        killed = year.catch(self.rates.dead_weight).sum(axis=1)
        self.last_catch = killed @ self.basis.pattern.counted
        self.numbers, self.last_spawning = year.history.numbers[:, -1].copy(), year.spawning
        self.position += 1

    def by_season(self, yearly: Array, f: Array, catch: Array, counted: Array) -> Array:
        """Fleets' `yearly` catches, so spread that each fleet's F keeps to its usual seasons.

        The other arguments are those of `fish`, for the rest of the year's fishing.
        """
        usual = self.basis.seasons_of(self.basis.pattern.shares + self.basis.pattern.fixed)
        spread = _spread(yearly, usual)
        for _ in range(_ROUNDS * (usual.shape[1] > 1)):
            per_f = self.fish(f, catch + spread, counted).per_f(counted)
            spread = _spread(yearly, usual * (per_f + 1e-300))
        return spread

    def pooled(self) -> tuple[Array, Array]:
        """Selectivity and counted weight of the fleets as one, and of any bycatch as a second.

        The first fishes as they do at the highest yearly F when its own F is `max_f`.
        """
        if self._pooled is None or self._pooled[0] is not self.rates:
            shares, fixed, counted = self.basis.pattern
            pools = [shares * self.basis.steps.weights.sum(), *[fixed] * bool(fixed.any())]
            selectivity = np.stack([merged(self.rates.dead_numbers, f) for f in pools], axis=2)
            weight = np.stack([merged(self.rates.dead_weight, f * counted) for f in pools], axis=2)
            self._pooled = self.rates, selectivity, weight
        return self._pooled[1:]

    def fish_together(self, f: Array, catch: Array) -> tuple[Year, Array]:
        """`fish` for a yearly F or a counted catch, which fleets and seasons share as they do F.

        It also returns the yearly F that each season's fishing amounts to.
        """
        (selectivity, weight), (shares, _, counted) = self.pooled(), self.basis.pattern
        rates, wanted = np.ones(weight.shape[:3]), np.zeros(weight.shape[:3])
        scale, fished = self.basis.steps.weights.sum(), shares @ counted
        rates[..., 0], wanted[..., 0] = f[:, None] / scale, _spread(catch, fished)
        year = self.fish(rates, wanted, weight, selectivity)
        for _ in range(_ROUNDS * (wanted[0].size > 1 and catch.any())):
            left = np.maximum(catch - year.history.caught[..., 1:].sum(axis=(1, 2)), 0)
            wanted[..., 0] = _spread(left, year.per_f(weight)[..., 0] + 1e-300 * fished)
            year = self.fish(rates, wanted, weight, selectivity)
        return year, year.history.fishing[..., 0] * scale


def _spread(yearly: Array, by_season: Array) -> Array:
    return yearly[:, None] * (by_season / np.maximum(by_season.sum(axis=1, keepdims=True), 1e-305))


def at_spawning(projection: Projection, history: History) -> Array:
    """A year's spawning biomass, at the time when the rule counts it."""
    basis = projection.basis
    if basis.timing == basis.stock.spawning_timing:
        return history.spawning.sum(axis=1)
    spawners = basis.steps.alive_at(history.numbers, history.mortality, basis.timing)
    return np.einsum("dc,dc->d", spawners, projection.rates.fecundity)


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

    def _fished_at(self, f: ArrayLike) -> History:
        none = np.zeros(self._basis.draws)
        return self._projection.fish_together(none + np.asarray(f, dtype=float), none)[0].history

    @cached_property
    def _unfished(self) -> History:
        projection = self._projection
        none = np.zeros((*projection.rates.natural_mortality.shape[:2], 1))
        nothing = np.zeros((1, *none.shape[1:], projection.numbers.shape[1]))
        return projection.fish(none, none, nothing, nothing).history

    @cached_property
    def _spawners(self) -> Array:
        steps, (numbers, _, z, *_) = self._basis.steps, self._unfished
        alive = steps.alive_at(steps.without_unborn(numbers), z, self._basis.timing)
        return alive * self._projection.rates.fecundity

    @cached_property
    def spawning_biomass(self) -> Array:
        """At spawning time, if nothing were caught before then."""
        return self._spawners.sum(axis=1)

    @property
    def depletion(self) -> Array:
        """`spawning_biomass` over its unfished level."""
        return self.spawning_biomass / self.unfished_spawning_biomass

    @property
    def total_biomass(self) -> Array:
        """In tonnes, at the start of the year."""
        numbers = self._basis.steps.without_unborn(self._unfished.numbers)[:, 0]
        return np.einsum("dc,dc->d", numbers, self._projection.rates.weight)

    def spawning_biomass_at(self, f: ArrayLike) -> Array:
        """At spawning time, after fishing at this F until then."""
        basis, calendar = self._basis, self._basis.stock.calendar
        if not basis.timing:
            return self.spawning_biomass
        if basis.steps.structure.pope or calendar.season(basis.timing):
            return at_spawning(self._projection, self._fished_at(f))
        # Rules ask for this many times a year, and within the first season it needs no whole step.
        pools, years = self._projection.pooled()[0][:, 0], basis.timing * calendar.durations.sum()
        fishing = np.asarray(f, dtype=float)[..., None] * pools[:, 0]
        fishing = fishing + pools[:, 1] if pools.shape[1] > 1 else fishing
        return np.einsum("dc,dc->d", self._spawners, survival(years * fishing))

    def catch_at(self, f: ArrayLike) -> Array:
        """The tonnes that this F would kill."""
        return self._fished_at(f).caught.sum(axis=(1, 2))

    def bycatch_at(self, f: ArrayLike) -> Array:
        """The part of `catch_at` that fleets with an F of their own would kill."""
        return self._fished_at(f).caught[..., 1:].sum(axis=(1, 2))

    def f_at_spr(self, spr: float) -> Array:
        """The F that leaves this share of unfished spawning per recruit."""
        return self._basis.equilibrium.f_at_spr(spr)

    @property
    def f_msy(self) -> Array:
        """The F for MSY, or its proxy if the settings name one."""
        return self._basis.f_msy


HarvestRule = Callable[[State], Harvest]
