"""Low and high states of nature for a maximum-likelihood fit, by refitting."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from scipy.optimize import root_scalar

from stock_models.errors import InputError
from stock_models.inference.results import Optimum
from stock_models.model.parameters.estimated import free_parameters
from stock_models.spec.management import States

TAIL = NormalDist().inv_cdf(0.875)
_PLACE, _STATES = "management.states", ("low", "high")


class SearchError(InputError):
    """The settings are sound, but this fit cannot give states for them."""


class Refit(NamedTuple):
    value: float  # of the parameter
    fit: Optimum
    caution: str = ""


def own_sigma(optimum: Optimum) -> float:
    """The sd of log spawning biomass in the year after the last catch; NaN if it is not known."""
    if "spawning_biomass" not in optimum.standard_errors:
        return np.nan
    sd, estimate = (
        optimum.standard_errors["spawning_biomass"],
        optimum.estimates["spawning_biomass"],
    )
    return float(np.sqrt(np.log1p((sd[-1] / estimate[-1]) ** 2)))


def _refit(
    optimum: Optimum,
    parameter: str,
    value: float,
    starts: int | None = 1,
    moved: Mapping[str, float] | None = None,
) -> Optimum:
    """From the optimum, but for any parameters that are `moved`."""
    try:
        stock, point = optimum.stock.with_priors({parameter: float(value)}), optimum.point
        start = {x.name: point[x.name] for x in free_parameters(stock)} | dict(moved or {})
        return stock.mle(optimum.provenance.seed, starts=starts, start=start, errors=False)
    except InputError as error:
        raise InputError(f"`{parameter}` at {value:g}: {error}", place=_PLACE) from None


def _at_value(optimum: Optimum, states: States, state: str, value: float) -> Refit:
    moved = {row.parameter: row.value for row in states.starts if row.state == state}
    if not moved:
        return Refit(value, _refit(optimum, states.parameter, value, starts=None))
    fit = _refit(optimum, states.parameter, value, moved=moved)
    other = _refit(optimum, states.parameter, value)
    if (gain := fit.likelihoods["total"] - other.likelihoods["total"]) < 0.01:
        return Refit(value, fit)
    return Refit(
        value,
        fit,
        f"The {state} state of nature is the local optimum that its stated start leads to. Another "
        f"fits better, by {gain:.2f} in log-likelihood, and has a current depletion of "
        f"{other.estimates['depletion'][-1]:.3f} in place of {fit.estimates['depletion'][-1]:.3f}.",
    )


def _estimate(optimum: Optimum, parameter: str) -> float:
    if parameter in optimum.estimates:
        return float(optimum.estimates[parameter])
    stated = optimum.stock.parameters.get(parameter)
    if stated is None or stated.value is None:
        raise InputError(f"{parameter!r} is not a parameter with a value of its own", place=_PLACE)
    return stated.value


def _search(optimum: Optimum, parameter: str, shift: float) -> Refit:
    """The refit whose log current spawning biomass lies `shift` from the optimum's."""
    centre, wanted = _estimate(optimum, parameter), optimum.estimates["spawning_biomass"][-1]
    fits = {centre: optimum}

    def miss(value: float) -> float:
        if value not in fits:
            try:
                fits[value] = _refit(optimum, parameter, value)
            except InputError as error:
                raise SearchError(f"the search for states reached {error.cause}") from None
        return float(np.log(fits[value].estimates["spawning_biomass"][-1] / wanted) - shift)

    # Small steps outwards, since a stock that is too small for its catches is hard to fit.
    stride = 0.1 * abs(shift) * (1 if parameter == "log_r0" else abs(centre) or 1)
    last, value = centre, centre + stride
    for _ in range(12):
        if miss(value) * miss(centre) <= 0:
            found = root_scalar(miss, bracket=sorted((last, value)), xtol=1e-3 * stride).root
            if abs(miss(found)) < 0.01:
                return Refit(found, fits[found])
            break
        slope = (miss(value) - miss(last)) / (value - last)
        if slope == 0:
            break
        last, value = value, value + np.clip(-1.05 * miss(value) / slope, -4 * stride, 4 * stride)
    cause = f"no value of `{parameter}` moves spawning biomass by {np.expm1(shift):+.0%}"
    raise SearchError(f"{cause}. Give its two values with `--states`", place=_PLACE)


def refit_states(optimum: Optimum, states: States) -> dict[str, Refit]:
    """The parameter's value and the fit, in the low state and in the high."""
    if states.values:
        found = [_at_value(optimum, states, *x) for x in zip(_STATES, states.values, strict=True)]
    else:
        sigma = states.sigma or own_sigma(optimum)
        if not sigma > 0:
            raise SearchError("the fit has no standard errors. Give `--sigma`", place=_PLACE)
        found = [_search(optimum, states.parameter, side * TAIL * sigma) for side in (-1, 1)]
    found.sort(key=lambda state: state.fit.estimates["spawning_biomass"][-1])
    return dict(zip(_STATES, found, strict=True))
