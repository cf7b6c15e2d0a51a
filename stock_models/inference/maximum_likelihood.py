"""The optimum of the penalised likelihood, with delta-method errors."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from stock_models.arrays import Array
from stock_models.autodiff.tape import Tape
from stock_models.errors import InputError
from stock_models.inference import cautions
from stock_models.inference.bounds.optimum import on_bounds, with_bounds_checked
from stock_models.inference.evaluation import components
from stock_models.inference.laplace.integrated import (
    NO_MODE,
    Integrated,
    for_integration,
    integrates,
    starting_values,
)
from stock_models.inference.laplace.optimiser import MarginalMinimum, minimise
from stock_models.inference.mle.bias_ramp import suggest_ramp
from stock_models.inference.mle.optimiser import SAME_OPTIMUM, Minimum
from stock_models.inference.mle.search import Search, first_values
from stock_models.inference.mle.standard_errors import FlatDirectionError, standard_errors
from stock_models.inference.provenance import Provenance, checked_seed
from stock_models.inference.results import Optimum
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.estimated import RECRUITMENT_DEVIATION, free_parameters
from stock_models.model.size_prior import derived_size
from stock_models.spec.stock import Stock
from stock_models.wording import parameter_title

_FEWEST_STARTS, _MOST_STARTS, _MOST_LAPLACE_STARTS = 6, 24, 4
_CONVERGED = 1e-3  # the fall in the objective that may remain
_LOW_F = 0.05  # a stock whose F is never above this may be of any larger size


def mle(
    stock: Stock,
    seed: int | None = None,
    *,
    starts: int | None = None,
    start: Mapping[str, Any] | None = None,
    jitter: float = 0.1,
    jitter_all: bool = False,
    errors: bool = True,
    integrate: bool = False,
) -> Optimum:
    """Find the best optimum from several starts.

    Args:
        seed: Fixes the jitter.
        starts: How many to try. By default 6, and 24 if those end at different optima. With
            random effects to integrate out, 1, and up to 4 if it does not converge.
        start: Values for any of the estimated parameters; the stock's own starts otherwise.
        jitter: How far the later starts are moved, on SS3's scale.
        jitter_all: Moves the first start too.
        errors: Whether to work out the Hessian and standard errors. Without them, whether a very
            large stock fits as well is tried only if the estimate is hardly fished.
        integrate: Integrates the deviations out by the Laplace approximation, and estimates
            `sigma_r` even if it is fixed. A state-space stock is always integrated.

    Returns:
        The estimate, with its likelihood components, standard errors and warnings.

    Example:
        >>> import stock_models as sm
        >>> sm.load("ai-cod", priors="published").mle(seed=1, starts=1).converged
        True
    """
    if starts is not None and starts < 1:
        raise InputError(f"must be at least 1, not {starts}", place="starts")
    stock, seed = complete(stock), checked_seed(seed)
    if integrate or integrates(stock):
        stock = for_integration(stock, integrate)
        with threadpool_limits(1):
            return _by_laplace(stock, seed, starts, start, jitter, jitter_all, errors)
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
        optimum, tape = _bare(search, best, [minimum.value for minimum in found], seed)
        optimum = concluded(optimum, partial(standard_errors, search, best.x, tape=tape), errors)
        barely_fished = np.max(optimum.estimates["fishing_mortality"]) < _LOW_F
        return with_bounds_checked(optimum, (search, best) if errors or barely_fished else None)


def _bare(search: Search, best: Minimum, tried: list[float], seed: int) -> tuple[Optimum, Tape]:
    """The optimum without errors or warnings, and the tape of its estimates."""
    population, stock = search.population, search.population.stock
    derived = derived_size(population)
    tape = search.record(search.coordinates.free | population.quantities | derived)
    by_fleet = search.parts(best.x)
    if integrates(stock):
        by_fleet["laplace", ""] = best.value - sum(by_fleet.values())
    optimum = Optimum(
        stock=stock,
        provenance=Provenance.now(seed, starts=len(tried)),
        converged=bool(best.remaining < _CONVERGED),
        warnings=(),
        estimates={name: value[0] for name, value in tape.evaluate(best.x).items()},
        standard_errors={},
        likelihoods=components(by_fleet),
        by_fleet=by_fleet,
        starts=tuple(tried),
    )
    return optimum, tape


def _by_laplace(
    stock: Stock,
    seed: int,
    starts: int | None,
    start: Mapping[str, Any] | None,
    jitter: float,
    jitter_all: bool,
    errors: bool,
) -> Optimum:
    first, rng = starting_values(stock, start), np.random.default_rng(seed)
    problem, single = (
        Integrated(stock, first),
        {p.name for p in free_parameters(stock) if p.parameter},
    )
    search, found = problem.search, list[MarginalMinimum | None]()
    for i in range(starts or _MOST_LAPLACE_STARTS):
        moved = search.jittered(first, jitter, rng) if i or jitter_all else first
        values = first | {name: moved[name] for name in single}
        found.append(last := minimise(problem.marginal, search.coordinates.pack(values)))
        if starts is None and last and last.remaining < _CONVERGED:
            break
    tried = [np.inf if one is None else one.mode.value + problem.constant for one in found]
    if (best := found[int(np.argmin(tried))]) is None:
        if not np.isfinite(search.tape.gradient(x := search.coordinates.pack(first))[0]):
            search.require_finite(Minimum(x, np.inf, np.inf), first)
        raise InputError(NO_MODE, stock.name)
    optimum, tape = _bare(search, Minimum(best.mode.x, min(tried), best.remaining), tried, seed)
    return with_bounds_checked(
        concluded(optimum, partial(problem.standard_errors, best, tape), errors)
    )


def concluded(
    optimum: Optimum, find_errors: Callable[[Collection[str]], dict[str, Array]], errors: bool
) -> Optimum:
    """A bare optimum with its standard errors and warnings.

    `find_errors` takes the names of the parameters on their bounds, which count as fixed.
    """
    stock, bounds, warnings = optimum.stock, on_bounds(optimum), []
    if not optimum.converged:
        warnings.append(
            "The search stopped before it reached an optimum. Try more starts, or fix the "
            "parameters that the data say little about."
        )
    try:
        optimum = replace(optimum, standard_errors=find_errors(bounds) if errors else {})
    except FlatDirectionError as error:
        optimum = replace(optimum, converged=False)
        warnings.insert(0, str(error))
    warnings += [
        f"The {parameter_title(name)} (`{name}`) is on its bound of {limit:g}."
        for name, limit in bounds.items()
    ]
    if bounds and optimum.standard_errors:
        warnings.append("The standard errors treat a parameter on its bound as fixed.")
    tried = optimum.starts
    if sum(value < min(tried) + SAME_OPTIMUM for value in tried) == 1 < len(tried):
        warnings.append(
            f"Only one of {len(tried)} starts found this optimum, so there may be a better one. "
            "Try more starts."
        )
    warnings += cautions.shortfalls(stock, optimum.draws("catch_taken"))

    spec, suggested = stock.recruitment, None
    deviation_errors = optimum.standard_errors.get(RECRUITMENT_DEVIATION)
    lacks_ramp = spec.bias_correction and not spec.bias_ramp and not integrates(stock)
    if lacks_ramp and deviation_errors is not None:
        sigma: Any = optimum.estimates.get("sigma_r", stock.parameters["sigma_r"].value)
        suggested = suggest_ramp(spec.estimated_years, deviation_errors, sigma)
        warnings.append(
            "No bias ramp is stated, so every recruitment deviation has the full bias correction. "
            f"Their standard errors suggest `bias_ramp = {{ years = {list(suggested.years)}, "
            f"maximum = {suggested.maximum} }}`."
        )
    warnings += optimum.input_warnings
    return replace(optimum, warnings=tuple(warnings), suggested_ramp=suggested)
