"""A stock's posterior."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from stock_models.inference import cautions, direct
from stock_models.inference.bounds.posterior import with_bounds_checked
from stock_models.inference.diagnostics import Diagnostics
from stock_models.inference.influence import prior_warnings
from stock_models.inference.mle.coordinates import inside
from stock_models.inference.mle.search import Search, first_values
from stock_models.inference.provenance import Provenance, checked_seed
from stock_models.inference.results import Fit
from stock_models.inference.sampling import sample
from stock_models.model.bayesian import build_model
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.estimated import variable_name
from stock_models.spec.stock import Stock

# Each is checked through its sum over fleets, or is fixed by the data.
_UNCHECKED = ("fishing_mortality_by_fleet", "catch_taken")


def _by_nuts(stock: Stock, seed: int, **settings: Any) -> tuple[xr.DataTree, Diagnostics]:
    search, first = Search(stock, sampling=True), first_values(stock)
    with threadpool_limits(1):
        optimum = search.run(first)
    search.require_finite(optimum, first)
    values, model = search.values(optimum.x), build_model(stock)
    start = {variable_name(u.name): inside(u, values[u.name]) for u in search.coordinates.unknowns}
    own = {rv.name: start[rv.name] for rv in model.free_RVs if rv.name in start}
    return sample(model, seed, start=own, unchecked=_UNCHECKED, **settings)


def fit(stock: Stock, seed: int | None = None, **settings: Any) -> Fit:
    """Sample the posterior: by NUTS, or directly where the catches are the only data.

    Args:
        seed: The same seed gives the same draws.
        settings: `draws`, `tune`, `chains`, `cores`, `target_accept` and `progress`, as in
            `inference.sampling.sample`.
    """
    stock, seed = complete(stock), checked_seed(seed)
    if direct.applies(stock):
        idata, diagnostics = direct.sample_directly(stock, seed, _UNCHECKED, **settings)
    else:
        idata, diagnostics = _by_nuts(stock, seed, **settings)

    taken = np.concatenate(idata["posterior"]["catch_taken"].to_numpy())
    warnings = [
        *diagnostics.problems,
        *cautions.shortfalls(stock, taken),
        *(prior_warnings(stock, idata) if diagnostics.draws >= 100 else []),
    ]
    used = {str(key): value for key, value in idata["sample_stats"].attrs.items()}
    used["chains"] = idata["posterior"].sizes["chain"]
    result = Fit(
        stock=stock,
        provenance=Provenance.now(seed, **used),
        converged=diagnostics.converged,
        warnings=tuple(warnings),
        idata=idata,
        diagnostics=diagnostics,
    )
    return with_bounds_checked(replace(result, warnings=(*warnings, *result.input_warnings)))
