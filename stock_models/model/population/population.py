"""The population through time, and the quantities that are reported from it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Integers, Tensor, Valued
from stock_models.dynamics import op
from stock_models.dynamics.equilibrium import equilibrium_recruitment
from stock_models.dynamics.layout import Goal, History, Inputs
from stock_models.dynamics.transition import ageing
from stock_models.model.parameters.estimated import (
    RECRUITMENT_DEVIATION,
    depletion_name,
    fished_years,
    observed_catch,
)
from stock_models.model.parameters.values import Parameters, constant
from stock_models.model.population.fleet import FleetRates
from stock_models.model.population.life_history import LifeHistory
from stock_models.model.population.structure import annual_structure
from stock_models.processes.fishing import steady_fishing, survival
from stock_models.processes.per_recruit import spawning_per_recruit, survivorship
from stock_models.processes.recruitment import cohort_strength, ramp
from stock_models.processes.stock_recruit import StockRecruit
from stock_models.spec.stock import Stock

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
            data sets. `catch` is years by fisheries.

    Attributes:
        life: The biology.
        fleets: What each fleet catches, keeps and kills, by name.
        inputs: What the step is given. Its fleets are `stock.fisheries`.
        structure: What happens in which year and cell.
        stock_recruit: The curve.
        history: What the step returns.
        deviation: Of recruitment, for each of `cohorts`: the initial ages, then every year.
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
        self.shape = (stock.sexes, len(stock.age_list))
        self.cohorts = np.arange(stock.years[0] - self.shape[1] + 1, stock.years[1] + 2)
        self.deviation, self.bias_share = self._deviations()
        structure = annual_structure(stock, len(stock.year_list))
        self.structure = structure._replace(period=self.parameters.period)
        self._run(self._life_history())
        for _ in range(reruns * self.life.needs_numbers):
            self._run(self.life.given(self.by_sex_and_age(self.history.numbers)))

    def _life_history(self) -> LifeHistory:
        return LifeHistory(self.parameters)

    def _fleet_rates(self, name: str) -> FleetRates:
        return FleetRates(self.life, name)

    def _history(self) -> History:
        return op.run(self.inputs, self.stock_recruit, self.structure)

    def _run(self, life: LifeHistory) -> None:
        stock, self.life = self.stock, life
        self.fleets = {fleet.name: self._fleet_rates(fleet.name) for fleet in stock.fleets}
        given, curve = self._per_recruit_inputs()
        self.log_r0 = self.recruitment.log_r0
        if (prior := stock.recruitment.depletion_prior) and self.log_r0 is None:
            goal = Goal(prior.year - stock.years[0], self.free[str(depletion_name(stock))])
            self.log_r0 = op.solve_log_size(given, curve, self.structure, goal)
        self.inputs, self.stock_recruit = op.resized(given, curve, pt.exp(self.log_r0))
        self.history = self._history()

    def _recruitment(self) -> Valued:
        """Recruitment's settings with their values. Changes in `log_r0` join the regime."""
        spec = self.parameters.stock.recruitment
        if spec.log_r0 is None or not spec.log_r0.ndim:
            return spec
        base = self.parameters.base("log_r0")
        regime = spec.log_r0 - base + (0.0 if spec.regime is None else spec.regime)
        return spec.model_copy(update={"log_r0": base, "regime": regime})

    def _deviations(self) -> tuple[Tensor, Array]:
        """Each cohort's deviation, and its share of the bias correction."""
        spec = self.stock.recruitment
        held = {row.year: row.value for row in spec.fixed_deviations}
        deviation = constant([held.get(year, 0.0) for year in self.cohorts.tolist()])
        if years := spec.estimated_years:
            positions = np.array(years) - self.cohorts[0]
            deviation = deviation[positions].set(self.free[RECRUITMENT_DEVIATION])
        corrected = [*years, *(held.keys() - spec.uncorrected_years)]
        share = np.isin(self.cohorts, corrected) * float(spec.bias_correction)
        if spec.bias_ramp and not self.sampling:
            share *= ramp(self.cohorts, spec.bias_ramp.years, spec.bias_ramp.maximum)
        return deviation, share.astype(float)

    def _by_fishery(self, rates: list[Tensor]) -> Tensor:
        return self._cells(pt.stack(pt.broadcast_arrays(*rates), axis=1))

    def _cells(self, rate: Tensor) -> Tensor:
        return pt.join_dims(rate, start_axis=rate.ndim - 2, n_axes=2)

    def _per_recruit(self, z: Tensor) -> Tensor:
        """Spawning per recruit at a Z by sex and age, with the first year's biology."""
        life = self.life
        return (
            spawning_per_recruit(z, life.fecundity[0], self.stock.spawning_timing) @ life.sex_share
        )

    def _initial_equilibrium(self, curve: StockRecruit) -> tuple[Tensor, Tensor, Tensor]:
        """Recruits, numbers by sex and age, and spawning, for an unfished recruitment of 1."""
        stock, spec, z = self.stock, self.recruitment, self.life.natural_mortality[0]
        recruits, per_recruit, met = constant(1.0), curve.per_recruit, 0.0
        fisheries = [self.fleets[fleet.name] for fleet in stock.fisheries]
        if fished := [rates for rates in fisheries if rates.fleet.initial_f is not None]:
            demand = pt.add(*(rates.fleet.initial_f * rates.at_age("dead")[0] for rates in fished))
            z, met = steady_fishing(z, demand, stock.max_f, self.structure.pope)
            per_recruit = self._per_recruit(z)
            if spec.initial_on_curve:
                recruits *= equilibrium_recruitment(curve, per_recruit / curve.per_recruit)
        if spec.initial_offset is not None:
            recruits *= pt.exp(spec.initial_offset)
        numbers = recruits * self.life.sex_share[:, None] * survivorship(z)
        self._initially_exposed = numbers * met
        return recruits, numbers, recruits * per_recruit

    def _per_recruit_inputs(self) -> tuple[Inputs, StockRecruit]:
        """The step's inputs and its curve, for an unfished recruitment of 1."""
        stock, life, spec = self.stock, self.life, self.recruitment
        unfished = self._per_recruit(life.natural_mortality[0])
        offset = stock.conventions.spawning_offset
        steepness, shape = (
            constant(1.0) if x is None else x for x in (spec.steepness, spec.curve_shape)
        )
        curve = StockRecruit(spec.curve, unfished, unfished, steepness, shape, constant(offset))
        recruits, numbers, spawning = self._initial_equilibrium(curve)

        corrected = self.bias_share * (
            (self.cohorts >= stock.years[0]) | spec.initial_bias_correction
        )
        strength = cohort_strength(
            self.deviation, spec.sigma_r if corrected.any() else 0.0, corrected
        )
        oldest = self.shape[1] - 1
        scale = strength[oldest:] * (1.0 if spec.regime is None else pt.exp(spec.regime))
        if stock.recruit_lag > stock.ages[0]:
            # Deviations go by the year of spawning, and the first recruits are the equilibrium's.
            parents = spawning + offset * pt.exp(-spec.log_r0) if offset else spawning
            scale = pt.concatenate([(recruits / curve.share(parents / unfished))[None], scale[:-1]])
        numbers *= strength[oldest::-1]
        self.initial_per_recruit = self._cells(numbers)

        fisheries = [self.fleets[fleet.name] for fleet in stock.fisheries]
        fishing_mortality, catch = self._fishing_and_catch()
        given = Inputs(
            initial=self._cells(numbers[:, 0].set(0.0)),
            natural_mortality=self._cells(life.natural_mortality),
            selectivity=self._by_fishery([rates.at_age("dead") for rates in fisheries]),
            retained=self._by_fishery([rates.reported for rates in fisheries]),
            fecundity=self._cells(life.fecundity),
            catch=catch,
            fishing_mortality=fishing_mortality,
            recruit_scale=scale,
            recruit_share=life.sex_share[None],
            transition_share=ageing(*self.shape).shares[None],
            earlier_spawning=spawning[None],
        )
        return given, curve

    @cached_property
    def observed_catch(self) -> Array:
        """Years by fisheries."""
        return observed_catch(self.stock)

    def _fishing_and_catch(self) -> tuple[Tensor, Tensor]:
        """Years by fisheries: F where it is a parameter, and elsewhere the catch that sets it."""
        fishing = constant(np.zeros_like(self.observed_catch))
        solved = np.ones(len(self.stock.fisheries))
        for j, fleet in enumerate(self.stock.fisheries):
            if fleet.fishing_mortality == "estimated" and (years := fished_years(fleet)):
                positions = np.array(years) - self.stock.years[0]
                fishing = fishing[positions, j].set(self.free[f"{fleet.name}.fishing_mortality"])
                solved[j] = 0
        return fishing, self.data.get("catch", self.observed_catch) * solved

    def initial_catch(self, name: str) -> Tensor:
        """A fleet's yearly catch in the initial equilibrium, in its own unit."""
        rates = self.fleets[name]
        available = (self._initially_exposed * rates.in_catch_unit("retained")[0]).sum()
        return pt.exp(self.log_r0) * rates.fleet.initial_f * available

    def by_sex_and_age(self, cells: Tensor) -> Tensor:
        """Rows by cell, as rows by sex by age."""
        return cells.reshape((-1, *self.shape))

    def present(self, positions: Integers, timing: float, averaged: bool) -> Tensor:
        """Numbers by sex and age in the years at `positions`: their average, or at `timing`.

        Under Pope's approximation the average is the numbers at mid-year, before the catch.
        """
        if averaged:
            return self.by_sex_and_age(self.history.average[positions])
        numbers = self.history.numbers[positions]
        if timing > 0:
            numbers *= survival(self.history.mortality[positions] * timing)
        return self.by_sex_and_age(numbers)

    @property
    def recruits(self) -> Tensor:
        """In thousands, for each year and the one after."""
        return self.history.recruits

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
        """`Z - M` by cell, in each year and the one after, which repeats the last."""
        years = np.arange(len(self.stock.year_list))
        f = self.history.mortality - self.parameters.in_years(self.inputs.natural_mortality, years)
        return f[np.r_[years, years[-1]]]

    def _mean_f(self, first: int, last: int) -> Tensor:
        chosen = np.tile(np.isin(self.stock.age_list, range(first, last + 1)), self.shape[0])
        return self.f_at_age @ (chosen / chosen.sum())

    @cached_property
    def quantities(self) -> dict[str, Tensor]:
        """What a fit reports; `DIMENSIONS` names their axes."""
        history, every_year = self.history, np.arange(len(self.stock.year_list) + 1)
        weight = self._cells(
            self.parameters.in_years(self.life.settled(self.life.weight()), every_year)
        )
        unfished = self.stock_recruit.per_recruit * self.unfished_recruitment
        return {
            "spawning_biomass": history.spawning,
            "total_biomass": (history.numbers * weight).sum(axis=1),
            "recruitment": self.recruits,
            "depletion": history.spawning / unfished,
            "fishing_mortality": history.fishing.sum(axis=1),
            **({"mean_f": self._mean_f(*ages)} if (ages := self.stock.mean_f_ages) else {}),
            "unfished_spawning_biomass": unfished,
            "unfished_recruitment": self.unfished_recruitment,
            "fishing_mortality_by_fleet": history.fishing,
            "catch_taken": history.caught,
        }


DIMENSIONS = {
    "spawning_biomass": ("year",),
    "total_biomass": ("year",),
    "recruitment": ("year",),
    "depletion": ("year",),
    "fishing_mortality": ("catch_year",),
    "mean_f": ("year",),
    "unfished_spawning_biomass": (),
    "unfished_recruitment": (),
    "fishing_mortality_by_fleet": ("catch_year", "fishery"),
    "catch_taken": ("catch_year", "fishery"),
}
