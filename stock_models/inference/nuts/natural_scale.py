"""The scale on which a parameter with two bounds moves. It is chosen at the mode."""

from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt
from scipy import special

from stock_models.arrays import Array, Tensor
from stock_models.inference.nuts.metric import LogDensity, Metric

_EDGE = 0.3  # how far from a bound the natural scale starts to bend, in sds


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
