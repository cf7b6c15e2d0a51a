"""The executive summary: status, advice, the last ten years, and what the answer rests on."""

import math
from collections.abc import Iterator

import pandas as pd

from stock_models.checks import Check
from stock_models.errors import InputError
from stock_models.inference.results import Result
from stock_models.inference.tables import spawning_label
from stock_models.io.summary import divisions
from stock_models.management import Advice
from stock_models.report import advice_text, basis, differences, ices, status
from stock_models.report.estimates import axis_label, estimate, interval, past_fishing, yearly
from stock_models.report.items import Bullets, Heading, Item, Note, Table, with_interval
from stock_models.report.plots.inputs import CATCH_UNITS, catch_units, yearly_catch
from stock_models.wording import number, stated_percent

_RECENT_YEARS = 10
_SERIES = ("spawning_biomass", "depletion", "total_biomass", "recruitment")


def recent_years(result: Result, probability: float = 0.95) -> Table:
    """The last ten years with catch, and the start of the next."""
    stock = result.stock
    years = [*stock.year_list[-_RECENT_YEARS:], stock.years[1] + 1]
    data, shown = pd.DataFrame({"year": years}), pd.DataFrame({"Year": years})
    for unit in catch_units(stock):
        caught = yearly_catch(*(fleet for fleet in stock.fisheries if fleet.catch_unit == unit))
        totals = [caught.get(year, 0.0) for year in years[:-1]]
        if any(fleet.f_walk for fleet in stock.fisheries):  # a year with no row is missing
            totals = [total or math.nan for total in totals]
        data[f"catch_{unit}"] = [*totals, None]
        shown[f"Catch ({CATCH_UNITS[unit]})"] = [*map(number, totals), ""]
    names = [x for x in _SERIES if x != "depletion" or not ices.applies(stock)]
    names += ["mean_f"] * bool(stock.mean_f_ages)
    columns = {
        name: (axis_label(stock, name), *yearly(result, name, probability)) for name in names
    }
    try:
        lost = interval(1 - past_fishing(result)["spr"], probability)
        label = "Fishing intensity (1\N{NBSP}-\N{NBSP}SPR)"
        columns["fishing_intensity"] = label, stock.year_list, lost
    except InputError:  # the figure of fishing intensity says why
        pass
    for name, (label, own, found) in columns.items():
        part = pd.DataFrame(found._asdict(), own).reindex(years)
        data[[name, f"{name}_lower", f"{name}_upper"]] = part.to_numpy()
        shown[label] = [with_interval(*row) for row in part.itertuples(index=False)]
    caption = f"Catch, and the estimates with their {100 * probability:g}% intervals."
    if stock.sex_change and (males := stock.sex_change.male_spawning):
        caption += (
            f" {spawning_label(stock)} includes {stated_percent(males)} of the males' biomass."
        )
    elif stock.male or stock.fraction_female.value != 1:
        caption += f" {spawning_label(stock)} is that of females."
    if "fishing_intensity" in columns:
        caption += (
            " Fishing intensity is the share of a fish's lifetime spawning that fishing removes."
        )
    if result.unbounded:
        caption += " A limit in the settings decides these estimates, so do not use them."
    return Table("recent_years", caption, data, shown)


def latest_by_area(result: Result, probability: float = 0.95) -> Table:
    stock = result.stock
    data = pd.DataFrame({"area": stock.cells.areas, "year": stock.years[1] + 1})
    shown = data[["area"]].copy()
    for name in _SERIES[:3]:
        found = [x[-1] for x in estimate(result, f"{name}_by_area", probability)]
        data[name], data[f"{name}_lower"], data[f"{name}_upper"] = found
        shown[axis_label(stock, name)] = list(map(with_interval, *found))
    caption = (
        f"The stock in each area in {stock.years[1] + 1}, with {100 * probability:g}% intervals. "
        "An area's depletion is relative to its own unfished level."
    )
    return Table("latest_by_area", caption, data, shown)


def cautions(result: Result) -> list[str]:
    """The fit's warnings, without those that the report gives elsewhere."""
    elsewhere = {*result.input_warnings, *(result.unbounded.sentences if result.unbounded else ())}
    return [text for text in result.warnings if text not in elsewhere]


def items(result: Result, advice: Advice | None, bridge: Check | None) -> Iterator[Item]:
    about = result.stock.about
    yield Heading("Stock status")
    yield Note(status.status_paragraph(result, advice))
    yield Heading("Catch advice")
    yield from map(Note, advice_text.advice_paragraphs(result, advice))
    yield Heading("The last ten years" if len(result.stock.year_list) >= 10 else "Recent years")
    yield recent_years(result)
    if result.stock.areas[1:]:
        yield latest_by_area(result)
    said = about.notices[: about.data == "printed"]  # a banner says that the data are printed
    if about.published:
        for item in differences.items(result, about.published, advice, bridge):
            said += item.lines if isinstance(item, Bullets) else []
            yield item
    yield Heading("What the answer rests on")
    said += basis.sampler_notes(result)
    notices = [text for text in result.notices if text not in said]
    yield Bullets(
        [
            basis.data_used(result.stock),
            *filter(None, [" ".join(divisions(result.stock))]),
            *notices,
            *basis.fixed(result.stock),
            basis.verdict(result),
        ]
    )
    if found := cautions(result):
        yield Bullets(found, "Cautions" if found[1:] else "Caution")
