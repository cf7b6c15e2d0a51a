"""Learns, from earlier draws, variables in which a posterior is nearly a standard normal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.inference.nuts.metric import Metric, estimate
from stock_models.inference.nuts.transforms import LEAST_GAIN, Spline, Transform, WarmupDraws

_MOST_SPLINES = 12
_CANDIDATES = 3  # fitted at each turn


@dataclass(frozen=True)
class Reparameterisation:
    """The sampler moves in ``y``, and the transforms, last first, give the model's point.

    `basis` is that of the metric of ``y``: a matrix, or its diagonal where it has nothing else.
    """

    basis: Array
    transforms: tuple[Transform, ...] = ()

    @cached_property
    def whitening(self) -> Array:
        return np.linalg.inv(self.basis)

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """The model's point, and the log of the Jacobian."""
        total = pt.zeros(())
        for transform in reversed(self.transforms):
            y, log_jacobian = transform.forward(y)
            total += log_jacobian
        return y, total


def _curvature_explained(draws: WarmupDraws, entries: list[int]) -> Array:
    """How much of the ridge's curve a spline of each entry could account for."""
    x = draws.points.T[entries]
    t = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    curved = np.array([bend := np.sqrt(1 + t * t), t * bend])
    linear = np.column_stack([np.ones(len(draws.z)), draws.z])
    curved -= curved @ linear @ np.linalg.inv(linear.T @ linear) @ linear.T
    explained = curved @ draws.ridge @ np.linalg.cholesky(draws.information)
    return (np.vecdot(explained, explained) / np.vecdot(curved, curved)).sum(axis=0)


def fit_splines(points: Array, gradients: Array, metric: Metric) -> tuple[list[Spline], Metric]:
    """By forward selection, for as long as they help; and the metric in their variables.

    `gradients` are those of the log density at the draws `points`, and `metric` is theirs.
    """
    entries = list(range(points.shape[1]))
    if len(np.unique(points[:, 0])) < 2 * len(entries):
        return [], metric
    draws, chosen = WarmupDraws.of(points, gradients, metric), list[Spline]()
    while entries and len(chosen) < _MOST_SPLINES:
        tried = [
            entries[i] for i in np.argsort(-_curvature_explained(draws, entries))[:_CANDIDATES]
        ]
        found = [Spline.fit(draws, entry) for entry in tried]
        gains = np.nan_to_num([draws.fisher_divergence - new.fisher_divergence for _, new in found])
        if gains.max() < LEAST_GAIN:
            break
        useless = [entry for entry, gain in zip(tried, gains, strict=True) if gain < LEAST_GAIN]
        entries = [entry for entry in entries if entry not in useless]
        spline, new = found[np.argmax(gains)]
        chosen.append(spline)
        gradients = new.gradients @ np.linalg.inv(new.metric.basis)
        draws = WarmupDraws.of(new.points, gradients, estimate(new.points, gradients, new.metric))
    return chosen, draws.metric
