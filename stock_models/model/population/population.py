"""The population through time, and the quantities that are reported from it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.dynamics import op
from stock_models.dynamics.layout import CURVES, Inputs, Options
from stock_models.model.parameters.estimated import (
    RECRUITMENT_DEVIATION,
    depletion_name,
    fished_years,
    observed_catch,
)
from stock_models.model.parameters.values import Parameters, constant
from stock_models.model.population.equilibrium_fishing import steady_fishing
from stock_models.model.population.fleet import Gear
from stock_models.model.population.life_history import LifeHistory
from stock_models.processes import recruitment as curves
from stock_models.spec.stock import Stock

_RERUNS = 2


class Population:
    """A stock's equations, given a PyTensor value in `free` for each of its unknowns.

    With `sampling`, every year with a deviation has the full bias correction, not the ramp's.
    Where growth changes, the plus group's length and its numbers depend on each other, so the
    recursion `reruns` with the lengths that the last run implies.

    Attributes:
        life: The biology.
        gear: Each fleet's selectivity, by name.
        inputs: What the recursion is given. Its fleets are `stock.fisheries`.
        history: What it returns.
        deviation: Of recruitment, for each of `cohorts`: the initial ages, then every year.
    """

    def __init__(
        self, stock: Stock, free: Mapping[str, Any], sampling: bool, reruns: int = _RERUNS
    ) -> None:
        self.stock, self.free, self.sampling = stock, free, sampling
        self.parameters = Parameters(stock, free)
        self.recruitment = self._recruitment()
        self.shape = (stock.sexes, len(stock.age_list))
        self.cohorts = np.arange(stock.years[0] - self.shape[1] + 1, stock.years[1] + 2)
        self.deviation, self.bias_share = self._deviations()
        self._run(LifeHistory(self.parameters))
        for _ in range(reruns * self.life.needs_numbers):
            self._run(self.life.given(self.by_sex_and_age(self.history.numbers)))

    def _run(self, life: LifeHistory) -> None:
        stock, free = self.stock, self.free
        self.life = life
        self.gear = {fleet.name: Gear(life, fleet.name) for fleet in stock.fleets}
        self._dying = self._by_fishery([self.gear[f.name].at_age("dead") for f in stock.fisheries])
        cells, per_recruit = self.shape[0] * self.shape[1], self._per_recruit_inputs()
        self.log_r0 = self.recruitment.log_r0
        if prior := stock.recruitment.depletion_prior:
            position, depletion = prior.year - stock.years[0], free[str(depletion_name(stock))]
            self.log_r0 = op.solve_log_size(per_recruit, cells, position, depletion)
        self.inputs = op.resized(per_recruit, pt.exp(self.log_r0))
        self.history = op.run(self.inputs, cells)

    def _recruitment(self) -> Any:
        """The changes of `log_r0` through time become part of the regime."""
        spec = self.parameters.stock.recruitment
        if spec.log_r0 is None or not spec.log_r0.ndim:
            return spec
        base = self.parameters.base("log_r0")
        regime = spec.log_r0 - base + (0.0 if spec.regime is None else spec.regime)
        return spec.model_copy(update={"log_r0": base, "regime": regime})

    def _deviations(self) -> tuple[Any, np.ndarray]:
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
            share *= curves.ramp(self.cohorts, spec.bias_ramp.years, spec.bias_ramp.maximum)
        return deviation, share

    def _by_fishery(self, rates: list[Any]) -> Any:
        return pt.stack(pt.broadcast_arrays(*rates), axis=1)

    def _reported(self, gear: Gear) -> Any:
        """The catch that is reported, per fish and unit of F."""
        kept, multiplier = gear.in_catch_unit("retained"), gear.fleet.catch_multiplier
        return kept if multiplier is None else kept * multiplier[..., None]

    def _equilibrium(self, z: Any) -> tuple[Any, Any]:
        """Numbers and spawning biomass per recruit, with the first year's biology."""
        numbers = self.life.sex_share[:, None] * curves.survivorship(z)
        spawners = numbers * pt.exp(-z * self.stock.spawning_timing)
        return numbers, (spawners * self.life.fecundity[0]).sum()

    def _per_recruit_inputs(self) -> Inputs:
        """The recursion's inputs for an unfished recruitment of 1."""
        stock, life, spec = self.stock, self.life, self.recruitment
        m = life.natural_mortality[0]
        numbers, unfished = self._equilibrium(m)
        parents, recruits, met = unfished, constant(1.0), 0.0
        initial_f = [self.gear[fleet.name].fleet.initial_f for fleet in stock.fisheries]
        if any(f is not None for f in initial_f):
            dying = [f * self._dying[0, j] for j, f in enumerate(initial_f) if f is not None]
            z, met = steady_fishing(stock, m, pt.add(*dying))
            numbers, parents = self._equilibrium(z)
            if spec.initial_on_curve:
                recruits *= curves.equilibrium_recruitment(
                    spec.curve, spec.steepness, parents / unfished
                )
        if spec.initial_offset is not None:
            recruits *= pt.exp(spec.initial_offset)
        self._initial_average = recruits * numbers * met

        log_strength = self.deviation
        if self.bias_share.any():
            corrected = (self.cohorts >= stock.years[0]) | spec.initial_bias_correction
            log_strength -= self.bias_share * corrected * spec.sigma_r**2 / 2
        strength, oldest = pt.exp(log_strength), self.shape[1] - 1
        scale = strength[oldest:] * (1.0 if spec.regime is None else pt.exp(spec.regime))
        if stock.recruit_lag > stock.ages[0]:
            # Deviations go by the year of spawning, and the first recruits are the equilibrium's.
            offset = stock.conventions.spawning_offset * pt.exp(-spec.log_r0)
            depletion = (recruits * parents + offset) / unfished
            first = recruits / curves.on_curve(spec.curve, spec.steepness, depletion)
            scale = pt.concatenate([first[None], scale[:-1]])
        steepness = constant(1.0) if spec.steepness is None else spec.steepness
        retained = [self._reported(self.gear[fleet.name]) for fleet in stock.fisheries]
        effort, catch = self._effort_and_catch()
        options = Options(
            CURVES.index(spec.curve),
            stock.recruit_lag,
            stock.spawning_timing,
            stock.conventions.spawning_offset,
            stock.max_f,
            stock.catch_equation == "pope",
        )
        return Inputs(
            initial=self._cells(recruits * numbers * strength[oldest::-1]),
            natural_mortality=self._cells(life.natural_mortality),
            selectivity=self._cells(self._dying),
            retained=self._cells(self._by_fishery(retained)),
            fecundity=self._cells(life.fecundity),
            effort=effort,
            recruit_scale=scale,
            stock_recruit=pt.stack([steepness, unfished, recruits * parents]),
            sex_share=life.sex_share,
            catch=catch,
            period=self.parameters.period.astype(float),
            options=np.array(options, dtype=float),
        )

    def _cells(self, rate: Any) -> Any:
        return pt.join_dims(rate, start_axis=rate.ndim - 2, n_axes=2)

    @cached_property
    def observed_catch(self) -> np.ndarray:
        """Years by fisheries."""
        return observed_catch(self.stock)

    def _effort_and_catch(self) -> tuple[Any, np.ndarray]:
        catch = self.observed_catch.copy()
        effort = constant(np.zeros_like(catch))
        for j, fleet in enumerate(self.stock.fisheries):
            if fleet.fishing_mortality == "estimated" and (years := fished_years(fleet)):
                positions = np.array(years) - self.stock.years[0]
                effort = effort[positions, j].set(self.free[f"{fleet.name}.fishing_mortality"])
                catch[:, j] = 0
        return effort, catch

    def initial_catch(self, name: str) -> Any:
        """A fleet's yearly catch in the initial equilibrium."""
        gear = self.gear[name]
        available = (self._initial_average * gear.in_catch_unit("retained")[0]).sum()
        return pt.exp(self.log_r0) * gear.fleet.initial_f * available

    def by_sex_and_age(self, cells: Any) -> Any:
        return cells.reshape((-1, *self.shape))

    def present(self, positions: np.ndarray, timing: float, averaged: bool) -> Any:
        """Numbers by sex and age in the years at `positions`: their average, or at `timing`.

        Under Pope's approximation the average is the numbers at mid-year, before the catch.
        """
        if averaged:
            return self.by_sex_and_age(self.history.average[positions])
        numbers = self.history.numbers[positions]
        if timing > 0:
            numbers *= pt.exp(self.history.mortality[positions] * -timing)
        return self.by_sex_and_age(numbers)

    @cached_property
    def recruits(self) -> Any:
        youngest = self.history.numbers[:, :: self.shape[1]].sum(axis=1)
        return youngest / self.life.sex_share.sum() if self.recruitment.settlement else youngest

    @cached_property
    def unfished_recruitment(self) -> Any:
        """R0; with no stock-recruit curve, the mean of the stated years or of all with catch."""
        if self.recruitment.curve != "mean":
            return pt.exp(self.log_r0)
        first, last = np.subtract(
            self.recruitment.mean_years or self.stock.years, self.stock.years[0]
        )
        return self.recruits[first : last + 1].sum() / float(last + 1 - first)

    @cached_property
    def quantities(self) -> dict[str, Any]:
        """What a fit reports; `DIMENSIONS` names their axes."""
        history, every_year = self.history, np.arange(len(self.stock.year_list) + 1)
        weight = self._cells(
            self.parameters.in_years(self.life.settled(self.life.weight()), every_year)
        )
        unfished = self.inputs.stock_recruit[1] * self.unfished_recruitment / pt.exp(self.log_r0)
        return {
            "spawning_biomass": history.spawning,
            "total_biomass": (history.numbers * weight).sum(axis=1),
            "recruitment": self.recruits,
            "depletion": history.spawning / unfished,
            "fishing_mortality": history.fishing.sum(axis=1),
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
    "unfished_spawning_biomass": (),
    "unfished_recruitment": (),
    "fishing_mortality_by_fleet": ("catch_year", "fishery"),
    "catch_taken": ("catch_year", "fishery"),
}
