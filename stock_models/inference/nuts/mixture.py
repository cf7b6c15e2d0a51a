"""A mixture of normal distributions in a few dimensions, fitted to draws."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stock_models.arrays import Array

_COMPONENTS, _ITERATIONS, _MOST_ROWS = 12, 12, 800
_PRIOR_ROWS = 2  # of the pooled covariance, in each component's
_WIDENING, _BROAD_WIDENING, _BROAD_WEIGHT = 1.1, 1.5, 0.05


@dataclass(frozen=True)
class Mixture:
    """Component ``c`` is the ``x`` for which ``whitenings[c] @ (x - means[c])`` is standard normal.

    The first is broad, and covers all the others.
    """

    weights: Array
    means: Array
    whitenings: Array

    @classmethod
    def of(cls, weights: Array, means: Array, covariances: Array) -> Self:
        whitenings = np.linalg.inv(np.linalg.cholesky(covariances))
        return cls(weights / weights.sum(), means, whitenings)

    def _parts(self, rows: Array) -> tuple[Array, Array, Array]:
        """Each row's log density, less a constant; and by component its share and its ``z``."""
        z = (rows - self.means[:, None]) @ self.whitenings.mT
        logs = self._log_peaks[:, None] - np.vecdot(z, z) / 2
        terms = np.exp(logs - (top := logs.max(axis=0)))
        return top + np.log(total := terms.sum(axis=0)), terms / total, z

    def terms(self, rows: Array) -> tuple[Array, Array]:
        """That log density, and the terms of a function that is linear within each component."""
        log_density, shares, z = self._parts(rows)
        by_component = (shares[..., None] * z).transpose(1, 0, 2).reshape(len(rows), -1)
        return log_density, np.concatenate([z[0], shares.T, by_component], axis=1)

    @cached_property
    def _log_peaks(self) -> Array:
        return np.log(self.weights) + np.log(self.whitenings.diagonal(0, 1, 2)).sum(axis=1)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chosen = rng.choice(len(self.weights), count, p=self.weights)
        z = rng.standard_normal((count, self.means.shape[1], 1))
        return self.means[chosen] + (np.linalg.inv(self.whitenings)[chosen] @ z)[..., 0]

    @classmethod
    def fit(cls, rows: Array, rng: np.random.Generator) -> Self:
        """By expectation and maximisation, from k-means++. Outlying rows get extra weight."""
        whole = np.atleast_2d(np.cov(rows.T)) + 1e-9 * np.diag(rows.var(axis=0))
        broad = np.ones(1), rows.mean(axis=0)[None], whole[None]
        z = cls.of(*broad)._parts(rows)[2][0]
        kept = np.argsort(rng.exponential(size=len(z)) / (1 + np.vecdot(z, z)))[:_MOST_ROWS]
        rows, z = rows[kept], z[kept]
        distances = [((z - z[0]) ** 2).sum(axis=1)]
        for _ in range(_COMPONENTS - 1):
            nearest = np.min(distances, axis=0) + 1e-12
            distances.append(((z - rng.choice(z, p=nearest / nearest.sum())) ** 2).sum(axis=1))
        shares: Array = np.eye(_COMPONENTS)[:, np.argmin(distances, axis=0)]
        for _ in range(_ITERATIONS):
            counts = shares.sum(axis=1) + 1e-9
            means = shares @ rows / counts[:, None]
            centred = rows - means[:, None]
            sums = (shares[..., None] * centred).mT @ centred
            pooled = sums.sum(axis=0) / len(rows) + 1e-6 * whole
            covariances = (sums + _PRIOR_ROWS * pooled) / (counts + _PRIOR_ROWS)[:, None, None]
            shares = cls.of(counts, means, covariances)._parts(rows)[1]
        return cls.of(
            np.r_[_BROAD_WEIGHT, counts / len(rows)],
            np.r_[broad[1], means],
            np.r_[broad[2] * _BROAD_WIDENING**2, covariances * _WIDENING**2],
        )
