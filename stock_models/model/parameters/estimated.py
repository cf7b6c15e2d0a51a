"""Everything that a fit of a stock estimates."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from priors.distributions import LogNormal, Normal
from stock_models.arrays import Array, Integers
from stock_models.model.parameters.states import states
from stock_models.spec.fleet import Fleet
from stock_models.spec.parameter import Parameter
from stock_models.spec.stock import Stock

RECRUITMENT_DEVIATION = "recruitment_deviation"


def variable_name(name: str) -> str:
    """A name that PyMC and netCDF accept: they give `/` and `:` meanings of their own."""
    return name.replace("/", "%2F").replace(":", "%3A")


@dataclass(frozen=True)
class FreeParameter:
    """One estimated number, or one for each of `years`, or for each year and each of `columns`.

    Attributes:
        kind: Which prior it has, in `prior_table.PRIORS`.
        parameter: What the stock states of a single number.
        initial: Where the others start.
    """

    name: str
    kind: Literal["parameter", "recruitment", "deviations", "fishing", "state"]
    parameter: Parameter | None = None
    years: tuple[int, ...] = ()
    limits: tuple[float, float] = (-math.inf, math.inf)
    columns: tuple[int | str, ...] = ()
    initial: float | Array = 0.0

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis) for axis in (self.years, self.columns) if axis)

    @property
    def start(self) -> Array:
        """An ordinary value, strictly inside the limits."""
        if self.parameter is None:
            return np.full(self.shape, self.initial)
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


def catch_by_step(stock: Stock) -> Array:
    """The seasons of all the years, by fisheries."""
    calendar = stock.calendar
    catch = np.zeros((len(stock.year_list) * calendar.count, len(stock.fisheries)))
    for j, fleet in enumerate(stock.fisheries):
        for row in fleet.catch:
            catch[calendar.step(row.year, (row.season or 1) - 1), j] = row.catch
    return catch


def observed_catch(stock: Stock) -> Array:
    """Years by fisheries."""
    return catch_by_step(stock).reshape(len(stock.year_list), stock.calendar.count, -1).sum(axis=1)


def estimated_f(stock: Stock) -> dict[str, tuple[int, Integers]]:
    """Each fleet's estimated F, one vector for each season: the fishery's position and steps."""
    fished, seasons, found = catch_by_step(stock) > 0, stock.calendar.count, {}
    for j, fleet in enumerate(stock.fisheries):
        for season in range(seasons if fleet.fishing_mortality == "estimated" else 0):
            if len(years := np.flatnonzero(fished[season::seasons, j])):
                name = f"{fleet.name}.fishing_mortality" + f".season_{season + 1}" * (seasons > 1)
                found[name] = j, years * seasons + season
    return found


def free_parameters(stock: Stock) -> list[FreeParameter]:
    """The single parameters first, then any states, then the deviations, then any estimated F."""
    parameters = stock.parameters
    if (prior := stock.recruitment.depletion_prior) and stock.recruitment.log_r0 is None:
        parameters[str(depletion_name(stock))] = Parameter(prior=prior.prior)
    found = [
        FreeParameter(name, "parameter", parameter, limits=parameter.limits)
        for name, parameter in parameters.items()
        if parameter.estimated
    ]
    found += [FreeParameter(s.name, "state", years=s.years, initial=s.start) for s in states(stock)]
    if (years := tuple(stock.recruitment.estimated_years)) and not stock.numbers_are_states:
        found.append(FreeParameter(RECRUITMENT_DEVIATION, "recruitment", years=years))
    for name, parameter in parameters.items():
        if deviations := parameter.deviations:
            years = tuple(range(deviations.years[0], deviations.years[1] + 1))
            found.append(FreeParameter(f"{name}.deviations", "deviations", years=years))
    for name, (_, steps) in estimated_f(stock).items():
        years, limits = (
            tuple((stock.years[0] + steps // stock.calendar.count).tolist()),
            (0, stock.max_f),
        )
        found.append(FreeParameter(name, "fishing", years=years, limits=limits, initial=0.05))
    return found
