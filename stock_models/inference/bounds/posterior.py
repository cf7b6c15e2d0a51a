"""Test each bound of each prior for whether it moves a posterior's status or advice.

Moving a bound inwards gives the posterior without the draws that it passes, so no refit is needed.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from stock_models import methods
from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.inference.bounds.profile import with_lower_bounds
from stock_models.inference.bounds.unbounded import Unbounded, figure
from stock_models.inference.results import Fit, Result
from stock_models.inference.tables import spawning_label
from stock_models.model.parameters.estimated import free_parameters
from stock_models.wording import listed, parameter_title

_MOVE = 0.1  # how far a bound is moved in, as a share of the range of the parameter's draws
_FEWEST = 3  # draws that it must pass
# A change in the mean of the log of a quantity counts when it is above all of these.
_LEAST_CHANGE, _LEAST_SDS, _LEAST_ERRORS = 0.02, 0.1, 4.0
# Draws piled on a bound span so little that a small change is large for the move that made it.
_PILED, _LEAST_CHANGE_IF_PILED = 0.25, 0.005
_SETS_SIZE = math.log(1.5)  # a change in spawning biomass by which any bound sets the stock's size
_WIDE = 5  # the ratio of the ends of an interval of biomass that a bound has cut far out
_LONG_TAIL = 20  # times the median biomass: draws at the bound this large decide the mean
# An interval rules nothing out if it ends this many times above its median, or above its start.
_OVER_MEDIAN, _OVER_LOWER = 200, 1e5


@dataclass(frozen=True)
class Bound:
    """A limit of a parameter that the draws reach. `near` marks those that lie beyond `moved`."""

    name: str
    side: str
    limit: float
    moved: float
    near: np.ndarray

    def change(self, draws: Array) -> float:
        """In the mean of the log of a quantity, when the bound is moved in."""
        logs = np.log(np.maximum(draws, 1e-300))
        return float(logs[~self.near].mean() - logs.mean())

    def moves(self, draws: Array, effective_draws: float) -> bool:
        sd = np.log(np.maximum(draws, 1e-300)).std()
        share = self.near.mean()
        error = sd * math.sqrt(share / (1 - share) / effective_draws)
        least = _LEAST_CHANGE_IF_PILED if share > _PILED else _LEAST_CHANGE
        if self.name == "log_r0":  # that it moves biomass is known, so even short chains show it
            least, error = 0.0, 0.0
        return abs(self.change(draws)) > max(least, _LEAST_SDS * sd, _LEAST_ERRORS * error)

    def __str__(self) -> str:
        return f"the {self.side} bound of {self.limit:g} on the {parameter_title(self.name)}"


def _is_natural(name: str, limit: float) -> bool:
    """Whether the parameter means nothing beyond this limit, so that nobody chose it."""
    if name == "steepness":
        return limit in (0, 0.2, 1)
    is_share = name.startswith(("depletion_", "harvest_rate_", "fraction_female"))
    return (limit == 0 and name != "log_r0") or (limit == 1 and is_share)


def _reached(fit: Fit) -> Iterator[Bound]:
    for free in free_parameters(fit.stock):
        if free.parameter is None:
            continue
        draws = fit.draws(free.name)
        for side, limit in zip(("lower", "upper"), free.limits, strict=True):
            move = _MOVE * np.ptp(draws) * (1 if side == "lower" else -1)
            near = np.abs(draws - limit) < abs(move)
            if _FEWEST <= near.sum() < len(near) and not _is_natural(free.name, limit):
                yield Bound(free.name, side, limit, limit + move, near)


def _is_endless(biomass: Array) -> bool:
    lower, median, upper = np.quantile(biomass, [0.025, 0.5, 0.975])
    return bool(upper > min(_OVER_MEDIAN * median, _OVER_LOWER * lower))


def marked_unbounded[R: Result](result: R, explanation: str) -> R:
    """The result, marked as having no upper bound, with what its data do say."""
    stock = result.stock
    found = Unbounded(explanation=explanation, year=stock.years[1] + 1, unit=stock.spawning_unit)
    found = with_lower_bounds(found, stock)
    return replace(result, unbounded=found, warnings=(*found.sentences, *result.warnings))


def _warning(bound: Bound, changes: dict[str, float]) -> str:
    effects = listed(
        f"{'raise' if change > 0 else 'lower'} {title} by {abs(math.expm1(change)):.1%}"
        for title, change in changes.items()
    )
    return (
        f"The answer depends on {bound}, which the posterior presses against. Moving that bound to "
        f"{bound.moved:.4g} would {effects}. If it was only meant as a limit for the search, "
        f'state a prior that you can defend: `--prior "{bound.name}=..."`.'
    )


def with_bounds_checked(fit: Fit) -> Fit:
    """The fit, with a warning for each bound that matters, and a mark if one sets the size."""
    biomass, bounds = fit.draws("spawning_biomass")[:, -1], list(_reached(fit))
    label = f"final {spawning_label(fit.stock).lower()}"
    targets = {label: biomass, "final depletion": fit.draws("depletion")[:, -1]}
    if bounds and fit.stock.management is not None:
        with suppress(InputError):  # a stock that can have no advice is tested on its status
            targets["the overfishing limit"] = methods.workflow.overfishing_limits(fit)

    lower, median, upper = np.quantile(biomass, [0.025, 0.5, 0.975])
    effective = np.nan_to_num(fit.diagnostics.min_ess_bulk) + 1
    explanation, warnings, at_bound = "", [], False
    for bound in bounds:
        is_size = bound.name == "log_r0"
        changes = {k: bound.change(x) for k, x in targets.items() if bound.moves(x, effective)}
        sets_size = abs(changes.get(label, 0)) > (0 if is_size else _SETS_SIZE)
        long_tail = is_size and np.median(biomass[bound.near]) > _LONG_TAIL * median
        if long_tail or (sets_size and changes[label] < 0 and upper > _WIDE * lower):
            explanation = explanation or (
                f"The data do not rule out a very large stock, so the posterior runs up against "
                f"{bound}. That bound, and not the data, sets the biomass and every catch limit "
                "that follows from it."
            )
        elif changes:
            warnings.append(_warning(bound, changes))
            at_bound |= sets_size
    if not explanation and _is_endless(fit.draws("spawning_biomass")[:, 0]):
        explanation = (
            f"The data do not rule out a very large stock: the interval of {label} runs from "
            f"{figure(lower)} to {figure(upper)}. The width of the priors, and not the data, sets "
            "the biomass and every catch limit that follows from it."
        )
    if explanation:  # the other bounds cannot be judged until the size is settled
        return marked_unbounded(fit, explanation)
    return replace(fit, size_at_bound=at_bound, warnings=(*fit.warnings, *warnings))
