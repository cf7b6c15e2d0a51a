"""The parts of a report that come with process error, data at age and ICES advice."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from stock_models.inference.results import Result
from stock_models.management import Advice
from stock_models.report import plots
from stock_models.report.estimates import computed, fleets_with
from stock_models.report.items import Item, Plot, Table
from stock_models.report.plots.state_space import processes
from stock_models.wording import fleet_title, kind_title

_CAPTIONS = {
    "survival": "Process error in survival. Blue is more fish than the year before accounts for",
    "natural_mortality": "Process error in natural mortality. Blue is above its usual level",
    "f_walk": "The change in fishing mortality from the year before. Blue is a rise",
    "selectivity_error": "Process error in selectivity. Blue is above its usual level",
}


def status_items(result: Result) -> Iterator[Item]:
    """For a stock whose advice is ICES's."""
    yield Plot(
        "spawning_biomass",
        "Spawning biomass by year.",
        partial(plots.spawning_biomass_levels, result),
    )
    if ages := result.stock.mean_f_ages:
        yield Plot.of(
            result, plots.mean_f, "Mean fishing mortality at ages {} to {}.".format(*ages)
        )


def projection_items(result: Result, advice: Advice) -> Iterator[Item]:
    for quantity, name in [("catch", "catch"), ("spawning_biomass", "spawning biomass")]:
        yield Plot.of(result, plots.projection, f"Projected {name}.", quantity, advice=advice)


def fit_items(result: Result) -> Iterator[Item]:
    for kind in ("catch_at_age", "index_at_age"):
        for fleet in fleets_with(result.stock, kind):
            of = f"{kind_title(kind)} ({fleet_title(fleet)})"
            yield Plot.of(
                result, plots.at_age_fit, f"The fit to the {of}, on a log scale.", fleet, kind
            )
            if getattr(result.stock.fleet(fleet), kind).emphasis:
                caption = f"Residuals of the {of}. A filled circle is more fish than predicted."
                yield Plot.of(result, plots.at_age_residuals, caption, fleet, kind)


def process_items(result: Result) -> Iterator[Item]:
    stock = result.stock
    for kind, fleet in processes(stock):
        caption = _CAPTIONS[kind] + f" ({fleet_title(fleet)})" * bool(fleet) + "."
        yield Plot.of(result, plots.process_deviations, caption, kind, fleet)
    if stock.is_state_space:
        found = computed(result, lambda p: {"numbers": p.history.numbers, "f": p.f_at_age})
        index = pd.MultiIndex.from_product(
            [[*stock.year_list, stock.years[1] + 1], stock.age_list], names=["year", "age"]
        )
        table = pd.DataFrame(
            {name: np.median(x, axis=0).ravel() for name, x in found.items()}, index
        )
        caption = "Numbers (thousands) and F by year and age."
        yield Table("at_age", caption, table.reset_index(), pd.DataFrame())
