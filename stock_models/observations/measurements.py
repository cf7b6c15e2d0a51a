"""The errors of single values: normal or Student's t, on the plain scale or the log."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.observations.observed import Observed, Summary
from stock_models.processes.growth import normal_cdf
from stock_models.spec.fleet import Fleet

SMALL = 1e-6  # as in SS3, keeps logs and ratios finite in a stock that has crashed


def used(fleet: Fleet, kind: str) -> list[Any]:
    """The rows of one kind of data that count."""
    return [row for row in fleet.rows(kind) if row.used]


def column(rows: Sequence[Any], field: str) -> np.ndarray:
    return np.array([getattr(row, field) for row in rows])


def _log_share_in_unit(mean: Tensor, sd: Tensor) -> Tensor:
    """Of a normal distribution's probability between 0 and 1."""
    return pt.log(normal_cdf((1 - mean) / sd) - normal_cdf(-mean / sd))


@dataclass(frozen=True)
class Measurements(Observed):
    """One value a row. On a log scale `expected` is the median, and `sd` is of the log.

    `distribution` is `normal`, `lognormal`, `student_t`, `log_student_t`, or `truncated_normal`,
    which is cut at 0 and 1.
    """

    sd: Any
    distribution: str
    degrees_of_freedom: float | None = None

    varying = ("expected", "sd")

    @classmethod
    def of(
        cls, fleet: Fleet, kind: str, component: str, expected: Tensor, sd: Tensor | Array
    ) -> Self:
        """The fleet's used rows of this kind, with the distribution that it states."""
        data, rows = getattr(fleet, kind), used(fleet, kind)
        freedom = getattr(data, "degrees_of_freedom", None)
        return cls(
            fleet=fleet.name,
            kind=kind,
            component=component,
            rows=rows,
            observed=column(rows, "value"),
            expected=expected,
            emphasis=data.emphasis,
            sd=pt.as_tensor(sd),
            distribution=getattr(data, "distribution", "student_t" if freedom else "normal"),
            degrees_of_freedom=freedom,
        )

    @property
    def logged(self) -> bool:
        return self.distribution.startswith("log")

    def standardised(self, value: Any, expected: Any, sd: Any) -> Any:
        """``(value - expected) / sd``, or the same of their logs; for arrays or tensors."""
        return (np.log(value) - np.log(expected) if self.logged else value - expected) / sd

    def _log_scale(self, value: Tensor) -> Tensor:
        """The terms of the log density that hold no parameter."""
        peak = -math.log(2 * math.pi) / 2
        if (nu := self.degrees_of_freedom) is not None:
            peak = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - math.log(nu * math.pi) / 2
        return np.float64(peak) - (pt.log(value) if self.logged else 0)

    def log_density(self, value: Tensor, /, *parameters: Tensor) -> Tensor:
        """``-z^2 / 2 - log(sd) + c``, or with a t, ``-(nu + 1) / 2 log(1 + z^2 / nu)`` first."""
        expected, sd = parameters
        z = self.standardised(value, expected, sd)
        if (nu := self.degrees_of_freedom) is not None:
            misfit = (nu + 1) / 2 * pt.log1p(z**2 / nu)
        else:
            misfit = z**2 / 2
        if self.distribution == "truncated_normal":
            misfit += _log_share_in_unit(expected, sd)
        return self._log_scale(value) - pt.log(sd) - misfit

    def ss3_constant(self, log_sd_terms: bool) -> Tensor:
        counted = log_sd_terms and self.distribution != "truncated_normal"
        return self._log_scale(self.observed) - (0 if counted else pt.log(self.sd))

    def ss3_departure(self) -> Tensor | float:
        """SS3 multiplies a truncated normal by its share within the limits, where one divides."""
        truncated = self.distribution == "truncated_normal"
        return -2 * _log_share_in_unit(self.expected, self.sd) if truncated else 0.0

    def pymc_draw(self, *parameters: Tensor, size: Tensor) -> Tensor:
        import pymc as pm

        expected, sd = parameters
        if self.distribution == "truncated_normal":
            return pm.TruncatedNormal.dist(expected, sd, lower=0, upper=1, size=size)
        centre = pt.log(expected) if self.logged else expected
        if self.degrees_of_freedom is None:
            drawn = pm.Normal.dist(centre, sd, size=size)
        else:
            drawn = pm.StudentT.dist(self.degrees_of_freedom, mu=centre, sigma=sd, size=size)
        return pt.exp(drawn) if self.logged else drawn

    def draw(self, rng: np.random.Generator) -> Array:
        from scipy import stats

        centre, sd = self.expected, self.sd
        if self.distribution == "truncated_normal":
            limits = -centre / sd, (1 - centre) / sd
            return stats.truncnorm.rvs(*limits, centre, sd, random_state=rng)
        if self.degrees_of_freedom is None:
            noise = sd * rng.standard_normal(centre.shape)
        else:
            noise = sd * rng.standard_t(self.degrees_of_freedom, centre.shape)
        return centre * np.exp(noise) if self.logged else centre + noise

    def rows_with(self, drawn: Array) -> list[Any]:
        return [row.replace(value=value) for row, value in zip(self.rows, drawn, strict=True)]

    def summary(self, drawn: Array | None = None) -> Summary:
        values = self.observed if drawn is None else drawn
        residual = self.standardised(values, self.expected, self.sd)
        years = [row.year for row in self.rows]
        return Summary("value", years, values, self.expected, self.sd, residual, self.seasons)
