"""Tables of a fit's series and parameters."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from stock_models.errors import InputError
from stock_models.model.population.quantities import BY_AREA
from stock_models.spec.stock import Stock


def units(stock: Stock) -> dict[str, str]:
    """The reported quantities, in order."""
    pope = stock.catch_equation == "pope"
    return {
        "spawning_biomass": stock.spawning_unit,
        "total_biomass": "t",
        "recruitment": "thousands",
        "depletion": "fraction of unfished",
        "fishing_mortality": "mid-year harvest rate" if pope else "per year",
        **(
            {"mean_f": "per year, ages {}-{}".format(*stock.mean_f_ages)}
            if stock.mean_f_ages
            else {}
        ),
        "unfished_spawning_biomass": stock.spawning_unit,
        "unfished_recruitment": "thousands",
    }


def spawning_label(stock: Stock) -> str:
    return "Spawning biomass" if stock.spawning_unit == "t" else "Spawning output"


def reported_years(stock: Stock, quantity: str) -> list[int]:
    """The years that a quantity is reported for; a single number has none.

    Recruitment stops at the last catch where the next year has no deviation: its interval would
    lack the variation of every other year's.
    """
    if quantity.startswith("unfished"):
        return []
    after, deviations = stock.years[1] + 1, stock.recruitment.estimated_years
    incomplete = quantity == "recruitment" and deviations and after not in deviations
    incomplete = incomplete or (
        quantity == "mean_f" and not all(fleet.f_walk for fleet in stock.fisheries)
    )
    return stock.year_list + ([] if quantity == "fishing_mortality" or incomplete else [after])


def summarise(draws: Any, probability: float = 0.95) -> dict[str, Any]:
    """The mean, median and equal-tailed interval over the first axis."""
    if not 0 < probability < 1:
        raise InputError(f"must lie between 0 and 1, not {probability}", place="probability")
    tail = (1 - probability) / 2
    lower, median, upper = np.quantile(draws, [tail, 0.5, 1 - tail], axis=0)
    return {"mean": np.mean(draws, axis=0), "median": median, "lower": lower, "upper": upper}


def series_table(stock: Stock, columns: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """`columns` holds, for each quantity, its statistics by year."""

    def parts() -> Iterator[pd.DataFrame]:
        for quantity, unit in units(stock).items():
            if quantity not in columns:
                continue
            years = pd.array(reported_years(stock, quantity) or [pd.NA], dtype="Int64")
            values = {name: np.ravel(x)[: len(years)] for name, x in columns[quantity].items()}
            yield pd.DataFrame({"quantity": quantity, "year": years, "unit": unit, **values})

    return pd.concat(parts(), ignore_index=True)


def area_table(stock: Stock, columns: Callable[[str], Mapping[str, Any]]) -> pd.DataFrame:
    """`series_table` for each area. `columns` gives a quantity's statistics by year and area."""
    if len(stock.areas) < 2:
        raise InputError("has one area, so there is no table by area", place=stock.name)
    found, parts = {name: columns(f"{name}_by_area") for name in BY_AREA}, {}
    for i, area in enumerate(stock.cells.areas):
        own = {name: {key: x[:, i] for key, x in values.items()} for name, values in found.items()}
        parts[area] = series_table(stock, own)
    return pd.concat(parts, names=["area", None]).reset_index("area").reset_index(drop=True)


def parameter_table(parameters: Any, columns: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """One row for each estimated parameter, and for each year of a vector."""

    def parts() -> Iterator[pd.DataFrame]:
        for free in parameters:
            years = pd.array(free.years or [None], dtype="Int64")
            values = {name: np.ravel(x) for name, x in columns[free.name].items()}
            prior = str(free.parameter or "")
            yield pd.DataFrame({"parameter": free.name, "year": years, "prior": prior, **values})

    found = list(parts())
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame({"parameter": []})
