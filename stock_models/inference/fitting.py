"""A stock's posterior."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from stock_models.inference import cautions
from stock_models.inference.coordinates import inside
from stock_models.inference.evaluation import filled
from stock_models.inference.influence import prior_warnings
from stock_models.inference.provenance import Provenance, checked_seed
from stock_models.inference.results import Fit
from stock_models.inference.sampling import sample
from stock_models.inference.search import Search
from stock_models.model.bayesian import build_model
from stock_models.model.defaults import complete
from stock_models.model.unknowns import variable_name
from stock_models.spec.stock import Stock

# Each is checked through its sum over fleets, or is fixed by the data.
_UNCHECKED = ("fishing_mortality_by_fleet", "catch_taken")


def fit(stock: Stock, seed: int | None = None, **settings: Any) -> Fit:
    """Sample the posterior with NUTS.

    Args:
        seed: The same seed gives the same draws.
        settings: `draws`, `tune`, `chains`, `cores`, `target_accept` and `progress`, as in
            `inference.sampling.sample`.
    """
    stock, seed = complete(stock), checked_seed(seed)
    search, first = Search(stock, sampling=True), filled(stock, None)
    with threadpool_limits(1):
        optimum = search.run(first)
    search.require_finite(optimum, first)
    model, values = build_model(stock), search.values(optimum.x)
    start = {variable_name(u.name): inside(u, values[u.name]) for u in search.coordinates.unknowns}
    start = {rv.name: start[rv.name] for rv in model.free_RVs if rv.name in start}
    idata, diagnostics = sample(model, seed, start=start, unchecked=_UNCHECKED, **settings)

    taken = np.concatenate(idata["posterior"]["catch_taken"].to_numpy())
    warnings = [
        *diagnostics.problems,
        *cautions.shortfalls(search.population.observed_catch, taken, stock),
        *(prior_warnings(stock, idata) if diagnostics.draws >= 100 else []),
    ]
    used = dict(idata["sample_stats"].attrs, chains=idata["posterior"].sizes["chain"])
    return Fit(
        stock=stock,
        provenance=Provenance.now(seed, **used),
        converged=diagnostics.converged,
        warnings=tuple(warnings),
        idata=idata,
        diagnostics=diagnostics,
    )
