"""A stock's posterior."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from stock_models.arrays import Array, Tensor
from stock_models.errors import InputError
from stock_models.inference import cautions, direct, extended_models, sampling
from stock_models.inference.bounds.posterior import with_bounds_checked
from stock_models.inference.diagnostics import Diagnostics, diagnose
from stock_models.inference.influence import prior_warnings
from stock_models.inference.laplace.integrated import starting_values
from stock_models.inference.laplace.posterior import first_point, state_transform
from stock_models.inference.mle.search import Search, first_values
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.metric import NEAR_THE_MODE
from stock_models.inference.nuts.transforms import Transform
from stock_models.inference.provenance import Provenance, checked_seed
from stock_models.inference.remedies import remedies
from stock_models.inference.results import Fit
from stock_models.inference.sampling import sample, saved_seed
from stock_models.model.bayesian import build_model
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.estimated import (
    RECRUITMENT_DEVIATION,
    free_parameters,
    variable_name,
)
from stock_models.model.population.feedback import log_curve_shares
from stock_models.spec.stock import Stock

# Each is checked through its sum over fleets, or is fixed by the data.
_UNCHECKED = ("fishing_mortality_by_fleet", "fishing_mortality_by_season", "catch_taken")
_FOR_LONG_FITS = ("max_time", "checkpoint", "resume")
# Above these, deviations from R0 repay building a second graph, and running the years twice.
_SOME_FEEDBACK, _STRONG_FEEDBACK = 1.3, 5.0


def _start(stock: Stock, deadline: float = np.inf) -> tuple[dict[str, Array], float]:
    """The joint mode, where there is one, and `Search.feedback` there."""
    if stock.is_state_space:
        return starting_values(stock), 1.0
    search, first = Search(stock, sampling=True), first_values(stock)
    with threadpool_limits(1):
        optimum = search.run(first, close_enough=NEAR_THE_MODE, deadline=deadline)
    search.require_finite(optimum, first)
    return search.values(optimum.x), search.feedback(optimum.x)


def _offsets(stock: Stock, model: pm.Model) -> dict[str, Tensor]:
    """What turns the recruitment deviations into deviations from R0, if they are free variables."""
    spec = stock.recruitment
    if stock.is_state_space or spec.log_r0 is None or spec.curve == "mean":
        return {}
    if RECRUITMENT_DEVIATION not in [rv.name for rv in model.free_RVs]:
        return {}
    free = {x.name: model[variable_name(x.name)] for x in free_parameters(stock)}
    return {RECRUITMENT_DEVIATION: log_curve_shares(stock, free)}


def _transform(stock: Stock) -> Callable[[Density], Transform] | None:
    return partial(state_transform, stock) if stock.is_state_space else None


def _by_nuts(
    stock: Stock, model: pm.Model, seed: int, **settings: Any
) -> tuple[xr.DataTree, Diagnostics]:
    limit = settings.get("max_time") or np.inf
    deadline = time.monotonic() + limit
    values, feedback = _start(stock, deadline)
    start = first_point(stock, model, values)
    if 0 < limit < np.inf:
        settings["max_time"] = max(deadline - time.monotonic(), 1e-3)
    settings["transform"] = _transform(stock)
    settings["offsets"] = {
        name: offset
        for name, offset in (_offsets(stock, model) if feedback > _SOME_FEEDBACK else {}).items()
        if offset.tag.same_run or feedback > _STRONG_FEEDBACK
    }
    return sample(model, seed, start=start, unchecked=_UNCHECKED, **settings)


def _as_fit(
    stock: Stock,
    seed: int,
    idata: xr.DataTree,
    diagnostics: Diagnostics,
    model: pm.Model | None,
    added: list[str],
) -> Fit:
    """Draws, with their warnings and the description of what was `added` to the model."""
    taken = np.concatenate(idata["posterior"]["catch_taken"].to_numpy())
    warnings = [
        *diagnostics.problems,
        *remedies(stock, diagnostics),
        *cautions.shortfalls(stock, taken),
        *(prior_warnings(stock, idata) if diagnostics.draws >= 100 else []),
    ]
    used = {str(key): value for key, value in idata["sample_stats"].attrs.items()}
    used["chains"] = idata["posterior"].sizes["chain"]
    result = Fit(
        stock=stock,
        provenance=Provenance.now(seed, **used),
        converged=diagnostics.converged,
        warnings=(),
        added_terms=tuple(extended_models.described(model, added, idata)) if model else (),
        idata=idata,
        diagnostics=diagnostics,
    )
    return with_bounds_checked(replace(result, warnings=(*warnings, *result.input_warnings)))


def fit(
    stock: Stock, seed: int | None = None, *, model: pm.Model | None = None, **settings: Any
) -> Fit:
    """Sample the posterior: by NUTS, or directly where the catches are the only data.

    Args:
        seed: The same seed gives the same draws.
        model: `stock.model()` with data, priors or variables of your own added to it.
        settings: `draws`, `tune`, `chains`, `cores`, `target_accept`, `progress`, `max_time`,
            `checkpoint` and `resume`, as in `inference.sampling.sample`.

    Returns:
        The posterior, with its diagnostics, marks and warnings.

    Example:
        >>> import stock_models as sm
        >>> posterior = sm.load("copper-wa").fit(seed=1)
        >>> posterior.trusted, list(posterior.intervals())[:3]
        (True, ['quantity', 'year', 'unit'])
    """
    if seed is None and settings.get("resume") and settings.get("checkpoint"):
        seed = saved_seed(settings["checkpoint"])
    stock, seed = complete(stock), checked_seed(seed)
    added = [] if model is None else extended_models.additions(stock, model)
    if not (added or stock.is_state_space) and direct.applies(stock):
        own = {key: x for key, x in settings.items() if key not in _FOR_LONG_FITS}
        drawn = direct.sample_directly(stock, seed, _UNCHECKED, **own)
    else:
        drawn = _by_nuts(stock, model or build_model(stock), seed, **settings)
    return _as_fit(stock, seed, *drawn, model, added)


def extend(earlier: Fit, draws: int | None, model: pm.Model | None, **settings: Any) -> Fit:
    """See `Fit.extend`."""
    stock = earlier.stock
    added = [] if model is None else extended_models.additions(stock, model)
    if added != [term.name for term in earlier.added_terms]:
        raise InputError(
            "must be the model that was fitted, with the same additions", place="model"
        )
    model = model or build_model(stock)
    settings |= {"transform": _transform(stock), "offsets": _offsets(stock, model)}
    drawn = sampling.extend(model, earlier.idata, draws, unchecked=_UNCHECKED, **settings)
    return _as_fit(stock, earlier.provenance.seed, *drawn, model, added)


def from_draws(
    stock: Stock, idata: xr.DataTree, model: pm.Model | None = None, seed: int | None = None
) -> Fit:
    """See `Fit.from_draws`."""
    stock = complete(stock)
    added = [] if model is None else extended_models.additions(stock, model)
    model = model or build_model(stock)
    idata = extended_models.completed(model, idata)
    stats = idata["sample_stats"].to_dataset()
    diagnostics = diagnose(
        idata["posterior"].to_dataset().drop_vars(_UNCHECKED, errors="ignore"),
        stats["diverging"],
        [rv.name for rv in model.free_RVs],
        stats.get("lp"),
    )
    return _as_fit(stock, checked_seed(seed), idata, diagnostics, model, added)
