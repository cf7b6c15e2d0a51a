"""The optimum of the penalised likelihood, with delta-method errors."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.inference import cautions
from stock_models.inference.evaluation import components
from stock_models.inference.mle.bias_ramp import suggest_ramp
from stock_models.inference.mle.optimiser import Minimum, hessian
from stock_models.inference.mle.search import Search, first_values
from stock_models.inference.provenance import Provenance, checked_seed
from stock_models.inference.results import Optimum
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.estimated import RECRUITMENT_DEVIATION
from stock_models.spec.stock import Stock

SAME_OPTIMUM = 0.01  # in negative log-likelihood
_FEWEST_STARTS, _MOST_STARTS = 6, 24
_SETTLED = 1e-3  # the fall in the objective that may remain
_ON_BOUND = 1e-3  # of the range between the bounds


def mle(
    stock: Stock,
    seed: int | None = None,
    *,
    starts: int | None = None,
    start: Mapping[str, Any] | None = None,
    jitter: float = 0.1,
    jitter_all: bool = False,
    errors: bool = True,
) -> Optimum:
    """Find the best optimum from several starts.

    Args:
        seed: Fixes the jitter.
        starts: How many to try. By default 6, and 24 if those end at different optima.
        start: Values for any of the estimated parameters; the stock's own starts otherwise.
        jitter: How far the later starts are moved, on SS3's scale.
        jitter_all: Moves the first start too.
        errors: Whether to work out the Hessian and standard errors.
    """
    if starts is not None and starts < 1:
        raise InputError(f"must be at least 1, not {starts}", place="starts")
    stock, seed = complete(stock), checked_seed(seed)
    search, first = Search(stock), first_values(stock, start)
    rng, found = np.random.default_rng(seed), list[Minimum]()
    with threadpool_limits(1):
        for i in range(starts or _MOST_STARTS):
            values = search.jittered(first, jitter, rng) if i or jitter_all else first
            # Alternating the route finds more of the optima than the jitter does alone.
            found.append(search.run(values, staged=i % 2 == int(start is not None)))
            spread = np.ptp([min(minimum.value, 1e300) for minimum in found])
            if starts is None and len(found) == _FEWEST_STARTS and spread < SAME_OPTIMUM:
                break
        best = min(found, key=lambda minimum: minimum.value)
        search.require_finite(best, first)
        return _summarise(search, best, [minimum.value for minimum in found], seed, errors)


def _on_bounds(search: Search, values: Mapping[str, Array]) -> dict[str, float]:
    found = {}
    for unknown in search.coordinates.unknowns:
        low, high = unknown.limits
        near = _ON_BOUND * (high - low) if np.isfinite(high - low) else 1e-8
        for limit in (low, high) if unknown.parameter else ():
            if abs(values[unknown.name] - limit) < near:
                found[unknown.name] = limit
    return found


def _standard_errors(
    search: Search, x: Array, held: list[str], tape: Any
) -> dict[Any, Array] | None:
    """None if the Hessian is not positive definite. Parameters in `held` count as fixed."""
    moving = np.ones(len(x), dtype=bool)
    for name in held:
        moving[search.coordinates.slices[name]] = False
    curvature = hessian(search.tape.gradients, x)[np.ix_(moving, moving)]
    if moving.any() and np.linalg.eigvalsh(curvature)[0] < 1e-6:
        return None
    # Each row is one sd along an independent direction.
    directions = linalg.solve_triangular(
        np.linalg.cholesky(curvature), np.eye(len(x))[moving], lower=True
    )
    step = 1e-5
    up, down = (tape.evaluate(x + sign * step * directions) for sign in (1, -1))
    return {key: np.sqrt((((up[key] - down[key]) / (2 * step)) ** 2).sum(axis=0)) for key in up}


def _summarise(
    search: Search, best: Minimum, tried: list[float], seed: int, errors: bool
) -> Optimum:
    population, stock = search.population, search.population.stock
    derived = {"log_r0": population.log_r0} if stock.recruitment.depletion_prior else {}
    tape = search.record(search.coordinates.free | population.quantities | derived)
    estimates = {name: value[0] for name, value in tape.evaluate(best.x).items()}
    by_fleet = {k: float(v[0]) for k, v in search.record(search.penalties).evaluate(best.x).items()}

    bounds = _on_bounds(search, estimates)
    warnings = [f"{name} is on its bound of {limit:g}." for name, limit in bounds.items()]
    converged = best.remaining < _SETTLED
    if not converged:
        warnings.insert(0, "The search stopped before it reached an optimum.")
    standard_errors = _standard_errors(search, best.x, list(bounds), tape) if errors else {}
    if standard_errors is None:
        converged, standard_errors = False, {}
        warnings.insert(
            0,
            "The Hessian is not positive definite: the data do not determine every parameter, and "
            "there are no standard errors. Fix a parameter or give it a prior.",
        )
    elif bounds and errors:
        warnings.append("Standard errors treat a parameter on its bound as fixed.")
    reached = sum(value < best.value + SAME_OPTIMUM for value in tried)
    if reached == 1 < len(tried):
        warnings.append(f"Only one of {len(tried)} starts found this optimum: try more starts.")
    warnings += cautions.shortfalls(
        population.observed_catch, estimates["catch_taken"][None], stock
    )

    spec, suggested = stock.recruitment, None
    if spec.bias_correction and not spec.bias_ramp and RECRUITMENT_DEVIATION in standard_errors:
        sigma: Any = estimates.get("sigma_r", stock.parameters["sigma_r"].value)
        suggested = suggest_ramp(
            spec.estimated_years, standard_errors[RECRUITMENT_DEVIATION], sigma
        )
        warnings.append(
            "No bias ramp is stated, so every deviation has the full correction. Their errors "
            f"suggest bias_ramp = {{ years = {list(suggested.years)}, "
            f"maximum = {suggested.maximum} }}."
        )
    return Optimum(
        stock=stock,
        provenance=Provenance.now(seed, starts=len(tried)),
        converged=bool(converged),
        warnings=tuple(warnings),
        estimates=estimates,
        standard_errors=standard_errors,
        likelihoods=components(by_fleet),
        by_fleet=by_fleet,
        starts=tuple(tried),
        suggested_ramp=suggested,
    )
