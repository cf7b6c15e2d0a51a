"""Coordinates for NUTS in which the random effects follow the fixed ones.

Given the fixed effects, the random effects are nearly normal, with a mean and a banded Cholesky
factor that the Laplace approximation gives. Writing them as that mean plus that factor times
standard normals removes the funnel between a process and its sd (Osmundsen, Kleppe and Liesenfeld
2021). Factoring at every step would be slow, so the mean and the factor are regressions on the
fixed effects, fitted beforehand. The factor stays triangular and its Jacobian exact, so an error
in the regressions can slow the chains but cannot change the posterior.
"""

from collections.abc import Iterable

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor, Values
from stock_models.inference.laplace.banded import Cholesky
from stock_models.inference.laplace.design import Design, log_sds
from stock_models.inference.laplace.marginal import Marginal, Mode
from stock_models.inference.laplace.optimiser import MarginalMinimum
from stock_models.processes.elementary import library, tanh

# The most coefficients of the factor and of the mean's interactions, which set the cost of a step.
_MOST_ENTRIES, _MOST_INTERACTIONS = 300_000, 130_000
_RANK = 10  # to which the log sds' coefficients are cut, for the same reason
_POINTS = 2.5  # for each feature
_CURVED = 0.2  # a fixed effect with a larger sd acts nonlinearly
_PINNED = 0.2  # what is left of a random effect's sd at the end of an axis that pins it


def _conditionals(mode: Mode) -> Cholesky:
    """A copy of the factor, so that what is worked out from it is not kept with the mode."""
    return Cholesky(mode.factor.pattern, mode.factor.band)


def _weights(mode: Mode) -> Array:
    """Each effect's weights on the other noise in its block, and on the next block's effects."""
    regression, spread = _conditionals(mode).conditionals
    own = spread / spread.diagonal(0, 1, 2)[:, None] - np.eye(spread.shape[1])
    return np.concatenate([own, regression], axis=2).reshape(-1, 2 * spread.shape[1])


def _marginal_sds(mode: Mode) -> Array:
    return np.sqrt(_conditionals(mode).inverse_blocks().diagonal(0, 1, 2).ravel())


def _regression(features: Array, targets: Iterable[Array], fades: Array, group: Array) -> Array:
    """Coefficients `c` of `target[row] = fades[group[row]] * features @ c[:, row]`.

    The first feature is 1. An error counts in units of the root of its fade. The targets are taken
    one at a time, as all of them together could fill the memory.
    """
    ridge, total = 1e-4 * np.diag(np.arange(features.shape[1]) > 0), 0.0
    shares = [np.linalg.solve(features.T * fade @ features + ridge, features.T) for fade in fades.T]
    for share, target in zip(np.transpose(shares), targets, strict=True):
        total += share[:, group[: len(target)], None] * target.reshape(len(target), -1)
    return np.reshape(total, (features.shape[1], -1))


class StateTransform:
    """From nearly independent standard normals to the point of a density with random effects.

    Where the data allow an observation's sd to be 0, the effects that it observes are *pinned* at
    that end of its axis, and any error in their mean would be many sds. So their regressions are
    of the distance from that limit, and *fade* with the variance.
    """

    def __init__(
        self, marginal: Marginal, found: MarginalMinimum, rng: np.random.Generator
    ) -> None:
        self._marginal, pattern = marginal, marginal.pattern
        self._design = design = Design(marginal, found)
        self._curved = np.flatnonzero(design.sds > _CURVED)
        # A variance v acts through v / (v + c), which is a tanh of the log of its sd.
        self._slopes = np.minimum(design.scales, 0.25)
        units = marginal.placed(np.eye(len(marginal.held)), marginal.held)
        curvatures = (
            (marginal.products(found.mode.x, units) * units).sum(axis=1)
            if len(units)
            else np.ones(0)
        )
        self._held = found.mode.x[marginal.held], curvatures**-0.5  # which are only rescaled
        self._find_pinned()
        self._measure_interactions()
        count = round(_POINTS * len(self._features(np.zeros(len(design.centre)))))
        points, modes = zip(*design.samples(count, rng), strict=True)
        features = np.array([self._features(point) for point in points])
        fades = np.array([self._fades(point) for point in points])
        left = (
            mode.x[marginal.random] - self._known_mean(point, row)
            for point, row, mode in zip(points, features, modes, strict=True)
        )
        self._means = _regression(features, left, fades, self._group)
        whole = _regression(features, map(log_sds, modes), fades[:, :1], 0 * self._group)
        leading = np.linalg.svd(features @ whole, full_matrices=False)[2][:_RANK]
        self._log_sds = whole @ leading.T, leading
        room = _MOST_ENTRIES // (2 * pattern.blocks * pattern.block**2)
        count = min(1 + 2 * len(design.axes) + min(len(design.axes) - 1, 3), room)
        self._factor = _weights(found.mode).reshape(1, -1)
        if count > 1:
            self._factor = _regression(
                features[:, :count], map(_weights, modes), fades, self._group
            )

    def _find_pinned(self) -> None:
        """Group the effects by the end that pins them, if any, and note their limit there."""
        design, marginal, size = self._design, self._marginal, len(self._marginal.random)
        usual, random = _marginal_sds(design.found.mode), marginal.random
        self._group, self._ends = np.zeros(len(usual), dtype=int), np.empty((0, len(design.centre)))
        self._anchor = design.found.mode.x[random]
        self._response = np.zeros((len(design.centre), size))
        for axis, side in np.ndindex(len(design.axes), 2):
            for point, mode in design.paths[axis][side][-1:]:
                pinned = (_marginal_sds(mode) < _PINNED * usual) & (self._group == 0)
                if pinned.any():
                    reading = (1 - 2 * side) * design.scales[axis] * design.axes[axis]
                    self._ends, own = np.vstack([self._ends, reading]), pinned[:size]
                    self._group[pinned] = len(self._ends)
                    response = marginal.sensitivity(mode)[0][:, random[own]]
                    response[design.chosen] = 0
                    self._response[:, own] = design.basis.T @ response
                    self._anchor[own] = mode.x[random[own]] - point @ self._response[:, own]

    def _measure_interactions(self) -> None:
        """How the mode's response to the other fixed effects changes along the leading axes."""
        design, marginal = self._design, self._marginal
        count = min(len(design.axes), _MOST_INTERACTIONS // max(self._response.size, 1))
        self._interactions = np.zeros((count, *self._response.shape))
        for axis, (below, above) in enumerate(design.paths[:count]):
            if below and above:
                low, high = (marginal.sensitivity(path[0].mode)[0] for path in (below, above))
                ends = [self._features(path[0].point)[1 + axis] for path in (below, above)]
                change = (high - low)[:, marginal.random] / (ends[1] - ends[0])
                change[design.chosen] = 0
                self._interactions[axis] = design.basis.T @ change
        self._interactions *= self._group[: len(marginal.random)] == 0

    def _known_mean(self, point: Values, features: Values) -> Values:
        """The part of the mean that is measured directly, and not by regression."""
        mean, (count, _, size) = self._anchor, self._interactions.shape
        if len(self._ends):
            mean = mean + point @ self._response
        if count:
            pairs = (features[1 : 1 + count, None] * point).ravel()
            mean = mean + pairs @ self._interactions.reshape(-1, size)
        return mean

    def _fades(self, point: Values) -> Values:
        """1, and for each end that pins some effects, a number that falls with its variance."""
        if not len(self._ends):
            return np.ones(1)
        return library(point).concatenate([np.ones(1), 1 + tanh(self._ends @ point)])

    def _features(self, point: Values) -> Values:
        """1, the axes' powers and products, and each fixed effect as it is and on its own scale."""
        design, parts = self._design, [np.ones(1)]
        if len(design.axes):
            t = tanh(design.axes @ point * self._slopes) / self._slopes
            first, second = np.tril_indices(len(design.axes), -1)
            parts += [t, t * t / 2, t[first] * t[second], t * t * t / 6]
        parts.append(point)
        if len(self._curved):  # a bounded parameter is sampled as a logit
            centre, sds = design.centre[self._curved], design.sds[self._curved]
            share = (1 + np.tanh(centre / 2)) / 2
            bounded = (1 + tanh((centre + design.basis[self._curved] @ point) / 2)) / 2
            parts.append(8 * tanh((bounded - share) / (8 * share * (1 - share) * sds + 1e-12)))
        return library(point).concatenate(parts)

    def forward(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """The density's point, and the log of the Jacobian but for a constant."""
        marginal, design, pattern = self._marginal, self._design, self._marginal.pattern
        shape, count = (pattern.blocks, pattern.block), len(self._factor)
        point, log_stretch = design.stretched(y[: len(design.centre)])
        features, fades = self._features(point), pt.as_tensor(self._fades(point))[self._group]
        log_sd = features @ self._log_sds[0] @ self._log_sds[1]
        padding = np.zeros(len(self._group) - pattern.size)
        split = len(design.centre) + pattern.size
        noise = y[len(design.centre) : split] * pt.exp(log_sd)
        noise = pt.concatenate([noise, padding]).reshape(shape)
        weights = features[:count] @ self._factor if count > 1 else pt.as_tensor(self._factor[0])
        weights, by_block = weights.reshape((*shape, 2 * pattern.block)), fades.reshape(shape)
        blocks = [np.zeros(pattern.block)]
        for k in range(pattern.blocks - 1, -1, -1):
            others = weights[k] @ pt.concatenate([noise[k], blocks[-1]])
            blocks.append(noise[k] + by_block[k] * others)
        mean = self._known_mean(point, features) + fades[: pattern.size] * (features @ self._means)
        random = mean + pt.concatenate(blocks[::-1])[: pattern.size]
        held = [self._held[0] + self._held[1] * y[split:]] if len(marginal.held) else []
        whole = pt.concatenate([design.centre + design.basis @ point, random, *held])
        order = np.argsort(np.r_[marginal.fixed, marginal.random, marginal.held])
        return whole[order], log_sd.sum() + log_stretch
