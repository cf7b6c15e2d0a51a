"""NUTS by nutpie, in coordinates that make the posterior nearly round."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compile_pymc import CompiledPyMCModel
from rich.console import Console
from rich.progress import Progress

from stock_models.dynamics.jit import Array
from stock_models.inference.optimiser import hessian, minimise, whitening
from stock_models.tape import machine
from stock_models.tape.tape import Tape


@dataclass(frozen=True)
class Shape:
    """A normal approximation: `centre + basis @ z`, for standard normal `z`."""

    centre: Array
    basis: Array


def _aligned(basis: Array) -> Array:
    """The basis of the same covariance whose axes stay nearest to the parameters.

    nutpie then adapts the scale of each parameter, not of an arbitrary mixture of them.
    """
    sd = np.linalg.norm(basis, axis=1, keepdims=True)
    left, singular, _ = np.linalg.svd(basis / sd)
    return sd * (left * singular) @ left.T


def laplace(tape: Tape, start: Array) -> Shape:
    """From the mode and its Hessian."""

    def downhill(points: Array) -> tuple[Array, Array]:
        values, slopes = tape.gradients(points)
        return -values, -slopes

    mode = minimise(downhill, start).x
    return Shape(mode, _aligned(whitening(hessian(downhill, mode), least=0.1)))


def learnt(tape: Tape, points: Array, shape: Shape) -> Shape:
    """From draws and their gradients, as the geometric mean of the covariance that each implies.

    This is what nutpie's own adaptation aims at, but at full rank and pooled over the chains.
    """
    points = points.reshape(-1, points.shape[-1])
    z = np.linalg.solve(shape.basis, (points - points.mean(axis=0)).T).T
    slopes = tape.gradients(points)[1] @ shape.basis
    # Shrinking towards the old shape keeps a short run from spoiling it.
    prior = 5 * np.eye(z.shape[1])
    spread, steepness = ((x.T @ x + prior) / (len(x) + 5) for x in (z, slopes))
    factor = np.linalg.cholesky(spread)
    values, vectors = np.linalg.eigh(factor.T @ steepness @ factor)
    return Shape(points.mean(axis=0), _aligned(shape.basis @ factor @ vectors / values**0.25))


def _dispersed(tape: Tape, shape: Shape, rng: np.random.Generator) -> Array:
    """A start about one sd out in each direction, drawn in until the density is reasonable."""
    z = rng.uniform(-1.7, 1.7, len(shape.centre))
    top = tape.gradient(shape.centre)[0]
    for _ in range(30):
        if tape.gradient(shape.centre + shape.basis @ z)[0] > top - 2 * len(z) - 10:
            break
        z *= 0.7
    return z


def _for_nutpie(tape: Tape, shape: Shape, start: Array) -> CompiledPyMCModel:
    """One chain's model. Each has its own memory, so chains share nothing and need no lock."""
    size = len(start)
    return CompiledPyMCModel(
        compiled_logp_func=machine.run.compiled,
        compiled_expand_func=machine.keep.compiled,
        user_data=tape.state(shape.centre, shape.basis),
        initial_point_func=lambda seed: start,
        _n_dim=size,
        n_expanded=size,
        shape_info=(["z"], [slice(0, size)], [(size,)]),
        _shapes={"z": (size,)},
        dims={},
        _coords={},
        shared_data={},
        shared_var_keys={},
        logp_func=None,
        expand_func=None,
    )


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(
    tape: Tape,
    shape: Shape,
    rng: np.random.Generator,
    chains: int,
    cores: int | None,
    label: str | None,
    **settings: Any,
) -> tuple[Array, xr.Dataset]:
    """The draws, as chains by draws by parameters, and the sampler's statistics.

    A `label` names a progress bar; `settings` go to `nutpie.sample`.
    """
    done, running, traces = np.zeros(chains), dict[int, Any](), dict[int, xr.DataTree]()
    waiting = list(range(chains))

    def launch(chain: int) -> Any:
        return nutpie.sample(
            _for_nutpie(tape, shape, _dispersed(tape, shape, rng)),
            seed=int(rng.integers(2**63)),
            chains=1,
            cores=1,
            blocking=False,
            save_warmup=False,
            progress_bar=False,
            progress_callback=lambda states: done.put(chain, states[0].finished_draws),
            **settings,
        )

    with Progress(console=Console(stderr=True), disable=label is None, transient=True) as bar:
        task = bar.add_task(label or "", total=chains * (settings["tune"] + settings["draws"]))
        try:
            while waiting or running:
                while waiting and len(running) < (cores or _usable_cores()):
                    chain = waiting.pop(0)
                    running[chain] = launch(chain)
                for chain in list(running):
                    with suppress(TimeoutError):
                        traces[chain] = running[chain].wait(timeout=0.02)
                        del running[chain]
                bar.update(task, completed=done.sum())
        finally:
            for sampler in running.values():
                sampler.cancel()

    ordered = [traces[chain] for chain in range(chains)]
    z = np.concatenate([trace["posterior"]["z"].to_numpy() for trace in ordered])
    stats = xr.concat([trace["sample_stats"].to_dataset() for trace in ordered], "chain")
    return shape.centre + z @ shape.basis.T, stats.assign_coords(chain=range(chains)).drop_attrs()
