"""Samples a vector of log amounts, such as recruitment deviations, as a total and its parts.

Known catches pin down a weighted total of the cohorts, and compositions the sums of neighbours.
Those ridges are straight in the numbers of recruits, and curved in their logs. But where the data
say little the prior prevails, and that is normal in the logs. So each entry gets its own blend.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.inference.nuts.metric import Metric, clipped, estimate
from stock_models.inference.nuts.transforms import LEAST_GAIN, WarmupDraws

_CANDIDATES, _WIDEST = 2, 3.0  # vectors that are tried, and the largest sd of their entries
_ROUNDS, _MOST_ROWS, _NUDGE = 3, 1000, 1e-4
# An entry's bend is the sd of its amount, over the amount at its knee.
_LEAST_BEND, _FIRST_BEND, _MOST_BEND = 1e-3, 0.25, 4.0


def _blended(logs: Array) -> tuple[Array, Array]:
    """The ``y`` for which these are ``log(softplus(y))``, and its slope."""
    rise = -np.expm1(-(size := np.exp(logs)))
    return size + np.log(rise), size / rise


def _gradient(logs: Array, by_logs: Array) -> Array:
    """Of the log density of that ``y``, from the gradient of the log density of the logs."""
    return (by_logs - 1) / _blended(logs)[1] + np.exp(-np.exp(logs))


@dataclass(frozen=True)
class TotalAndParts:
    """The log of ``sum(weights exp(x))`` is linear in the sampler's variables.

    So are the parts ``y``, which lie in a plane. Up to a common shift, which gives that total,
    ``x = knees + log(softplus(y))``: a part is a log below its knee, and an amount above it.
    """

    start: int  # of the vector
    centre: list[float]
    weights: list[float]
    knees: list[float]

    @property
    def _at(self) -> slice:
        return slice(self.start, self.start + len(self.centre))

    @cached_property
    def _plane(self) -> tuple[Array, Array, Array]:
        """Its point at the centre, the step that raises the log total by 1, and its normal."""
        origin, up = _blended(np.subtract(self.centre, self.knees))
        return origin, up, self.weights / up

    def forward(self, z: Tensor) -> tuple[Tensor, Tensor]:
        origin, up, normal = self._plane
        log_total = (z[self._at] - origin) @ normal
        logs = pt.log(size := pt.softplus(y := z[self._at] - log_total * up))
        total = size @ (self.weights * np.exp(np.subtract(self.knees, self.centre)))
        x, log_slopes = logs + np.array(self.knees) + (log_total - pt.log(total)), y - size - logs
        return z[self._at].set(x), log_slopes.sum() + pt.log(pt.exp(-log_slopes) @ normal)

    def _parts(self, points: Array) -> tuple[Array, Array, Array]:
        """The points in the new variables, the amounts' shares, and the logs of the parts."""
        (origin, up, normal), x, z = self._plane, points[..., self._at], points.copy()
        amounts = np.exp(x - self.centre) * np.array(self.weights)
        total = amounts.sum(axis=-1, keepdims=True)
        logs = x - self.knees - np.log(total)
        for _ in range(50):  # Newton's method, for the shift that puts the parts in the plane
            y, slopes = _blended(logs)
            if not np.abs(shift := (y - origin) @ normal / (slopes @ normal)).max() > 1e-12:
                break
            logs = logs - shift[..., None]
        z[..., self._at] = y + np.log(total) * up
        return z, amounts / total, logs

    def inverse(self, points: Array) -> Array:
        return self._parts(points)[0]

    def moved(self, points: Array, gradients: Array, guess: Metric) -> tuple[Array, Array, Metric]:
        """Draws, the gradients of their log density and a metric, in the new variables."""
        (z, shares, logs), (_, up, normal) = self._parts(points), self._plane
        new, basis, own = gradients.copy(), guess.basis.copy(), gradients[:, self._at]
        by_total, slopes = own.sum(axis=1, keepdims=True), _blended(logs)[1]
        by_parts = _gradient(logs, own - shares * by_total)
        by_parts += normal * (1 - slopes * np.exp(-np.exp(logs))) / (slopes @ normal)[:, None]
        new[:, self._at] = by_parts + normal * (by_total - (by_parts @ up)[:, None])
        basis[self._at] *= up[:, None]
        return z, new, Metric(z.mean(axis=0), basis)

    def _descent(self, points: Array, gradients: Array, guess: Metric) -> tuple[Array, Array]:
        """The Fisher divergence's gradient by the logs of the bends, and Gauss-Newton's Hessian."""
        z, slopes, start = self.moved(points, gradients, guess)
        metric, (_, shares, logs) = estimate(z, slopes, start, 20), self._parts(points)
        errors = metric.standardised(z) + clipped(slopes @ metric.basis)
        own = gradients[:, self._at] - shares * gradients[:, self._at].sum(axis=1, keepdims=True)
        (y, slope), (new_y, new_slope) = (
            (_blended(x)[0], _gradient(x, own)) for x in (logs, logs + _NUDGE)
        )
        ratio = y.std(axis=0) / new_y.std(axis=0)  # the metric undoes a mere change of scale
        changes = np.hstack([new_y * ratio - y, new_slope / ratio - slope]) / _NUDGE
        changes -= changes.mean(axis=0)
        in_plane = np.eye(len(self.knees)) - np.outer(*self._plane[1:])
        whitening, basis = np.linalg.inv(metric.basis).T[self._at], metric.basis[self._at]
        effects, both = np.vstack([in_plane.T @ whitening, in_plane @ basis]), (2, len(in_plane))
        curvature = ((changes.T @ changes) * (effects @ effects.T)).reshape(both + both)
        rise = np.vecdot(changes.T, effects @ errors.T).reshape(both)
        return rise.sum(axis=0) / len(z), curvature.sum(axis=(0, 2)) / len(z)

    @classmethod
    def fit(
        cls, points: Array, gradients: Array, guess: Metric, vector: range, weights: Array
    ) -> Self:
        """With the knees that make the draws most nearly normal. `weights` are of ``exp(x)``."""
        centre, sds = np.median(points[:, vector], axis=0), points[:, vector].std(axis=0) + 1e-9
        weights = weights * np.exp(centre)
        fixed = vector.start, centre.tolist(), (weights / weights.sum()).tolist()
        bends = np.full(len(vector), _FIRST_BEND)
        for _ in range(_ROUNDS):
            found = cls(*fixed, (centre + np.log(sds / bends)).tolist())
            rise, curvature = found._descent(points, gradients, guess)
            free = np.where(rise > 0, bends > _LEAST_BEND, bends < _MOST_BEND)
            damped = (curvature + 0.01 * np.diag(bends**2))[np.ix_(free, free)]
            bends[free] *= 1 - np.linalg.solve(damped, rise[free])
            bends = bends.clip(_LEAST_BEND, _MOST_BEND)
        return cls(*fixed, (centre + np.log(sds / bends)).tolist())


def _divergence(points: Array, gradients: Array, guess: Metric) -> float:
    return WarmupDraws.of(
        points, gradients, estimate(points, gradients, guess, 20)
    ).fisher_divergence


def fit_amounts(
    points: Array, gradients: Array, guess: Metric, laplace: Metric, vectors: Sequence[range]
) -> TotalAndParts | None:
    """The transform of the vector that gains most from it, if any gains.

    A total's weights are the curvature at the mode between each entry and a shift of them all.
    """
    step, root = 1 + len(points) // (_MOST_ROWS + 1), np.linalg.inv(laplace.basis)
    points, gradients, sds = points[::step], gradients[::step], points.std(axis=0)
    usable = [x for x in vectors if len(x) > 1 and sds[x].min() > 0 and sds[x].max() < _WIDEST]
    if not usable:
        return None
    weights = {x: (root[:, x].sum(axis=1) @ root[:, x]).clip(0) for x in usable}
    best, least = None, _divergence(points, gradients, guess) - LEAST_GAIN
    for vector in sorted(usable, key=lambda x: -weights[x] @ sds[x] ** 4)[:_CANDIDATES]:
        own = weights[vector] * np.exp(-laplace.centre[vector])
        found = TotalAndParts.fit(points, gradients, guess, vector, own)
        if (divergence := _divergence(*found.moved(points, gradients, guess))) < least:
            best, least = found, divergence
    return best
