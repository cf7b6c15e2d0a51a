"""Draws as the rows of a table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stock_models.arrays import Array
from stock_models.inference.tables import summarise, units
from stock_models.management.basis import Basis
from stock_models.management.projection.run import AT_SPAWNING, BY_SEASON, Paths
from stock_models.spec.stock import Stock

_UNITS = {
    "buffer": "fraction of OFL",
    "relative_fishing_intensity": "ratio",
    "natural_mortality": "per year",
}


def unit(stock: Stock, quantity: str) -> str:
    if quantity.endswith(".catch"):
        return "t"
    if found := (units(stock) | _UNITS).get(quantity):
        return found
    if "spawning_biomass" in quantity or quantity in ("b100", "b40", "b35"):
        return stock.spawning_unit
    if quantity.startswith("mean_f"):
        return units(stock)["mean_f"]
    if quantity.startswith("f_"):
        return "per year"
    if quantity.startswith("depletion"):
        return "fraction of unfished"
    return "fraction" if quantity.startswith(("spr", "exploitation")) else "t"


def statistics(draws: Array, probability: float, uncertain: bool) -> dict[str, Array]:
    """A single estimate has no interval: one of zero width would claim certainty."""
    found = summarise(draws, probability)
    return found if uncertain else found | dict.fromkeys(("lower", "upper"), found["mean"] * np.nan)


def long_table(
    stock: Stock, paths: Paths, along: Mapping[str, Any], probability: float, uncertain: bool
) -> pd.DataFrame:
    """A row for each quantity and each value of the one column in `along`."""
    ((column, values),) = along.items()
    joined = np.vstack([draws.T[: len(values)] for draws in paths.values()]).T
    return pd.DataFrame(
        {
            "quantity": np.repeat(list(paths), len(values)),
            column: np.tile(values, len(paths)),
            "unit": np.repeat([unit(stock, name) for name in paths], len(values)),
            **statistics(joined, probability, uncertain),
        }
    )


def projection_table(
    basis: Basis, scenarios: Mapping[str, Paths], probability: float
) -> pd.DataFrame:
    stock, hidden = basis.stock, set[str]()
    by_fleet = {f"{fleet.name}.catch" for fleet in stock.fisheries}
    if basis.timing == stock.spawning_timing:
        hidden.add(AT_SPAWNING)
    if len(by_fleet) == 1:
        hidden |= by_fleet

    def parts() -> Iterator[pd.DataFrame]:
        for name, paths in scenarios.items():
            left_out = hidden if name == "base" else hidden | by_fleet | {"buffer", "f_ofl"}
            shown = {key: x for key, x in paths.items() if key not in left_out and x.ndim == 2}
            table = long_table(stock, shown, {"year": basis.years}, probability, basis.draws > 1)
            table.insert(0, "scenario", name)
            yield table

    return pd.concat(parts(), ignore_index=True)


def divided_tables(basis: Basis, base: Paths, probability: float) -> dict[str, pd.DataFrame]:
    """The projection under the rule by area, and its catch by fleet and season."""
    stock, tables = basis.stock, {}

    def table(paths: Paths, **labels: str | int) -> pd.DataFrame:
        found = long_table(stock, paths, {"year": basis.years}, probability, basis.draws > 1)
        return pd.concat([pd.DataFrame(labels, index=found.index), found], axis=1)

    by_area = {name.removesuffix("_by_area"): x for name, x in base.items() if "_by_area" in name}
    tables["projection_by_area"] = [
        table({name: x[..., i] for name, x in by_area.items()}, area=area.name)
        for i, area in enumerate(stock.areas)
        if by_area
    ]
    tables[BY_SEASON] = [
        table({"catch": base[BY_SEASON][..., season, j]}, fleet=fleet.name, season=season + 1)
        for j, fleet in enumerate(stock.fisheries)
        for season in range(len(stock.seasons))
        if BY_SEASON in base
    ]
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items() if parts}
