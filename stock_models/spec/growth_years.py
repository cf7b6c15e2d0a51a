"""When a stock's growth starts to change."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from stock_models.spec.parameter import Parameter

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock


def _changes(parameter: Parameter, years: tuple[int, int]) -> Iterator[tuple[int, int]]:
    """Spans of years in which the value may differ from that of the year before."""
    for block in parameter.blocks:
        yield block.years[0], block.years[0]
        yield block.years[1] + 1, block.years[1] + 1
    if parameter.trend:
        yield years
    if covariate := parameter.covariate:
        yield covariate.first_year, covariate.first_year + len(covariate.values)
    if deviations := parameter.deviations:
        yield deviations.years[0], deviations.years[1] + 1


def growth_changes_from(stock: "Stock") -> int | None:
    """The first year in which cohorts have lengths of their own; None if no fitted year is so."""
    if (growth := stock.growth) is None:
        return None
    first, last = stock.years
    spans = [] if growth.cohorts_from is None else [(growth.cohorts_from, last)]
    if factor := growth.cohort_factor:  # a block that is under way at the start still makes cohorts
        spans += [block.years for block in factor.blocks]
    parts = [stock, stock.male, *(x for own in stock.growth_patterns for x in (own, own.male))]
    curves = [getattr(part, "growth", None) or () for part in parts]
    waiting = [value for curve in curves for _, value in curve if isinstance(value, Parameter)]
    while waiting:
        parameter = waiting.pop()
        spans += _changes(parameter, stock.years)
        if other := parameter.same_as or parameter.relative_to:
            waiting.append(stock.parameters[other])
    starts = [max(start, first + 1) for start, end in spans if end > first]
    return min((year for year in starts if year <= last), default=None)
