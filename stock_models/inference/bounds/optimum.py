"""Whether the limits on stock size decide a maximum-likelihood estimate."""

import math
from dataclasses import replace

from stock_models.inference.bounds.profile import RISE_95, at_upper_limit, marked_unbounded
from stock_models.inference.laplace.integrated import r0_only_shapes_curve
from stock_models.inference.mle.optimiser import SAME_OPTIMUM, Minimum
from stock_models.inference.mle.search import Search
from stock_models.inference.results import Optimum
from stock_models.model.parameters.estimated import free_parameters

_ON_BOUND = 1e-3  # of the range between the bounds
_WELL_KNOWN = 0.15  # a CV of final spawning biomass that leaves no room for a very large stock
_VAGUE_R0 = 2.0  # the standard error of its log
NO_UNFISHED_LEVEL = (
    "Recruitment shows no sign of levelling off at the spawning biomasses that were seen, so "
    "unfished biomass and depletion are not determined and should not be used. The series of "
    "biomass, recruitment and F do not depend on them."
)


def on_bounds(optimum: Optimum) -> dict[str, float]:
    """The bound that each parameter sits on, for those that do."""
    found = {}
    for free in free_parameters(optimum.stock):
        low, high = free.limits
        near = _ON_BOUND * (high - low) if math.isfinite(high - low) else 1e-8
        for limit in (low, high) if free.parameter else ():
            if abs(optimum.estimates[free.name] - limit) < near:
                found[free.name] = limit
    return found


def with_bounds_checked(optimum: Optimum, found: tuple[Search, Minimum] | None = None) -> Optimum:
    """The estimate, marked if a bound sets the stock's size.

    Given the search that `found` it, this also tries the largest stock that the bounds allow.
    """
    size = optimum.stock.parameters.get("log_r0")
    if size is None or not size.estimated:
        return optimum
    limit, rise = on_bounds(optimum).get("log_r0"), math.inf
    if r0_only_shapes_curve(optimum.stock):
        error = optimum.standard_errors.get("log_r0", 1.0)  # 0 if it is on its way to a bound
        vague = limit is not None or not 0 < error < _VAGUE_R0
        return replace(optimum, warnings=optimum.warnings + (NO_UNFISHED_LEVEL,) * bool(vague))
    if limit is not None and (limit == size.limits[0] or not found):
        return replace(optimum, size_at_bound=True)
    error = optimum.standard_errors.get("spawning_biomass", [math.inf])[-1]
    if found and not error < _WELL_KNOWN * optimum.estimates["spawning_biomass"][-1]:
        search, best = found
        rise = at_upper_limit(search, best.x).value - best.value
    if limit is not None or rise < SAME_OPTIMUM:
        explanation = (
            "The data do not rule out a very large stock: the largest that the bounds allow fits "
            "as well as any. Where the search stopped, and not the data, sets the biomass and "
            "every catch limit that follows from it."
        )
        marked = marked_unbounded(optimum, explanation)
        beyond = limit is not None and marked.unbounded and marked.unbounded.optimum_depletion
        return replace(optimum, size_at_bound=True) if beyond else marked
    if rise < RISE_95:
        warning = (
            "The data put no upper bound on the stock's size: the largest stock that the bounds "
            f"allow fits only {rise:.2f} worse in log-likelihood, where {RISE_95:.2f} would rule "
            "it out. So the standard errors understate how large the stock could be, and a "
            "posterior will need a prior on its size, its depletion or its harvest rate."
        )
        return replace(optimum, warnings=(*optimum.warnings, warning))
    return optimum
