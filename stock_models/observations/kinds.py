"""The table of the kinds of data."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from stock_models.observations import (
    catch,
    composition,
    discard,
    index,
    mean_size,
    numbers_at_age,
    size_at_age,
    tags,
)
from stock_models.observations.observed import Observed

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates
    from stock_models.model.population.population import Population
    from stock_models.spec.stock import Stock

# By the field of the fleet. Each gives None for a fleet that has no such data.
KINDS: dict[str, Callable[[Population, FleetRates], Observed | list[Observed] | None]] = {
    "lengths": partial(composition.compositions, kind="lengths"),
    "ages": partial(composition.compositions, kind="ages"),
    "sizes": composition.sizes,
    "morphs": composition.morphs,
    "index": index.index,
    "discards": discard.discards,
    "mean_sizes": mean_size.mean_sizes,
    "sizes_at_age": size_at_age.sizes_at_age,
    "catch_at_age": partial(numbers_at_age.numbers_at_age, kind="catch_at_age"),
    "index_at_age": partial(numbers_at_age.numbers_at_age, kind="index_at_age"),
    "catch": catch.catches,
    "initial_catch": catch.initial_catch,
}
# The model is conditioned on these, so they are not predicted, left out or given residuals.
CATCHES = ("catch", "initial_catch")
TAGS = "tags"  # which belong to the whole stock


def _seasons(stock: Stock, data: Observed) -> list[int] | None:
    if (calendar := stock.calendar).count == 1:
        return None
    if not data.fleet or data.kind in CATCHES:
        return [row.season or 1 for row in data.rows]
    fleet = stock.fleet(data.fleet)
    return [calendar.season(fleet.when(row)[0]) + 1 for row in data.rows]


def observations(
    population: Population, kinds: Collection[str] | None = None
) -> dict[str, Observed]:
    """The stock's data sets by name, such as `survey.index`: of these kinds, or all but catches.

    Values in `population.data` stand in for the stock's own.
    """
    kinds = [kind for kind in (*KINDS, TAGS) if kind not in CATCHES] if kinds is None else kinds
    sets = tags.recaptures(population) if TAGS in kinds else []
    found: list[Observed] = []
    for rates in population.fleets.values():
        for field in dict.fromkeys(kind.partition(".")[0] for kind in kinds if kind != TAGS):
            own = KINDS[field](population, rates) or []
            own = own if isinstance(own, list) else [own]
            found += [data for data in own if field in kinds or data.kind in kinds]
    return {
        data.name: replace(
            data,
            observed=population.data.get(data.name, data.observed),
            seasons=_seasons(population.stock, data),
        )
        for data in (*found, *sets)
    }
