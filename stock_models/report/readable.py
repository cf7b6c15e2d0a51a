"""Tables laid out for reading, in the report and in notebooks."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from stock_models.inference import influence
from stock_models.inference.results import Fit, Result
from stock_models.inference.tables import spawning_label
from stock_models.management import Advice
from stock_models.report import advice_captions, ices
from stock_models.report.estimates import axis_label, quantity_label
from stock_models.report.items import Code, Table, chance, number, with_interval
from stock_models.report.plots.advice import RISKS
from stock_models.report.plots.inputs import CATCH_UNITS, data_sets
from stock_models.spec.management import ADVISED
from stock_models.spec.stock import Stock
from stock_models.wording import capital, parameter_title

_PROJECTED = ["ofl", "abc", "catch", "spawning_biomass", "depletion"]
_STATES = {"low": "Low state", "base": "Middle state", "high": "High state"}
_PAST_LIMITS = {
    "ofl": "OFL (t)",
    "abc": "ABC (t)",
    "limit": "Catch limit (t)",
    "removals": "Removals (t)",
}
_TRANSFORMED = (
    " A double normal's ascending and descending widths are on the log scale. Its plateau width "
    "and its values at the start and the end are on the logit scale."
)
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


def _decision_table(stock: Stock, table: pd.DataFrame) -> pd.DataFrame:
    names = {"catch": "Catch (t)"}
    for key, state in _STATES.items():
        names[f"{key}_spawning_biomass"] = (
            f"{state}: {axis_label(stock, 'spawning_biomass').replace('Sp', 'sp', 1)}"
        )
        names[f"{key}_depletion"] = f"{state}: depletion"
        names[f"{key}_shortfall"] = f"{state}: shortfall (t)"
    shown = table[[x for x in table if not x.endswith("shortfall") or table[x].any()]]
    if shown["stream"].eq(ADVISED).all():
        shown = shown.drop(columns="stream")
    return shown.rename(columns=names | {"stream": "scenario"})


def _reference_points(table: pd.DataFrame, advice: Advice) -> pd.DataFrame:
    """The SPR target goes by its rate's name, and the North Pacific's levels are given once."""
    repeated = ["spr"]
    if "b40" in set(table["quantity"]):
        repeated += ["f_spr", "target_spawning_biomass", "limit_spawning_biomass"]
    shown, rate = table[~table["quantity"].isin(repeated)], f"F{100 * advice.management.spr:.3g}%"
    labels = pd.Series(map(quantity_label, shown["quantity"], shown["unit"]), shown.index)
    labels = labels.str.replace("F at the SPR target", rate).str.replace("the SPR target", rate)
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
            shown = _decision_table(stock, table)
        elif name == "status":
            shown = table.assign(probability=table["probability"].map(chance))
        elif name == "uncertainty":
            labels = table["quantity"].replace({"spawning_biomass": spawning_label(stock)})
            shown = table.assign(quantity=labels)
        if {"quantity", "median"} <= set(table):
            if (table["upper"] > table["lower"]).any():
                caption += f" Values are medians, with {100 * advice.probability:g}% intervals."
                caption += " A median of ratios need not be the ratio of two medians." * (
                    name == "reference_points"
                )
            shown = _by_year(shown) if name == "summary" else by_quantity(shown)
        yield Table(name, caption, table, shown)


def _by_year(summary: pd.DataFrame) -> pd.DataFrame:
    wide = by_quantity(summary).rename(columns={"tier": "Tier"}).set_index("year").T
    return wide.rename(columns=str).reset_index(names="Quantity")


def series(result: Any) -> Table:
    table = result.intervals() if isinstance(result, Fit) else result.series()
    how = (
        "medians and 95% intervals"
        if isinstance(result, Fit)
        else "estimates, with standard errors in brackets"
    )
    return Table("time_series", f"The stock by year: {how}.", table, by_quantity(table))


def _named(names: Iterable[str]) -> dict[str, Any]:
    """Each parameter's title, and the name by which it is typed."""
    names = list(names)
    return {
        "Parameter": [capital(parameter_title(name)) for name in names],
        "Name": pd.Series([Code(name) for name in names], dtype=object),
    }


def _scales(names: Iterable[str]) -> str:
    return _TRANSFORMED * any(re.search(r"\.((a|de)scending|top)\b", name) for name in names)


def parameters(result: Result) -> Table:
    """Deviations are in the download only."""
    table = shown = result.parameters()
    if len(table):
        rows = table[table["year"].isna()].reset_index(drop=True)
        rest = rows.drop(columns=["parameter", "mean", "sd", "prior"], errors="ignore")
        shown = pd.DataFrame(_named(rows["parameter"])).join(rest)
    if "r_hat" in shown:
        shown = shown.assign(r_hat=shown["r_hat"].map("{:.3f}".format))
    names = {"lower": "Lower 95% limit", "upper": "Upper 95% limit"}
    caption = "The estimated parameters. Any yearly deviations are in the download only."
    return Table(
        "parameters", caption + _scales(table["parameter"]), table, shown.rename(columns=names)
    )


def stated_parameters(stock: Stock, estimated: bool) -> Table:
    """The priors of the estimated parameters, or the values of the others."""
    found = {name: x for name, x in stock.parameters.items() if not x.estimated}
    if estimated:
        found = {x.name: x.parameter for x in influence.stated_parameters(stock) if x.parameter}
    rows = [(name, str(x), x.prior.source if x.prior else "") for name, x in found.items()]
    table = pd.DataFrame(rows, columns=["parameter", "prior", "source"])
    shown = pd.DataFrame(_named(table["parameter"]))
    if estimated:
        written = pd.Series([Code(text) for text in table["prior"]], dtype=object)
        shown = shown.assign(
            Prior=written,
            Source=table["source"].replace("", "Flat between the bounds in the settings"),
        )
        return Table("priors", "The priors of the estimated parameters.", table, shown)
    table = table.drop(columns="source").rename(columns={"prior": "value"})
    values = table["value"].str.replace(r"^same as (.*)", r"same as `\1`", regex=True)
    values = values.str.removeprefix("fixed at ")
    if not (stock.recruitment.estimated_years or stock.recruitment.fixed_deviations):
        values[table["parameter"] == "sigma_r"] += " (no effect on the fit)"
    shown = shown.assign(Value=values)
    caption = "The parameters that are not estimated. Lengths are in cm, and weights in kg."
    caption += _scales(table["parameter"])
    return Table("fixed_parameters", caption, table, shown)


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
        "Posterior median (95% interval)": _cells(table),
    }
    return Table("added_terms", caption, table, pd.DataFrame(shown))


def runs_tests(runs: pd.DataFrame) -> Table:
    caption = (
        "Runs tests. A run is a stretch of years whose residuals have one sign; a data set with "
        "too few runs fails, because the model misses a pattern in it. With fewer than about ten "
        "years the test seldom fails, so a pass says little. Separately, a standard deviation "
        "above 1 means a worse fit than the data's stated errors imply, and one below 1 a closer "
        "fit. The root mean squared error is in the data's own unit, or on the log scale for a "
        "lognormal index."
    )
    names = {
        "count": "Years",
        "p_value": "p-value",
        "rmse": "Root mean squared error",
        "sdnr": "Standard deviation of residuals",
    }
    return Table("runs_tests", caption, runs, runs.rename(columns=names))


def data(stock: Stock) -> Table:
    rows = [
        (fleet, kind, min(amounts), max(amounts), len(amounts))
        for fleet, kind, amounts in data_sets(stock)
    ]
    table = pd.DataFrame(rows, columns=["fleet", "data", "first_year", "last_year", "years"])
    shown = table.rename(columns={"years": "Years with data"})
    return Table("data", "The data, by fleet.", table, shown)


def catches(stock: Stock) -> Table:
    rows = [
        (fleet.name, row.year, row.catch, CATCH_UNITS[fleet.catch_unit])
        for fleet in stock.fisheries
        for row in fleet.catch
    ]
    table = pd.DataFrame(rows, columns=["fleet", "year", "catch", "unit"])
    return Table("catch", "Catch by fleet and year.", table, pd.DataFrame())
