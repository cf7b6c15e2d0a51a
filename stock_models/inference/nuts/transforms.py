"""Changes of variables that each take one curved ridge out of a posterior.

Their Jacobians are counted, so the posterior is the same however well or badly they were fitted.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pytensor.tensor as pt
from scipy import optimize, special

from stock_models.arrays import Array, Tensor
from stock_models.inference.nuts.fallback import Function
from stock_models.inference.nuts.metric import Metric, clipped, covariance

_KNOTS, _SHARPNESS = np.arange(-2.0, 3.0), 2.0  # of the splines, in sds
_RIDGE_PENALTY = np.diag([0, 0, *[0.3] * len(_KNOTS)])
_ROUGHNESS_PENALTY = 2.0
_GRID = np.linspace(-12, 12, 961)
_EDGE = 0.3  # how far from a bound the natural scale starts to bend, in sds


class Transform(Protocol):
    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """The model's unconstrained point for the sampler's `y`, and the log of the Jacobian."""


@dataclass(frozen=True)
class NaturalScale:
    """Undoes the logit of parameters with two bounds, except close to the bounds.

    The logit turns the approach to a bound into a long tail, and bends any ridge that leads there.
    Here a parameter's share of its range is ``w (softplus(y / w) - softplus((y - 1) / w))``, which
    is ``y`` itself except within about ``w`` of 0 and 1. `widths` has the ``w`` of each of `at`.
    """

    at: list[int]
    widths: list[float]

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        if not self.at:
            return y, pt.zeros(())
        w = np.array(self.widths)
        low, high = y[self.at] / w, (y[self.at] - 1) / w
        before, beyond = pt.softplus(-low), pt.softplus(high)
        share, rest = pt.log(pt.softplus(low) - beyond), pt.log(pt.softplus(-high) - before)
        log_slopes = np.log(-np.expm1(-1 / w) / w**2) - before - beyond - share - rest
        return y[self.at].set(share - rest), log_slopes.sum()

    def inverse(self, points: Array) -> Array:
        y, w = points.copy(), np.array(self.widths)
        share, rest = (special.expit(sign * points[..., self.at]) / w for sign in (1, -1))
        y[..., self.at] = w * (share + np.log(np.expm1(-share) / np.expm1(-rest)))
        return y

    @staticmethod
    def fit(density: Function, laplace: Metric, at: list[int]) -> tuple["NaturalScale", Metric]:
        """The transform of those entries that suit it, and the approximation in its variables.

        Near a bound the logit is a log. That suits a parameter whose log is symmetrical, whereas
        one that is normal on its own scale has a log with a heavier tail towards the bound.
        """
        centre, basis = laplace.centre, laplace.basis
        if not at:
            return NaturalScale([], []), laplace
        sd, share = np.linalg.norm(basis[at], axis=1), special.expit(centre[at])
        moves = 2 * (np.sign(centre[at]) / sd)[:, None] * (basis[at] @ basis.T)
        towards, away = np.split(density.gradients(centre + np.vstack([moves, -moves]))[0], 2)
        edge = share * (1 - share)
        suits = (edge > 0.16) | ((towards > away + 2.5 * sd) & (edge > 1e-8))
        scale = NaturalScale(np.compress(suits, at).tolist(), (_EDGE * edge * sd)[suits].tolist())
        slopes = (scale.inverse(centre + 1e-4) - scale.inverse(centre - 1e-4)) / 2e-4
        return scale, Metric(scale.inverse(centre), slopes[:, None] * basis)


@dataclass(frozen=True)
class WarmupDraws:
    """Draws as the `z` of a metric, and the gradients of the log density by `z`."""

    metric: Metric
    z: Array
    gradients: Array

    @property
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
        return self.z + np.linalg.solve(self.information, clipped(self.gradients).T).T


def _spline_terms(t: Array) -> tuple[Array, Array, Array]:
    """A constant, a line and a soft hinge at each knot; and their first two derivatives."""
    u, zero = _SHARPNESS * (t[:, None] - _KNOTS), np.zeros_like(t)
    step = special.expit(u)
    return (
        np.column_stack([zero + 1, t, np.logaddexp(0, u) / _SHARPNESS]),
        np.column_stack([zero, zero + 1, step]),
        np.column_stack([zero, zero, _SHARPNESS * step * (1 - step)]),
    )


_ON_GRID = _spline_terms(_GRID)[0]


def _monotone(free: Array) -> Array:
    """The coefficients of an increasing spline, from its constant and the logs of its slopes."""
    return np.concatenate([free[:1], np.diff(np.exp(free[1:].clip(-5, 5)), prepend=0)])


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

    @staticmethod
    def fit(draws: WarmupDraws, index: int) -> tuple["Spline", WarmupDraws]:
        """The transform of one parameter, and the draws in the new variables."""
        metric, z, gradients = draws.metric, draws.z, draws.gradients
        sd = float((z @ metric.basis[index]).std())
        # `across` reads the parameter from a draw, and a step `along` raises it by one sd.
        across = metric.basis[index] / sd
        along, values = across / (across @ across), z @ across
        others = draws.ridge - np.outer(draws.ridge @ across, along)
        ranks = special.ndtri((np.argsort(np.argsort(values)) + 0.5) / len(values))

        # The spline first matches the parameter's quantiles, and then its gradients too.
        at_ranks = _spline_terms(ranks)[0]
        free = optimize.least_squares(
            lambda p: np.r_[at_ranks @ _monotone(p) - values, _ROUGHNESS_PENALTY * np.diff(p[1:])],
            np.zeros(len(_RIDGE_PENALTY)),
        ).x
        terms, rates, _ = _spline_terms(_inverse(_monotone(free), values))
        indirect = ((rates @ _regression(terms, others)) * gradients).sum(axis=1) / (
            rates @ _monotone(free)
        )
        marginal_gradient = gradients @ along + indirect

        def errors(p: Array) -> Array:
            own = _monotone(p)
            t = _inverse(own, values)
            rate, change = (part @ own for part in _spline_terms(t)[1:])
            return np.r_[
                t + rate * marginal_gradient + change / rate,
                t - ranks,
                _ROUGHNESS_PENALTY * np.diff(p[1:]),
            ]

        own = _monotone(optimize.least_squares(errors, free, max_nfev=6).x)
        terms, rates, changes = _spline_terms(_inverse(own, values))
        coefficients = _regression(terms, others) + np.outer(own - np.eye(len(own))[1], along)
        extra = ((rates @ coefficients) * gradients).sum(axis=1) + (changes @ own) / (rates @ own)
        spline = Spline(index, metric.centre[index], sd, coefficients @ metric.basis.T)
        return spline, WarmupDraws(
            metric, z - terms @ coefficients, gradients + np.outer(extra, across)
        )


def log_sum_excess(run: Array) -> Array:
    """How far the log of the sum of each row's exponentials is above its mean."""
    top = run.max(axis=1)
    return np.log(np.exp(run - top[:, None]).sum(axis=1)) + top - run.mean(axis=1)


@dataclass(frozen=True)
class LogSum:
    """Lets a run of entries trade with each other while their exponentials keep their sum.

    Lengths tell how many fish some neighbouring cohorts hold, but not which is the strong one.
    ``x = y - log(sum(exp(y - mean(y))))`` over the run, so the mean of ``y`` is the log of that
    sum. The shift does not change ``y - mean(y)``, so the Jacobian is 1.
    """

    run: slice

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        run = y[self.run]
        about_mean = run - run.sum() / float(self.run.stop - self.run.start)
        return y[self.run].set(run - pt.log(pt.exp(about_mean).sum())), pt.zeros(())

    @staticmethod
    def fit(draws: WarmupDraws, run: slice) -> tuple["LogSum", WarmupDraws]:
        """The transform of one run, and the draws in the new variables."""
        basis, entries = draws.metric.basis, draws.points[:, run]
        up = np.linalg.solve(basis, np.eye(len(basis))[run].sum(axis=0))
        rates = (special.softmax(entries, axis=1) - 1 / entries.shape[1]) @ basis[run]
        gradients = draws.gradients - (draws.gradients @ up)[:, None] * rates
        return LogSum(run), WarmupDraws(
            draws.metric, draws.z + np.outer(log_sum_excess(entries), up), gradients
        )
