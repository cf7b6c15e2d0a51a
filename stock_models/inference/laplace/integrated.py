"""A stock's likelihood with its states and deviations integrated out."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from stock_models.arrays import Array, Integers
from stock_models.autodiff.tape import Tape
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator, filled
from stock_models.inference.laplace.marginal import Marginal
from stock_models.inference.laplace.optimiser import MarginalMinimum
from stock_models.inference.mle.search import Search, first_values
from stock_models.inference.mle.standard_errors import FlatDirectionError
from stock_models.model.parameters.estimated import FreeParameter, free_parameters
from stock_models.model.parameters.states import LOG_NUMBERS, state_name
from stock_models.processes.process_error import HALF_LOG_TWO_PI
from stock_models.spec.stock import Stock

NO_MODE = (
    "the states have no best values at the starting values of the parameters, so they cannot be "
    "integrated out. Check the starts, and that the data inform every age and fleet"
)
_SIGMA_R = (0.01, 3.0)
_FLAT = 1e-3  # a curvature that finite differences cannot tell from 0
_FAR, _LEVEL = 4.0, 0.05  # a logit this far out, with so little curvature, is on its way to a bound
_SMALL_SD = 0.05
_CHUNK = 256  # directions at a time


def integrates(stock: Stock) -> bool:
    """Whether `mle` maximises the marginal likelihood."""
    return stock.is_state_space or stock.process_error.integrate


def r0_only_shapes_curve(stock: Stock) -> bool:
    """Whether the states can keep their size while `log_r0` grows without limit."""
    free = stock.numbers_are_states and stock.process_error.initial_numbers == "free"
    return free and stock.recruitment.curve != "mean"


def for_integration(stock: Stock, asked: bool) -> Stock:
    """Without the devices of penalised likelihood, and if `asked`, with `sigma_r` free."""
    spec, changes, freed = stock.recruitment, dict[str, Any](), list(stock.about.freed)
    if spec.bias_ramp or spec.sum_to_zero:
        changes |= {"bias_ramp": None, "sum_to_zero": None}
        freed.append(
            "the bias ramp and the sum to zero are dropped, as the deviations are integrated out"
        )
    if asked and not integrates(stock):
        if not any(free.kind in ("recruitment", "deviations") for free in free_parameters(stock)):
            raise InputError(
                "has no recruitment deviations or other random effects to integrate out. State "
                "`deviation_years` under `[recruitment]`",
                stock.name,
            )
        changes["process_error.integrate"] = True
        if spec.estimated_years and spec.sigma_r and (was := spec.sigma_r.value):
            start = min(max(was, 0.1), 2.0)
            changes["sigma_r"] = {"prior": spec.sigma_r.prior, "bounds": _SIGMA_R, "start": start}
            freed.append(f"`sigma_r` is estimated, where it was fixed at {was:g}")
    return stock.with_changes(changes | {"about.freed": freed}) if changes else stock


def _without_process_error(stock: Stock) -> Stock | None:
    """None where the stock has no meaning without it."""
    changes = {f"{fleet.name}.selectivity_error": None for fleet in stock.fleets}
    try:
        return stock.with_changes(changes | {"process_error": None})
    except InputError:
        return None


def starting_values(stock: Stock, start: Mapping[str, Any] | None = None) -> dict[str, Array]:
    """Numbers at age start from those of a stock that is large enough to yield the catch."""
    values = filled(stock, start)
    if any(fleet.f_walk for fleet in stock.fleets) or not (plain := _without_process_error(stock)):
        return values
    names = {free.name for free in free_parameters(plain)}
    given = {name: value for name, value in (start or {}).items() if name in names}
    if set(values) <= set(start or ()):
        return values
    search = Search(plain, sampling=True)
    first, survival = first_values(plain, given), stock.processes.get(("process_error", "survival"))
    # Next to no process error leaves the numbers little room to move from their start.
    stiff = survival and any((sd.value or sd.start or 1) < _SMALL_SD for sd in survival.sd.values)
    found = search.values(search.run(first).x if stiff else search.large_enough(first))
    if stock.numbers_are_states:
        numbers = Calculator(plain, lambda p: {"n": p.history.numbers}, True)(found)["n"][0]
        for age, own in zip(stock.age_list, numbers.T, strict=True):
            found[state_name(LOG_NUMBERS, age)] = np.log(own)
    kept = {name: value for name, value in found.items() if name in values}
    return values | kept | {name: values[name] for name in start or () if name != "log_r0"}


def in_time_order(parameters: Sequence[FreeParameter], places: Sequence[slice]) -> Integers:
    """The places of everything that is estimated by year, with the earliest first."""
    pairs = [(free.years, at) for free, at in zip(parameters, places, strict=True) if free.years]
    years = np.concatenate([years for years, _ in pairs])
    return np.concatenate([np.r_[at] for _, at in pairs])[np.argsort(years, kind="stable")]


class Integrated:
    """The random effects are everything that is estimated by year: states, deviations and F."""

    def __init__(self, stock: Stock, near: Mapping[str, Array]) -> None:
        self.search, parameters = Search(stock, sampling=True), free_parameters(stock)
        coordinates = self.search.coordinates
        random = in_time_order(parameters, [coordinates.slices[free.name] for free in parameters])
        self.marginal = Marginal(self.search.tape.gradients, random, coordinates.pack(near))
        self._names = [free.name for free in parameters if not free.years]
        self._bounded = np.array(
            [np.isfinite(free.limits).any() for free in parameters if not free.years], dtype=bool
        )
        # Only the states' density has its constants: that of deviations is on SS3's scale.
        self.constant = -HALF_LOG_TWO_PI * coordinates.mask("state").sum()
        if any(fleet.f_walk for fleet in stock.fleets):  # SAM counts its biomass indices' too
            for index in (fleet.index for fleet in stock.fleets if fleet.index):
                used = sum(row.used for row in index.observations)
                self.constant += HALF_LOG_TWO_PI * used * index.emphasis

    def fixed_directions(self, found: MarginalMinimum, held: Collection[str]) -> Array:
        """Rows that each move the fixed effects one sd, independently, and the mode with them.

        Those in `held` stay. Raises `FlatDirectionError` if the data do not determine the others.
        """
        x, curvature = found.mode.x[self.marginal.fixed], found.hessian.diagonal()
        loose = np.isin(self._names, "log_r0") & r0_only_shapes_curve(self.search.population.stock)
        leaving = (loose | (self._bounded & (np.abs(x) > _FAR))) & (curvature < _LEVEL)
        moving = ~(np.isin(self._names, list(held)) | leaving)
        hessian = found.hessian[np.ix_(moving, moving)]
        values, vectors = np.linalg.eigh(hessian)
        if (flat := values < _FLAT).any():
            parts = (vectors[:, flat] ** 2).sum(axis=1)
            named = [i for i in np.argsort(-parts) if parts[i] > 0.01 * parts.max()]
            raise FlatDirectionError(np.array(self._names)[moving][named].tolist())
        if not moving.any():
            return found.sensitivity[moving]
        return linalg.solve_triangular(
            np.linalg.cholesky(hessian), found.sensitivity[moving], lower=True
        )

    def _directions(self, found: MarginalMinimum, held: Collection[str]) -> Iterator[Array]:
        yield self.fixed_directions(found, held)
        random = self.marginal.random
        for first in range(0, len(random), _CHUNK):
            units = np.eye(min(_CHUNK, len(random) - first), len(random), first)
            yield self.marginal.placed(found.mode.factor.correlate(units), random)

    def standard_errors(
        self, found: MarginalMinimum, tape: Tape, held: Collection[str]
    ) -> dict[str, Array]:
        """Of each output: its variance given the fixed effects, plus what theirs adds.

        This is the generalised delta method of Kass and Steffey (1989), as in TMB.
        """
        step, centre = 1e-6, tape.evaluate(found.mode.x)
        variances = {key: np.zeros(value.shape[1:]) for key, value in centre.items()}
        for directions in self._directions(found, held):
            moved = tape.evaluate(found.mode.x + step * directions) if len(directions) else {}
            for key, value in moved.items():
                variances[key] += (((value - centre[key]) / step) ** 2).sum(axis=0)
        return {key: np.sqrt(variance) for key, variance in variances.items()}
