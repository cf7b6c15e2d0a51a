"""A stock's posterior."""

import sys
from typing import Any

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from stock_models.inference import cautions, direct
from stock_models.inference.coordinates import inside
from stock_models.inference.diagnostics import Diagnostics
from stock_models.inference.influence import prior_warnings
from stock_models.inference.optimiser import hessian
from stock_models.inference.provenance import Provenance, checked_seed
from stock_models.inference.results import Fit
from stock_models.inference.sampling import DRAWS, sample
from stock_models.inference.search import Search, first_values
from stock_models.model.bayesian import build_model
from stock_models.model.cohort_scale import CohortScale, turning_points
from stock_models.model.defaults import complete
from stock_models.model.unknowns import RECRUITMENT_DEVIATION, variable_name
from stock_models.spec.stock import Stock

# Each is checked through its sum over fleets, or is fixed by the data.
_UNCHECKED = ("fishing_mortality_by_fleet", "catch_taken")


def _cohorts_are_blurred(stock: Stock) -> bool:
    """Lengths without ages cannot say which of two neighbouring cohorts was the strong one."""
    lengths, ages = (any(f.rows(kind) for f in stock.fleets) for kind in ("lengths", "ages"))
    sigma = stock.recruitment.sigma_r
    return bool(
        lengths and not ages and stock.recruitment.estimated_years and sigma and sigma.value
    )


def _by_nuts(search: Search, seed: int, **settings: Any) -> tuple[xr.DataTree, Diagnostics]:
    stock = search.population.stock
    first = first_values(stock)
    with threadpool_limits(1):
        optimum = search.run(first)
    search.require_finite(optimum, first)
    values = search.values(optimum.x)
    start = {variable_name(u.name): inside(u, values[u.name]) for u in search.coordinates.unknowns}

    def run(scale: CohortScale | None, **more: Any) -> tuple[xr.DataTree, Diagnostics]:
        model = build_model(stock, scale)
        own = {rv.name: start[rv.name] for rv in model.free_RVs if rv.name in start}
        return sample(model, seed, start=own, unchecked=_UNCHECKED, **settings | more)

    if settings.get("draws") or not _cohorts_are_blurred(stock):
        return run(None)
    idata, diagnostics = run(None, draws=DRAWS)
    if diagnostics.converged:
        return idata, diagnostics
    if settings.get("progress"):
        print("The chains have not converged: trying another scale for cohorts.", file=sys.stderr)
    cohorts = search.coordinates.slices[RECRUITMENT_DEVIATION]
    curvature = np.diag(hessian(search.tape.gradients, optimum.x))[cohorts]
    sigma: Any = stock.parameters["sigma_r"].value
    return run(CohortScale(turning_points(optimum.x[cohorts], curvature, sigma)))


def fit(stock: Stock, seed: int | None = None, **settings: Any) -> Fit:
    """Sample the posterior: by NUTS, or directly where the catches are the only data.

    Args:
        seed: The same seed gives the same draws.
        settings: `draws`, `tune`, `chains`, `cores`, `target_accept` and `progress`, as in
            `inference.sampling.sample`.
    """
    stock, seed = complete(stock), checked_seed(seed)
    search = Search(stock, sampling=True)
    if direct.applies(stock):
        idata, diagnostics = direct.sample_directly(stock, seed, _UNCHECKED, **settings)
    else:
        idata, diagnostics = _by_nuts(search, seed, **settings)

    taken = np.concatenate(idata["posterior"]["catch_taken"].to_numpy())
    warnings = [
        *diagnostics.problems,
        *cautions.shortfalls(search.population.observed_catch, taken, stock),
        *(prior_warnings(stock, idata) if diagnostics.draws >= 100 else []),
    ]
    used = {str(key): value for key, value in idata["sample_stats"].attrs.items()}
    used["chains"] = idata["posterior"].sizes["chain"]
    return Fit(
        stock=stock,
        provenance=Provenance.now(seed, **used),
        converged=diagnostics.converged,
        warnings=tuple(warnings),
        idata=idata,
        diagnostics=diagnostics,
    )
