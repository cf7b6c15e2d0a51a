"""What the report and the terminal say of a stock whose advice is ICES's.

Its status is told by spawning biomass and mean F against stated reference points, not by depletion.
"""

from collections.abc import Iterator

import pandas as pd

from stock_models.inference.results import Result
from stock_models.management import Advice
from stock_models.management.ices import applies as advice_applies
from stock_models.management.ices.options import ADVICE
from stock_models.report.estimates import LEVELS, RATES, stated, yearly
from stock_models.report.items import Card, Table, interval_words, with_interval
from stock_models.spec.stock import Stock
from stock_models.wording import amount, chance, listed, number

_NO_RULE = "No reference points are stated, so there are catch options but no advised catch."


def applies(stock: Stock) -> bool:
    return advice_applies(stock, {})


def _latest(result: Result, quantity: str, year: int) -> tuple[float, str]:
    years, found = yearly(result, quantity)
    centre, lower, upper = (float(x[years.index(year)]) for x in found)
    return centre, interval_words(number(lower), number(upper))


def _against(value: float, levels: dict[str, float]) -> str:
    sides = [
        f"{'below' if value < x else 'at or above'} {name} ({number(x)})"
        for name, x in levels.items()
    ]
    return f"That is {listed(sides)}." if sides else ""


def status_sentences(result: Result, advice: Advice | None) -> list[str]:
    stock, last = result.stock, result.stock.years[1]
    size, spread = _latest(result, "spawning_biomass", last + 1)
    found = [
        f"Spawning biomass in {last + 1} is {amount(size, stock.spawning_unit)}{spread}.",
        _against(size, stated(stock, LEVELS, advice)),
    ]
    if stock.mean_f_ages:
        f, spread = _latest(result, "mean_f", last)
        ages = "{} to {}".format(*stock.mean_f_ages)
        found.append(f"Mean F at ages {ages} in {last} is {number(f)}{spread}.")
        found.append(_against(f, stated(stock, RATES, advice)))
    return list(filter(None, found))


def status_card(result: Result) -> Card:
    stock, year = result.stock, result.stock.years[1] + 1
    size, spread = _latest(result, "spawning_biomass", year)
    lines = [f"The {spread[2:-1].replace('interval', 'interval is')}."] * bool(spread)
    lines.append(_against(size, stated(stock, LEVELS)) or "No reference points are stated.")
    return Card(f"Spawning biomass in {year}", amount(size, stock.spawning_unit), lines)


def _advised(advice: Advice | None) -> pd.Series | None:
    options = advice.catch_options if advice else None
    return options.iloc[0] if options is not None and options["basis"].iloc[0] == ADVICE else None


def _outcome(row: pd.Series, unit: str) -> list[str]:
    year, size = row["year"] + 1, amount(row["next_spawning_biomass"], unit)
    found = [f"That is a mean F of {number(row['mean_f'])}, and leaves {size} in {year}."]
    if "below_b_lim" in row:
        found.append(f"The probability of being below Blim then is {chance(row['below_b_lim'])}.")
    return found


def advice_card(result: Result, advice: Advice | None) -> Card:
    if (row := _advised(advice)) is None:
        return Card("Catch advice", "None", [_NO_RULE])
    lines = _outcome(row, result.stock.spawning_unit)
    return Card(f"Catch advice for {row['year']}", f"{number(row['catch'])} t", lines)


def advice_sentences(result: Result, advice: Advice | None) -> list[str]:
    if (row := _advised(advice)) is None:
        return [_NO_RULE]
    catch = f"For {row['year']}, the ICES advice rule gives a catch of {number(row['catch'])} t."
    return [catch, *_outcome(row, result.stock.spawning_unit)]


def _options(table: pd.DataFrame, unit: str) -> pd.DataFrame:
    year, after = (
        table["year"].iloc[0],
        [f"next_spawning_biomass{x}" for x in ("", "_lower", "_upper")],
    )
    shown = table.drop(columns=["year", "spawning_biomass", *after[1:]])
    shown[after[0]] = list(map(with_interval, *(table[name] for name in after)))
    for name in {"below_b_lim", "catch_not_taken"} & set(shown):
        shown[name] = shown[name].map(chance)
    titles = {
        **{name: f"{name.capitalize()} (t)" for name in ("catch", "landings", "discards")},
        after[0]: f"Spawning biomass in {year + 1} ({unit})",
        "spawning_biomass_change": "Change in biomass (%)",
        "advice_change": "Change in advice (%)",
        "below_b_lim": "Chance below Blim",
        "catch_not_taken": "Chance that it cannot be caught",
    }
    return shown.rename(columns=titles)


def advice_tables(stock: Stock, advice: Advice) -> Iterator[Table]:
    intervals = f"Values are medians, with {100 * advice.probability:g}% intervals."
    for name, table in advice.tables.items():
        if name == "catch_options":
            caption = f"Catch options for {table['year'].iloc[0]}. {intervals}"
            yield Table(name, caption, table, _options(table, stock.spawning_unit))
        elif name == "risk":
            risks = {f"below_{key}": f"Below {title}" for key, title in LEVELS.items()}
            shown = table.assign(**{key: table[key].map(chance) for key in risks if key in table})
            caption = "The probability that spawning biomass is below each level in the projection."
            yield Table(name, caption, table, shown.drop(columns="scenario").rename(columns=risks))
        elif name == "reference_points":
            titles = LEVELS | RATES | {"f_status_quo": f"Mean F in {stock.years[1]}"}
            titles["unfished_spawning_biomass"] = "Unfished spawning biomass"
            labels = [
                f"{titles[x]} ({unit})"
                for x, unit in zip(table["quantity"], table["unit"], strict=True)
            ]
            values = list(map(with_interval, table["median"], table["lower"], table["upper"]))
            caption = "Reference points. Those with no interval are stated, and not estimated."
            yield Table(name, caption, table, pd.DataFrame({"Quantity": labels, "Value": values}))
