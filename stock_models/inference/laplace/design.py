"""The fixed effects as a function of standard normals, fitted to their marginal density."""

from collections.abc import Iterator

import numpy as np
import pytensor.tensor as pt
from scipy import special
from scipy.interpolate import Akima1DInterpolator

from stock_models.arrays import Array, Integers, Tensor, Values
from stock_models.inference.laplace.marginal import Marginal, Mode
from stock_models.inference.laplace.optimiser import MarginalMinimum, moved
from stock_models.inference.mle.optimiser import whitening
from stock_models.processes.elementary import exp, is_symbolic, library, tanh

_MOST_AXES, _MOST_PROFILES = 8, 20
_LEAST_EFFECT = 0.15  # the change in the log conditional sds, as a norm, that makes an axis
_TIED = 0.8  # a correlation at which two fixed effects act as one
_LINKED = 0.55  # one at which they may lie along a curved ridge
_CURVED = 0.2  # a fixed effect with a larger sd, as a log or a logit, may be far from normal
_DISTANCES = (1, 2, 3, 4.3, 6, 8, 11, 15, 20, 26, 34)  # at which a profile is found, in sds
_LONGEST_UNIT = 0.6  # or in so much of a log or a logit, if that is less
_DROP = 9.0  # it is followed until the log density has fallen so far
_LONGEST_STEP = 2.0  # back towards it, in sds
_SETTLING_STEPS, _SETTLED = 4, 0.5  # and the squared distance in sds at which one more is trusted
SCORES = np.linspace(-3.5, 3.5, 15)  # normal scores at which its quantiles are matched
_SHARPNESS = 6.0  # of the corners between them
_SOLVED = 0.01  # the squared distance from the mode, in sds, that is near enough


def log_sds(mode: Mode) -> Array:
    """Of each random effect, given the later ones."""
    return -np.log(mode.factor.band[0])


class Design:
    """From a `point` of standard normals to the fixed effects.

    The first entries each move one effect through its quantiles, and the later effects along
    their profile, which may be curved. The others act linearly, with widths that follow those
    profiles. So the map is triangular.

    Attributes:
        basis: The map's linear approximation, from a point to the change in the fixed effects.
        profiled: The effects that the first entries move.
        axes: Those entries whose effects the random effects' spread depends on, such as an sd.
        scales: The sds of their `readings`.
    """

    def __init__(self, marginal: Marginal, found: MarginalMinimum) -> None:
        self.marginal, self.found, self.centre = marginal, found, found.mode.x[marginal.fixed]
        root = whitening(found.hessian, 0.25)
        self.sds = np.linalg.norm(root, axis=1)
        correlations = np.abs(root @ root.T) / np.outer(self.sds, self.sds) - np.eye(len(root))
        tied = np.triu(correlations > _TIED)
        alone = root.copy()
        for j, others in enumerate(tied):
            alone[j] -= np.linalg.lstsq(root[others].T, root[j])[0] @ root[others]
        scales = np.linalg.norm(alone, axis=1)
        near = (self._mode(step / 10) for step in (root @ np.linalg.inv(alone) * scales).T)
        usual = log_sds(found.mode)
        effects = np.array([10 * np.linalg.norm(log_sds(x) - usual) if x else 0.0 for x in near])
        axes = [j for j in np.argsort(-effects)[:_MOST_AXES] if effects[j] > _LEAST_EFFECT]
        order = np.argsort(-scales, kind="stable")
        self.curved = order[self.sds[order] > _CURVED]
        curved = [j for j in self.curved if correlations[j].max() > _LINKED]
        chosen = np.isin(order, [*dict.fromkeys([*axes, *curved])][:_MOST_PROFILES])
        self.profiled, order = order[chosen], np.r_[order[chosen], order[~chosen]]
        self.basis = np.linalg.cholesky(root[order] @ root[order].T)[np.argsort(order)]
        self.axes = np.flatnonzero(np.isin(self.profiled, axes))
        self.scales, count = scales[self.profiled[self.axes]], len(self.profiled)

        size, self._curvatures = len(root), self._curvatures_at(found.mode)
        knots = np.reshape(
            [*map(self._quantiles, range(count))], (count, len(SCORES), 2 * size - count)
        )
        slopes = np.diff(knots, axis=1) / np.diff(SCORES)[:, None]
        first = knots[:, :1] - SCORES[0] * slopes[:, :1]
        terms = np.concatenate([first, np.diff(slopes, axis=1, prepend=0)], axis=1)
        self._own = terms[np.arange(count), 1:, np.arange(count)]
        moves, self._log_widths = np.split(terms.reshape(-1, 2 * size - count), [size], axis=1)
        self._map = np.vstack([moves, np.eye(size)[count:]]) @ self.basis.T
        columns = self.basis[:, np.argsort(order)]
        self._following = (columns / columns.diagonal()).T - np.eye(size)
        moved_by = np.r_[self.profiled.repeat(len(SCORES)), order[count:]]
        own = self.profiled[self.axes]
        self._readings = self._map[:, own] * ~tied[own][:, moved_by].T

    def _mode(self, change: Array, near: Mode | None = None) -> Mode | None:
        near = near or self.found.mode
        step = self.centre + change - near.x[self.marginal.fixed]
        return moved(self.marginal, near, self.found.sensitivity, step, _SOLVED)

    def _curvatures_at(self, mode: Mode) -> Array:
        """Along the entries that are not profiled. The joint density's stand in for them."""
        basis = self.basis[:, len(self.profiled) :]
        return np.maximum((self.marginal.sensitivity(mode)[1] @ basis * basis).sum(axis=0), 0.1)

    def _settled(self, i: int, point: Array, mode: Mode) -> tuple[Array, Mode, Array]:
        """With the entries after `i` at their best; and the log widths of those not profiled."""
        widths, count = np.ones(len(point)), len(self.profiled)
        widths[count:] = np.sqrt(self._curvatures / self._curvatures_at(mode))
        for _ in range(_SETTLING_STEPS):
            slope = np.nan_to_num(self.marginal.gradient(mode) @ self.basis * widths)
            slope[: i + 1] = 0
            step = slope * widths / max(1, np.linalg.norm(slope) / _LONGEST_STEP)
            if slope @ slope < _SETTLED:
                return point - step, mode, np.log(widths[count:])
            for share in (1, 0.3, 0.1):
                lower = self._mode(self.basis @ (point - share * step), mode)
                if lower and lower.value < mode.value:
                    point, mode = point - share * step, lower
                    break
            else:
                break
        return point, mode, np.log(widths[count:])

    def _profile(self, i: int, sign: int) -> Iterator[tuple[Array, float]]:
        """Its points in the `basis`, then log widths; and the fall in log density at each."""
        last, widths, drop = np.zeros(len(self.centre)), 0 * self._curvatures, 0.0
        heading, mode = np.eye(len(last))[i], self.found.mode
        unit = min(1, _LONGEST_UNIT / self.basis[self.profiled[i], i])
        for distance in np.multiply(sign * unit, _DISTANCES):
            point = last + (distance - last[i]) * heading
            if (found := self._mode(self.basis @ point, mode)) is None:
                break
            point, mode, widths = self._settled(i, point, found)
            drop = mode.value - self.found.mode.value - widths.sum()
            yield np.r_[point, widths], min(drop, 5 * _DROP)
            if drop > _DROP:
                return
            last, heading = point, (point - last) / (distance - last[i])
            heading[i + 1 :] *= abs(distance) < 5  # further out, a profile has levelled off
        # Where it is lost, the density is taken to fall away.
        yield np.r_[last + 4 * sign * np.eye(len(last))[i], widths], max(drop, 0) + _DROP

    def _quantiles(self, i: int) -> Array:
        """The profile at the `SCORES`."""
        below, above = ([*self._profile(i, sign)] for sign in (-1, 1))
        centre = 0 * below[0][0], 0.0
        points, drops = map(np.array, zip(*below[::-1], centre, *above, strict=True))
        grid = np.linspace(points[0, i], points[-1, i], 1000)
        mass = special.softmax(-Akima1DInterpolator(points[:, i], drops, method="makima")(grid))
        distances = np.interp(special.ndtr(SCORES), mass.cumsum() - mass / 2, grid)
        return Akima1DInterpolator(points[:, i], points, method="makima")(distances)

    def _beyond(self, point: Values) -> Values:
        return _SHARPNESS * (point[: len(self.profiled), None] - SCORES[1:-1])

    def _corners(self, point: Values) -> Values:
        """For each profile 1, its entry, and how far that is past each corner."""
        count, beyond = len(self.profiled), self._beyond(point)
        past = (pt.softplus if is_symbolic(point) else special.softplus)(beyond) / _SHARPNESS
        parts = [np.ones((count, 1)), point[:count, None], past]
        return library(point).concatenate(parts, axis=1).ravel()

    def widened(self, point: Values) -> Values:
        """With the entries that are not profiled times their widths there."""
        if not 0 < (count := len(self.profiled)) < len(self.centre):
            return point
        others = point[count:] * exp(self._corners(point) @ self._log_widths)
        return library(point).concatenate([point[:count], others])

    def _terms(self, point: Values) -> Values:
        if not (count := len(self.profiled)):
            return point
        return library(point).concatenate([self._corners(point), self.widened(point)[count:]])

    def change(self, point: Values) -> Values:
        """The fixed effects less their centre."""
        linear = self._terms(point) @ self._map
        if not len(rest := np.setdiff1d(self.curved, self.profiled)):
            return linear
        return linear + (self.on_own_scale(linear, rest) - linear[rest]) @ self._following[rest]

    def on_own_scale(self, change: Values, effects: Integers) -> Values:
        """That of these effects if they are logits, scaled to a slope of 1 at the centre."""
        usual = np.tanh(self.centre[effects] / 2)
        return (tanh((self.centre + change)[effects] / 2) - usual) * 2 / (1 - usual**2 + 1e-12)

    def readings(self, point: Values) -> Values:
        """The change in each axis's effect, but for what comes from any that it is tied to."""
        return self._terms(point) @ self._readings

    def log_jacobian(self, point: Tensor) -> Tensor:
        """But for a constant."""
        if not len(self.profiled):
            return pt.zeros(())
        turns = self._own[:, 1:] * pt.sigmoid(self._beyond(point))
        log_widths = self._corners(point) @ self._log_widths.sum(axis=1)
        return pt.log(self._own[:, 0] + turns.sum(axis=1)).sum() + log_widths

    def mode_at(self, point: Array) -> Mode | None:
        return self._mode(self.change(point))
