"""The numbers behind the plots, for a posterior, an optimum, or a stock not yet fitted."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from statistics import NormalDist
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from stock_models import wording
from stock_models.errors import InputError, unknown
from stock_models.inference import tables
from stock_models.inference.evaluation import Calculator, Outputs, filled
from stock_models.inference.predictions import predict
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.management import Advice, spr_draws
from stock_models.model.parameters.defaults import complete
from stock_models.spec.fleet import Fleet
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock

type Subject = Result | Stock
PLOTTED_DRAWS = 400  # of curves and expected values; the series use every draw
LEVELS = {"b_trigger": "MSY Btrigger", "b_pa": "Bpa", "b_lim": "Blim"}
RATES = {"f_msy": "FMSY", "f_pa": "Fpa", "f_lim": "Flim"}
_LABELS = {
    "f_ofl": "F at the OFL",
    "f_abc": "F at the ABC",
    "f_max_abc": "F at the maximum ABC",
    "max_abc": "maximum ABC",
    "spr": "SPR",
    "spr_target": "SPR at the biomass target",
    "neg_log_likelihood": "negative log-likelihood",
    "log_r0": "log of unfished recruitment",
    "mohn_rho": "Mohn's rho",
    "morph": "growth pattern",
    "tag_fleets": "tag recaptures by fleet",
    "se": "standard error",
    "ess_bulk": "effective draws, centre",
    "ess_tail": "effective draws, tails",
    "r_hat": "R-hat",
    "share_of_ofl": "removals as a fraction of the OFL",
    "share_of_abc": "removals as a fraction of the ABC",
    "share_of_limit": "removals as a fraction of the catch limit",
}
_PHRASES: dict[str, Any] = {
    r"^(b|F )(\d+)$": lambda found: f"{found[1][0].upper()}{found[2]}%",
    r"(?<!^below) target$": " at the biomass target",
    r" SPR$": " at the SPR target",
    r"(?<!^retained) MSY$": " at MSY",
    r" at spawning$": " at spawning time",
}
_KEPT: WeakKeyDictionary[Result, dict[Any, Any]] = WeakKeyDictionary()


class Interval(NamedTuple):
    centre: Any
    lower: Any
    upper: Any


def stock_of(subject: Subject) -> Stock:
    return subject if isinstance(subject, Stock) else subject.stock


def interval(draws: np.ndarray, probability: float = 0.95) -> Interval:
    """The median and equal-tailed interval over the first axis."""
    found = tables.summarise(draws, probability)
    return Interval(found["median"], found["lower"], found["upper"])


def normal_interval(estimate: Any, se: Any, probability: float, logged: bool = True) -> Interval:
    """With `logged`, symmetric on the log scale, so that it stays above zero."""
    if not 0 < probability < 1:
        raise InputError(f"must lie between 0 and 1, not {probability}", place="probability")
    half = NormalDist().inv_cdf(0.5 + probability / 2) * np.asarray(se)
    if not logged:
        return Interval(estimate, estimate - half, estimate + half)
    with np.errstate(all="ignore"):
        factor = np.exp(half / estimate)
        return Interval(estimate, estimate / factor, estimate * factor)


def estimate(result: Result, name: str, probability: float = 0.95) -> Interval:
    """A parameter or quantity; an optimum's interval is from its standard error."""
    if not isinstance(result, Optimum):
        return kept(result, (name, probability), lambda: interval(result.draws(name), probability))
    value = result.draws(name)[0]
    se = result.standard_errors.get(name, value * np.nan)
    return normal_interval(
        value, se, probability, logged=name.removesuffix("_by_area") in tables.units(result.stock)
    )


def yearly(result: Result, quantity: str, probability: float = 0.95) -> tuple[list[int], Interval]:
    """A reported series, and its years."""
    series = [q for q in tables.units(result.stock) if tables.reported_years(result.stock, q)]
    if quantity not in series:
        raise InputError(unknown("quantity", quantity, series))
    years = tables.reported_years(result.stock, quantity)
    return years, Interval(*(x[: len(years)] for x in estimate(result, quantity, probability)))


def thinned(draws: np.ndarray, most: int = PLOTTED_DRAWS) -> np.ndarray:
    return draws[np.linspace(0, len(draws) - 1, min(most, len(draws))).astype(int)]


def with_fewer_draws(result: Result) -> Result:
    if not isinstance(result, Fit):
        return result
    step = math.ceil(len(result.draws("depletion")) / PLOTTED_DRAWS)
    return replace(result, idata=result.idata.isel(draw=slice(None, None, step)))


def kept[T](subject: Subject, key: Any, make: Callable[[], T]) -> T:
    """What `make` returns, made once for each result."""
    held = {} if isinstance(subject, Stock) else _KEPT.setdefault(subject, {})
    if key not in held:
        held[key] = make()
    return held[key]


def _some_values(result: Result, most: int = PLOTTED_DRAWS) -> dict[str, np.ndarray]:
    return {name: thinned(x, most) for name, x in kept(result, "values", result.values).items()}


def computed(
    subject: Subject, outputs: Outputs, most: int = PLOTTED_DRAWS
) -> dict[Any, np.ndarray]:
    """Parts of the model for some of the draws, or at a stock's starting values."""
    if isinstance(subject, Stock):
        return Calculator(subject, outputs, False)(filled(complete(subject), None))
    return Calculator(subject.stock, outputs, isinstance(subject, Fit))(_some_values(subject, most))


def predictions(result: Result) -> dict[str, Any]:
    """Each data set by its name, with draws in place of the model's tensors."""

    def make() -> dict[str, Any]:
        found = predict(result.stock, _some_values(result), isinstance(result, Fit))
        return {data.name: data for data in found}

    return kept(result, "fitted", make)


def fleet_title(data: Any) -> str:
    return wording.fleet_title(data.fleet) + " (given no weight)" * (data.emphasis == 0)


def fleets_with(stock: Stock, kind: str) -> list[str]:
    """The fleets that have fitted data of one kind."""

    def has(fleet: Fleet) -> bool:
        return bool(getattr(fleet.data(kind), "fitted", any(row.used for row in fleet.rows(kind))))

    return [fleet.name for fleet in stock.fleets if has(fleet)]


def fitted(result: Result, kind: str, fleet: str | None = None) -> Any:
    """The `predictions` of one of a fleet's data sets; by default of the first that has such."""
    names, what = fleets_with(result.stock, kind), wording.words(kind.partition(".")[0])
    if not names:
        raise InputError(f"no {what} data were fitted", place=result.stock.name)
    if fleet is not None and fleet not in names:
        raise InputError(unknown(f"fleet with {what} data", fleet, names))
    return predictions(result)[f"{fleet or names[0]}.{kind}"]


def timeline(years: Any, seasons: Any, stock: Stock | None = None) -> np.ndarray:
    """Where rows stand on an axis of years: at their year, or at the middle of their season."""
    if seasons is None:
        return np.asarray(years)
    seasons = np.asarray(seasons, dtype=int) - 1
    if stock is None:  # a check does not hold the seasons' lengths
        return np.asarray(years) + (seasons + 0.5) / (seasons.max() + 1)
    calendar = stock.calendar
    return np.asarray(years) + (calendar.starts + calendar.shares / 2)[seasons]


def rows_where(table: pd.DataFrame, column: str, value: str | None) -> pd.DataFrame:
    """The rows with a value that the user chose; by default the first row's."""
    rows = table[table[column] == (value or table[column].iloc[0])]
    if rows.empty:
        raise InputError(unknown(column, str(value), table[column].unique()))
    return rows


def thresholds(management: Management | None) -> dict[str, float]:
    """As depletion. Those of a stock that states no management are named as defaults."""
    names = ["target", "limit"] if management else ["default target", "default limit"]
    return dict(zip(names, (management or Management()).thresholds, strict=True))


def stated(stock: Stock, names: dict[str, str], advice: Advice | None = None) -> dict[str, float]:
    """Those of ICES's `LEVELS` or `RATES` that have values, by their titles."""
    management = advice.management if advice else stock.management
    settings = management and management.ices
    return {title: x for key, title in names.items() if (x := getattr(settings, key, None))}


def advice_of(result: Result) -> Advice:
    """The advice under the stock's own settings."""
    return kept(result, "advice", result.advise)


def past_fishing(result: Result) -> dict[str, np.ndarray]:
    """The draws of SPR and of relative fishing intensity in each fitted year."""
    # The past needs none of the projection's settings, some of which advice may refuse.
    own = result.stock.management or Management()
    past = Management(spr_target=own.spr, spawning_timing=own.spawning_timing)
    return kept(result, "spr", lambda: spr_draws(result, management=past))


def quantity_label(quantity: str, unit: object = "") -> str:
    """A quantity's name in words, with its unit."""
    unit = wording.unit_title(unit) if isinstance(unit, str) else ""
    if unit not in ("t", ""):
        quantity = quantity.replace("spawning_biomass", "spawning_output")
    if "." in quantity:  # it starts with a fleet's name
        name = wording.data_title(quantity)
    elif not (name := _LABELS.get(quantity, "")):
        name = wording.words(quantity)
        for pattern, phrase in _PHRASES.items():
            name = re.sub(pattern, phrase, name)
    name = name if "." in quantity else wording.capital(name)
    return f"{name} ({unit})" if unit else name


def axis_label(stock: Stock, quantity: str) -> str:
    """The name and unit of a reported quantity."""
    return quantity_label(quantity, tables.units(stock)[quantity])
