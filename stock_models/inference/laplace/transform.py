"""Coordinates for NUTS in which the random effects follow the fixed ones.

Given the fixed effects, the random effects are nearly normal, with a mean and a banded Cholesky
factor that the Laplace approximation gives. Writing them as that mean plus that factor times
standard normals removes the funnel between a process and its sd (Osmundsen, Kleppe and Liesenfeld
2021). Factoring at every step would be slow, so the mean and the factor are regressions on the
fixed effects, fitted beforehand. The factor stays triangular and its Jacobian exact, so an error
in the regressions can slow the chains but cannot change the posterior.
"""

from collections.abc import Callable
from itertools import chain, product
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.lib.stride_tricks import sliding_window_view

from stock_models.arrays import Array, Integers, Tensor, Values
from stock_models.inference.laplace.design import SCORES, Design, log_sds
from stock_models.inference.laplace.marginal import Marginal, Mode
from stock_models.inference.laplace.optimiser import MarginalMinimum
from stock_models.inference.laplace.substitution import substituted
from stock_models.processes.elementary import library, tanh

_MOST_ENTRIES = 250_000  # coefficients of one regression, which set the cost of a step
_NEGLIGIBLE = 0.1  # a squared error, in sds and summed over the random effects
_POINTS = 2.0  # for each feature
_DRAWS = 8  # of the random effects, on which an error in the factor is measured
_PINNED = 0.2  # what is left of a random effect's sd at the end of an axis that pins it
_PATH = (-3.5, -1.5, 1.5, 3.5)  # the points on each axis


class _Sample(NamedTuple):
    point: Array
    mode: Mode


def _weights(mode: Mode) -> Array:
    """Each effect's regression on the later ones in its band."""
    return -(mode.factor.band[1:] / mode.factor.band[0]).T


def _regression(features: Array, targets: Array, fades: Array, group: Integers) -> Array:
    """Coefficients `c` of `targets[:, row] = fades[:, group[row]] * features @ c[:, row]`.

    The first feature is 1. An error counts in units of the root of its fade.
    """
    ridge = 1e-4 * np.diag(np.arange(features.shape[1]) > 0)
    found = np.empty((features.shape[1], *targets.shape[1:]))
    for i, fade in enumerate(fades.T):
        shares = np.linalg.solve(features.T * fade @ features + ridge, features.T)
        found[:, group == i] = np.tensordot(shares, targets[:, group == i], 1)
    return found


class _Reduced:
    """`features @ coefficients`, through the few mixtures of the features that matter.

    `errors` are the coefficients in units of sds, and `samples` are typical features, led by a 1.
    """

    def __init__(self, samples: Array, coefficients: Array, errors: Array) -> None:
        coefficients, errors = (x.reshape(len(x), -1) for x in (coefficients, errors))
        self._mean = samples.mean(axis=0)
        self._usual = self._mean @ coefficients
        _, spread, axes = np.linalg.svd(samples - self._mean, full_matrices=False)
        kept = spread > 1e-6 * spread.max()
        spread, axes = spread[kept, None] / np.sqrt(len(samples)), axes[kept]
        sizes, mixtures = np.linalg.eigh(spread * axes @ (errors @ errors.T) @ (spread * axes).T)
        rank = min(int((sizes > _NEGLIGIBLE).sum()), _MOST_ENTRIES // coefficients.shape[1])
        mixtures = mixtures[:, len(sizes) - rank :]
        self._into = (axes / spread).T @ mixtures
        self._out = mixtures.T @ (spread * axes) @ coefficients

    def __call__(self, features: Tensor) -> Tensor:
        if not len(self._out):
            return pt.as_tensor(self._usual)
        mixed = pt.concatenate([np.ones(1), (features - self._mean) @ self._into])
        return mixed @ np.vstack([self._usual, self._out])


class StateTransform:
    """From nearly independent standard normals to the point of a density with random effects.

    Where the data allow an observation's sd to be 0, the effects that it observes are *pinned* at
    that end of its axis, and any error in their mean would be many sds. So their regressions are
    of the distance from that limit, and *fade* with the variance.
    """

    def __init__(
        self, marginal: Marginal, found: MarginalMinimum, rng: np.random.Generator
    ) -> None:
        self._marginal, factor, width = marginal, found.mode.factor, marginal.pattern.width
        self._design = design = Design(marginal, found)
        units = marginal.placed(np.eye(len(marginal.held)), marginal.held)
        slopes = marginal.products(found.mode.x, units) if len(units) else units
        self._held = found.mode.x[marginal.held], (slopes * units).sum(axis=1) ** -0.5
        paths = [
            [self._solved(x * unit) for x in _PATH]
            for unit in np.eye(len(design.centre))[design.axes]
        ]
        self._find_pinned(paths)
        interactions = self._interactions(paths)
        samples = [*chain(*paths), *map(self._solved, self._scattered(rng))]
        points, modes = zip(*samples, strict=True)
        features, fades, pairs, limits = (
            np.array([function(point) for point in points])
            for function in (self._features, self._fades, self._pairs, self._limit)
        )
        left = np.array([x.x[marginal.random] for x in modes]) - limits - pairs @ interactions
        means = np.vstack([_regression(features, left, fades, self._group), interactions])
        more = rng.standard_normal((4 * len(means), len(design.centre)))
        typical = np.array([np.r_[self._features(x), self._pairs(x)] for x in (*points, *more)])
        self._means = _Reduced(typical, means, factor.standardise(means))
        logs = np.array([log_sds(mode) for mode in modes])
        logs = _regression(features, logs, fades[:, :1], 0 * self._group)
        self._log_sds = _Reduced(features, logs, 2 * logs)
        self._factor: Callable[[Tensor], Tensor] = lambda _: pt.as_tensor(_weights(found.mode))
        if factor.band.size <= _MOST_ENTRIES:
            weights = _regression(features, np.array([*map(_weights, modes)]), fades, self._group)
            draws = factor.correlate(rng.standard_normal((_DRAWS, marginal.pattern.size)))
            later = sliding_window_view(np.pad(draws[:, 1:], [(0, 0), (0, width)]), width, axis=1)
            errors = np.einsum("fid,kid->fki", weights, later) * factor.band[0] / np.sqrt(_DRAWS)
            self._factor = _Reduced(features, weights, errors)

    def _solved(self, point: Array) -> _Sample:
        """The random effects there, or nearer the centre if they have no mode there."""
        for nearer in (point, 0.75 * point, point / 2):
            if mode := self._design.mode_at(nearer):
                return _Sample(nearer, mode)
        return _Sample(0 * point, self._design.found.mode)

    def _scattered(self, rng: np.random.Generator) -> Array:
        """Random points, half of them out along a profile."""
        size, profiles = len(self._design.centre), len(self._design.profiled)
        points = rng.standard_normal((round(_POINTS * len(self._features(np.zeros(size)))), size))
        for i, point in enumerate(points[:: 2 if profiles else len(points)]):
            point[i % max(profiles, 1)] = rng.uniform(SCORES[0], SCORES[-1])
        return points

    def _linear_response(self, mode: Mode) -> Array:
        """Of the random effects to each fixed effect that is not profiled."""
        response = self._marginal.sensitivity(mode)[0][:, self._marginal.random]
        response[self._design.profiled] = 0
        return response

    def _find_pinned(self, paths: list[list[_Sample]]) -> None:
        """Group the effects by the end that pins them, if any, and note their limit there."""
        design, random = self._design, self._marginal.random
        usual, self._anchor = design.found.mode.factor.sds, design.found.mode.x[random]
        self._group, self._ends = np.zeros(len(usual), dtype=int), np.empty((0, len(paths)))
        self._response = np.zeros((len(design.centre), len(random)))
        for (axis, path), (end, sign) in product(enumerate(paths), [(0, 1), (-1, -1)]):
            point, mode = path[end]
            pinned = (mode.factor.sds < _PINNED * usual) & (self._group == 0)
            if pinned.any():
                self._ends = np.vstack([self._ends, sign * np.eye(len(paths))[axis]])
                self._group[pinned] = len(self._ends)
                self._response[:, pinned] = response = self._linear_response(mode)[:, pinned]
                self._anchor[pinned] = mode.x[random[pinned]] - design.change(point) @ response

    def _interactions(self, paths: list[list[_Sample]]) -> Array:
        """How the mode's response to the other fixed effects changes along each axis."""
        found = np.zeros((len(paths), *self._response.shape))
        for axis, (_, below, above, _) in enumerate(paths):
            if span := self._readings(above.point)[axis] - self._readings(below.point)[axis]:
                change = self._linear_response(above.mode) - self._linear_response(below.mode)
                found[axis] = self._design.basis.T @ change / span
        return found.reshape(-1, len(self._group)) * (self._group == 0)

    def _limit(self, point: Values) -> Values:
        """The mean of a pinned effect at its limit, and of any other at the centre."""
        if not len(self._ends):
            return self._anchor
        return self._anchor + self._design.change(point) @ self._response

    def _fades(self, point: Values) -> Values:
        """1, and for each end that pins some effects, a number that falls with its variance."""
        if not len(self._ends):
            return np.ones(1)
        fades = 1 + tanh(self._ends @ self._design.readings(point))
        return library(point).concatenate([np.ones(1), fades])

    def _readings(self, point: Values) -> Values:
        """In sds, at first. A variance v acts through v / (v + c), a tanh of the log of its sd."""
        scales = self._design.scales
        slopes = np.minimum(scales, 0.25)
        return tanh(self._design.readings(point) * (slopes / scales)) / slopes

    def _pairs(self, point: Values) -> Values:
        """Each axis times each entry of the point."""
        if not len(self._design.axes):
            return np.zeros(0)
        return (self._readings(point)[:, None] * self._design.widened(point)).ravel()

    def _features(self, point: Values) -> Values:
        """1, the point, the axes' powers and products, and each curved effect in other forms."""
        design, parts = self._design, [np.ones(1), self._design.widened(point)]
        if len(design.axes):
            t, (first, second) = self._readings(point), np.tril_indices(len(design.axes), -1)
            parts += [t, t * t / 2, t[first] * t[second], t * t * t / 6]
        if len(curved := design.curved):
            own = design.on_own_scale(design.change(point), curved) / design.sds[curved]
            parts.append(8 * tanh(own / 8))
        if len(others := np.delete(np.arange(len(design.profiled)), design.axes)):
            effects = design.profiled[others]
            parts += [point[others] ** 2 / 2, design.change(point)[effects] / design.sds[effects]]
        return library(point).concatenate(parts)

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """The density's point, and the log of the Jacobian but for a constant."""
        marginal, design = self._marginal, self._design
        shape = marginal.pattern.size, marginal.pattern.width
        point = y[: len(design.centre)]
        features, fades = self._features(point), pt.as_tensor(self._fades(point))[self._group]
        log_sd, split = self._log_sds(features), len(design.centre) + shape[0]
        noise = y[len(design.centre) : split] * pt.exp(log_sd)
        mean = self._means(pt.concatenate([features, self._pairs(point)]))
        random = substituted(noise, fades, self._factor(features).reshape(shape), shape)
        random += self._limit(point) + fades * mean
        held = [self._held[0] + self._held[1] * y[split:]] if len(marginal.held) else []
        whole = pt.concatenate([design.centre + design.change(point), random, *held])
        order = np.argsort(np.r_[marginal.fixed, marginal.random, marginal.held])
        return whole[order], log_sd.sum() + design.log_jacobian(point)
