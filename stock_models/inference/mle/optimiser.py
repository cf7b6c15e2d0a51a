"""Minimise a smooth function of unconstrained parameters, and measure its curvature."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize

from stock_models.arrays import Array

Gradients = Callable[[Array], tuple[Array, Array]]  # values and gradients at each row

SAME_OPTIMUM = 0.01  # in negative log-likelihood
_ROUNDS = 25
_RIDGES = (1000, 1000, 1000, 100, 100, 100)  # the ridge penalty of each short descent, in turn
CLOSE_ENOUGH = 1e-8  # the fall that one more Newton step would give


def hessian(gradients: Gradients, x: Array, step: float = 1e-5, rough: bool = False) -> Array:
    """By central differences of the exact gradient, or if `rough` by one-sided ones."""
    moves = step * np.eye(len(x))
    _, slopes = gradients(np.vstack([x + moves, x if rough else x - moves]))
    matrix = (slopes[: len(x)] - slopes[len(x) :]) / (step if rough else 2 * step)
    return np.nan_to_num((matrix + matrix.T) / 2, posinf=0, neginf=0)


def whitening(curvature: Array, least: float) -> Array:
    """A basis in which the function is round, taking no curvature for less than `least`."""
    values, vectors = np.linalg.eigh(curvature)
    return vectors / np.sqrt(np.maximum(np.abs(values), least))


@dataclass(frozen=True)
class Minimum:
    x: Array
    value: float
    remaining: float  # how much lower the quadratic approximation still promises


def descend(gradients: Gradients, x: Array, basis: Array, iterations: int) -> Array:
    """The best point that L-BFGS finds from `x`, moving along the columns of `basis`."""
    best = [np.inf, x]

    def function(z: Array) -> tuple[float, Array]:
        point = x + basis @ z
        (value,), (slope,) = gradients(point)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return best[0] + 1e6, np.zeros_like(z)  # type: ignore[operator]
        if value < best[0]:
            best[:] = value, point
        return value, slope @ basis

    options = {"maxiter": iterations, "ftol": 1e-14, "gtol": 1e-6}
    optimize.minimize(
        function, np.zeros(basis.shape[1]), jac=True, method="L-BFGS-B", options=options
    )
    return np.asarray(best[1])


def damped_descent(gradients: Gradients, x: Array, moving: np.ndarray) -> Array:
    """Short descents, each with a ridge penalty on its distance from its start.

    From a wild start, a free descent can leap to a bound or to growth that runs backwards, and
    stay there. `moving` masks the entries that may change.
    """

    def penalised(anchor: Array, stiffness: float, point: Array) -> tuple[Array, Array]:
        (values, slopes), stretch = gradients(point), point - anchor
        return values + stiffness * (stretch @ stretch) / 2, slopes + stiffness * stretch

    for stiffness in _RIDGES if moving.any() else ():
        basis = np.eye(len(x))[:, moving] / np.sqrt(stiffness)
        x = descend(partial(penalised, x, stiffness), x, basis, 25)
    return x


def minimise(
    gradients: Gradients,
    x: Array,
    moving: np.ndarray | None = None,
    close_enough: float = CLOSE_ENOUGH,
    deadline: float = np.inf,
) -> Minimum:
    """Quasi-Newton descents, each in coordinates that the Hessian at its start makes round.

    `moving` masks the entries that may change. `deadline` is on the clock of `time.monotonic`.
    """
    chosen = np.eye(len(x))[:, slice(None) if moving is None else moving]

    def restricted(steps: Array) -> tuple[Array, Array]:
        values, slopes = gradients(x + steps @ chosen.T)
        return values, slopes @ chosen

    last = np.inf
    for attempt in range(_ROUNDS + 1):
        (value,), (slope,) = gradients(x)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return Minimum(x, np.inf, np.inf)
        if time.monotonic() > deadline:
            return Minimum(x, float(value), np.inf)
        # Far from the optimum a flat direction is no reason to leap along it.
        least = 1.0 if attempt < 2 else 1e-3
        curvature = hessian(restricted, np.zeros(chosen.shape[1]), rough=close_enough > 0.1)
        basis = chosen @ whitening(curvature, least)
        remaining = float(np.sum((slope @ basis) ** 2) / 2)
        if attempt == _ROUNDS or remaining < close_enough or (attempt > 2 and last - value < 1e-9):
            break
        x, last = descend(gradients, x, basis, 60), value
    return Minimum(x, float(value), remaining)
