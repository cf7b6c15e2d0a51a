"""Sample any PyMC model until it converges, or until more would not help."""

import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pymc.vartypes import discrete_types
from pytensor.graph.traversal import ancestors
from threadpoolctl import threadpool_limits

from stock_models.arrays import Tensor
from stock_models.errors import InputError
from stock_models.inference.diagnostics import Diagnostics
from stock_models.inference.nuts import state
from stock_models.inference.nuts.chains import OutOfTimeError, Runner, SteepPenaltyError
from stock_models.inference.nuts.checkpoint import saved_seed
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.fallback import PartlyCompiled
from stock_models.inference.nuts.judging import Judge, sample_stats
from stock_models.inference.nuts.progress import Progress
from stock_models.inference.nuts.schedule import DRAWS, Schedule, Settings
from stock_models.inference.nuts.transforms import Transform
from stock_models.inference.provenance import checked_seed
from stock_models.wording import count, listed, plural

__all__ = ["DRAWS", "check_settings", "extend", "sample", "saved_seed"]

_MENDED = {
    "divergences": "with smaller steps, because some draws had diverged",
    "slow mixing": "with what they had shown of the posterior, because they had mixed slowly",
    "separate modes": "because they had settled on different solutions",
    "lost region": "because they had missed a second solution",
}


def check_settings(
    draws: int | None,
    tune: int | None,
    chains: int,
    cores: int | None = None,
    target_accept: float | None = None,
    max_time: float | None = None,
) -> None:
    """Raises `InputError` for a setting of `sample` that is impossible."""
    counts = [("draws", draws, 4), ("tune", tune, 10), ("chains", chains, 2), ("cores", cores, 0)]
    for name, value, least in counts:
        if value is not None and value < least:
            raise InputError(f"must be at least {least}, not {value}", place=name)
    if target_accept is not None and not 0 <= target_accept < 1:
        raise InputError(f"must be between 0 and 1, not {target_accept}", place="target_accept")
    if max_time is not None and not max_time > 0:
        raise InputError(f"must be more than 0 seconds, not {max_time}", place="max_time")


def _check_variables(model: pm.Model) -> None:
    if not model.free_RVs:
        raise InputError("every parameter is fixed, so there is nothing to sample")
    users = [x for rv in model.basic_RVs for x in rv.owner.inputs] + model.potentials
    used = set(ancestors(users))
    for rv in model.free_RVs:
        if rv.dtype in discrete_types:
            raise InputError(
                "is discrete, which NUTS cannot sample. Use `pm.sample`", place=rv.name
            )
        if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat) and rv not in used:
            raise InputError("has a flat prior and no data, and so no posterior", place=rv.name)


def _runner(progress: Progress, cores: int | None, max_time: float | None) -> Runner:
    return Runner(progress, cores, time.monotonic() + (max_time or np.inf))


def _notes(schedule: Schedule, draws: int) -> list[str]:
    """What was out of the ordinary, and is over."""
    notes, mended = [], []
    if isinstance(tape := schedule.adaptation.target, PartlyCompiled):
        notes.append(
            f"PyTensor compiled the part of the model that uses "
            f"{listed(f'`{name}`' for name in tape.operations)}. That made the fit slower, and "
            "does not change its results."
        )
    if moved := schedule.adaptation.trapped:
        mended.append(
            f"{count(moved, 'chain')} {plural(moved, 'was', 'were')} moved from a solution of "
            "negligible probability"
        )
    if reasons := dict.fromkeys(_MENDED[attempt["reason"]] for attempt in schedule.discarded):
        mended.append(f"the chains were started again {', and '.join(reasons)}")
    if not schedule.settings.draws and draws > DRAWS:
        mended.append(f"each chain was lengthened to {draws:,} draws")
    return notes + [f"During sampling, {'; '.join(mended)}."] * bool(mended)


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
    max_time: float | None = None,
    checkpoint: Path | str | None = None,
    resume: bool = False,
    transform: Callable[[Density], Transform] | None = None,
    offsets: Mapping[str, Tensor] | None = None,
) -> tuple[xr.DataTree, Diagnostics]:
    """Sample a model's posterior by NUTS.

    Args:
        model: Any PyMC model whose free variables are continuous.
        seed: The same seed gives the same draws, on any number of cores.
        draws: From each chain. If left out, as many as converge: at least 1,000, or 500 in a model
            of 25 or more unknowns, and at most 8,000. The chains may then also start again.
        tune: Warm-up draws of each chain: by default 500, or 250 in such a model. With fewer than
            four chains, neither this nor `draws` is halved.
        chains: At least 2. Each can use two cores.
        cores: The most to use, by default all.
        target_accept: By default 0.8. Higher values give smaller steps.
        start: Values of variables from which to look for the mode.
        unchecked: Derived variables that the diagnostics pass over.
        progress: Whether to show what is being done, and the time left.
        max_time: Seconds after which the sampler stops, and gives the draws that it has.
        checkpoint: A folder in which progress is saved. Delete it when the result is safe.
        resume: Whether to go on from that progress. The draws are those of an unbroken run.
        transform: For a very large model whose shape is known. Given the `Density`, it returns
            a change of variables in which the posterior is nearly a standard normal. The sampler
            then looks for no mode, and learns no variables of its own.
        offsets: By the name of an unbounded vector, a function of the model's variables. The
            sampler moves in the vector plus that offset, and gives the function this sum in place
            of the vector. The offset is used only if each of its entries depends on no entries of
            the sum but earlier ones. It never changes the posterior.

    Returns:
        The draws as an ArviZ tree, and the diagnostics that say whether they converged.

    Example:
        >>> with pm.Model() as model:
        ...     _ = pm.Normal("seen", pm.Normal("mean", 0, 1), 1, observed=2.0)
        >>> idata, diagnostics = sample(model, seed=1)
        >>> diagnostics.converged, round(float(idata["posterior"]["mean"].mean()))
        (True, 1)
    """
    check_settings(draws, tune, chains, cores, target_accept, max_time)
    _check_variables(model)
    if resume and checkpoint is None:
        raise InputError("needs `checkpoint`, the folder of saved progress", place="resume")
    seed = saved_seed(checkpoint) if checkpoint and resume and seed is None else checked_seed(seed)
    settings = Settings(seed, draws, tune, chains, target_accept, transform)
    with threadpool_limits(1), Progress(progress) as shown:
        runner = _runner(shown, cores, max_time)
        density = Density(model, start, relax=True, offsets=offsets)
        value, gradient = density.plain.gradient(density.start)
        if not np.isfinite([value, *gradient]).all():
            raise InputError(
                "the posterior density is zero, or has no gradient, at the starting values. "
                "Check that the priors allow the data, or give other values as `start`"
            )
        if checkpoint is not None:  # the start cannot identify the model, as a time limit moves it
            identity = np.hstack(density.plain.gradient(np.zeros_like(density.start)))
            # Nor are the offsets settled if the search for the start was cut short.
            settled = offsets is None or not runner.out_of_time
            known = np.nan_to_num(identity) if settled else None
            runner.checkpoint.open(Path(checkpoint), seed, known, resume)
        density = density if transform else density.partly_centred()
        judge = Judge(density, unchecked, cores)
        try:
            found = (schedule := Schedule(density, settings, runner, judge)).run()
        except SteepPenaltyError:
            exact = Density(model, start, centring=density.centring, offsets=offsets)
            found = (schedule := Schedule(exact, settings, runner, judge)).run()
        found = judge.complete(found)
    last, length = schedule.sets[-1], found.draws // chains
    found = replace(found, attempts=schedule.discarded, notes=_notes(schedule, length))
    used = {"tune": schedule.tune, "draws": length, "target_accept": last.target_accept}
    judge.groups["sample_stats"].attrs.update(used)
    record = {"diagnostics": found.to_dict(), "gradients": runner.gradients}
    stopped = state.to_group(schedule.density, last, **record)
    return xr.DataTree.from_dict(judge.groups | {state.GROUP: stopped}), found


def extend(
    model: pm.Model,
    idata: xr.DataTree,
    draws: int | None = None,
    *,
    cores: int | None = None,
    unchecked: Collection[str] = (),
    progress: bool = False,
    max_time: float | None = None,
    transform: Callable[[Density], Transform] | None = None,
    offsets: Mapping[str, Tensor] | None = None,
) -> tuple[xr.DataTree, Diagnostics]:
    """Add draws to the end of each chain, with no new warm-up.

    Args:
        model: The one that was sampled.
        idata: What `sample` or `extend` gave for it, which is left as it is.
        draws: To add to each chain, by default as many as it has.
        cores: As in `sample`, like the other arguments.

    Returns:
        The old draws and the new as an ArviZ tree, and the diagnostics of them all.
    """
    check_settings(draws, None, 2, cores, max_time=max_time)
    if state.GROUP not in idata.children:
        raise InputError(
            "these draws do not record where their chains stopped, so they cannot be extended. "
            "Fit the model again with more draws"
        )
    groups = {name: node.to_dataset() for name, node in idata.children.items()}
    record, sizes = state.record_of(groups[state.GROUP]), groups["posterior"].sizes
    before, draws = Diagnostics.from_dict(record["diagnostics"]), draws or sizes["draw"]
    with threadpool_limits(1), Progress(progress) as shown:
        runner = _runner(shown, cores, max_time)
        resumed = state.from_group(groups[state.GROUP], model, runner, transform, offsets or {})
        if not resumed:
            raise InputError("these draws are of another model, so they cannot be extended")
        density, chains = resumed
        shown.stage("Sampling further", sizes["chain"] * draws)
        with suppress(OutOfTimeError):
            chains.grow(draws)
        if added := len(chains):
            new = chains.draws()
            more = density.groups(new["point"], cores) | {"sample_stats": sample_stats(new)}
            for name in more.keys() - {"observed_data"}:
                whole = xr.concat([groups[name], more[name]], "draw")
                groups[name] = whole.assign_coords(draw=range(sizes["draw"] + added))
            groups["sample_stats"].attrs["draws"] = sizes["draw"] + added
        judge = Judge(density, unchecked, cores)
        found = judge.diagnose(groups["posterior"], groups["sample_stats"])
    timed_out = added < draws and runner.out_of_time
    found = replace(found, attempts=before.attempts, notes=before.notes, timed_out=timed_out)
    if before.lost_region:
        found = replace(found, lost_region=True, cause=before.cause, suspect=before.suspect)
    record = {"diagnostics": found.to_dict(), "gradients": record["gradients"] + runner.gradients}
    groups[state.GROUP] = state.to_group(density, chains, **record)
    return xr.DataTree.from_dict(groups), found
