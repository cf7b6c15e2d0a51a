"""Changes of variables that are chosen at the mode, before there are any draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytensor.tensor as pt
from scipy import special

from stock_models.arrays import Array, Tensor
from stock_models.inference.nuts.metric import LogDensity, Metric

_EDGE = 0.3  # how far from a bound the natural scale starts to bend, in sds
_TRIALS, _TRIAL_SDS = 64, 0.7
_LEAST_GAIN = 0.1  # in log density


@dataclass(frozen=True)
class WeightedLogSum:
    """Lets one entry make up for a weighted sum of the exponentials of a vector.

    Known catches pin down the total of a depleted stock's cohorts, ``R0 sum(w exp(deviations))``,
    far more tightly than any one of them. That is a thin, curved ridge. With ``d`` for the vector
    less its `centre`, ``x[index] = y[index] + slope (log(sum(w exp(d))) - sum(w d))``. The Jacobian
    is 1, and at the centre nothing changes.
    """

    index: int
    start: int  # of the vector
    centre: list[float]
    weights: list[float]
    slope: float

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        d, w = y[self.start : self.start + len(self.centre)] - self.centre, np.array(self.weights)
        return y[self.index].inc(self.slope * (pt.log(pt.exp(d) @ w) - d @ w)), pt.zeros(())

    def inverse(self, points: Array) -> Array:
        y, d = points.copy(), points[..., self.start : self.start + len(self.centre)] - self.centre
        y[..., self.index] -= self.slope * (np.log(np.exp(d) @ self.weights) - d @ self.weights)
        return y

    def through(self, density: LogDensity) -> LogDensity:
        """The density of ``y``."""
        return lambda y: density(2 * y - self.inverse(y))

    @staticmethod
    def fit(
        density: LogDensity, laplace: Metric, vectors: Sequence[range]
    ) -> "WeightedLogSum | None":
        """That of the stiffest ridge, if it raises the density of draws from the approximation.

        The weights are those of an entry's regression on the vector, given all the others.
        """
        centre, basis = laplace.centre, laplace.basis
        curvature, found, stiffest = (root := np.linalg.inv(basis)).T @ root, None, 0.0
        for index, vector in product(set(range(len(centre))).difference(*vectors), vectors):
            slopes = -curvature[index, vector] / curvature[index, index]
            if np.count_nonzero(weights := np.maximum(slopes * slopes.sum(), 0)) > 1:
                weights /= weights.sum()
                spread = weights @ np.vecdot(basis[vector], basis[vector])
                if (stiffness := curvature[index, index] * slopes.sum() ** 2 * spread) > stiffest:
                    fields = centre[vector].tolist(), weights.tolist(), float(slopes.sum())
                    found, stiffest = WeightedLogSum(index, vector.start, *fields), stiffness
        if found is None:
            return None
        # Only the vector is drawn, with what follows from it, so that no other curve hides this.
        span = np.linalg.qr(basis[found.start :][: len(found.centre)].T)[0]
        z = _TRIAL_SDS * np.random.default_rng(0).standard_normal((_TRIALS, span.shape[1]))
        y = centre + np.vstack([z, -z]) @ (basis @ span).T
        with np.errstate(all="ignore"):
            gain = np.median(np.nan_to_num(found.through(density)(y) - density(y)))
        return found if gain > _LEAST_GAIN else None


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
    def fit(density: LogDensity, laplace: Metric, at: list[int]) -> tuple["NaturalScale", Metric]:
        """The transform of those entries that suit it, and the approximation in its variables.

        Near a bound the logit is a log. That suits a parameter whose log is symmetrical, whereas
        one that is normal on its own scale has a log with a heavier tail towards the bound.
        """
        centre, basis = laplace.centre, laplace.basis
        if not at:
            return NaturalScale([], []), laplace
        sd, share = np.linalg.norm(basis[at], axis=1), special.expit(centre[at])
        moves = 2 * (np.sign(centre[at]) / sd)[:, None] * (basis[at] @ basis.T)
        towards, away = np.split(density(centre + np.vstack([moves, -moves])), 2)
        edge = share * (1 - share)
        suits = (edge > 0.16) | ((towards > away + 2.5 * sd) & (edge > 1e-8))
        scale = NaturalScale(np.compress(suits, at).tolist(), (_EDGE * edge * sd)[suits].tolist())
        slopes = (scale.inverse(centre + 1e-4) - scale.inverse(centre - 1e-4)) / 2e-4
        return scale, Metric(scale.inverse(centre), slopes[:, None] * basis)
