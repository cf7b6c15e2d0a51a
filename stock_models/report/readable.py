"""Tables laid out for reading, in the report and in notebooks."""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from stock_models.inference.results import Fit, Result
from stock_models.inference.tables import spawning_label
from stock_models.management import Advice
from stock_models.report import advice_captions, ices
from stock_models.report.estimates import axis_label, quantity_label
from stock_models.report.items import Code, Table, with_interval
from stock_models.report.plots.advice import RISKS, STATES
from stock_models.report.plots.inputs import CATCH_UNITS, data_sets
from stock_models.spec.management import ADVISED
from stock_models.spec.stock import Stock
from stock_models.wording import chance, fleet_title, number, stated_percent, words

_PROJECTED = ["ofl", "abc", "catch", "spawning_biomass", "depletion"]
_PAST_LIMITS = {
    "ofl": "OFL (t)",
    "abc": "ABC (t)",
    "limit": "Catch limit (t)",
    "removals": "Removals (t)",
}
_FEWEST_TESTED = 8  # with fewer years, no order of signs is rare enough to fail
_NEGLIGIBLE = 1e-4  # a standard error, as a share of its estimate
_STATISTICS = ["mean", "median", "lower", "upper", "estimate", "se"]


def cells(table: pd.DataFrame) -> list[str]:
    """Each row's median and interval, or its estimate and standard error."""
    if "median" in table:
        return list(map(with_interval, table["median"], table["lower"], table["upper"]))
    pairs = zip(table["estimate"], table["se"], strict=True)
    return [number(x) + f" ({number(se)})" * bool(se > _NEGLIGIBLE * abs(x)) for x, se in pairs]


def by_quantity(table: pd.DataFrame) -> pd.DataFrame:
    """A long table with a column for each quantity, or a row for each where it has no years."""
    units = table["unit"].fillna("")
    labels = pd.Series(list(map(quantity_label, table["quantity"], units)), table.index)
    keys = [name for name in table if name not in ["quantity", "unit", "note", *_STATISTICS]]
    table = table[keys].assign(Quantity=labels, Value=cells(table))
    if "year" not in table:
        return table
    table = table.dropna(subset="year").astype({"year": int})
    wide = table.pivot_table("Value", keys, "Quantity", aggfunc="first", sort=False)
    return wide.reset_index()


def _decision_table(stock: Stock, table: pd.DataFrame, advice: Advice) -> pd.DataFrame:
    """The shortfalls are left to the table of risks, and the catch is that of the projection."""
    names = {"catch": "Catch (t)", "stream": "scenario"}
    spawning = axis_label(stock, "spawning_biomass").replace("Sp", "sp", 1)
    for key, state in STATES.items():
        names[f"{key}_spawning_biomass"] = f"{state}: {spawning}"
        names[f"{key}_depletion"] = f"{state}: depletion"
        names[f"{key}_shortfall"] = f"{state}: catch not taken (t)"
    short = [x for x in table if x.endswith("shortfall")]
    shown = table.drop(columns=[x for x in short if advice.risk is not None or not table[x].any()])
    if shown["stream"].eq(ADVISED).all():
        shown = shown.drop(columns="stream")
        if advice.risk is not None:
            rows = advice.tables["projection"].query("scenario == 'base' and quantity == 'catch'")
            shown["catch"] = shown["year"].map(rows.set_index("year")["median"])
    return shown.rename(columns=names)


def _reference_points(table: pd.DataFrame, advice: Advice) -> pd.DataFrame:
    """The SPR target goes by its rate's name, and each level is given once."""
    repeated = ["spr"]
    if "b40" in set(table["quantity"]):  # the North Pacific has its own names for these
        repeated += ["f_spr", "unfished_recruitment"]
        repeated += [
            x for x in table["quantity"] if re.search("spr_target|spawning_biomass|depletion", x)
        ]
    elif advice.management.spawning_timing is None and advice.management.reference.target != "f0.1":
        repeated += ["spawning_biomass_target", "depletion_target"]
    shown, rate = (
        table[~table["quantity"].isin(repeated)],
        f"F{stated_percent(advice.management.spr)}",
    )
    labels = pd.Series(map(quantity_label, shown["quantity"], shown["unit"]), shown.index)
    labels = labels.str.replace("F at the SPR target", rate).str.replace("the SPR target", rate)
    target = "F0.1" if advice.management.reference.target == "f0.1" else "the target"
    labels = labels.str.replace("the biomass target", target).str.replace("F at F0.1", target)
    return shown.assign(quantity=labels, unit="")


def _risks(table: pd.DataFrame) -> pd.DataFrame:
    """Of the catches that could be adopted: the advised ones, and the stock's own."""
    shown = table[~table["scenario"].str.fullmatch(r"base|scenario_\d")]
    shown = shown.assign(**{name: shown[name].map(chance) for name in RISKS if name in shown})
    alone = shown["scenario"].eq(ADVISED).all()
    return shown.drop(columns=["scenario"] * int(alone)).rename(columns=RISKS)


def advice_tables(stock: Stock, advice: Advice) -> Iterator[Table]:
    """Each downloads whole. What is shown is cut to fit a page."""
    by_ices = "catch_options" in advice.tables
    own = {table.name: table for table in ices.advice_tables(stock, advice)} if by_ices else {}
    for name, table in advice.tables.items():
        if name in own:
            yield own[name]
            continue
        caption, shown = advice_captions.caption(name, stock, advice), table
        if name == "projection":
            wanted = ["catch", "mean_f", "spawning_biomass"] if by_ices else _PROJECTED
            caption = "The projection." if by_ices else caption
            shown = table[(table["scenario"] == "base") & table["quantity"].isin(wanted)]
            shown = shown.drop(columns="scenario")
        elif name == "reference_points":
            shown = _reference_points(table, advice)
        elif name == "past_limits":
            shown = table.rename(columns=_PAST_LIMITS)
        elif name == "risk":
            shown = _risks(table)
        elif name == "decision_table":
            shown = _decision_table(stock, table, advice)
        elif name == "catch_by_season":
            titles = [
                f"{fleet_title(x)} ({unit})"
                for x, unit in zip(table["fleet"], table["unit"], strict=True)
            ]
            shown = table[["year", "season"]].assign(fleet=titles, cell=cells(table))
            shown = (
                shown.pivot_table("cell", ["year", "season"], "fleet", "first", sort=False)
                .sort_index()
                .reset_index()
            )
        elif name == "status":
            shown = table.assign(probability=table["probability"].map(chance))
        elif name == "uncertainty":
            labels = table["quantity"].replace({"spawning_biomass": spawning_label(stock)})
            shown = table.assign(quantity=labels)
        if {"quantity", "median"} <= set(table):
            if (table["upper"] > table["lower"]).any():
                caption += f" Values are medians, with {100 * advice.probability:g}% intervals."
            if "quantity" in shown:
                shown = _by_year(shown) if name == "summary" else by_quantity(shown)
        yield Table(name, caption, table, shown)


def _by_year(summary: pd.DataFrame) -> pd.DataFrame:
    wide = by_quantity(summary).rename(columns={"tier": "Tier"}).set_index("year").T
    for most, own in (
        ("Maximum ABC (t)", "ABC (t)"),
        ("F at the maximum ABC (per year)", "F at the ABC (per year)"),
    ):
        if {most, own} <= set(wide.index) and wide.loc[most].equals(wide.loc[own]):
            wide = wide.drop(most)
    return wide.rename(columns=str).reset_index(names="Quantity")


def series(result: Any, by_area: bool = False) -> Table:
    fit = isinstance(result, Fit)
    table = result.by_area() if by_area else result.intervals() if fit else result.series()
    how = "medians and 95% intervals" if fit else "estimates, with standard errors in brackets"
    name, what = ("time_series_by_area", "area and year") if by_area else ("time_series", "year")
    return Table(name, f"The stock by {what}: {how}.", table, by_quantity(table))


def added_terms(result: Result) -> Table:
    """What was added to the model in Python, with a row for each number."""
    caption = "The terms added to the model. For data, the posterior is that of the expected value."
    if not isinstance(result, Fit) or not result.added_terms:
        return Table("added_terms", caption, pd.DataFrame())
    table = result.added_table()
    shown = {
        "Name": pd.Series([Code(name) for name in table["term"]], dtype=object),
        "Kind": table["kind"].replace({"potential": "log density"}),
        "Observed": table["observed"],
        "Posterior median (95% interval)": cells(table),
    }
    return Table("added_terms", caption, table, pd.DataFrame(shown))


def runs_tests(stock: Stock, runs: pd.DataFrame) -> Table:
    caption = (
        "Tests of the residuals. A data set fails the runs test if its residuals stay on one side "
        "of zero for longer than chance would explain (a p-value below 0.05), which means that the "
        "model misses a pattern. A standard deviation above 1 means a worse fit than the data's "
        "stated errors imply, and one below 1 a closer fit."
    )
    testable = (runs["count"] >= _FEWEST_TESTED) | ~runs["passed"].astype(bool)
    shown = runs[["fleet", "kind"]].assign(
        **{
            "Times sampled" if stock.calendar.count > 1 else "Years": runs["count"],
            "Runs test passed": runs["passed"].map(number).where(testable, "too few to tell"),
            "p-value": runs["p_value"].where(testable),
            "Standard deviation of residuals": runs["sdnr"],
        },
    )
    return Table("runs_tests", caption, runs, shown)


def data(stock: Stock) -> Table:
    rows = [
        (fleet, kind, min(amounts), max(amounts), len(amounts))
        for fleet, kind, amounts in data_sets(stock)
    ]
    table = pd.DataFrame(rows, columns=["fleet", "data", "first_year", "last_year", "years"])
    shown = table.rename(columns={"years": "Years with data"})
    measures = {x.name: f"index of {words(x.index.measures)}" for x in stock.fleets if x.index}
    shown["data"] = table["data"].mask(table["data"] == "index", table["fleet"].map(measures))
    if stock.areas[1:]:
        areas = {fleet.name: fleet.area or "all" for fleet in stock.fleets}
        shown.insert(1, "area", table["fleet"].map(areas))
    return Table("data", "The data, by fleet.", table, shown)


def catches(stock: Stock) -> Table:
    rows = [
        (fleet.name, row.year, row.season, row.catch, CATCH_UNITS[fleet.catch_unit])
        for fleet in stock.fisheries
        for row in fleet.catch
    ]
    table = pd.DataFrame(rows, columns=["fleet", "year", "season", "catch", "unit"])
    seasonal = stock.calendar.count > 1
    caption = f"Catch by fleet{', year and season' if seasonal else ' and year'}."
    return Table(
        "catch", caption, table if seasonal else table.drop(columns="season"), pd.DataFrame()
    )
