"""Learns, from earlier draws, variables in which a posterior is nearly a standard normal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.inference.nuts.metric import Metric, estimate
from stock_models.inference.nuts.transforms import (
    LogSum,
    Spline,
    Transform,
    WarmupDraws,
    log_sum_excess,
)

_MOST_TRANSFORMS = 12  # of each kind
_LEAST_GAIN = 0.3  # in Fisher divergence
_CANDIDATES = 3  # fitted at each turn
_RUN_LENGTHS = range(3, 8)


@dataclass(frozen=True)
class Reparameterisation:
    """The sampler moves in ``y``, and the transforms, last first, give the model's point.

    `basis` is that of the metric of ``y``: a matrix, or its diagonal where it has nothing else.
    """

    basis: Array
    transforms: tuple[Transform, ...] = ()

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """The model's point, and the log of the Jacobian."""
        total = pt.zeros(())
        for transform in reversed(self.transforms):
            y, log_jacobian = transform.forward(y)
            total += log_jacobian
        return y, total


def _standardised(points: Array, gradients: Array, guess: Metric, weight: float) -> WarmupDraws:
    metric = estimate(points, gradients, guess, weight)
    return WarmupDraws(metric, metric.standardised(points), gradients @ metric.basis)


def _curvature_explained(draws: WarmupDraws, places: Sequence[int | slice]) -> Array:
    """How much of the ridge's curve a transform at each index, or run, could account for."""
    points, parts = draws.points, []
    for place in places:
        x = points[:, place]
        if isinstance(place, slice):
            parts.append(log_sum_excess(x))
        else:
            t = (x - x.mean()) / x.std()
            parts += [np.hypot(t, 1), t * np.hypot(t, 1)]
    linear = np.linalg.qr(np.column_stack([np.ones(len(points)), draws.z]))[0]
    curved = np.column_stack(parts)
    curved -= linear @ (linear.T @ curved)
    ridge = draws.ridge @ np.linalg.cholesky(draws.information)
    return (((curved / curved.std(axis=0)).T @ ridge) ** 2).reshape(len(places), -1).sum(axis=1)


def _runs(means: Array, vectors: Sequence[range]) -> list[slice]:
    """Those with a peak inside them and none higher beside them.

    A strong cohort may give way to the neighbours on either side, too rarely for a warm-up to see.
    """
    return [
        slice(i, i + n)
        for vector in vectors
        for n in _RUN_LENGTHS
        for i in vector[: 1 - n]
        if means[i + 1 : i + n - 1].max()
        == means[max(i - 1, vector.start) : min(i + n + 1, vector.stop)].max()
    ]


def _select(
    draws: WarmupDraws, kind: type[Spline | LogSum], places: list[Any]
) -> tuple[list[Transform], WarmupDraws]:
    """Forward selection of transforms of one kind, for as long as they help."""
    chosen: list[Transform] = []
    while places and len(chosen) < _MOST_TRANSFORMS:
        tried = [places[i] for i in np.argsort(-_curvature_explained(draws, places))[:_CANDIDATES]]
        found = [kind.fit(draws, place) for place in tried]
        gains = np.nan_to_num([draws.fisher_divergence - new.fisher_divergence for _, new in found])
        if gains.max() < _LEAST_GAIN:
            break
        useless = [place for place, gain in zip(tried, gains, strict=True) if gain < _LEAST_GAIN]
        places = [place for place in places if place not in useless]
        transform, new = found[np.argmax(gains)]
        chosen.append(transform)
        gradients = np.linalg.solve(new.metric.basis.T, new.gradients.T).T
        draws = _standardised(new.points, gradients, new.metric, weight=5)
    return chosen, draws


def reparameterise(
    points: Array, gradients: Array, guess: Metric, vectors: Sequence[range]
) -> tuple[Reparameterisation, Array]:
    """From draws and the log density's gradients at them: a reparameterisation, and their ``y``.

    `vectors` says where the entries are in an order, such as by year.
    """
    draws, size = _standardised(points, gradients, guess, weight=20), points.shape[1]
    transforms: list[Transform] = []
    if len(np.unique(points[:, 0])) >= max(200, 2 * size):
        sums, draws = _select(draws, LogSum, _runs(points.mean(axis=0), vectors))
        splines, draws = _select(draws, Spline, list(range(size)))
        transforms = sums + splines
    return Reparameterisation(draws.metric.basis, tuple(transforms)), draws.points
