"""The errors of compositions: the multinomial and the Dirichlet-multinomial."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
from scipy import special

from stock_models.arrays import Array, Tensor
from stock_models.observations.observed import Observed, Summary
from stock_models.processes.bins import midpoints

_TINY = 1e-100  # keeps the columns that a sample lacks out of its likelihood


def arrangements(counts: Tensor, size: Tensor) -> Tensor:
    """``log n! - sum(log x!)``."""
    return pt.gammaln(size + 1) - pt.gammaln(counts + 1).sum(axis=-1)


def multinomial(observed: Tensor, expected: Tensor, size: Tensor) -> Tensor:
    """``log n! - sum(log x!) + sum(x log p)``, for counts ``x = size * observed``.

    The counts need not be whole. Bins are on the last axis.
    """
    counts = size[..., None] * observed
    return arrangements(counts, size) + (counts * pt.log(expected + _TINY)).sum(axis=-1)


def dirichlet_multinomial(
    observed: Tensor, expected: Tensor, size: Tensor, concentration: Tensor
) -> Tensor:
    """``log n! - sum(log x!) + log G(c) / G(n + c) + sum(log G(x + c p) / G(c p))``.

    `G` is the gamma function and `c` the `concentration` (Thorson et al. 2017).
    """
    counts, alpha = size[..., None] * observed, concentration[..., None] * expected + _TINY
    by_bin = (pt.gammaln(counts + alpha) - pt.gammaln(alpha)).sum(axis=-1)
    total = pt.gammaln(concentration) - pt.gammaln(size + concentration)
    return arrangements(counts, size) + total + by_bin


def padded(shares: Any, added: Array) -> Any:
    """``(shares + added) / (1 + sum(added))``: SS3's guard against empty bins."""
    return (shares + added) / (1 + added.sum(axis=-1, keepdims=True))


@dataclass(frozen=True)
class Proportions(Observed):
    """Multinomial compositions, samples by columns.

    Attributes:
        columns: The sex (`unsexed` where no sample tells the sexes apart) and the lower edge of
            each. An unsexed sample among sexed ones fills the females' columns.
        mask: Which columns each sample has. The others are 0.
        size: The weighted sample sizes.
        constant: What was added to each share, observed and expected.
        observed_total: What a sample's observed shares sum to in the likelihood. It is below 1
            where SS3 also adds the constant to the bins of a sex that the sample lacks.
    """

    columns: Sequence[tuple[str, float]]
    mask: np.ndarray
    size: Array
    constant: float = 0.0
    from_perfect_fit: bool = True
    observed_total: Array | float = 1.0

    signature = "(b),()->(b)"

    @property
    def parameters(self) -> tuple[Any, ...]:
        expected, *others = super().parameters
        return expected, self.size, *others

    @property
    def column_labels(self) -> list[Any]:
        return [edge if sex == "unsexed" else f"{sex} {edge:g}" for sex, edge in self.columns]

    @property
    def centres(self) -> Array:
        """What `summary` takes the mean of: each column's age, or the midpoint of its sizes."""
        edges = np.array([edge for _, edge in self.columns])
        if self.component == "age" or len(bins := np.unique(edges)) < 2:
            return edges
        return midpoints(bins)[np.searchsorted(bins, edges)]

    @property
    def statistic(self) -> str:
        return f"mean {self.component}"

    def pooling_keys(self) -> list[tuple[int, ...]]:
        """Equal in samples that make one mean, as those conditional on length do. `times` lead."""
        return [(*time, -1 if self.rows[i].lengths else i) for i, time in enumerate(self.times)]

    @property
    def whole_sizes(self) -> np.ndarray:
        """The number of fish in a sample that is drawn."""
        return np.maximum(np.round(self.size), 1).astype(int)

    @property
    def effective_sizes(self) -> Array:
        """The multinomial sizes that have this likelihood's variance."""
        return self.size

    def filled(self, shares: Tensor) -> Tensor:
        """Without most of the columns that a sample lacks, which are half of all in ages by sex."""
        widest = self.mask.sum(axis=1).max()
        if widest == self.mask.shape[1]:
            return shares
        kept = np.argsort(~self.mask, axis=1, kind="stable")[:, :widest]
        return shares[..., np.arange(len(kept))[:, None], kept]

    def log_density(self, value: Tensor, /, *parameters: Tensor) -> Tensor:
        expected, size = parameters
        return multinomial(self.filled(value * self.observed_total), self.filled(expected), size)

    def ss3_constant(self, log_sd_terms: bool) -> Tensor | float:
        """The log density of a perfect fit, so that the penalty is ``n sum(o log(o / e))``."""
        if not self.from_perfect_fit:
            return 0.0
        return Proportions.log_density(
            self, self.observed, self.observed * self.observed_total, self.size
        )

    def pymc_draw(self, *parameters: Tensor, size: Tensor) -> Tensor:
        import pymc as pm

        expected, count = parameters
        whole = pt.maximum(pt.round(count), 1)
        return pm.Multinomial.dist(whole, expected, size=size) / whole[..., None]

    def _sampled_shares(self, rng: np.random.Generator) -> Array:
        return self.expected

    def draw(self, rng: np.random.Generator) -> Array:
        shares, size = self._sampled_shares(rng), self.whole_sizes
        return rng.multinomial(size, shares / shares.sum(axis=-1, keepdims=True)) / size[:, None]

    def as_fitted(self, drawn: Array) -> Array:
        return padded(drawn, self.constant * self.mask)

    def rows_with(self, drawn: Array) -> list[Any]:
        counts = np.round(drawn * self.whole_sizes[:, None])
        parts = zip(self.rows, counts, self.mask, strict=True)
        return [row.replace(values=values[own].tolist()) for row, values, own in parts]

    def summary(self, drawn: Array | None = None) -> Summary:
        """Mean length or age. A draw has a whole number of fish, and so its own standard error."""
        means = Means.of(self)
        observed, expected = means(self.observed if drawn is None else drawn), means(self.expected)
        sd = means.sd(self if drawn is None else replace(self, size=self.whole_sizes))
        residual = (observed - expected) / sd
        return Summary(self.statistic, means.years, observed, expected, sd, residual, means.seasons)

    def pearson(self) -> Array:
        """``(o - e) / sqrt(e (1 - e) / n)`` in each column, with `n` the effective size."""
        variance = self.expected * (1 - self.expected) / self.effective_sizes[..., None]
        return (self.observed - self.expected) / np.sqrt(variance + _TINY)

    def whole_counts(self, rng: np.random.Generator) -> Array:
        """The counts before `constant` was added, rounded at random so as to keep their total."""
        added = self.constant * self.mask
        shares = np.maximum(self.observed * (1 + added.sum(axis=1, keepdims=True)) - added, 0)
        running = np.round(shares.cumsum(axis=1) * self.whole_sizes[:, None], 6)
        return np.diff(np.floor(running + rng.random((len(running), 1))), axis=1, prepend=0)

    def _next_count(self, sample: np.ndarray, left: Array, own: Array, rest: Array) -> Any:
        """The distribution of a bin's count, given how many fish are `left` for it and the rest."""
        from scipy import stats

        return stats.binom(left, own / (own + rest))

    def one_step_ahead(self, rng: np.random.Generator) -> Array:
        """Randomised quantile residuals of each bin given those before (Trijoulet et al. 2023).

        They are independent and standard normal under the model. A sample's last bin has none.
        """

        def onwards(x: np.ndarray) -> np.ndarray:
            return x[:, ::-1].cumsum(axis=1)[:, ::-1]

        counts, defined = self.whole_counts(rng), self.mask & (onwards(self.mask) > 1)
        count, left = counts[defined], onwards(counts)[defined]
        own = self.expected[defined] + _TINY
        rest = np.roll(onwards(self.expected), -1, axis=1)[defined] + _TINY
        law = self._next_count(np.nonzero(defined)[0], left, own, rest)
        place = law.cdf(count - 1) + rng.random(len(count)) * law.pmf(count)
        found = np.full(counts.shape, np.nan)
        found[defined] = special.ndtri(np.clip(place, 1e-15, 1 - 1e-15))
        return found


@dataclass(frozen=True, kw_only=True)
class DirichletProportions(Proportions):
    """Dirichlet-multinomial compositions, with a `concentration` for each sample."""

    concentration: Any

    varying = ("expected", "concentration")
    signature = "(b),(),()->(b)"

    @property
    def effective_sizes(self) -> Array:
        return self.size * (1 + self.concentration) / (self.size + self.concentration)

    def log_density(self, value: Tensor, /, *parameters: Tensor) -> Tensor:
        expected, *sizes = parameters
        return dirichlet_multinomial(
            self.filled(value * self.observed_total), self.filled(expected), *sizes
        )

    def pymc_draw(self, *parameters: Tensor, size: Tensor) -> Tensor:
        import pymc as pm

        expected, count, concentration = parameters
        shares = pm.Dirichlet.dist(concentration[..., None] * expected + _TINY, size=size)
        return super().pymc_draw(shares, count, size=size)

    def _sampled_shares(self, rng: np.random.Generator) -> Array:
        # Gamma variables by their logs, since those of a small shape underflow.
        shape = self.concentration[..., None] * self.expected + _TINY
        logs = np.log(rng.gamma(shape + 1)) - rng.exponential(size=shape.shape) / shape
        return np.exp(logs - logs.max(axis=-1, keepdims=True))

    def _next_count(self, sample: np.ndarray, left: Array, own: Array, rest: Array) -> Any:
        from scipy import stats

        scale = self.concentration[sample]
        return stats.betabinom(left.astype(int), scale * own, scale * rest)


@dataclass(frozen=True, kw_only=True)
class Categories(Proportions):
    """Shares of classes that have `labels` and no order. The commonest stands in for a mean."""

    labels: Sequence[str]

    @property
    def column_labels(self) -> list[Any]:
        return list(self.labels)

    @property
    def centres(self) -> Array:
        return np.eye(len(self.labels))[(self.size @ self.observed).argmax()]

    @property
    def statistic(self) -> str:
        return f"share of {self.labels[int(self.centres.argmax())]}"


@dataclass(frozen=True)
class Means:
    """Mean size or age.

    Attributes:
        centres: Of the columns: ages, or the midpoints of length bins.
        pooling: Each mean's weight on each sample.
    """

    years: list[int]
    centres: Array
    pooling: Array
    seasons: Sequence[int] | None = None

    @classmethod
    def of(cls, data: Proportions) -> Self:
        groups, member = np.unique(data.pooling_keys(), axis=0, return_inverse=True)
        pooling = np.equal.outer(np.arange(len(groups)), member.ravel()) * data.size
        pooling, seasons = pooling / pooling.sum(axis=1)[:, None], groups[:, 1].tolist()
        return cls(groups[:, 0].tolist(), data.centres, pooling, data.seasons and seasons)

    def __call__(self, proportions: Array) -> Array:
        return proportions @ self.centres @ self.pooling.T

    def sd(self, data: Proportions) -> Array:
        """The standard error of each mean, were the model right."""
        variance = data.expected @ self.centres**2 - (data.expected @ self.centres) ** 2
        return np.sqrt(np.maximum(variance, 1e-12) / data.effective_sizes @ self.pooling.T**2)
