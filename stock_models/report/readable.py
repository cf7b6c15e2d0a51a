"""Tables laid out for reading, in the report and in notebooks."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from stock_models.inference.results import Fit, Result
from stock_models.management import TITLES, Advice
from stock_models.report.estimates import quantity_label
from stock_models.report.items import Table, number, with_interval
from stock_models.report.plots.inputs import CATCH_UNITS, data_sets
from stock_models.spec.stock import Stock

_PROJECTED = ["ofl", "abc", "catch", "spawning_biomass", "depletion"]
_STATISTICS = ["mean", "median", "lower", "upper", "estimate", "se"]


def _cells(table: pd.DataFrame) -> list[str]:
    if "median" in table:
        return list(map(with_interval, table["median"], table["lower"], table["upper"]))
    pairs = zip(table["estimate"], table["se"], strict=True)
    return [number(x) + (f" ({number(se)})" if se > 0 else "") for x, se in pairs]


def by_quantity(table: pd.DataFrame) -> pd.DataFrame:
    """A long table with a column for each quantity, or a row for each where it has no years."""
    units = table["unit"].fillna("")
    labels = pd.Series(list(map(quantity_label, table["quantity"], units)), table.index)
    keys = [name for name in table if name not in ["quantity", "unit", "note", *_STATISTICS]]
    table = table[keys].assign(Quantity=labels, Value=_cells(table))
    if "year" not in table:
        return table
    table = table.dropna(subset="year").astype({"year": int})
    wide = table.pivot_table("Value", keys, "Quantity", aggfunc="first", sort=False)
    return wide.reset_index()


def advice_tables(stock: Stock, advice: Advice) -> Iterator[Table]:
    """Each downloads whole. What is shown is cut to fit a page."""
    for name, table in advice.tables.items():
        caption, shown = TITLES[name], table
        if name == "projection":
            caption += " under the base scenario (the download has every scenario)"
            shown = table[(table["scenario"] == "base") & table["quantity"].isin(_PROJECTED)]
            shown = shown.drop(columns="scenario")
        elif name == "risk":
            shown = table[~table["scenario"].str.startswith("scenario_")]
        elif name == "decision_table":
            shown = table[[x for x in table if not x.endswith("shortfall") or table[x].any()]]
            units = {"catch": "t", "shortfall": "t", "biomass": stock.spawning_unit}
            shown = shown.rename(columns=lambda x, units=units: _with_unit(x, units))
        if {"quantity", "median"} <= set(table):
            if (table["upper"] > table["lower"]).any():
                caption += f": medians and {100 * advice.probability:g}% intervals"
            shown = _by_year(shown) if name == "summary" else by_quantity(shown)
        yield Table(name, f"{caption}.", table, shown)


def _with_unit(column: str, units: dict[str, str]) -> str:
    unit = units.get(column.split("_")[-1])
    return quantity_label(column, unit) if unit else column


def _by_year(summary: pd.DataFrame) -> pd.DataFrame:
    wide = by_quantity(summary).rename(columns={"tier": "Tier"}).set_index("year").T
    return wide.rename(columns=str).reset_index(names="Quantity")


def series(result: Any) -> Table:
    table = result.intervals() if isinstance(result, Fit) else result.series()
    how = "medians and 95% intervals" if isinstance(result, Fit) else "estimates (standard errors)"
    return Table("time_series", f"The stock by year: {how}.", table, by_quantity(table))


def parameters(result: Result) -> Table:
    """Deviations are in the download only."""
    table = shown = result.parameters()
    if len(table):
        shown = table[table["year"].isna()].drop(columns=["mean", "sd", "prior"], errors="ignore")
    if "r_hat" in shown:
        shown = shown.assign(r_hat=shown["r_hat"].map("{:.3f}".format))
    names = {"r_hat": "R-hat", "lower": "2.5%", "upper": "97.5%", "se": "Standard error"}
    return Table("parameters", "The estimated parameters.", table, shown.rename(columns=names))


def stated_parameters(stock: Stock, estimated: bool) -> Table:
    found = {name: p for name, p in stock.parameters.items() if p.estimated == estimated}
    rows = [
        {"parameter": name, "prior" if estimated else "value": str(parameter)}
        | ({"source": parameter.prior.source if parameter.prior else ""} if estimated else {})
        for name, parameter in found.items()
    ]
    if estimated and (prior := stock.recruitment.depletion_prior):
        name, source = f"depletion_{prior.year}", prior.prior.source
        rows.append({"parameter": name, "prior": str(prior.prior), "source": source})
    if estimated:
        return Table("priors", "The priors of the estimated parameters.", pd.DataFrame(rows))
    return Table("fixed_parameters", "The parameters that are not estimated.", pd.DataFrame(rows))


def data(stock: Stock) -> Table:
    rows = [
        (fleet, kind, min(amounts), max(amounts), len(amounts))
        for fleet, kind, amounts in data_sets(stock)
    ]
    table = pd.DataFrame(rows, columns=["fleet", "data", "first_year", "last_year", "years"])
    return Table("data", "The data, by fleet.", table)


def catches(stock: Stock) -> Table:
    rows = [
        (fleet.name, row.year, row.catch, CATCH_UNITS[fleet.catch_unit])
        for fleet in stock.fisheries
        for row in fleet.catch
    ]
    table = pd.DataFrame(rows, columns=["fleet", "year", "catch", "unit"])
    return Table("catch", "Catch by fleet and year.", table, pd.DataFrame())
