"""NUTS by nutpie, in coordinates that make the posterior nearly round."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from stock_models.dynamics.jit import Array
from stock_models.inference.optimiser import hessian, minimise, whitening
from stock_models.tape.tape import Tape


@dataclass(frozen=True)
class Shape:
    """A normal approximation: `centre + basis @ z`, for standard normal `z`."""

    centre: Array
    basis: Array


def laplace(tape: Tape, start: Array) -> Shape:
    """From the mode and its Hessian."""

    def downhill(points: Array) -> tuple[Array, Array]:
        values, slopes = tape.gradients(points)
        return -values, -slopes

    mode = minimise(downhill, start).x
    return Shape(mode, whitening(hessian(downhill, mode), least=0.1))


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
    return Shape(points.mean(axis=0), shape.basis @ factor @ vectors / values**0.25)


def _dispersed(tape: Tape, shape: Shape, seed: int | None) -> Array:
    """A start about one sd out in each direction, drawn in until the density is reasonable."""
    z = np.random.default_rng(seed).uniform(-1.7, 1.7, len(shape.centre))
    top = tape.gradient(shape.centre)[0]
    for _ in range(30):
        if tape.gradient(shape.centre + shape.basis @ z)[0] > top - 2 * len(z) - 10:
            break
        z *= 0.7
    return z


def run(tape: Tape, shape: Shape, **settings: Any) -> tuple[Array, xr.Dataset]:
    """The draws, as chains by draws by parameters, and the sampler's statistics."""
    size, centre, basis = len(shape.centre), shape.centre, shape.basis

    def log_density() -> Any:
        return tape.in_basis(centre, basis)

    compiled = from_pyfunc(
        size,
        log_density,
        lambda *_: lambda z: {"z": z.copy()},
        [np.dtype(float)],
        [(size,)],
        ["z"],
        make_initial_point_fn=lambda seed: _dispersed(tape.clone(), shape, seed),
    )
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    settings["cores"] = settings.get("cores") or min(settings["chains"], usable or 1)
    trace = nutpie.sample(compiled, save_warmup=False, **settings)
    z = trace["posterior"]["z"].to_numpy()
    if z.shape[1] < settings["draws"] or np.isnan(z).any():
        raise KeyboardInterrupt  # nutpie swallows it, and returns what it has
    return centre + z @ basis.T, trace["sample_stats"].to_dataset().drop_attrs()
