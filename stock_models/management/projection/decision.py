"""Catches that are fixed in advance, against stocks that may not be as assessed."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from stock_models.errors import InputError
from stock_models.management.basis import Basis
from stock_models.management.projection.run import AT_SPAWNING, Paths, Scenario, fleet_catches, run
from stock_models.management.projection.state import Harvest
from stock_models.spec.management import ADVISED

_ROUNDING = 1 + 1e-6  # a catch solved to equal the OFL is not above it


def _yearly(basis: Basis, catches: Sequence[float]) -> Scenario:
    stated = {row.year for row in basis.management.catches}
    # A year with only some fleets' catches stated takes the stream's next value for the others.
    position = {y: sum(x not in stated for x in basis.years if x < y) for y in basis.years}
    return lambda state, _: Harvest(catch=catches[min(position[state.year], len(catches) - 1)])


def streams(basis: Basis, base: Paths) -> dict[str, Scenario]:
    """The base scenario's median catches, and then the stock's own streams."""
    # Bycatch that is no part of the catch keeps its own F.
    fleets = [(j, x.name) for j, x in enumerate(basis.fleets) if x.counted or not x.keeps_own_f]
    scale = np.median(base["catch"], axis=0) / np.maximum(base["catch"].mean(axis=0), 1e-300)
    catches = fleet_catches(basis, base).mean(axis=0) * scale[:, None, None]
    advised = {
        year: Harvest(catch={name: own[None, :, j] for j, name in fleets})
        for year, own in zip(basis.years, catches, strict=False)
    }
    own = {row.name: _yearly(basis, row.catches) for row in basis.management.streams}
    return {ADVISED: lambda state, _: advised[state.year], **own}


def quarters(basis: Basis, paths: Paths) -> dict[str, Paths]:
    """A posterior's lowest quarter, middle half and highest quarter, by current spawning."""
    order = np.argsort(basis.fitted["spawning_biomass"][:, -1])
    quarter = max(len(order) // 4, 1)
    rows = {"low": order[:quarter], "base": order[quarter:-quarter], "high": order[-quarter:]}
    needed = ("catch", "spawning_biomass", "depletion", "shortfall")
    return {state: {key: paths[key][own] for key in needed} for state, own in rows.items()}


def decision_table(basis: Basis, outcomes: Mapping[str, Mapping[str, Paths]]) -> pd.DataFrame:
    """`outcomes` is by stream and state. Shortfalls are means, so that a rare one still shows."""
    parts = []
    for stream, states in outcomes.items():
        asked = np.median(states["base"]["catch"] + states["base"]["shortfall"], axis=0)
        columns = {"stream": stream, "year": basis.years, "catch": asked}
        for state in ("low", "base", "high"):
            for name in ("spawning_biomass", "depletion"):
                columns[f"{state}_{name}"] = np.median(states[state][name], axis=0)
            columns[f"{state}_shortfall"] = states[state]["shortfall"].mean(axis=0)
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def _events(basis: Basis, paths: Paths) -> dict[str, np.ndarray]:
    target, limit = basis.management.thresholds
    status = paths[AT_SPAWNING] / basis.unfished[:, None]
    events = {
        "below_target": status < target,
        "below_limit": status < limit,
        "overfishing": paths["catch"] > paths["ofl"] * _ROUNDING,
        "shortfall": paths["shortfall"] > 0,
    }
    return {name: happens[:, : len(basis.years)] for name, happens in events.items()}


def risk_table(basis: Basis, scenarios: Mapping[str, Paths]) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {"scenario": name, "year": basis.years}
            | {event: x.mean(axis=0) for event, x in _events(basis, paths).items()}
        )
        for name, paths in scenarios.items()
    ]
    return pd.concat(parts, ignore_index=True)


def largest_catch(basis: Basis, risk: float, event: str) -> float:
    """To 0.1%, and on the safe side. NaN if the risk is higher even with no catch."""
    if not basis.posterior:
        raise InputError(
            "needs a posterior, as a risk is a probability. Run `fit`", place="management.risk"
        )
    stated = {row.year for row in basis.management.catches}
    open_years = [i for i, year in enumerate(basis.years) if year not in stated]
    if not open_years:
        raise InputError("every projected year has a stated catch", place="management.risk")

    def holds(catch: float) -> bool:
        events = _events(basis, run(basis, lambda state, _: Harvest(catch=catch)))
        failing = (events[event] | events["shortfall"])[:, open_years]
        return bool(failing.mean(axis=0).max() <= risk)

    if not holds(0):
        return np.nan
    equilibrium = basis.equilibrium
    guess = np.median(equilibrium.catch(equilibrium.f_at_spr(0.7)))
    low, high = 0.0, max(float(guess), 1e-3 * float(basis.fitted["total_biomass"][:, -1].min()))
    smallest = 1e-6 * high
    while holds(high):
        low, high = high, 2 * high
    while high - low > 1e-3 * high and high > smallest:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low
