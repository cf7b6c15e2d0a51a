"""Sample any PyMC model until it converges, or until more would not help."""

import sys
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from stock_models.errors import InputError
from stock_models.inference import nuts
from stock_models.inference.density import Density
from stock_models.inference.diagnostics import Diagnostics, diagnose
from stock_models.inference.provenance import checked_seed

DRAWS, TUNE = 1000, 300
_MOST_DRAWS = 8000
_ACCEPTANCE = (0.9, 0.98, 0.995)


def sample(
    model: pm.Model,
    seed: int | None = None,
    *,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    start: Mapping[str, Any] | None = None,
    unchecked: Collection[str] = (),
    progress: bool = False,
) -> tuple[xr.DataTree, Diagnostics]:
    """The posterior as an ArviZ tree, and whether it converged.

    Args:
        draws: From each chain. If left out, 1,000; and if those do not converge, sampling starts
            again with smaller steps or more draws.
        tune: Warm-up steps of each chain.
        target_accept: Higher values give smaller steps.
        start: Values of variables from which to look for the mode.
        unchecked: Derived variables that the diagnostics pass over.
    """
    for name, value, least in [("draws", draws, 4), ("tune", tune, 10), ("chains", chains, 2)]:
        if value is not None and value < least:
            raise InputError(f"must be at least {least}, not {value}", place=name)
    if not model.free_RVs:
        raise InputError("every parameter is fixed, so there is nothing to sample")
    rng, tune = np.random.default_rng(checked_seed(seed)), tune or TUNE
    density, free = Density(model, start), [variable.name for variable in model.free_RVs]

    def run(shape: nuts.Shape, **settings: Any) -> tuple[np.ndarray, xr.Dataset]:
        label = "Sampling" if progress else None
        return nuts.run(density.tape, shape, rng, chains, cores, label, **settings)

    with threadpool_limits(1):
        if not np.isfinite(density.tape.gradient(density.start)[0]):
            raise InputError("the posterior density is zero at the starting values")
        shape = nuts.laplace(density.tape, density.start)
        settings = {"draws": draws or DRAWS, "target_accept": target_accept or _ACCEPTANCE[0]}
        while True:
            points, stats = run(shape, tune=tune, **settings)
            posterior = density.posterior(points)
            diagnostics = diagnose(posterior.drop_vars(unchecked), stats["diverging"], free)
            if draws or diagnostics.converged or not (better := _retry(diagnostics, **settings)):
                break
            if progress:
                print(f"{diagnostics.problems[0].split('. ')[0]}. Sampling again.", file=sys.stderr)
            settings = better
        groups = {"posterior": posterior, "sample_stats": stats, **density.densities(points)}
    stats.attrs.update(tune=tune, **settings)
    return xr.DataTree.from_dict(groups), diagnostics


def _retry(diagnostics: Diagnostics, draws: int, target_accept: float) -> dict[str, Any] | None:
    """Settings that may converge where these did not, or None."""
    if diagnostics.too_divergent:
        higher = [level for level in _ACCEPTANCE if level > target_accept]
        return {"draws": draws, "target_accept": higher[0]} if higher else None
    hopeless = not diagnostics.max_r_hat < 1.3
    if hopeless or 2 * draws > _MOST_DRAWS:
        return None
    return {"draws": 2 * draws, "target_accept": target_accept}
