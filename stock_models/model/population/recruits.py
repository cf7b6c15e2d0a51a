"""Each year's recruitment: its deviation, its level and its curve, and the step in which it joins.

Arrays by year run to the year after the last, and go by the year of spawning.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Integers, Tensor, Valued
from stock_models.model.parameters.estimated import RECRUITMENT_DEVIATION
from stock_models.model.parameters.values import Parameters, constant
from stock_models.processes.recruitment import cohort_strength, ramp
from stock_models.processes.stock_recruit import StockRecruit
from stock_models.spec.recruitment import Recruitment

if TYPE_CHECKING:
    from stock_models.model.population.population import Population

_SWAMPING = 1e30  # as both the offset and unfished spawning, it holds depletion at 1


def _curve_positions(parameters: Parameters) -> Integers:
    """For each year, 1 more than the position of the latest of the `curve_years`, or 0."""
    years = parameters.years
    moved = np.isin(years, parameters.stock.recruitment.curve_years)
    return np.maximum.accumulate((years - years[0] + 1) * moved)


def change_in_log_r0(parameters: Parameters) -> Tensor | None:
    """From its base, by year; None if it has none."""
    spec = parameters.stock.recruitment
    if spec.log_r0 is None or not spec.log_r0.ndim:
        return None
    change = spec.log_r0 - parameters.base("log_r0")
    if not spec.curve_years:
        return change
    return pt.concatenate([np.zeros(1), change])[_curve_positions(parameters)]


def valued(parameters: Parameters) -> Valued:
    """Recruitment's settings with the curve's base values. Changes in `log_r0` join the regime."""
    spec, names = parameters.stock.recruitment, ("log_r0", "steepness", "curve_shape")
    own = {x: parameters.base(x) for x in names if getattr(getattr(spec, x), "ndim", 0)}
    if (change := change_in_log_r0(parameters)) is not None:
        own["regime"] = change + (0.0 if spec.regime is None else spec.regime)
    if spec.initial_from_year_before and spec.regime is not None and spec.regime.ndim:
        own["initial_offset"] = parameters.before("regime")
    return spec.model_copy(update=own)


def deviations(
    spec: Recruitment, cohorts: Integers, free: Mapping[str, Tensor], sampling: bool
) -> tuple[Tensor, Array]:
    """Each cohort's deviation, and its share of the bias correction."""
    held = {row.year: row.value for row in spec.fixed_deviations}
    deviation = constant([held.get(year, 0.0) for year in cohorts.tolist()])
    if years := spec.estimated_years:
        deviation = deviation[np.array(years) - cohorts[0]].set(free[RECRUITMENT_DEVIATION])
    corrected = [*years, *(held.keys() - spec.uncorrected_years)]
    share = np.isin(cohorts, corrected) * float(spec.bias_correction)
    if spec.bias_ramp and not sampling:
        share *= ramp(cohorts, spec.bias_ramp.years, spec.bias_ramp.maximum)
    return deviation, share.astype(float)


def late_years(population: Population, *sources: str) -> np.ndarray:
    """Whether each year takes its recruits from one of these sources of `late`."""
    late, years = population.recruitment.late, population.cohorts[population.shape[1] - 1 :]
    return years >= (late.first_year if late and late.source in sources else np.inf)


def strengths(population: Population) -> tuple[Tensor, Tensor]:
    """What multiplies the initial numbers, from the youngest age on; and R0, by year."""
    spec, oldest = population.recruitment, population.shape[1] - 1
    corrected = (
        population.bias_share
        * np.r_[np.full(oldest, spec.initial_bias_correction), ~late_years(population, "mean")]
    )
    strength = cohort_strength(
        population.deviation, spec.sigma_r if corrected.any() else 0.0, corrected
    )
    level = 0.0 if spec.regime is None else spec.regime
    if (late := late_years(population, "curve", "unfished", "mean")).any():
        change = change_in_log_r0(population.parameters)
        own = {"curve": level, "unfished": 0.0 if change is None else change, "mean": 0.0}
        level = pt.where(
            late, own[spec.late.source] + constant(np.log(spec.late.multiplier)), level
        )
    return strength[oldest::-1], strength[oldest:] * pt.exp(level)


def changing_curve(population: Population) -> StockRecruit:
    """The curve, with a vector by year in place of each number that changes."""
    curve, parameters = population.stock_recruit, population.parameters
    spec = parameters.stock.recruitment
    for field, value in (("steepness", spec.steepness), ("shape", spec.curve_shape)):
        curve = curve if value is None else curve._replace(**{field: value})
    if spec.curve_years:
        moved, rows = np.unique(_curve_positions(parameters), return_inverse=True)
        each = [population.unfished_per_recruit(max(position - 1, 0)) for position in moved]
        per_recruit, change = pt.stack(each)[rows], change_in_log_r0(parameters)
        r0 = pt.exp(population.log_r0 + (0.0 if change is None else change))
        curve = curve._replace(per_recruit=per_recruit, unfished_spawning=per_recruit * r0)
    return curve


def yearly_curve(population: Population, first_spawners: Tensor | None) -> StockRecruit:
    """The same as the step meets it: flat in the `flat_years`.

    `first_spawners` is any spawning output of the first year that the step does not count.
    """
    curve = changing_curve(population)
    if first_spawners is not None:
        first = np.eye(len(population.parameters.years))[0]
        curve = curve._replace(offset=curve.offset + first_spawners * first)
    if (off := population.flat_years()).any():
        names = ("offset", "unfished_spawning")
        curve = curve._replace(**{x: pt.where(off, _SWAMPING, getattr(curve, x)) for x in names})
    return curve


class Joining:
    """The start at which each year's recruits join.

    Late settlers join in the year after that of their deviation, and so the first of them are the
    initial equilibrium's.
    """

    def __init__(self, population: Population) -> None:
        cells, starts = population.cells, np.arange(len(population.structure.period))
        self._years, season = np.divmod(starts, population.calendar.count)
        self.late = cells.late
        self._after = (season == 0) & self.late.any()

    def by_start(self, by_year: Tensor, earlier: Tensor) -> Tensor:
        """A value for each start. `earlier` is the initial equilibrium's."""
        return pt.concatenate([earlier[None], by_year])[self._years + 1 - self._after]

    def curve(self, yearly: StockRecruit, initial: StockRecruit) -> StockRecruit:
        """With its numbers by start, where they are by year."""
        pairs = zip(yearly[1:], initial[1:], strict=True)
        return StockRecruit(yearly.form, *(self.by_start(x, y) if x.ndim else x for x, y in pairs))

    def share(self, share: Tensor, steady: Tensor) -> Tensor:
        """The step's `recruit_share`, from those by year and in a steady state."""
        years, after, late, varies = self._years, self._after, self.late, share.type.shape[0] != 1
        if not (late.any() or varies):
            return share
        rows = np.where(years < after, 0, 1 + (years - after) * varies)
        share = pt.concatenate([steady[:1], share])[rows]
        return share if late.all() or not late.any() else share * (after[:, None] == late)
