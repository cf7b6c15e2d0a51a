"""Points that cover the marginal density of the fixed effects, and the random effects at each."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.inference.laplace.marginal import Marginal, Mode
from stock_models.inference.laplace.optimiser import MarginalMinimum, moved
from stock_models.inference.mle.optimiser import whitening

_MOST_AXES = 8
_LEAST_EFFECT = 0.15  # the change in the log conditional sds, as a norm, that makes an axis
_TIED = 0.8  # a correlation at which two fixed effects act as one
_DROP = 8.0  # an axis is followed until the log density has fallen so far: 4 sds, if it is normal
_DISTANCES = (1.5, 3, 4, 5.5, 7.5, 10, 14, 19, 25, 32)  # at which it is tried, in sds
_SOLVED = 0.01  # the squared distance from the mode, in sds, that is near enough
_LINEAR = 3.0  # in sds: beyond this the other fixed effects no longer follow an axis


class Sample(NamedTuple):
    point: Array
    mode: Mode


def log_sds(mode: Mode) -> Array:
    """Of each random effect, given the later ones."""
    return -np.log(mode.factor.band[0])


class Design:
    """A point is the fixed effects, in units in which their normal approximation is standard.

    An axis is a fixed effect that the random effects' spread depends on, such as the log of a
    process's sd, less its regression on any later effect that it is tied to.

    Attributes:
        centre, basis: The fixed effects are `centre + basis @ point`.
        chosen: The fixed effect behind each axis.
        axes: Rows that read the axes from a point, in sds.
        scales: Those sds, in the units of the fixed effects.
        paths: For each axis, the samples out to its lower and to its upper end.
    """

    def __init__(self, marginal: Marginal, found: MarginalMinimum) -> None:
        self.marginal, self.found = marginal, found
        self.centre, self.basis = found.mode.x[marginal.fixed], whitening(found.hessian, 0.25)
        self.sds = np.linalg.norm(self.basis, axis=1)
        readings, units = self.basis.copy(), self.basis / self.sds[:, None]
        for j, row in enumerate(self.basis):
            tied = self.basis[j + 1 :][np.abs(units[j + 1 :] @ units[j]) > _TIED]
            readings[j] -= np.linalg.lstsq(tied.T, row)[0] @ tied
        scales = np.linalg.norm(readings, axis=1)
        readings /= scales[:, None]
        alone = np.linalg.inv(readings).T  # each moves its own reading by 1, and no other
        near, base = (self.mode_at(step / 10) for step in alone), log_sds(found.mode)
        effects = np.array([10 * np.linalg.norm(log_sds(x) - base) if x else 0.0 for x in near])
        self.chosen = [j for j in np.argsort(-effects)[:_MOST_AXES] if effects[j] > _LEAST_EFFECT]
        self.axes, self._alone = readings[self.chosen], alone[self.chosen]
        self.scales, self._reach = scales[self.chosen], np.zeros((len(self.chosen), 2))
        self.paths = [
            [list(self._follow(i, side)) for side in (0, 1)] for i in range(len(self.axes))
        ]

    def mode_at(self, point: Array) -> Mode | None:
        return moved(
            self.marginal, self.found.mode, self.found.sensitivity, self.basis @ point, _SOLVED
        )

    def _along(self, axis: int, distance: float) -> Array:
        together = np.clip(distance, -_LINEAR, _LINEAR)
        return together * self.axes[axis] + (distance - together) * self._alone[axis]

    def _follow(self, axis: int, side: int) -> Iterator[Sample]:
        drop = 0.0
        for distance in np.multiply(_DISTANCES, 2 * side - 1):
            if drop > _DROP or (mode := self.mode_at(point := self._along(axis, distance))) is None:
                return
            yield Sample(point, mode)
            before, drop = drop, mode.value - self.found.mode.value
            share = min((_DROP - before) / max(drop - before, 1e-9), 1)
            self._reach[axis, side] += share * (distance - self._reach[axis, side])

    def samples(self, count: int, rng: np.random.Generator) -> Iterator[Sample]:
        """The centre, the paths, and `count` random points, half of them out along an axis."""
        yield Sample(np.zeros(len(self.centre)), self.found.mode)
        yield from (sample for sides in self.paths for path in sides for sample in path)
        for i, point in enumerate(rng.standard_normal((count, len(self.centre)))):
            if i % 2 and len(self.axes):
                axis = i // 2 % len(self.axes)
                point -= point @ self.axes[axis] * self.axes[axis]
                point += self._along(axis, rng.uniform(*self._reach[axis]))
            for shrunk in (point, point / 2):
                if mode := self.mode_at(shrunk):
                    yield Sample(shrunk, mode)
                    break

    def stretched(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """A point whose tails reach as far as the density's, and the log of the Jacobian."""
        if not len(self.axes):
            return y, pt.zeros(())
        sides, normal = np.array([-1.0, 1.0]), np.sqrt(2 * _DROP)
        gain = np.maximum(np.abs(self._reach) - normal, 0) / (normal - 1) ** 2
        beyond = 2 * ((self.axes @ y)[:, None] * sides - 1)
        hinge = pt.softplus(beyond) / 2
        slope = 1 + (2 * gain * hinge * pt.sigmoid(beyond)).sum(axis=1)
        return y + (gain * sides * hinge**2).sum(axis=1) @ self._alone, pt.log(slope).sum()
