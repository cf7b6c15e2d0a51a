"""Data beside what the model expects of them, and their likelihood on SS3's scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.processes.growth import normal_cdf


@dataclass(frozen=True)
class Observed:
    """One kind of one fleet's data. `rows` are those of the stock, in order of the first axis."""

    fleet: str
    kind: str  # the field of the fleet
    component: str  # of the likelihood
    rows: Sequence[Any]
    observed: np.ndarray
    expected: Any
    emphasis: float

    @property
    def name(self) -> str:
        return f"{self.fleet}.{self.kind}"


@dataclass(frozen=True)
class Measurements(Observed):
    """Single values. On a log scale `expected` is the median, and `sd` is of the log."""

    sd: Any
    distribution: str
    degrees_of_freedom: float | None = None

    @property
    def residual(self) -> Any:
        """In units of the sd."""
        if self.distribution.startswith("log"):
            return (np.log(self.observed) - pt.log(self.expected)) / self.sd
        return (self.observed - self.expected) / self.sd

    def penalty(self, log_sd_terms: bool) -> Any:
        """Each row's negative log-likelihood, without its constants."""
        if (freedom := self.degrees_of_freedom) is not None:
            misfit = (freedom + 1) / 2 * pt.log1p(self.residual**2 / freedom)
        else:
            misfit = self.residual**2 / 2
        if self.distribution == "truncated_normal":
            return misfit - pt.log(share_in_unit(self.expected, self.sd))
        return misfit + pt.log(self.sd) if log_sd_terms else misfit


@dataclass(frozen=True)
class Proportions(Observed):
    """Compositions, samples by columns. A column that a sample lacks is 0 and not in its `mask`.

    `columns` gives the sex (`unsexed` where no sample tells the sexes apart) and the lower edge of
    each. An unsexed sample among sexed ones fills the females' columns.
    """

    columns: Sequence[tuple[str, float]]
    mask: np.ndarray
    size: np.ndarray
    concentration: Any = None  # by sample, for the Dirichlet-multinomial

    def penalty(self, log_sd_terms: bool) -> Any:
        """`n sum(o log(o / e))`, or the Dirichlet-multinomial's whole negative log probability."""
        observed, expected = self.filled(self.observed), self.filled(self.expected)
        if self.concentration is not None:
            return -dirichlet_multinomial(observed, expected, self.size, self.concentration)
        counts = self.size[:, None] * observed
        perfect = (counts * np.log(np.where(counts > 0, observed, 1))).sum(axis=1)
        return perfect - (counts * pt.log(expected + _TINY)).sum(axis=1)

    def filled(self, shares: Any) -> Any:
        """Without most of the columns that a sample lacks, which are half of all in ages by sex."""
        widest = self.mask.sum(axis=1).max()
        if widest == self.mask.shape[1]:
            return shares
        kept = np.argsort(~self.mask, axis=1, kind="stable")[:, :widest]
        return shares[..., np.arange(len(kept))[:, None], kept]


_TINY = 1e-100  # keeps the columns that a sample lacks out of its likelihood


def share_in_unit(mean: Any, sd: Any) -> Any:
    """A normal distribution's probability between 0 and 1."""
    return normal_cdf((1 - mean) / sd) - normal_cdf(-mean / sd)


def _arrangements(counts: Any, size: Any) -> Any:
    return pt.gammaln(size + 1) - pt.gammaln(counts + 1).sum(axis=-1)


def multinomial(observed: Any, expected: Any, size: Any) -> Any:
    """The log probability of the counts `size * observed`, which need not be whole."""
    counts = size[..., None] * observed
    return _arrangements(counts, size) + (counts * pt.log(expected + _TINY)).sum(axis=-1)


def dirichlet_multinomial(observed: Any, expected: Any, size: Any, concentration: Any) -> Any:
    counts, alpha = size[..., None] * observed, concentration[..., None] * expected + _TINY
    by_bin = (pt.gammaln(counts + alpha) - pt.gammaln(alpha)).sum(axis=-1)
    total = pt.gammaln(concentration) - pt.gammaln(size + concentration)
    return _arrangements(counts, size) + total + by_bin
