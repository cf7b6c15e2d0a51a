"""Test each bound of each prior for whether it moves a posterior's status or advice.

Moving a bound inwards gives the posterior without the draws that it passes, so no refit is needed.
Draws that are piled on a bound span too little to show its effect, so there the optimum is found
with the bound as it is and with it moved outwards.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from priors.distributions import Uniform
from stock_models import methods
from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.inference.bounds.optimum import NO_UNFISHED_LEVEL
from stock_models.inference.bounds.profile import marked_unbounded
from stock_models.inference.laplace.integrated import r0_only_shapes_curve
from stock_models.inference.maximum_likelihood import mle
from stock_models.inference.results import Fit, Result
from stock_models.inference.tables import spawning_label
from stock_models.model.parameters.estimated import free_parameters
from stock_models.spec.stock import Stock
from stock_models.wording import listed, number, parameter_title

_MOVE = 0.1  # how far a bound is moved in, as a share of the range of the parameter's draws
_FEWEST = 3  # draws that it must pass
# A change in the mean of the log of a quantity counts when it is above all of these.
_LEAST_CHANGE, _LEAST_SDS, _LEAST_ERRORS = 0.02, 0.1, 4.0
# Moving a bound into a tail cuts off more draws than moving it out would add, so it must do more.
_LEAST_CHANGE_IN_TAIL = 0.05
_PILED = 0.25  # the share of the draws near a bound when the data favour a value beyond it
_CUTS_SIZE = 0.05  # that share when a bound lies within the stock size's own 95% interval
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

    @property
    def cuts_size(self) -> bool:
        """That `log_r0` sets the biomass is known beforehand, so reaching its bound is enough."""
        return self.name == "log_r0" and bool(self.near.mean() > _CUTS_SIZE)

    def change(self, draws: Array) -> float:
        """In the mean of the log of a quantity, when the bound is moved in."""
        logs = np.log(np.maximum(draws, 1e-300))
        return float(logs[~self.near].mean() - logs.mean())

    def moves(self, draws: Array, effective_draws: float) -> bool:
        sd = np.log(np.maximum(draws, 1e-300)).std()
        share = self.near.mean()
        error = sd * math.sqrt(share / (1 - share) / effective_draws)
        least = _LEAST_CHANGE if share > _PILED else _LEAST_CHANGE_IN_TAIL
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


def _targets(result: Result) -> dict[str, Array]:
    """The draws of status and advice by their titles, with spawning biomass first."""
    biomass = f"final {spawning_label(result.stock).lower()}"
    found = {
        biomass: result.draws("spawning_biomass")[:, -1],
        "final depletion": result.draws("depletion")[:, -1],
    }
    if result.stock.management is not None:
        with suppress(InputError):  # a stock that can have no advice is tested on its status
            found["the overfishing limit"] = methods.workflow.overfishing_limits(result)
    return found


def _at_optimum(fit: Fit, stock: Stock) -> dict[str, Array]:
    """The `_targets` of this stock's optimum that is nearest to the posterior."""
    start = {name: np.median(draws, axis=0) for name, draws in fit.values().items()}
    return _targets(mle(stock, 1, starts=1, start=start, errors=False))


def _moved_outwards(
    fit: Fit, bound: Bound, unmoved: Callable[[], dict[str, Array]]
) -> tuple[Bound, dict[str, float]]:
    """The bound, moved out by a share of the prior's range, and how that changes the optimum."""
    stock, old = fit.stock, fit.stock.parameters.get(bound.name)
    if old is None or stock.is_state_space or fit.added_terms:
        return bound, {}
    limits, upper = list(np.clip(old.limits, -1e300, 1e300)), bound.side == "upper"
    move = _MOVE * (np.ptp(old.limits) if np.isfinite(old.limits).all() else abs(bound.limit))
    moved = bound.limit + (move if upper else -move)
    limits[upper] = moved if bound.limit * moved > 0 else bound.limit / 2
    new = {"bounds": limits, "prior": None if isinstance(old.prior, Uniform) else old.prior}
    try:
        after = _at_optimum(fit, stock.with_changes({bound.name: dict(old) | new}))
        before = unmoved()
    except InputError:  # the parameter means nothing out there
        return bound, {}
    with np.errstate(all="ignore"):
        changes = {
            key: float(np.log(after[key] / before[key])[0]) for key in after if key in before
        }
    counted = {key: change for key, change in changes.items() if abs(change) > _LEAST_CHANGE}
    return replace(bound, moved=limits[upper]), counted


def _warning(bound: Bound, changes: dict[str, float]) -> str:
    effects = listed(
        f"{'raise' if change > 0 else 'lower'} {title} by {abs(math.expm1(change)):.0%}"
        for title, change in changes.items()
    )
    move = f"Moving that bound to {bound.moved:.4g} would {effects}. " if changes else ""
    return (
        f"The answer depends on {bound}, which the posterior presses against. {move}If the bound "
        "was only meant as a limit for the search, state a prior that you can defend: "
        f'`--prior "{bound.name}=..."`.'
    )


def with_bounds_checked(fit: Fit) -> Fit:
    """The fit, with a warning for each bound that matters, and a mark if one sets the size."""
    biomass, bounds = fit.draws("spawning_biomass")[:, -1], list(_reached(fit))
    if r0_only_shapes_curve(fit.stock) and any(bound.name == "log_r0" for bound in bounds):
        fit = replace(fit, warnings=(*fit.warnings, NO_UNFISHED_LEVEL))
        bounds = [bound for bound in bounds if bound.name != "log_r0"]
    label = f"final {spawning_label(fit.stock).lower()}"
    lower, median, upper = np.quantile(biomass, [0.025, 0.5, 0.975])
    explanation = ""
    for bound in bounds:
        is_size = bound.name == "log_r0" and bound.side == "upper"
        if (is_size and np.median(biomass[bound.near]) > _LONG_TAIL * median) or (
            upper > _WIDE * lower
            and (bound.change(biomass) < -_SETS_SIZE or (is_size and bound.cuts_size))
        ):
            explanation = explanation or (
                f"The data do not rule out a very large stock, so the posterior runs up against "
                f"{bound}. That bound, and not the data, sets the biomass and every catch limit "
                "that follows from it."
            )
    if not explanation and _is_endless(fit.draws("spawning_biomass")[:, 0]):
        explanation = (
            f"The data do not rule out a very large stock: the interval of {label} runs from "
            f"{number(lower)} to {number(upper)}. The width of the priors, and not the data, sets "
            "the biomass and every catch limit that follows from it."
        )
    if explanation:  # the other bounds cannot be judged until the size is settled
        return marked_unbounded(fit, explanation)

    targets = _targets(fit) if bounds else {}
    effective = np.nan_to_num(fit.diagnostics.min_ess_bulk) + 1
    warnings, at_bound, unmoved = [], False, cache(partial(_at_optimum, fit, fit.stock))
    for bound in bounds:
        changes = {key: bound.change(x) for key, x in targets.items() if bound.moves(x, effective)}
        at_bound |= bound.cuts_size or abs(changes.get(label, 0)) > _SETS_SIZE
        moved = bound
        if not changes and bound.near.mean() > _PILED:
            moved, changes = _moved_outwards(fit, bound, unmoved)
        if changes or bound.cuts_size:
            warnings.append(_warning(moved, changes))
    return replace(fit, size_at_bound=at_bound, warnings=(*fit.warnings, *warnings))
