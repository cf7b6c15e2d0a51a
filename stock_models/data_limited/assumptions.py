"""Numbers and priors that a method is given, or takes from a stock."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pymc as pm

from priors import Prior
from stock_models.arrays import Array, Tensor
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator, Outputs
from stock_models.model.parameters.estimated import free_parameters
from stock_models.model.parameters.prior_table import parameter_draws
from stock_models.model.parameters.values import constant
from stock_models.spec.fleet import DATA_ROWS, Fleet
from stock_models.spec.parameter import Parameter
from stock_models.spec.stock import Stock
from stock_models.wording import listed

_OF_THE_CURVE = ("curve", "steepness", "curve_shape", "settlement", "settlements")
_INDEX_SETTINGS = (
    "catchability",
    "log_catchability",
    "catchability_offset",
    "catchability_power",
    "extra_sd",
    "float_prior",
)


def stated[T](place: str, make: Callable[..., T], *numbers: float) -> T:
    """A prior from a user's numbers, with any fault put down to `place`."""
    try:
        return make(*numbers)
    except ValueError as error:
        raise InputError(str(error), place=place) from None


def positive(name: str, given: float | Prior | Parameter) -> Parameter:
    """A number above 0, or a prior that stays there."""
    if isinstance(given, Parameter):
        return given
    if isinstance(given, Prior):
        return Parameter(prior=given, bounds=(0, 1e6) if given.support[0] < 0 else None)
    if not 0 < given < math.inf:
        raise InputError(f"must be a number above 0, not {given}", place=name)
    return Parameter(value=given)


def variable(name: str, parameter: Parameter, priors: dict[str, object]) -> Tensor:
    """Add a parameter to the current PyMC model, and to `priors` if it is estimated."""
    if not parameter.estimated:
        return pm.Deterministic(name, constant(parameter.value))
    priors[name] = parameter
    return parameter.distribution.to_pymc(name, parameter.bounds)


def prior_draws(stock: Stock, count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Independent draws of a stock's free parameters, with the correlations that it states.

    Deviations stay at 0, and a parameter that has only bounds stays at its start.
    """
    drawn = parameter_draws(stock, count, rng)
    return {
        u.name: drawn[u.name]
        if u.parameter and u.parameter.prior
        else np.broadcast_to(u.start, (count, *u.shape))
        for u in free_parameters(stock)
    }


def require_plain(stock: Stock) -> None:
    """Refuse a state-space model, and a stock with any structure besides its sexes and ages."""
    if stock.is_state_space:
        raise InputError("is a state-space model, which this method cannot follow", stock.name)
    parts = {
        "seasons": stock.calendar.count > 1,
        "model years shorter than twelve months": stock.months_per_year != 12,
        "areas": len(stock.areas) > 1,
        "growth patterns": len(stock.growth_patterns) > 1,
        "platoons": stock.platoons,
        "several settlements": len(stock.recruitment.stated_settlements) > 1,
        "sex change": stock.sex_change,
    }
    if found := listed(part for part, used in parts.items() if used):
        raise InputError(f"has {found}, which this method cannot follow", stock.name)


def central(stock: Stock, outputs: Outputs) -> dict[Any, Array]:
    """Parts of a stock's biology, with each estimated parameter at the centre of its prior."""
    require_plain(stock)
    unit = stock.with_priors(log_r0=0.0)
    found = Calculator(unit, outputs, True)({u.name: u.start for u in free_parameters(unit)})
    return {name: value[0] for name, value in found.items()}


def without_data(fleet: Fleet, keep: Iterable[str] = ()) -> dict[str, Any]:
    """A fleet's settings, less its observations and the parameters that only they inform."""
    dropped = dict.fromkeys((DATA_ROWS.keys() - set(keep)) | set(_INDEX_SETTINGS))
    return dict(fleet) | dropped | {"float_catchability": False, "sizes": (), "tag_reporting": None}


def reduced(stock: Stock, fleets: dict[str, dict[str, Any]], changes: dict[str, Any]) -> Stock:
    """The stock with only these fleets, and with recruitment on its curve in every year.

    A fleet that they mirror or share a parameter with stays, but catches and observes nothing.
    """
    fleets, kept = dict(fleets), list(fleets)
    parameters = stock.parameters
    for name in kept:
        curves = stock.fleet(name).length_selectivity, stock.fleet(name).age_selectivity
        links = [f"{curve.fleet}." for curve in curves if curve and curve.form == "mirror"]
        own = [p for key, p in parameters.items() if key.startswith(f"{name}.")]
        links += [link for p in own if (link := p.same_as or p.relative_to)]
        for other in stock.fleets:
            if other.name not in fleets and any(x.startswith(f"{other.name}.") for x in links):
                idle = {"catch": (), "initial_f": None, "initial_catch": None}
                fleets[other.name] = without_data(other) | idle
                kept.append(other.name)
    settings = {
        "fleets": [fleets[fleet.name] for fleet in stock.fleets if fleet.name in fleets],
        "recruitment": {key: _steady(getattr(stock.recruitment, key)) for key in _OF_THE_CURVE},
        "ageing_errors": (),
        "tags": None,
        "correlations": (),
        "conventions": {
            x: getattr(stock.conventions, x) for x in ("spawning_offset", "ss3_length_bins")
        },
    }
    smaller = stock.with_changes(settings | changes)
    free = {n for n, p in smaller.parameters.items() if p.estimated and p == parameters.get(n)}
    return smaller.replace(correlations=correlations_among(stock, free))


def _steady(part: Any) -> Any:
    """A parameter without its changes through time."""
    if not isinstance(part, Parameter):
        return part
    return part.replace(blocks=(), trend=None, covariate=None, deviations=None)


def left_out(stock: Stock) -> list[str]:
    """A line on the parts of a stock's recruitment that `reduced` drops, if it has any."""
    spec = stock.recruitment
    parts = {
        "recruitment deviations": spec.deviation_years or spec.fixed_deviations,
        "recruitment regimes": spec.regime,
        "initial recruitment offset": spec.initial_offset,
        "changes in unfished recruitment": spec.log_r0 and spec.log_r0.varies,
        "changes in the curve": spec.curve_changes,
        "late recruitment": spec.late,
    }
    found = listed(part for part, used in parts.items() if used)
    said = f"This method keeps recruitment on its curve, so it leaves out the stock's {found}."
    return [said] if found else []


def correlations_among(stock: Stock, names: Iterable[str]) -> list[dict[str, Any]]:
    """The stock's correlations, as far as they join these parameters."""
    names, groups = set(names), []
    for group in stock.correlations:
        kept = [i for i, name in enumerate(group.parameters) if name in names]
        if len(kept) > 1:
            matrix = np.array(group.matrix)[np.ix_(kept, kept)].tolist()
            groups.append({"parameters": [group.parameters[i] for i in kept], "matrix": matrix})
    return groups


def choose_fleet(stock: Stock, name: str | None, suitable: list[str], data: str) -> Fleet:
    """The named fleet, or the only one that has the data."""
    if not suitable:
        hint = ". Try `--data full`" * (stock.about.data == "printed")
        raise InputError(f"has no {data}{hint}", stock.name)
    if name is None and len(suitable) > 1:
        raise InputError(f"has {data} from {listed(suitable)}. Pick one with `--fleet`", stock.name)
    fleet = stock.fleet(name or suitable[0])
    if fleet.name not in suitable:
        raise InputError(f"has no {data}. Pick {listed(suitable, 'or')}", stock.name, fleet.name)
    return fleet
