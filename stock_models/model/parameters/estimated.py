"""Everything that a fit of a stock estimates."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from priors.distributions import LogNormal, Normal
from stock_models.spec.fleet import Fleet
from stock_models.spec.parameter import Parameter
from stock_models.spec.stock import Stock

RECRUITMENT_DEVIATION = "recruitment_deviation"


def variable_name(name: str) -> str:
    """A name that PyMC and netCDF accept: they give `/` and `:` meanings of their own."""
    return name.replace("/", "%2F").replace(":", "%3A")


@dataclass(frozen=True)
class Unknown:
    """A parameter, or a vector with one entry for each of `years`."""

    name: str
    kind: Literal["parameter", "recruitment", "deviations", "fishing"]
    parameter: Parameter | None = None
    years: tuple[int, ...] = ()
    limits: tuple[float, float] = (-math.inf, math.inf)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.years),) if self.years else ()

    @property
    def start(self) -> np.ndarray:
        """An ordinary value, strictly inside the limits."""
        if self.parameter is None:
            return np.full(self.shape, 0.05 if self.kind == "fishing" else 0.0)
        prior, (low, high) = self.parameter.distribution, self.limits
        start = self.parameter.start
        if start is None:
            centre = prior.median if isinstance(prior, LogNormal) else getattr(prior, "mean", None)
            if centre is not None and low < centre < high:
                start = centre
            elif isinstance(prior, Normal | LogNormal) or not math.isfinite(high - low):
                start = prior.quantile(prior.to_scipy().cdf([low, high]).mean())
            else:
                start = (low + high) / 2
        return np.array(start, dtype=float)


def depletion_name(stock: Stock) -> str | None:
    """The name of the depletion that stands in for `log_r0`, if one does."""
    prior = stock.recruitment.depletion_prior
    return f"depletion_{prior.year}" if prior else None


def fished_years(fleet: Fleet) -> tuple[int, ...]:
    return tuple(sorted(row.year for row in fleet.catch if row.catch > 0))


def observed_catch(stock: Stock) -> np.ndarray:
    """Years by fisheries."""
    catch = np.zeros((len(stock.year_list), len(stock.fisheries)))
    for j, fleet in enumerate(stock.fisheries):
        for row in fleet.catch:
            catch[row.year - stock.years[0], j] = row.catch
    return catch


def unknowns(stock: Stock) -> list[Unknown]:
    parameters = stock.parameters
    if prior := stock.recruitment.depletion_prior:
        parameters[str(depletion_name(stock))] = Parameter(prior=prior.prior)
    found = [
        Unknown(name, "parameter", parameter, limits=parameter.limits)
        for name, parameter in parameters.items()
        if parameter.estimated
    ]
    if years := tuple(stock.recruitment.estimated_years):
        found.append(Unknown(RECRUITMENT_DEVIATION, "recruitment", years=years))
    for name, parameter in parameters.items():
        if deviations := parameter.deviations:
            years = tuple(range(deviations.years[0], deviations.years[1] + 1))
            found.append(Unknown(f"{name}.deviations", "deviations", years=years))
    for fleet in stock.fleets:
        if fleet.fishing_mortality == "estimated" and (years := fished_years(fleet)):
            name = f"{fleet.name}.fishing_mortality"
            found.append(Unknown(name, "fishing", years=years, limits=(0, stock.max_f)))
    return found
