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
)
from stock_models.observations.observed import Observed

if TYPE_CHECKING:
    from stock_models.model.population.fleet import FleetRates
    from stock_models.model.population.population import Population

# By the field of the fleet. Each gives None for a fleet that has no such data.
KINDS: dict[str, Callable[[Population, FleetRates], Observed | None]] = {
    "lengths": partial(composition.compositions, kind="lengths"),
    "ages": partial(composition.compositions, kind="ages"),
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


def observations(
    population: Population, kinds: Collection[str] | None = None
) -> dict[str, Observed]:
    """The stock's data sets by name, such as `survey.index`: of these kinds, or all but catches.

    Values in `population.data` stand in for the stock's own.
    """
    kinds = [kind for kind in KINDS if kind not in CATCHES] if kinds is None else kinds
    found = [
        KINDS[kind](population, rates) for rates in population.fleets.values() for kind in kinds
    ]
    return {
        data.name: replace(data, observed=population.data.get(data.name, data.observed))
        for data in found
        if data is not None
    }
