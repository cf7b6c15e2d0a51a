"""A population with process error.

With process error on survival the numbers at age are states, so no year waits for the one before,
and the step runs once, on all the years together. Without it the states only change the step's
inputs, and the years run in turn as in any stock.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Integers, Tensor, Values
from stock_models.dynamics import op, twin
from stock_models.dynamics.layout import Fishing, History
from stock_models.dynamics.transition import ageing
from stock_models.model.parameters.estimated import RECRUITMENT_DEVIATION
from stock_models.model.parameters.states import (
    LOG_NUMBERS,
    MORTALITY_DEVIATION,
    fleet_process,
    state_name,
)
from stock_models.model.parameters.values import constant
from stock_models.model.population.fleet import FleetRates
from stock_models.model.population.life_history import LifeHistory
from stock_models.model.population.population import Population
from stock_models.processes.by_age import at_ages
from stock_models.processes.fishing import survival
from stock_models.processes.per_recruit import survivorship
from stock_models.processes.process_error import Deviations, Errors
from stock_models.spec.process_error import Process
from stock_models.spec.stock import Stock

_ITERATIONS = 25  # that find F from the catch


def membership(process: Process, ages: list[int]) -> Array:
    """Groups by ages: 1 where the age is in the group."""
    return np.array([np.isin(ages, group) for group in process.age_groups(ages)], dtype=float)


def distribution(stated: Process, valued: Any, ages: list[int], walks: bool = False) -> Deviations:
    """`valued` is the same process with a value in place of each parameter."""
    firsts = [group[0] for group in stated.age_groups(ages)]
    across, along = valued.age_correlation, valued.year_correlation
    return Deviations(
        groups=len(firsts),
        sd=at_ages(valued.sd, firsts),
        age_correlation=constant(0.0) if across is None else across,
        year_correlation=constant(walks or stated.random_walk) if along is None else along,
        equal=stated.age_structure == "equal",
    )


def before_spawning(stock: Stock) -> tuple[Array, Array]:
    """The shares of F and of M that come before spawning, by year and age."""
    f, m = (stock.rates_by_year(f"{x}_before_spawning", stock.spawning_timing) for x in "fm")
    return f, m


def spawning(numbers: Values, fecundity: Values, z: Values, m: Values, shares: Any) -> Values:
    """`sum(N exp(-p_F F - p_M M) fecundity)`, where `shares` are `p_F` and `p_M`."""
    of_f, of_m = shares
    met = of_f * z if np.array_equal(of_f, of_m) else of_f * (z - m) + of_m * m
    return (numbers * (survival(met) if np.any(shares) else 1.0) * fecundity).sum(axis=-1)


class StateSpacePopulation(Population):
    """One sex, so a cell is an age. Every year, and the one after the last, is a period.

    Attributes:
        deviations: Each process's distribution and its states, by component and fleet. Those of
            survival are the logs of the numbers over those that the year before leads to.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self.deviations: dict[tuple[str, str], tuple[Deviations, Tensor]] = {}
        self._walked_f: dict[str, Tensor] = {}
        super().__init__(*arguments, **options)

    def _states(self, prefix: str, ages: list[int]) -> Tensor:
        return pt.stack([self.free[state_name(prefix, age)] for age in ages], axis=1)

    def _by_age(self, key: tuple[str, str], prefix: str, stated: Process, valued: Any) -> Tensor:
        """Note a process, and give its states by year and age. Ages in no group get 0."""
        ages = self.stock.age_list
        states = self._states(prefix, [group[0] for group in stated.age_groups(ages)])
        self.deviations[key] = distribution(stated, valued, ages, key[0] == "f_walk"), states
        member = membership(stated, ages)
        return pt.where(member.any(axis=0), states[:, member.argmax(axis=0)], 0.0)

    def _recruitment(self) -> Any:
        spec = super()._recruitment()
        return (
            spec.model_copy(update={"log_r0": constant(0.0)}) if self.stock.recruits_walk else spec
        )

    def _deviations(self) -> tuple[Tensor, Array]:
        """Where the numbers are states, the step is given the recruits that the curve expects."""
        given, years = self.free, self.stock.recruitment.estimated_years
        self.free = {RECRUITMENT_DEVIATION: constant(np.zeros(len(years))), **given}
        found, self.free = super()._deviations(), given
        return found

    def _life_history(self) -> LifeHistory:
        life, key = super()._life_history(), ("natural_mortality", "")
        self.base_mortality = self._every_year(life.natural_mortality)[:, 0]
        if stated := self.stock.processes.get(("process_error", "natural_mortality")):
            valued = self.parameters.stock.process_error.natural_mortality
            factor = pt.exp(self._by_age(key, MORTALITY_DEVIATION, stated, valued))
            life.natural_mortality = (self.base_mortality * factor)[:, None]
        return life

    def _fleet_rates(self, name: str) -> FleetRates:
        rates, fleet = super()._fleet_rates(name), self.stock.fleet(name)
        if (found := fleet_process(fleet)) is None:
            return rates
        kind = "f_walk" if fleet.f_walk else "selectivity_error"
        logs = self._by_age((kind, name), *found, getattr(rates.fleet, kind))
        if fleet.f_walk:  # as the highest F times a selectivity, like any fleet's
            highest = self.deviations[kind, name][1].max(axis=1)
            self._walked_f[name] = pt.exp(highest)
            fished = membership(fleet.f_walk, self.stock.age_list).any(axis=0)
            factor = pt.where(fished, pt.exp(logs - highest[:, None]), 0.0)
        else:
            factor = pt.exp(logs)
        rates.by_age = rates.by_age * factor[:, None]
        return rates

    def _fishing_and_catch(self) -> tuple[Tensor, Tensor]:
        fishing, catch = super()._fishing_and_catch()
        names = [fleet.name for fleet in self.stock.fisheries]
        for name, f in self._walked_f.items():
            fishing = fishing[:, names.index(name)].set(f[:-1])
        return fishing, catch * np.isin(names, list(self._walked_f), invert=True)

    def _per_recruit(self, numbers: Tensor, z: Tensor) -> Tensor:
        """The shares of F and M before spawning may differ, and by age."""
        shares = [share[0] for share in before_spawning(self.stock)]
        m, fecundity = self.life.natural_mortality[0], self.life.fecundity[0]
        return spawning(numbers, fecundity, z, m, shares)[0]

    def _every_year(self, rate: Tensor) -> Tensor:
        return rate[pt.minimum(self.parameters.period, rate.shape[0] - 1)]

    def _fished(self, numbers: Tensor, f: Tensor, catch: Tensor | None = None) -> twin.Fished:
        """The step in the first so many years at once. F is solved wherever there is a `catch`."""
        given, count = self.inputs, len(self.stock.year_list) + (catch is None)
        rates = (given.natural_mortality, given.selectivity, given.retained)
        known = np.zeros((count, len(self.stock.fisheries))) if catch is None else catch
        m, selectivity, retained = (self._every_year(rate)[:count] for rate in rates)
        fishing = Fishing(m, selectivity, retained, known)
        iterations = 0 if catch is None else _ITERATIONS
        return twin.baranov(numbers[:count], fishing, f, 1.0, self.stock.max_f, iterations)

    def _with_year_after(self, f: Tensor) -> Tensor:
        """A random walk has a state in the year after the last. Other fleets repeat their F."""
        after = [
            self._walked_f[fleet.name][-1] if fleet.f_walk else f[-1, j]
            for j, fleet in enumerate(self.stock.fisheries)
        ]
        return pt.concatenate([f, pt.stack(after)[None]])

    def _history(self) -> History:
        stock = self.stock
        if stock.numbers_are_states:
            return self._history_of_states()
        if stock.recruits_walk:
            first = [self.free[state_name(LOG_NUMBERS, age)][0] for age in stock.age_list[1:]]
            self.inputs = self.inputs._replace(
                initial=pt.concatenate([np.zeros(1), pt.exp(pt.stack(first))]),
                recruit_scale=pt.exp(self._log_recruits),
            )
        history = op.run(self.inputs, self.stock_recruit, self.structure)
        self.fished = self._fished(history.numbers, self._with_year_after(history.fishing))
        return history

    @property
    def _log_recruits(self) -> Tensor:
        return self.free[state_name(LOG_NUMBERS, self.stock.ages[0])]

    def _history_of_states(self) -> History:
        stock, given, ages = self.stock, self.inputs, self.stock.age_list
        logs = self._states(LOG_NUMBERS, ages)
        numbers, f = pt.exp(logs), given.fishing_mortality
        if any(fleet.fishing_mortality == "solved" for fleet in stock.fisheries):
            f = self._fished(numbers, f, given.catch).f
        self.fished = fished = self._fished(numbers, self._with_year_after(f))
        m, fecundity = map(self._every_year, (given.natural_mortality, given.fecundity))
        spawners = spawning(numbers, fecundity, fished.z, m, before_spawning(stock))

        survivors = ageing(*self.shape).apply(numbers[:-1] * survival(fished.z[:-1]))
        stated = stock.processes["process_error", "survival"]
        law = distribution(stated, self.parameters.stock.process_error.survival, ages[1:])
        self.deviations["survival", ""] = law, logs[1:, 1:] - pt.log(survivors[:, 1:])
        if not stock.recruits_walk:
            self.deviation = self.deviation + self._departures(logs, spawners)
        average, z, f, caught = (
            x[:-1] for x in (numbers * fished.alive, fished.z, fished.f, fished.caught)
        )
        return History(numbers, average, z, f, caught, spawners, numbers[:, 0])

    def _departures(self, logs: Tensor, spawners: Tensor) -> Tensor:
        """The log of each of `cohorts` over its expected size: at first, or as it is recruited."""
        given, lag = self.inputs, self.stock.recruit_lag
        years = np.arange(len(self.parameters.period))
        free = self.stock.process_error.initial_numbers == "free"
        # As in SAM, the first year's spawners stand in for any before it.
        earlier = spawners[:1] if free else given.earlier_spawning
        parents = pt.concatenate([earlier, spawners])[np.maximum(years - lag + 1, 0)]
        recruits = logs[:, 0] - pt.log(self.stock_recruit.recruits(parents, given.recruit_scale))
        older = np.zeros(self.shape[1] - 1) if free else logs[0, 1:] - pt.log(given.initial[1:])
        self._departure = pt.concatenate([older[::-1], recruits])
        return self._departure

    def present(
        self, positions: Integers, timing: float, averaged: bool, area: str | None = None
    ) -> Tensor:
        if np.max(positions) < len(self.stock.year_list):
            return super().present(positions, timing, averaged)
        alive = self.fished.alive if averaged else survival(self.fished.z * timing)
        return self.by_sex_and_age((self.history.numbers * alive)[positions])

    @cached_property
    def f_at_age(self) -> Tensor:
        return self.fished.z - self._every_year(self.inputs.natural_mortality)

    def _cohort_errors(self) -> Errors:
        """A cohort with a deviation has the sd `sigma_r`, and any other that of survival."""
        spec, law = self.stock.recruitment, self.deviations["survival", ""][0]
        age = np.maximum(self.stock.years[0] - self.cohorts, 1)
        varies = np.isin(self.cohorts, spec.estimated_years)
        sd = law.sd[age - 1]
        sd = pt.where(varies, self.recruitment.sigma_r, sd) if varies.any() else sd
        first = self.shape[1] * (self.stock.process_error.initial_numbers == "free")
        return Errors(self._departure[first:], sd[first:])

    def process_errors(self) -> Iterator[tuple[str, str, Errors]]:
        """What the states' density is of, each with its component and fleet."""
        stock = self.stock
        if stock.recruits_walk:
            steps = self._log_recruits[1:] - self._log_recruits[:-1]
            yield "recruitment", "", Errors(steps, self.recruitment.sigma_r)
        elif stock.numbers_are_states:
            yield "recruitment", "", self._cohort_errors()
        if sd := stock.process_error.initial_sd:
            first = [self.free[state_name(LOG_NUMBERS, age)][0] for age in stock.age_list]
            cohorts = pt.stack(first) - pt.log(survivorship(self.fished.z[0]))
            yield "recruitment", "", Errors(cohorts[1:] - cohorts[:-1], constant(sd))
        for (kind, fleet), (law, states) in self.deviations.items():
            yield kind, fleet, law.errors(law.steps(states))
            if kind != "f_walk":  # whose first year is flat
                walks = getattr(
                    stock.fleet(fleet) if fleet else stock.process_error, kind
                ).random_walk
                stationary = 1.0 if walks else (1 - law.year_correlation**2) ** -0.5
                yield kind, fleet, law.errors(states[:1], stationary)
