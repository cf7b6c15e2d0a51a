"""Learns, from earlier draws, coordinates in which a posterior is nearly a round normal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array
from stock_models.inference.nuts.bends import Cloud, Curve, Pool, unevenness
from stock_models.inference.nuts.shapes import Shape, balanced

_MOST_BENDS = 12  # of each kind
_LEAST_GAIN = 0.3  # in Fisher divergence
_TRIED = 3  # of the most promising bends, each time
_RUN_LENGTHS = range(3, 8)


@dataclass(frozen=True)
class Chart:
    """The sampler moves in the `z` of `shape`, and the bends then give the model's point."""

    shape: Shape
    bends: tuple[Curve | Pool, ...] = ()

    def forward(self, y: Any) -> tuple[Any, Any]:
        """The model's point for one of the shape's, and the log of the Jacobian."""
        total = pt.zeros(())
        for bend in reversed(self.bends):
            y, log_jacobian = bend.forward(y)
            total += log_jacobian
        return y, total


def _rounded(cloud: Cloud, weight: float = 5.0) -> Cloud:
    points, slopes = cloud.points, np.linalg.solve(cloud.shape.basis.T, cloud.slopes.T).T
    shape = balanced(points, slopes, cloud.shape, weight)
    return Cloud(shape, shape.standardised(points), slopes @ shape.basis)


def _promise(cloud: Cloud, places: Sequence[Any]) -> Array:
    """How much of the ridge's wandering goes with a bend at each place: an index or a run."""
    points, parts = cloud.points, []
    for place in places:
        x = points[:, place]
        if isinstance(place, slice):
            parts.append(unevenness(x))
        else:
            t = (x - x.mean()) / x.std()
            parts += [np.hypot(t, 1), t * np.hypot(t, 1)]
    lines = np.linalg.qr(np.column_stack([np.ones(len(points)), cloud.z]))[0]
    curved = np.column_stack(parts)
    curved -= lines @ (lines.T @ curved)
    explained = (curved / curved.std(axis=0)).T @ cloud.crest @ np.linalg.cholesky(cloud.steepness)
    return (explained**2).reshape(len(places), -1).sum(axis=1)


def _runs(level: Array, vectors: Sequence[range]) -> list[slice]:
    """Those with a peak inside them and none higher beside them.

    A strong cohort may give way to the neighbours on either side, too rarely for a warm-up to see.
    """
    return [
        slice(i, i + n)
        for vector in vectors
        for n in _RUN_LENGTHS
        for i in vector[: 1 - n]
        if level[i + 1 : i + n - 1].max()
        == level[max(i - 1, vector.start) : min(i + n + 1, vector.stop)].max()
    ]


def _take_out(cloud: Cloud, kind: Any, places: list[Any]) -> tuple[list[Any], Cloud]:
    """Bends of one kind, the most useful first, for as long as they help."""
    bends: list[Any] = []
    while places and len(bends) < _MOST_BENDS:
        tried = [places[i] for i in np.argsort(-_promise(cloud, places))[:_TRIED]]
        found = [kind.fit(cloud, place) for place in tried]
        gains = np.nan_to_num([cloud.misfit - after.misfit for _, after in found])
        if gains.max() < _LEAST_GAIN:
            break
        useless = [place for place, gain in zip(tried, gains, strict=True) if gain < _LEAST_GAIN]
        places = [place for place in places if place not in useless]
        bend, after = found[np.argmax(gains)]
        bends.append(bend)
        cloud = _rounded(after)
    return bends, cloud


def straighten(
    points: Array, slopes: Array, before: Shape, vectors: Sequence[range]
) -> tuple[Chart, Array]:
    """A chart from draws and the log density's gradients at them, and the draws' `y` on it.

    `vectors` says where the entries are in an order, such as by year.
    """
    cloud = _rounded(Cloud(before, before.standardised(points), slopes @ before.basis), weight=20)
    bends, size = [], points.shape[1]
    if len(np.unique(points[:, 0])) >= max(200, 2 * size):
        runs = _runs(points.mean(axis=0), vectors)
        pools, cloud = _take_out(cloud, Pool, runs)
        curves, cloud = _take_out(cloud, Curve, list(range(size)))
        bends = pools + curves
    return Chart(cloud.shape.aligned(), tuple(bends)), cloud.points
