"""Sample any PyMC model until it converges, or until more would not help."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.vartypes import discrete_types
from pytensor.graph.traversal import ancestors
from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

from stock_models.errors import InputError
from stock_models.inference.diagnostics import Diagnostics, diagnose
from stock_models.inference.nuts.attempt import Draws
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.schedule import (
    ACCEPTANCE,
    TUNE,
    AgainstTheWallError,
    Schedule,
    Settings,
)
from stock_models.inference.provenance import checked_seed
from stock_models.model.bayesian import CATCH_LIMIT


def check_settings(
    draws: int | None,
    tune: int | None,
    chains: int,
    cores: int | None = None,
    target_accept: float | None = None,
) -> None:
    counts = [("draws", draws, 4), ("tune", tune, 10), ("chains", chains, 2), ("cores", cores, 0)]
    for name, value, least in counts:
        if value is not None and value < least:
            raise InputError(f"must be at least {least}, not {value}", place=name)
    if target_accept is not None and not 0 <= target_accept < 1:
        raise InputError(f"must be between 0 and 1, not {target_accept}", place="target_accept")


def _check_variables(model: pm.Model) -> None:
    if not model.free_RVs:
        raise InputError("every parameter is fixed, so there is nothing to sample")
    users = [x for rv in model.basic_RVs for x in rv.owner.inputs] + model.potentials
    used = set(ancestors(users))
    for rv in model.free_RVs:
        if rv.dtype in discrete_types:
            raise InputError("is discrete, which NUTS cannot sample: use pm.sample", place=rv.name)
        if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat) and rv not in used:
            raise InputError("has a flat prior and no data, and so no posterior", place=rv.name)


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
        draws: From each chain. If left out, 1,000; sampling then starts again if too many
            diverge or the chains mix slowly, and goes on to at most 8,000 if they need it.
        tune: Warm-up steps of each chain.
        target_accept: Higher values give smaller steps.
        start: Values of variables from which to look for the mode.
        unchecked: Derived variables that the diagnostics pass over.
    """
    check_settings(draws, tune, chains, cores, target_accept)
    _check_variables(model)
    settings = Settings(draws, tune or TUNE, chains, cores, target_accept or ACCEPTANCE[0])
    rng, free = np.random.default_rng(checked_seed(seed)), [rv.name for rv in model.free_RVs]
    density, groups = Density(model, start, wall=CATCH_LIMIT), dict[str, xr.Dataset]()
    if not np.isfinite(density.tape.gradient(density.start)[0]):
        raise InputError("the posterior density is zero at the starting values")

    def check(found: Draws, names: list[str] | None = None) -> Diagnostics:
        checked = groups["posterior"][names] if names else groups["posterior"].drop_vars(unchecked)
        return diagnose(checked, found.stats["diverging"], free)

    def judge(found: Draws) -> Diagnostics:
        """The derived series are many, so they wait until the parameters have passed."""
        groups["posterior"] = density.posterior(found.points)
        return check(found) if (first := check(found, free)).converged else first

    bar = Progress(console=Console(stderr=True), disable=not progress, transient=True)
    task = bar.add_task("Warming up", total=1)

    def show(label: str, share: float) -> None:
        bar.update(task, description=label, completed=min(share, 0.999))

    def tell(message: str) -> None:
        if progress:
            bar.console.print(message, highlight=False)

    with threadpool_limits(1), bar:
        try:
            found, diagnostics = Schedule(density, settings, rng, judge, show, tell).run()
        except AgainstTheWallError:
            exact = Density(model, start)
            found, diagnostics = Schedule(exact, settings, rng, judge, show, tell).run()
        groups |= {"sample_stats": found.stats, **density.densities(found.points)}
    return xr.DataTree.from_dict(groups), diagnostics if diagnostics.converged else check(found)
