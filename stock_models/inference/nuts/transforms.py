"""Changes of variables that each take one curved ridge out of a posterior.

Their Jacobians are counted, so the posterior is the same however well or badly they were fitted.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import pytensor.tensor as pt
from scipy import optimize, special

from stock_models.arrays import Array, Tensor
from stock_models.inference.nuts.metric import Metric, clipped, covariance

LEAST_GAIN = 0.3  # in Fisher divergence, for which a transform is kept
_KNOTS, _SHARPNESS = np.arange(-2.0, 3.0), 2.0  # of the splines, in sds
_RIDGE_PENALTY = np.diag([0, 0, *[0.3] * len(_KNOTS)])
_ROUGHNESS = 2 * np.diff(np.eye(len(_RIDGE_PENALTY))[1:], axis=0)  # the changes in log slope
_GRID = np.linspace(-12, 12, 961)


class Transform(Protocol):
    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """The model's unconstrained point for the sampler's `y`, and the log of the Jacobian."""


class Invertible(Transform, Protocol):
    def inverse(self, points: Array, /) -> Array:
        """The sampler's `y` for the model's point."""


def inverse(transforms: Iterable[Invertible], points: Array) -> Array:
    for transform in transforms:
        points = transform.inverse(points)
    return points


@dataclass(frozen=True)
class WarmupDraws:
    """Draws as the `z` of a metric, and the gradients of the log density by `z`."""

    metric: Metric
    z: Array
    gradients: Array

    @classmethod
    def of(cls, points: Array, gradients: Array, metric: Metric) -> Self:
        return cls(metric, metric.standardised(points), gradients @ metric.basis)

    @cached_property
    def points(self) -> Array:
        return self.metric.centre + self.z @ self.metric.basis.T

    @cached_property
    def information(self) -> Array:
        """The covariance of the gradients, which is the mean curvature of the log density."""
        return covariance(clipped(self.gradients))

    @cached_property
    def fisher_divergence(self) -> float:
        """From the nearest normal distribution: the mean squared difference of their gradients."""
        root = np.linalg.cholesky(self.information)
        products = np.linalg.eigvalsh(root.T @ covariance(self.z) @ root)
        return float(2 * (np.sqrt(np.abs(products)) - 1).sum())

    @cached_property
    def ridge(self) -> Array:
        """Each draw after a Newton step, which takes all those of a normal posterior to 0."""
        return self.z + clipped(self.gradients) @ np.linalg.inv(self.information)


def _spline_terms(t: Array) -> tuple[Array, Array, Array]:
    """A constant, a line and a soft hinge at each knot; and their first two derivatives."""
    u, zero = _SHARPNESS * (t[:, None] - _KNOTS), np.zeros_like(t)
    step = special.expit(u)
    return (
        np.column_stack([zero + 1, t, np.logaddexp(0, u) / _SHARPNESS]),
        np.column_stack([zero, zero + 1, step]),
        np.column_stack([zero, zero, _SHARPNESS * step * (1 - step)]),
    )


_ON_GRID, _RATES_ON_GRID, _CHANGES_ON_GRID = _spline_terms(_GRID)


def _monotone(free: Array) -> Array:
    """The coefficients of an increasing spline, from its constant and the logs of its slopes."""
    found = np.exp(np.minimum(np.maximum(free, -5), 5))
    found[0], found[2:] = free[0], found[2:] - found[1:-1]
    return found


def _inverse(coefficients: Array, values: Array) -> Array:
    return np.interp(values, _ON_GRID @ coefficients, _GRID)


def _regression(terms: Array, ridge: Array) -> Array:
    """The regression of the ridge on the spline's terms, with its noise shrunk away.

    A real ridge curves in one or two directions. With many parameters, the rest is noise.
    """
    root = np.linalg.cholesky(terms.T @ terms + _RIDGE_PENALTY)
    found = np.linalg.solve(root, terms.T @ ridge)
    if ridge.shape[1] > 3 * len(_KNOTS):
        left, size, right = np.linalg.svd(found[2:], full_matrices=False)
        signal = np.maximum(size - (1.2 * np.median(size)) ** 2 / (size + 1e-12), 0)
        found[2:] = left * signal @ right
    return np.linalg.solve(root.T, found)


@dataclass(frozen=True)
class Spline:
    """Removes one parameter's skew, and the curved part of the others' regression on it.

    ``x = y + spline(t) @ coefficients``, where ``t = (y[index] - mean) / sd``. ``x[index]`` rises
    with ``t``, and its slope is the Jacobian.
    """

    index: int
    mean: float
    sd: float
    coefficients: Array

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        t, own = (y[self.index] - self.mean) / self.sd, self.coefficients[:, self.index] / self.sd
        rise = 1 + pt.exp(_SHARPNESS * (t - _KNOTS))
        terms = pt.concatenate([pt.ones(1), t[None], pt.log(rise) / _SHARPNESS])
        return y + terms @ self.coefficients, pt.log(1 + own[1] + (1 - 1 / rise) @ own[2:])

    @cached_property
    def _own(self) -> tuple[Array, Array]:
        """The coefficients of ``(x[index] - mean) / sd``, and its values on the grid."""
        own = self.coefficients[:, self.index] / self.sd + np.eye(len(self.coefficients))[1]
        return own, _ON_GRID @ own

    def inverse(self, x: Array) -> Array:
        """Of one point, by Newton's method."""
        (own, on_grid), goal = self._own, (x[self.index] - self.mean) / self.sd
        t = np.interp(goal, on_grid, _GRID)
        for _ in range(20):
            hinges = np.logaddexp(0, _SHARPNESS * (t - _KNOTS))
            terms = np.concatenate([[1, t], hinges / _SHARPNESS])
            if abs(error := terms @ own - goal) < 1e-9:
                break
            t -= error / (own[1] - np.expm1(-hinges) @ own[2:])
        return x - terms @ self.coefficients

    @staticmethod
    def fit(draws: WarmupDraws, index: int) -> tuple["Spline", WarmupDraws]:
        """The transform of one parameter, and the draws in the new variables."""
        metric, z, gradients = draws.metric, draws.z, draws.gradients
        sd = float((z @ metric.basis[index]).std())
        # `across` reads the parameter from a draw, and a step `along` raises it by one sd.
        across = metric.basis[index] / sd
        along, values = across / (across @ across), z @ across
        others = draws.ridge - np.outer(draws.ridge @ across, along)
        order, ranks = values.argsort(), special.ndtri((np.arange(len(z)) + 0.5) / len(z))

        # The spline first matches the parameter's quantiles, and then its gradients too.
        left, right = np.linalg.qr(_spline_terms(ranks)[0])
        goal = (rising := values[order]) @ left
        free = optimize.least_squares(
            lambda p: np.concatenate([right @ _monotone(p) - goal, _ROUGHNESS @ p]),
            np.zeros(len(_RIDGE_PENALTY)),
            ftol=1e-3,
        ).x
        terms, rates, _ = _spline_terms(_inverse(_monotone(free), values))
        indirect = ((rates @ _regression(terms, others)) * gradients).sum(axis=1) / (
            rates @ _monotone(free)
        )
        marginal_gradient = (gradients @ along + indirect)[order]

        def errors(p: Array) -> Array:
            own = _monotone(p)
            t = _inverse(own, rising)
            rate = np.interp(t, _GRID, _RATES_ON_GRID @ own)
            change = np.interp(t, _GRID, _CHANGES_ON_GRID @ own)
            slopes = t + rate * marginal_gradient + change / rate
            return np.concatenate([slopes, t - ranks, _ROUGHNESS @ p])

        own = _monotone(optimize.least_squares(errors, free, max_nfev=6).x)
        terms, rates, changes = _spline_terms(_inverse(own, values))
        coefficients = _regression(terms, others) + np.outer(own - np.eye(len(own))[1], along)
        extra = ((rates @ coefficients) * gradients).sum(axis=1) + (changes @ own) / (rates @ own)
        spline = Spline(index, metric.centre[index], sd, coefficients @ metric.basis.T)
        return spline, WarmupDraws(
            metric, z - terms @ coefficients, gradients + np.outer(extra, across)
        )
