"""Low and high states of nature for a maximum-likelihood fit, by refitting."""

from statistics import NormalDist

import numpy as np
from scipy.optimize import root_scalar

from stock_models.errors import InputError
from stock_models.inference.results import Optimum
from stock_models.model.unknowns import unknowns
from stock_models.spec.management import States

TAIL = NormalDist().inv_cdf(0.875)
_PLACE = "management.states"


def own_sigma(optimum: Optimum) -> float:
    """The sd of log spawning biomass in the year after the last catch; NaN if it is not known."""
    if "spawning_biomass" not in optimum.standard_errors:
        return np.nan
    sd, estimate = (
        optimum.standard_errors["spawning_biomass"],
        optimum.estimates["spawning_biomass"],
    )
    return float(np.sqrt(np.log1p((sd[-1] / estimate[-1]) ** 2)))


def _refit(optimum: Optimum, parameter: str, value: float) -> Optimum:
    try:
        stock = optimum.stock.with_priors({parameter: float(value)})
    except InputError as error:
        raise InputError(f"{parameter} at {value:g}: {error.cause}", place=_PLACE) from None
    point = optimum.point
    start = {unknown.name: point[unknown.name] for unknown in unknowns(stock)}
    return stock.mle(optimum.provenance.seed, starts=1, start=start, errors=False)


def _estimate(optimum: Optimum, parameter: str) -> float:
    if parameter in optimum.estimates:
        return float(optimum.estimates[parameter])
    stated = optimum.stock.parameters.get(parameter)
    if stated is None or stated.value is None:
        raise InputError(f"{parameter!r} is not a parameter with a value of its own", place=_PLACE)
    return stated.value


def _search(optimum: Optimum, parameter: str, shift: float) -> tuple[float, Optimum]:
    """The refit whose log current spawning biomass lies `shift` from the optimum's."""
    centre, wanted = _estimate(optimum, parameter), optimum.estimates["spawning_biomass"][-1]
    fits = {centre: optimum}

    def miss(value: float) -> float:
        if value not in fits:
            fits[value] = _refit(optimum, parameter, value)
        return float(np.log(fits[value].estimates["spawning_biomass"][-1] / wanted) - shift)

    # Small steps outwards, since a stock that is too small for its catches is hard to fit.
    stride = 0.1 * abs(shift) * (1 if parameter == "log_r0" else abs(centre) or 1)
    last, value = centre, centre + stride
    for _ in range(12):
        if miss(value) * miss(centre) <= 0:
            found = root_scalar(miss, bracket=sorted((last, value)), xtol=1e-3 * stride).root
            if abs(miss(found)) < 0.01:
                return found, fits[found]
            break
        slope = (miss(value) - miss(last)) / (value - last)
        if slope == 0:
            break
        last, value = value, value + np.clip(-1.05 * miss(value) / slope, -4 * stride, 4 * stride)
    cause = (
        f"no value of {parameter} was found that moves spawning biomass by {np.expm1(shift):+.0%}"
    )
    raise InputError(f"{cause}: state its values instead", place=_PLACE)


def refit_states(optimum: Optimum, states: States) -> dict[str, tuple[float, Optimum]]:
    """The parameter's value and the fit, in the low state and in the high."""
    if states.values:
        found = [(value, _refit(optimum, states.parameter, value)) for value in states.values]
    else:
        sigma = states.sigma or own_sigma(optimum)
        if not sigma > 0:
            raise InputError("needs sigma or values: the fit has no standard errors", place=_PLACE)
        found = [_search(optimum, states.parameter, side * TAIL * sigma) for side in (-1, 1)]
    found.sort(key=lambda state: state[1].estimates["spawning_biomass"][-1])
    return dict(zip(("low", "high"), found, strict=True))
