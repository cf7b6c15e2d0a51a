"""Changes of coordinates that each take one curve out of a posterior.

Their Jacobians are counted, so the posterior is the same however well or badly they were fitted.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from scipy import optimize, special

from stock_models.arrays import Array
from stock_models.inference.nuts.shapes import Shape, spread, tempered

_KNOTS, _SHARPNESS = np.arange(-2.0, 3.0), 2.0  # of the splines, in sds
_DAMPING = np.diag([0, 0, *[0.3] * len(_KNOTS)])
_SMOOTHING = 2.0
_GRID = np.linspace(-12, 12, 961)


@dataclass(frozen=True)
class Cloud:
    """Draws as the `z` of a shape, and the gradients of the log density by `z`."""

    shape: Shape
    z: Array
    slopes: Array

    @property
    def points(self) -> Array:
        return self.shape.centre + self.z @ self.shape.basis.T

    @cached_property
    def steepness(self) -> Array:
        return spread(tempered(self.slopes))

    @cached_property
    def misfit(self) -> float:
        """The Fisher divergence from the nearest normal distribution."""
        root = np.linalg.cholesky(self.steepness)
        products = np.linalg.eigvalsh(root.T @ spread(self.z) @ root)
        return float(2 * (np.sqrt(np.abs(products)) - 1).sum())

    @cached_property
    def crest(self) -> Array:
        """Each draw after a Newton step: the origin for a normal posterior, or else its ridge."""
        return self.z + np.linalg.solve(self.steepness, tempered(self.slopes).T).T


def _spline(t: Array) -> tuple[Array, Array, Array]:
    """A constant, a line and a soft hinge at each knot; and their first two derivatives."""
    u, zero = _SHARPNESS * (t[:, None] - _KNOTS), np.zeros_like(t)
    step = special.expit(u)
    return (
        np.column_stack([zero + 1, t, np.logaddexp(0, u) / _SHARPNESS]),
        np.column_stack([zero, zero + 1, step]),
        np.column_stack([zero, zero, _SHARPNESS * step * (1 - step)]),
    )


_ON_GRID = _spline(_GRID)[0]


def _rising(free: Array) -> Array:
    """The coefficients of a rising spline, from its constant and the logs of its slopes."""
    return np.concatenate([free[:1], np.diff(np.exp(free[1:].clip(-5, 5)), prepend=0)])


def _inverse(coefficients: Array, values: Array) -> Array:
    return np.interp(values, _ON_GRID @ coefficients, _GRID)


def _following(terms: Array, ridge: Array) -> Array:
    """The regression of the ridge on the spline's terms, with its noise shrunk away.

    A real curve bends in one or two directions. With many parameters, the rest is noise.
    """
    root = np.linalg.cholesky(terms.T @ terms + _DAMPING)
    found = np.linalg.solve(root, terms.T @ ridge)
    if ridge.shape[1] > 3 * len(_KNOTS):
        left, size, right = np.linalg.svd(found[2:], full_matrices=False)
        signal = np.maximum(size - (1.2 * np.median(size)) ** 2 / (size + 1e-12), 0)
        found[2:] = left * signal @ right
    return np.linalg.solve(root.T, found)


@dataclass(frozen=True)
class Curve:
    """Evens out one parameter's skew, and has the others follow it along a curve.

    `x = y + spline(t) @ moves`, where `t = (y[index] - mean) / sd`.
    """

    index: int
    mean: float
    sd: float
    moves: Array

    def forward(self, y: Any) -> tuple[Any, Any]:
        """The point, and the log of the Jacobian."""
        t, own = (y[self.index] - self.mean) / self.sd, self.moves[:, self.index] / self.sd
        rise = 1 + pt.exp(_SHARPNESS * (t - _KNOTS))
        terms = pt.concatenate([pt.ones(1), t[None], pt.log(rise) / _SHARPNESS])
        return y + terms @ self.moves, pt.log(1 + own[1] + (1 - 1 / rise) @ own[2:])

    @staticmethod
    def fit(cloud: Cloud, index: int) -> tuple["Curve", Cloud]:
        shape, z, slopes = cloud.shape, cloud.z, cloud.slopes
        sd = float((z @ shape.basis[index]).std())
        across = shape.basis[index] / sd
        along, values = across / (across @ across), z @ across
        aside = cloud.crest - np.outer(cloud.crest @ across, along)
        ranks = special.ndtri((np.argsort(np.argsort(values)) + 0.5) / len(values))

        # The spline first matches the parameter's quantiles, and then its gradients too.
        at_ranks = _spline(ranks)[0]
        free = optimize.least_squares(
            lambda p: np.r_[at_ranks @ _rising(p) - values, _SMOOTHING * np.diff(p[1:])],
            np.zeros(len(_DAMPING)),
        ).x
        terms, rates, _ = _spline(_inverse(_rising(free), values))
        turning = ((rates @ _following(terms, aside)) * slopes).sum(axis=1) / (
            rates @ _rising(free)
        )
        pull = slopes @ along + turning

        def errors(p: Array) -> Array:
            own = _rising(p)
            t = _inverse(own, values)
            rate, change = (part @ own for part in _spline(t)[1:])
            return np.r_[t + rate * pull + change / rate, t - ranks, _SMOOTHING * np.diff(p[1:])]

        own = _rising(optimize.least_squares(errors, free, max_nfev=6).x)
        terms, rates, changes = _spline(_inverse(own, values))
        moves = _following(terms, aside) + np.outer(own - np.eye(len(own))[1], along)
        extra = ((rates @ moves) * slopes).sum(axis=1) + (changes @ own) / (rates @ own)
        curve = Curve(index, shape.centre[index], sd, moves @ shape.basis.T)
        return curve, Cloud(shape, z - terms @ moves, slopes + np.outer(extra, across))


def unevenness(run: Array) -> Array:
    """How far the log of the sum of each row's exponentials is above its mean."""
    top = run.max(axis=1)
    return np.log(np.exp(run - top[:, None]).sum(axis=1)) + top - run.mean(axis=1)


@dataclass(frozen=True)
class Pool:
    """Lets a run of entries trade with each other while their exponentials keep their sum.

    Lengths tell how many fish some neighbouring cohorts hold, but not which is the strong one.
    The run is lowered by its unevenness, so that the mean of its `y` is the log of that sum.
    Lowering it leaves the unevenness as it was, and volumes too.
    """

    run: slice

    def forward(self, y: Any) -> tuple[Any, Any]:
        """The point, and the log of the Jacobian."""
        run = y[self.run]
        about_mean = run - run.sum() / float(self.run.stop - self.run.start)
        return y[self.run].set(run - pt.log(pt.exp(about_mean).sum())), pt.zeros(())

    @staticmethod
    def fit(cloud: Cloud, run: slice) -> tuple["Pool", Cloud]:
        basis, entries = cloud.shape.basis, cloud.points[:, run]
        up = np.linalg.solve(basis, np.eye(len(basis))[run].sum(axis=0))
        rates = (special.softmax(entries, axis=1) - 1 / entries.shape[1]) @ basis[run]
        slopes = cloud.slopes - (cloud.slopes @ up)[:, None] * rates
        return Pool(run), Cloud(cloud.shape, cloud.z + np.outer(unevenness(entries), up), slopes)
