"""Normal approximations to a posterior, which serve NUTS as its metric (inverse mass matrix)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stock_models.arrays import Array
from stock_models.inference.mle.optimiser import Gradients, hessian, minimise, whitening
from stock_models.inference.nuts.fallback import Function

_LEAST_CURVATURE = 0.1
NEAR_THE_MODE = 0.3  # in log density: near enough to start from

type LogDensity = Callable[[Array], Array]  # at each row


@dataclass(frozen=True)
class Metric:
    """The distribution of ``centre + basis @ z``, for standard normal ``z``."""

    centre: Array
    basis: Array

    def standardised(self, points: Array) -> Array:
        """The ``z`` of each row."""
        return (points - self.centre) @ np.linalg.inv(self.basis).T


def _objective(density: Function) -> Gradients:
    def negated(points: Array) -> tuple[Array, Array]:
        values, gradients = density.gradients(points)
        return -values, -gradients

    return negated


def conditional_mode(density: Function, start: Array, moving: Array) -> tuple[Array, Array, Array]:
    """The mode over the entries that `moving` masks, with the gradient and curvatures there."""
    with np.errstate(all="ignore"):
        mode = minimise(_objective(density), start, moving).x if moving.any() else start
        return mode, density.gradient(mode)[1], np.diag(hessian(_objective(density), mode))


def narrowed(density: LogDensity, metric: Metric) -> Metric:
    """Shortened wherever the density falls far faster than its curvature foretold."""
    centre, basis = metric.centre, metric.basis.copy()
    (peak,), wide = density(centre[None]), np.arange(len(centre))
    for _ in range(20):
        sides = [density(centre + sign * basis.T[wide]) for sign in (1, -1)]
        if not len(wide := wide[~(peak - np.mean(sides, axis=0) < 2)]):
            break
        basis[:, wide] /= 2
    return Metric(centre, basis)


def laplace(density: Function, start: Array, deadline: float = np.inf) -> tuple[Metric, bool]:
    """The Laplace approximation at the mode, and whether there is a mode.

    The density of some random effects has none: it rises without limit as their sd goes to 0,
    where there is no probability. The approximation is then made at `start`.
    """
    objective = _objective(density)
    with np.errstate(all="ignore"):
        mode = minimise(objective, start, close_enough=NEAR_THE_MODE, deadline=deadline)
        first, last = hessian(objective, start, rough=True), hessian(objective, mode.x)
    # A search that runs down a funnel ends where the curvature has exploded, and is not done.
    growth = np.abs(last).max() / max(np.abs(first).max(), 1)
    has_mode = bool(growth < (1e10 if mode.remaining < 1 else 1e4))
    centre, curvature = (mode.x, last) if has_mode else (start, first)
    return Metric(centre, whitening(curvature, _LEAST_CURVATURE)), has_mode


def dispersed(density: Function, centre: Array, step: Array) -> Array:
    """The point `centre + step`, drawn in until its density is reasonable."""
    least = density.gradients(centre)[0][0] - 2 * len(centre) - 10
    for _ in range(30):
        (value,), (gradient,) = density.gradients(centre + step)
        if value > least and np.isfinite(gradient).all():
            break
        step = 0.7 * step
    return centre + step


def clipped(gradients: Array) -> Array:
    """Gradients with the very steepest shortened, so that no single draw decides an estimate."""
    length = np.linalg.norm(gradients, axis=1, keepdims=True)
    return gradients / np.maximum(1, length / (1.5 * np.quantile(length, 0.99) + 1e-12))


def covariance(rows: Array, weight: float = 5.0) -> Array:
    """Their covariance, shrunk towards the identity as if by `weight` more rows."""
    centred = rows - rows.mean(axis=0)
    products = centred.T @ centred
    # The second term keeps it positive definite where rounding would lose the first.
    return (products + np.diag(weight + 1e-10 * np.diag(products))) / (len(rows) + weight)


def estimate(points: Array, gradients: Array, guess: Metric, weight: float = 5.0) -> Metric:
    """The metric in which draws and the log density's gradients at them have the same covariance.

    Its covariance ``S`` solves ``S cov(gradients) S = cov(points)``, which minimises the Fisher
    divergence from a normal distribution. That is exact for a normal posterior from few draws.
    `guess` counts as `weight` draws.
    """
    root = np.linalg.cholesky(covariance(clipped(gradients @ guess.basis), weight))
    values, vectors = np.linalg.eigh(root.T @ covariance(guess.standardised(points), weight) @ root)
    change = np.linalg.solve(root.T, vectors * np.maximum(values, 1e-12) ** 0.25)
    return Metric(points.mean(axis=0), guess.basis @ change)
