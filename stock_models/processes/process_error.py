"""Correlated normal deviations, for NumPy arrays or PyTensor variables.

Ages are on the last axis. Each density is a product of conditionals, so no matrix is inverted.
"""

import math
from typing import NamedTuple

import numpy as np

from stock_models.arrays import Array, Values
from stock_models.processes.elementary import library, log

HALF_LOG_TWO_PI = math.log(2 * math.pi) / 2


class Errors(NamedTuple):
    """Independent normal errors with a mean of 0. `sd` broadcasts to `values`."""

    values: Values
    sd: Values

    @property
    def penalty(self) -> Values:
        """`sum((value / sd)^2 / 2 + log(sd) + log(2 pi) / 2)`: their negative log density."""
        constant = log(self.sd) + np.float64(HALF_LOG_TWO_PI)
        return ((self.values / self.sd) ** 2 / 2 + constant).sum()


class Deviations(NamedTuple):
    """The distribution of a process's deviations, by year and age group.

    `d[t] = year_correlation d[t - 1] + sd e[t]`, where `e[t]` is standard normal with a correlation
    of `age_correlation ** |i - j|` between groups `i` and `j`, or of `age_correlation` itself where
    it is `equal` (Nielsen and Berg 2014; Stock and Miller 2021).

    Attributes:
        groups: How many there are.
        sd: By group.
        year_correlation: 1 for a random walk.
    """

    groups: int
    sd: Values
    age_correlation: Values = 0.0
    year_correlation: Values = 0.0
    equal: bool = False

    def _given_younger(self, e: Values) -> tuple[Values, Values]:
        """The mean and sd of each group's `e`, given those of the groups before it."""
        rho, arrays = self.age_correlation, library(e)
        before = np.arange(self.groups)
        any_before = np.minimum(before, 1.0)
        if self.equal:
            weight = any_before * rho / (1 + np.maximum(before - 1, 0) * rho)
            return weight * (arrays.cumsum(e, axis=-1) - e), (1 - before * rho * weight) ** 0.5
        weight = any_before * rho
        return weight * e[..., np.maximum(before - 1, 0)], (1 - weight**2) ** 0.5

    def steps(self, deviations: Values) -> Values:
        """What is new in each year after the first."""
        return deviations[1:] - self.year_correlation * deviations[:-1]

    def errors(self, steps: Values, scale: Values = 1.0) -> Errors:
        """Rows of new deviations, whose sds are times `scale`, as independent errors."""
        sd = self.sd * scale
        mean, spread = self._given_younger(steps / sd)
        return Errors(steps - sd * mean, sd * spread)

    def following(self, last: Array, noise: Array) -> Array:
        """The next year's deviations, from independent standard normal `noise`."""
        e = np.zeros_like(noise)
        for i in range(noise.shape[-1]):
            mean, spread = self._given_younger(e)
            e[..., i] = (mean + spread * noise)[..., i]
        return self.year_correlation * last + self.sd * e
