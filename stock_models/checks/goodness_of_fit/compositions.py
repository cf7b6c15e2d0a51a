"""Statistics of compositions: mean length or age, and residuals by bin."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from stock_models.checks.goodness_of_fit.predictions import whole_sizes
from stock_models.observations.likelihoods import Proportions


def effective_sizes(data: Proportions) -> np.ndarray:
    """The multinomial size with the likelihood's variance."""
    if data.concentration is None:
        return data.size
    return data.size * (1 + data.concentration) / (data.size + data.concentration)


@dataclass(frozen=True)
class Means:
    """Mean length or age. The ages of one year that are conditional on length make one mean.

    Attributes:
        centres: Of the columns: ages, or the midpoints of length bins.
        pooling: Each mean's weight on each sample.
    """

    years: list[int]
    centres: np.ndarray
    pooling: np.ndarray

    @classmethod
    def of(cls, data: Proportions) -> "Means":
        edges = np.array([edge for _, edge in data.columns])
        bins = np.unique(edges)
        if data.kind == "lengths" and len(bins) > 1:
            widths = np.diff(bins, append=2 * bins[-1] - bins[-2])
            edges = edges + widths[np.searchsorted(bins, edges)] / 2
        keys = [(r.year, -1 if r.lengths else i) for i, r in enumerate(data.rows)]
        groups, member = np.unique(keys, axis=0, return_inverse=True)
        pooling = np.equal.outer(np.arange(len(groups)), member.ravel()) * data.size
        return cls(groups[:, 0].tolist(), edges, pooling / pooling.sum(axis=1, keepdims=True))

    def __call__(self, proportions: np.ndarray) -> np.ndarray:
        return proportions @ self.centres @ self.pooling.T

    def sd(self, data: Proportions) -> np.ndarray:
        """The standard error of each mean, were the model right."""
        variance = data.expected @ self.centres**2 - (data.expected @ self.centres) ** 2
        return np.sqrt(np.maximum(variance, 1e-12) / effective_sizes(data) @ self.pooling.T**2)

    def residuals(self, data: Proportions) -> np.ndarray:
        return (self(data.observed) - self(data.expected)) / self.sd(data)


def pearson(data: Proportions, observed: np.ndarray) -> np.ndarray:
    variance = data.expected * (1 - data.expected) / effective_sizes(data)[..., None]
    return (observed - data.expected) / np.sqrt(variance + 1e-100)


def whole_counts(data: Proportions, constant: float, rng: np.random.Generator) -> np.ndarray:
    """The counts before `constant` was added, rounded at random so that they keep their total."""
    padding = constant * data.mask
    shares = np.maximum(data.observed * (1 + padding.sum(axis=1, keepdims=True)) - padding, 0)
    running = np.round(shares.cumsum(axis=1) * whole_sizes(data)[:, None], 6)
    return np.diff(np.floor(running + rng.random((len(running), 1))), axis=1, prepend=0)


def one_step_ahead(data: Proportions, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Randomised quantile residuals of each bin given those before it (Trijoulet et al. 2023).

    They are independent and standard normal under the model. A sample's last bin has none.
    """

    def onwards(x: np.ndarray) -> np.ndarray:
        return x[:, ::-1].cumsum(axis=1)[:, ::-1]

    defined = data.mask & (onwards(data.mask) > 1)
    count, left = counts[defined], onwards(counts)[defined]
    own = data.expected[defined] + 1e-100
    rest = np.roll(onwards(data.expected), -1, axis=1)[defined] + 1e-100
    if data.concentration is None:
        law = stats.binom(left, own / (own + rest))
    else:
        scale = data.concentration[np.nonzero(defined)[0]]
        law = stats.betabinom(left.astype(int), scale * own, scale * rest)
    place = law.cdf(count - 1) + rng.random(len(count)) * law.pmf(count)
    found = np.full(counts.shape, np.nan)
    found[defined] = special.ndtri(np.clip(place, 1e-15, 1 - 1e-15))
    return found
