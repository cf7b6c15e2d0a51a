"""Catches that are fixed in advance, against stocks that may not be as assessed."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stock_models.errors import InputError
from stock_models.management.outlook import Outlook
from stock_models.management.projection import AT_SPAWNING, Paths, Scenario, run
from stock_models.management.state import Harvest
from stock_models.spec.management import ADVISED

_ROUNDING = 1 + 1e-6  # a catch solved to equal the OFL is not above it


def _yearly(outlook: Outlook, catches: Sequence[float]) -> Scenario:
    stated = {row.year for row in outlook.management.catches}
    # A year with only some fleets' catches stated takes the stream's next value for the others.
    position = {y: sum(x not in stated for x in outlook.years if x < y) for y in outlook.years}
    return lambda state, _: Harvest(catch=catches[min(position[state.year], len(catches) - 1)])


def streams(outlook: Outlook, base: Paths) -> dict[str, Scenario]:
    """The base scenario's median catches, and then the stock's own streams."""
    names = [fleet.name for fleet in outlook.stock.fisheries]
    by_fleet = np.array([base[f"{name}.catch"].mean(axis=0) for name in names])
    total = np.median(base["catch"], axis=0)
    by_fleet *= total / np.maximum(by_fleet.sum(axis=0), 1e-300)
    advised = {
        year: Harvest(catch=dict(zip(names, catches, strict=True)))
        for year, catches in zip(outlook.years, by_fleet.T, strict=False)
    }
    own = {row.name: _yearly(outlook, row.catches) for row in outlook.management.streams}
    return {ADVISED: lambda state, _: advised[state.year], **own}


def quarters(outlook: Outlook, paths: Paths) -> dict[str, Paths]:
    """A posterior's lowest quarter, middle half and highest quarter, by current spawning."""
    order = np.argsort(outlook.past("spawning_biomass")[:, -1])
    quarter = max(len(order) // 4, 1)
    rows = {"low": order[:quarter], "base": order[quarter:-quarter], "high": order[-quarter:]}
    needed = ("catch", "spawning_biomass", "depletion", "shortfall")
    return {state: {key: paths[key][own] for key in needed} for state, own in rows.items()}


def decision_table(outlook: Outlook, outcomes: Mapping[str, Mapping[str, Paths]]) -> pd.DataFrame:
    """`outcomes` is by stream and state. Shortfalls are means, so that a rare one still shows."""
    parts = []
    for stream, states in outcomes.items():
        asked = np.median(states["base"]["catch"] + states["base"]["shortfall"], axis=0)
        columns = {"stream": stream, "year": outlook.years, "catch": asked}
        for state in ("low", "base", "high"):
            for name in ("spawning_biomass", "depletion"):
                columns[f"{state}_{name}"] = np.median(states[state][name], axis=0)
            columns[f"{state}_shortfall"] = states[state]["shortfall"].mean(axis=0)
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _events(outlook: Outlook, paths: Paths) -> dict[str, np.ndarray]:
    target, limit = outlook.management.thresholds
    status = paths[AT_SPAWNING] / outlook.unfished[:, None]
    events = {
        "below_target": status < target,
        "below_limit": status < limit,
        "overfishing": paths["catch"] > paths["ofl"] * _ROUNDING,
        "shortfall": paths["shortfall"] > 0,
    }
    return {name: happens[:, : len(outlook.years)] for name, happens in events.items()}


def risk_table(outlook: Outlook, scenarios: Mapping[str, Paths]) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {"scenario": name, "year": outlook.years}
            | {event: x.mean(axis=0) for event, x in _events(outlook, paths).items()}
        )
        for name, paths in scenarios.items()
    ]
    return pd.concat(parts, ignore_index=True)


def largest_catch(outlook: Outlook, risk: float, event: str) -> float:
    """To 0.1%, and on the safe side. NaN if the risk is higher even with no catch."""
    if not outlook.posterior:
        raise InputError("a risk needs a posterior: run `fit`", place="management.risk")
    stated = {row.year for row in outlook.management.catches}
    open_years = [i for i, year in enumerate(outlook.years) if year not in stated]
    if not open_years:
        raise InputError("every projected year has a stated catch", place="management.risk")

    def holds(catch: float) -> bool:
        events = _events(outlook, run(outlook, lambda state, _: Harvest(catch=catch)))
        failing = (events[event] | events["shortfall"])[:, open_years]
        return bool(failing.mean(axis=0).max() <= risk)

    if not holds(0):
        return np.nan
    equilibrium = outlook.equilibrium
    guess = np.median(equilibrium.catch(equilibrium.f_at_spr(0.7)))
    low, high = 0.0, max(float(guess), 1e-3 * float(outlook.past("total_biomass")[:, -1].min()))
    smallest = 1e-6 * high
    while holds(high):
        low, high = high, 2 * high
    while high - low > 1e-3 * high and high > smallest:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
