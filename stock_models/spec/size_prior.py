"""A prior on depletion or on the harvest rate in one year, which replaces the prior on `log_r0`."""

import re
from typing import TYPE_CHECKING, Any

from priors import Prior
from stock_models.errors import InputError
from stock_models.spec.base import require
from stock_models.spec.parameter import Parameter
from stock_models.spec.recruitment import Recruitment

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock

NAME = re.compile(r"(depletion|harvest_rate)_(-?\d+)")
NO_SIZE_PRIOR = {"depletion_prior": None, "harvest_rate_prior": None}
# From under one recruit to 1e16, so that the bounds cut nothing off. A search raises the start.
_ANY_SIZE: dict[str, Any] = {"bounds": (-10.0, 30.0), "start": 0.0}
_HIGHEST_MEDIAN = {"depletion": 2.0, "harvest_rate": 1.0}


def quantity(spec: Recruitment) -> str:
    """What the prior is on: `depletion` or `harvest_rate`."""
    return "depletion" if spec.depletion_prior else "harvest_rate"


def size_prior_name(spec: Recruitment) -> str | None:
    """Such as `depletion_2020`; None if the stock has no such prior."""
    return f"{quantity(spec)}_{spec.size_prior.year}" if spec.size_prior else None


def changes_for(stock: "Stock", name: str, prior: float | Prior | str) -> dict[str, Any]:
    """The settings that put a prior on `depletion_YEAR` or `harvest_rate_YEAR`."""
    if not isinstance(prior, Prior | str):
        raise InputError("needs a prior, such as `beta(0.4, 0.2)`, and not one number", place=name)
    what, _, year = name.rpartition("_")
    changes: dict[str, Any] = NO_SIZE_PRIOR | {f"{what}_prior": {"year": int(year), "prior": prior}}
    if old := stock.recruitment.log_r0:  # its changes through time are kept
        freed = dict.fromkeys(("value", "prior", "same_as", "relative_to"))
        low, high = _ANY_SIZE["bounds"]
        start = next((x for x in (old.value, old.start) if x is not None and low < x < high), 0.0)
        changes["log_r0"] = dict(old) | freed | _ANY_SIZE | {"start": start}
    return changes


def with_size_parameter(stock: "Stock") -> Recruitment:
    """Its recruitment, with `log_r0` as a parameter if the prior needs one.

    With none, depletion is the parameter and `log_r0` is solved for. That needs F to follow from
    the catch, and some size to leave each depletion, which recruitment deviations undo.
    """
    spec = stock.recruitment
    if spec.size_prior is None or spec.log_r0 is not None:
        return spec
    low, high = spec.size_prior.prior.support
    solvable = (
        spec.depletion_prior is not None
        and 0 <= low < high <= 1
        and spec.curve != "mean"
        and not (spec.deviation_years or (spec.stated_settlements and stock.recruit_lag))
        and not (spec.curve_changes or spec.late or spec.initial_recruits_spawn)
        and stock.calendar.count == 1
        and all(fleet.fishing_mortality == "solved" for fleet in stock.fleets)
    )
    return spec if solvable else spec.replace(log_r0=Parameter(**_ANY_SIZE))


def check(stock: "Stock") -> None:
    """The prior must be on something that the stock's size changes."""
    if (stated := stock.recruitment.size_prior) is None:
        return
    (first, last), what, year = stock.years, quantity(stock.recruitment), stated.year
    path = ("recruitment", f"{what}_prior")
    require(not stock.is_state_space, "cannot go with process error", *path)
    fished = {
        row.year for f in stock.fleets if f.catch_emphasis for row in f.catch if row.catch > 0
    }
    if what == "depletion":
        require(first < year <= last + 1, f"must lie in {first + 1}-{last + 1}", *path, "year")
        earlier = any(caught < year for caught in fished)
        require(earlier, "must follow a year with catch", *path, "year")
    else:
        require(year in fished, f"must be a year with catch, and {year} has none", *path, "year")
    median, highest = stated.prior.quantile(0.5), _HIGHEST_MEDIAN[what]
    cause = f"must be of a share, centred between 0 and {highest:g}, but its median is {median:.3g}"
    require(0 < median < highest, cause, *path, "prior")
