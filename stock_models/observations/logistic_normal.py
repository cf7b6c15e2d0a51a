"""Logistic-normal compositions (Aitchison and Shen 1980; Francis 2014)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor, Values
from stock_models.observations.proportions import Proportions
from stock_models.processes.elementary import exp, log
from stock_models.processes.process_error import HALF_LOG_TWO_PI


@dataclass(frozen=True, kw_only=True)
class LogisticNormalProportions(Proportions):
    """Each share is the expected one times ``exp(error)``, rescaled so that they sum to 1.

    The errors are independent and normal, with an `sd` for each sample. A bin that is empty in a
    sample is missing from it, so it is not in its `mask`.
    """

    sd: Any

    varying = ("expected", "sd")
    signature = "(b),(),()->(b)"

    @cached_property
    def _bins(self) -> Array:
        return self.mask.sum(axis=1).astype(float)

    def _log_ratios(self, value: Values, expected: Values) -> Values:
        absent = 1.0 * ~self.mask
        return self.mask * (log(value + absent) - log(expected + absent))

    @property
    def effective_sizes(self) -> Array:
        """At which a multinomial has the same summed variance, to first order."""
        squares, cubes = ((self.expected**power).sum(axis=-1) for power in (2, 3))
        return (1 - squares) / (self.sd**2 * (squares - 2 * cubes + squares**2) + 1e-100)

    def log_density(self, value: Tensor, /, *parameters: Tensor) -> Tensor:
        """With `r` the logs of observed over expected in `k` bins, it is

        ``-sum((r - mean(r))^2) / (2 sd^2) - (k - 1) log(sd sqrt(2 pi)) - log(k) / 2 - sum(log o)``.
        """
        expected, _, sd = parameters
        ratios, bins = self._log_ratios(value, expected), self._bins
        squares = (ratios**2).sum(axis=-1) - ratios.sum(axis=-1) ** 2 / bins
        jacobian = (self.mask * pt.log(value + 1.0 * ~self.mask)).sum(axis=-1)
        constant = (bins - 1) * HALF_LOG_TWO_PI + np.log(bins) / 2
        return -squares / (2 * sd**2) - (bins - 1) * pt.log(sd) - constant - jacobian

    def ss3_constant(self, log_sd_terms: bool) -> float:
        return 0.0

    def _perturbed(self, expected: Values, errors: Values) -> Values:
        amounts = self.mask * expected * exp(errors)
        return amounts / amounts.sum(axis=-1, keepdims=True)

    def pymc_draw(self, *parameters: Tensor, size: Tensor) -> Tensor:
        import pymc as pm

        expected, _, sd = parameters
        return self._perturbed(expected, pm.Normal.dist(0 * expected, sd[..., None]))

    def draw(self, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal(self.expected.shape)
        return self._perturbed(self.expected, self.sd[..., None] * noise)

    def rows_with(self, drawn: Array) -> list[Any]:
        width = len(self.columns)
        starts = [width // 2 * (row.sex == "male") for row in self.rows]
        parts = zip(self.rows, drawn, starts, strict=True)
        return [row.replace(values=x[i : i + len(row.values)].tolist()) for row, x, i in parts]

    def one_step_ahead(self, rng: np.random.Generator) -> Array:
        """Each bin's log ratio against the mean of the later ones: independent, standard normal."""
        ratios = self._log_ratios(self.observed, self.expected)
        later, total = (x[:, ::-1].cumsum(axis=1)[:, ::-1] - x for x in (1.0 * self.mask, ratios))
        later = np.where(self.mask & (later > 0), later, np.nan)
        return (ratios - total / later) / (self.sd[:, None] * np.sqrt(1 + 1 / later))
