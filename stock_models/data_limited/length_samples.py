"""The length samples that the length-based methods fit."""

from stock_models.data_limited.assumptions import positive
from stock_models.errors import InputError
from stock_models.spec.fleet import Fleet
from stock_models.spec.observations import Compositions
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title


def fleet_lengths(
    fleet: Fleet, years: tuple[int, int] | None = None, weight: float | None = None
) -> Compositions | None:
    """A fleet's fitted lengths in `years`, without those of discards; None if it has none."""
    if years and years[0] > years[1]:
        raise InputError(f"must run from low to high, not {years[0]} to {years[1]}", place="years")
    data = fleet.lengths
    if data is None or data.emphasis == 0:
        return None
    samples = [
        sample
        for sample in data.fitted
        if sample.partition != "discarded" and (not years or years[0] <= sample.year <= years[1])
    ]
    weight = data.weight if weight is None else positive("weight", weight).value
    return data.replace(samples=samples, weight=weight, periods=()) if samples else None


def sampled_fisheries(stock: Stock, years: tuple[int, int] | None = None) -> list[str]:
    """The fisheries with lengths. A survey's alone do not say which sizes are fished."""
    return [fleet.name for fleet in stock.fisheries if fleet_lengths(fleet, years)]


def wanted(years: tuple[int, int] | None) -> str:
    return "fishery lengths" + (f" in {years[0]}-{years[1]}" if years else "")


def describe(name: str, data: Compositions) -> str:
    years, size = [s.year for s in data.samples], sum(s.size for s in data.samples)
    return (
        f"The lengths of {fleet_title(name)} in {min(years)}-{max(years)} are used. Their input "
        f"sample size is {size:,.0f}, which is weighted by {data.weight:g}."
    )
