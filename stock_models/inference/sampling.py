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
from stock_models.inference.diagnostics import MAX_DIVERGENT_SHARE, Diagnostics, diagnose
from stock_models.inference.provenance import checked_seed

DRAWS, TUNE = 1000, 300
_MOST_DRAWS = 8000
_ACCEPTANCE = (0.9, 0.97, 0.995, 0.999)


def check_settings(draws: int | None, tune: int | None, chains: int) -> None:
    for name, value, least in [("draws", draws, 4), ("tune", tune, 10), ("chains", chains, 2)]:
        if value is not None and value < least:
            raise InputError(f"must be at least {least}, not {value}", place=name)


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
        draws: From each chain. If left out, 1,000; sampling then starts again with smaller steps
            if too many diverge, and goes on to at most 8,000 if the chains need it.
        tune: Warm-up steps of each chain.
        target_accept: Higher values give smaller steps.
        start: Values of variables from which to look for the mode.
        unchecked: Derived variables that the diagnostics pass over.
    """
    check_settings(draws, tune, chains)
    if not model.free_RVs:
        raise InputError("every parameter is fixed, so there is nothing to sample")
    streams, tune = np.random.SeedSequence(checked_seed(seed)), tune or TUNE
    density, free = Density(model, start), [variable.name for variable in model.free_RVs]
    if not np.isfinite(density.tape.gradient(density.start)[0]):
        raise InputError("the posterior density is zero at the starting values")
    levels = [target_accept or _ACCEPTANCE[0]]
    levels += [level for level in _ACCEPTANCE if level > levels[0] and not draws]

    with threadpool_limits(1):
        shape = nuts.laplace(density.tape, density.start)
        sampler = nuts.Sampler(density.tape, shape, chains, tune, cores, "Sampling" * progress)
        found = None
        while True:
            count = found.points.shape[1] if found else draws or DRAWS
            allowed = MAX_DIVERGENT_SHARE * chains * count * (2 if found else 1)
            allowed -= int(found.stats["diverging"].sum()) if found else 0
            rng = np.random.default_rng(streams.spawn(1)[0])
            more = sampler.run(rng, count, levels[0], found, allowed if levels[1:] else np.inf)
            if more is None:
                found, levels = None, levels[1:]
                _tell(
                    progress, f"Some steps diverged: trying smaller ones (acceptance {levels[0]})."
                )
                continue
            found = found.followed_by(more) if found else more
            posterior = density.posterior(found.points)
            # The derived series are many, so they wait until the parameters have passed.
            for checked in (posterior[free], posterior.drop_vars(unchecked)):
                diagnostics = diagnose(checked, found.stats["diverging"], free)
                if extend := not draws and _worth_extending(diagnostics, chains):
                    break
            if not extend:
                break
            _tell(progress, "The chains have not converged yet: making them twice as long.")
        stats = found.stats.assign_attrs(
            tune=tune, draws=found.points.shape[1], target_accept=levels[0]
        )
        groups = {"posterior": posterior, "sample_stats": stats, **density.densities(found.points)}
    return xr.DataTree.from_dict(groups), diagnostics


def _tell(progress: bool, message: str) -> None:
    if progress:
        print(message, file=sys.stderr)


def _worth_extending(diagnostics: Diagnostics, chains: int) -> bool:
    hopeless = diagnostics.too_divergent or not diagnostics.max_r_hat < 1.3
    room = 2 * diagnostics.draws <= _MOST_DRAWS * chains
    return not diagnostics.converged and not hopeless and room
