"""The population through time."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Integers, Tensor, Valued
from stock_models.dynamics import op
from stock_models.dynamics.layout import Goal, History, Inputs
from stock_models.dynamics.transition import Transition
from stock_models.model.parameters.estimated import (
    catch_by_step,
    depletion_name,
    estimated_f,
)
from stock_models.model.parameters.values import Parameters, constant
from stock_models.model.population import equilibria, recruits
from stock_models.model.population.fleet import FleetRates, Part
from stock_models.model.population.life_history import LifeHistory
from stock_models.model.population.quantities import DIMENSIONS, reported
from stock_models.model.population.settlement import recruit_share
from stock_models.model.population.structure import annual_structure, transition
from stock_models.processes.fishing import survival
from stock_models.processes.stock_recruit import StockRecruit
from stock_models.spec.stock import Stock

__all__ = ["DIMENSIONS", "Population"]

_RERUNS = 2


class Population:
    """A stock's equations, as PyTensor variables.

    Args:
        stock: The specification.
        free: A value for each of its estimated parameters.
        sampling: Whether every year with a deviation has the full bias correction, not the ramp's.
        reruns: Where growth changes, the plus group's length and its numbers depend on each other,
            so the years are run again so many times with the lengths that the last run implies.
        data: Variables to use in place of the stock's own data, so that one graph serves many
            data sets. `catch` is steps by fisheries.

    Attributes:
        life: The biology.
        fleets: What each fleet catches, keeps and kills, by name.
        inputs: What the step is given. Its fleets are `stock.fisheries`.
        structure: What happens in which step and cell.
        stock_recruit: The curve, before any changes through time.
        yearly_curve: The same, with a vector for each year and the one after where it has them.
        history: What the step returns.
        deviation: Of recruitment, for each of `cohorts`: the initial ages, then every year.
        unfished: Numbers per recruit by season and cell, with the first year's biology.
    """

    def __init__(
        self,
        stock: Stock,
        free: Mapping[str, Tensor],
        sampling: bool,
        reruns: int = _RERUNS,
        data: Mapping[str, Tensor] | None = None,
    ) -> None:
        self.stock, self.free, self.sampling, self.data = stock, free, sampling, data or {}
        self.parameters = Parameters(stock, free)
        self.recruitment = self._recruitment()
        self.calendar, self.cells, seasons = stock.calendar, stock.cells, stock.calendar.count
        self.shape = (self.cells.count // len(stock.age_list), len(stock.age_list))
        self.cohorts = np.arange(stock.years[0] - self.shape[1] + 1, stock.years[1] + 2)
        self.deviation, self.bias_share = self._deviations()
        structure = annual_structure(stock, len(stock.year_list))
        yearly = self.parameters.period.repeat(seasons)[: len(structure.period)]
        self.structure = structure._replace(period=yearly * seasons + structure.period)
        self._joining = recruits.Joining(self)
        self._run(self._life_history())
        for _ in range(reruns * self.life.needs_numbers):
            self._run(self.life.given(self.history.numbers[::seasons]))

    def _life_history(self) -> LifeHistory:
        return LifeHistory(self.parameters)

    def _fleet_rates(self, name: str) -> FleetRates:
        return FleetRates(self.life, name)

    def _history(self) -> History:
        curve = self._joining.curve(self.yearly_curve, self.stock_recruit)
        return op.run(self.inputs, curve, self.structure)

    def _run(self, life: LifeHistory) -> None:
        stock, self.life = self.stock, life
        self.fleets = {fleet.name: self._fleet_rates(fleet.name) for fleet in stock.fleets}
        self._steady_transition = self._transition = transition(life, steady=True)
        self.steady_recruit_share = self.recruit_share = recruit_share(life, steady=True)
        if life.as_ss3:
            self._transition = transition(life, steady=False)
            self.recruit_share = recruit_share(life, steady=False)
        given, curve = self._per_recruit_inputs()
        self.log_r0 = self.recruitment.log_r0
        if (prior := stock.recruitment.depletion_prior) and self.log_r0 is None:
            goal = Goal(prior.year - stock.years[0], self.free[str(depletion_name(stock))])
            self.log_r0 = op.solve_log_size(given, curve, self.structure, goal)
        self.inputs, self.stock_recruit = op.resized(given, curve, pt.exp(self.log_r0))
        uncounted = self._uncounted_spawners()
        self.yearly_curve = recruits.yearly_curve(self, uncounted)
        self.history = self._history()
        if (late := recruits.late_years(self, "mean")).any():  # which needs the years before
            first, last = np.subtract(self.recruitment.late.years, stock.years[0])
            own = self.recruits[np.arange(first, last + 1) + stock.recruit_lag - stock.ages[0]]
            size = pt.exp(self.log_r0)
            self._scale *= pt.where(late, own.sum() / float(last + 1 - first) / size, 1.0)
            scale = size * self._joining.by_start(self._scale, self._earlier)
            self.inputs = self.inputs._replace(recruit_scale=scale)
            self.history = self._history()
            for name in ("spawners", "spawning", "recruits"):
                vars(self).pop(name, None)
        if uncounted is not None:
            self.history = self.history._replace(spawning=self.history.spawning[0].inc(uncounted))

    def flat_years(self) -> np.ndarray:
        """Whether the recruits of each year, and of the one after, ignore their spawners."""
        return recruits.late_years(self, "unfished", "mean")

    def _recruitment(self) -> Valued:
        return recruits.valued(self.parameters)

    def _deviations(self) -> tuple[Tensor, Array]:
        return recruits.deviations(self.stock.recruitment, self.cohorts, self.free, self.sampling)

    def _uncounted_spawners(self) -> Tensor | None:
        """The spawning output of the initial equilibrium's recruits, where that counts."""
        stock = self.stock
        given = [row.values[0] for row in stock.yearly_weights if row.use == "spawning"]
        spawn = stock.recruitment.initial_recruits_spawn and (any(given) or not given)
        if not spawn or stock.spawning_timing or stock.recruit_lag:
            return None
        youngest = (self._initial.numbers * self.inputs.fecundity[0])[:: self.shape[1]]
        return youngest.sum() * pt.exp(self.log_r0)

    @property
    def recruit_scale(self) -> Tensor:
        """For each year and the one after: its recruits at an R0 of 1 and a depletion of 1."""
        late = self._joining.late.all()
        return pt.concatenate([self._earlier[None], self._scale[:-1]]) if late else self._scale

    def transition(self, kind: str = "history") -> Transition:
        """Where survivors go in the years of the `history`, or in a `steady` state."""
        return self._steady_transition if kind == "steady" else self._transition

    def in_steps(self, rate: Tensor, steps: Integers | list[int]) -> Tensor:
        """The rows of one of the step's rates for these steps. A constant keeps its one row."""
        if rate.type.shape[0] == 1:
            return rate
        return rate[self.structure.period[steps] % rate.shape[0]]

    def unfished_per_recruit(self, position: int) -> Tensor:
        """Unfished spawning per recruit, with the mortality and fecundity of one year."""
        m = equilibria.natural_mortality(self, self.inputs.natural_mortality, position)
        constant_m = self.inputs.natural_mortality.type.shape[0] == self.calendar.count
        numbers = self.unfished if constant_m else equilibria.per_recruit(self, m)
        return equilibria.spawners(self, numbers, m, position).sum()

    def _per_recruit(self, numbers: Tensor, z: Tensor) -> Tensor:
        """Spawning per recruit in a steady state."""
        return equilibria.spawners(self, numbers, z).sum()

    def _per_recruit_inputs(self) -> tuple[Inputs, StockRecruit]:
        """The step's inputs and its curve, for an unfished recruitment of 1."""
        stock, life, spec, seasons = self.stock, self.life, self.recruitment, self.calendar.count
        natural_mortality = life.by_step([life.mortality_in(i) for i in range(seasons)])
        if eaten := [x.eaten() for x in self.fleets.values() if x.fleet.predation is not None]:
            natural_mortality = self._by_fishery([natural_mortality, *eaten]).sum(axis=1)
        m = equilibria.natural_mortality(self, natural_mortality)
        self.unfished = equilibria.per_recruit(self, m)
        self.unfished_spawners = equilibria.spawners(self, self.unfished, m)
        unfished, offset = self._per_recruit(self.unfished, m), stock.conventions.spawning_offset
        steepness, shape = (
            constant(1.0) if x is None else x for x in (spec.steepness, spec.curve_shape)
        )
        curve = StockRecruit(spec.curve, unfished, unfished, steepness, shape, constant(offset))
        self._initial = equilibria.initial(self, curve, m, self._per_recruit)
        self.initial_recruits, numbers, spawning, _ = self._initial
        self._earlier = self.initial_recruits
        strength, self._scale = recruits.strengths(self)
        if self._joining.late.any():
            parents = spawning + offset * pt.exp(-spec.log_r0) if offset else spawning
            self._earlier /= curve.share(parents / unfished)
        # As in SS3, fish that have yet to settle when the first year starts have no deviation.
        position = self.cells.labels["age"] - stock.ages[0]
        waiting = np.tile(life.has_settled(0).ravel() == 0, self.cells.shape[0])
        numbers *= pt.concatenate([strength, np.ones(1)])[np.where(waiting, -1, position)]
        self.initial_per_recruit = numbers

        fisheries = [self.fleets[fleet.name] for fleet in stock.fisheries]
        fishing_mortality, catch = self._fishing_and_catch()
        given = Inputs(
            initial=pt.specify_shape(numbers[:: self.shape[1]].set(0.0), (self.cells.count,)),
            natural_mortality=natural_mortality,
            selectivity=self._by_fishery([rates.by_step("dead") for rates in fisheries]),
            retained=self._by_fishery([rates.reported for rates in fisheries]),
            fecundity=life.by_step([life.fecundity] * seasons),
            catch=catch,
            fishing_mortality=fishing_mortality,
            recruit_scale=self._joining.by_start(self._scale, self._earlier),
            recruit_share=self._joining.share(self.recruit_share, self.steady_recruit_share),
            transition_share=self.transition().shares,
            earlier_spawning=spawning[None],
        )
        return given, curve

    def _by_fishery(self, rates: list[Tensor]) -> Tensor:
        """Rows by fishery by cell. Those with fewer rows than others repeat."""
        seasons = self.calendar.count
        rows = [1 if rate.type.shape[0] == seasons else rate.shape[0] // seasons for rate in rates]
        by_period = [pt.split_dims(x, (n, seasons), 0) for x, n in zip(rates, rows, strict=True)]
        return pt.join_dims(pt.stack(pt.broadcast_arrays(*by_period), axis=2), 0, 2)

    @cached_property
    def observed_catch(self) -> Array:
        """Steps by fisheries."""
        return catch_by_step(self.stock)

    def _fishing_and_catch(self) -> tuple[Tensor, Tensor]:
        """Steps by fisheries: F where it is a parameter, and elsewhere the catch that sets it."""
        fishing = constant(np.zeros_like(self.observed_catch))
        solved = np.ones(len(self.stock.fisheries))
        for name, (j, steps) in estimated_f(self.stock).items():
            fishing = fishing[steps, j].set(self.free[name])
            solved[j] = 0
        return fishing, self.data.get("catch", self.observed_catch) * solved

    def initial_catch(self, name: str) -> Tensor:
        """A fleet's catch in each season of the initial equilibrium, in its own unit."""
        rates = self.fleets[name]
        available = self._initial.exposed * equilibria.in_year(
            self, rates.by_step("retained", None)
        )
        return pt.exp(self.log_r0) * rates.initial_f * available.sum(axis=1)

    def by_sex_and_age(self, cells: Tensor) -> Tensor:
        """Rows by cell, summed over the areas and morphs to rows by sex by age."""
        return self.life.by_sex(self.by_group(cells))

    def by_group(self, cells: Tensor, area: str | None = None) -> Tensor:
        """Rows by cell, as rows by group by age: those of one area, or the sum of them all."""
        areas = self.cells.shape[0]
        by_area = cells.reshape((-1, areas, self.shape[0] // areas, self.shape[1]))
        if area is None and areas > 1:
            return by_area.sum(axis=1)
        return by_area[:, 0 if area is None else self.cells.areas.index(area)]

    def present(
        self, positions: Integers, timing: float, averaged: bool, area: str | None = None
    ) -> Tensor:
        """Numbers by group and age in the years at `positions`: at `timing`, or over its season.

        Under Pope's approximation the average is the numbers at the middle, before the catch.
        """
        steps = positions * self.calendar.count + self.calendar.season(timing)
        if averaged:
            return self.by_group(self.history.average[steps], area)
        numbers = self.by_group(self.history.numbers[steps], area)
        if not (elapsed := self.calendar.elapsed(timing)):
            return numbers
        if area is None:
            alive = survival(self.history.mortality[steps] * elapsed)
            return self.by_group(self.history.numbers[steps] * alive)
        return numbers * survival(self.by_group(self.history.mortality[steps], area) * elapsed)

    def removed(self, name: str, part: Part, weighed: bool | None, steps: Integers) -> Tensor:
        """A part of a fishery's catch in each of these steps, as `FleetRates.by_step` counts it.

        For a predator it is all that it eats.
        """
        rates, names = self.fleets[name], [fleet.name for fleet in self.stock.fisheries]
        if name in names:
            f, rate = self.history.fishing[steps, names.index(name)], rates.by_step(part, weighed)
        else:
            f, rate = 1.0, rates.eaten(weighed)
        rate = self.in_steps(rate, steps)
        span = 1.0 if self.structure.pope else self.structure.duration[steps]
        return f * span * (self.history.average[steps] * rate).sum(axis=1)

    @cached_property
    def spawners(self) -> Tensor:
        """Spawning output by cell, in each year and the one after, which repeats the last Z."""
        history, seasons, timing = self.history, self.calendar.count, self.stock.spawning_timing
        season, years = self.calendar.season(timing), np.arange(len(self.stock.year_list) + 1)
        steps, after = years[:-1] * seasons + season, history.numbers[-1]
        for step in range(steps[-1] - season, steps[-1]):
            shares = self.in_steps(self.inputs.transition_share, [step])[0]
            after = after * survival(history.mortality[step])
            after = Transition(self.structure.transition_bands, shares).apply(after)
        numbers = pt.concatenate([history.numbers[steps], after[None]])
        if elapsed := self.calendar.elapsed(timing):
            numbers *= survival(elapsed * history.mortality[np.r_[steps, steps[-1]]])
        fecundity = self.parameters.in_years(self.life.by_step([self.life.fecundity]), years)
        born = (self.cells.labels["age"] > 0) | self._joining.late.repeat(self.shape[1])
        return numbers * fecundity * born.astype(float)

    @cached_property
    def spawning(self) -> Tensor:
        """Spawning biomass in each year and the one after."""
        seasons, timing = self.calendar.count, self.stock.spawning_timing
        found = self.history.spawning[self.calendar.season(timing) :: seasons]
        if seasons == 1 or timing == 0:
            return found
        return pt.concatenate([found[: len(self.stock.year_list)], self.spawners[-1:].sum(axis=1)])

    @cached_property
    def recruits(self) -> Tensor:
        """In thousands, for each year and the one after."""
        seasons, timing = self.calendar.count, self.stock.spawning_timing
        if seasons == 1 or timing == 0 or self.stock.recruit_lag:
            return self.history.recruits[::seasons]
        scale = self.recruit_scale[-1:] * pt.exp(self.log_r0)
        after = self.yearly_curve.rows(-1).recruits(self.spawning[-1:], scale)
        return pt.concatenate(
            [self.history.recruits[self.calendar.season(timing) : -1 : seasons], after]
        )

    @cached_property
    def unfished_recruitment(self) -> Tensor:
        """R0; with no stock-recruit curve, the mean of the stated years or of all with catch."""
        if self.recruitment.curve != "mean":
            return pt.exp(self.log_r0)
        first, last = np.subtract(
            self.recruitment.mean_years or self.stock.years, self.stock.years[0]
        )
        return self.recruits[first : last + 1].sum() / float(last + 1 - first)

    @cached_property
    def f_at_age(self) -> Tensor:
        """`Z - M` per calendar year by cell, in each year and the one after, which repeats it."""
        durations, years = self.structure.duration, np.arange(len(self.stock.year_list))
        m = self.in_steps(self.inputs.natural_mortality, np.arange(len(durations)))
        f = self.by_season(self.history.mortality - m * durations[:, None]).sum(axis=1)
        return f[np.r_[years, years[-1]]] / self.calendar.durations.sum()

    def by_season(self, by_step: Tensor) -> Tensor:
        """With the steps as years by seasons."""
        return pt.split_dims(by_step, (len(self.stock.year_list), self.calendar.count), 0)

    @cached_property
    def quantities(self) -> dict[str, Tensor]:
        """What a fit reports; `DIMENSIONS` names their axes."""
        return reported(self)
