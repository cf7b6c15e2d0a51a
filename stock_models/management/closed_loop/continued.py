"""A stock carried on past its last year, as the truth's samples and the refits both need it."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from stock_models.management.fitted import projected_fleets
from stock_models.spec.management import Management
from stock_models.spec.parameter import Parameter
from stock_models.spec.stock import Stock

Changes = Iterator[tuple[str, Any]]
_NEVER = (9000, 9000)  # the years of a block that is not to apply
_TOKEN_CATCH = 1e-6  # marks a year as fished; the catch itself is given as an input


def _held(name: str, parameter: Parameter, last: int, end: int) -> Changes:
    """Keep a parameter at its value in `last` until `end`."""
    for i, block in enumerate(parameter.blocks):
        start, stop = block.years
        if stop >= last:
            blocks = list(parameter.blocks)
            years = _NEVER if start > last else (start, max(stop, end))
            blocks[i] = block.replace(years=years)
            parameter = parameter.model_copy(update={"blocks": tuple(blocks)})
            yield f"{name}.blocks", blocks
    if parameter.deviations and parameter.deviations.years[1] == last:
        yield f"{name}.deviations.persist", True
    if (link := parameter.covariate) and 0 <= (i := last - link.first_year) < len(link.values):
        yield (
            f"{name}.covariate.values",
            link.values[:i] + link.values[i : i + 1] * (end - last + 1),
        )


def continued(stock: Stock, management: Management, end: int) -> Stock:
    """The stock until `end`, with the rates that a projection gives it and no new observations.

    Every fishery has a token catch in each new season, and its F is solved from its catch. Tags are
    no longer sought.
    """
    first, last = stock.years
    changes: dict[str, Any] = {"years": (first, end), "management": None}
    held = {fleet.name for fleet in stock.fleets} - projected_fleets(stock, management)
    for name, parameter in stock.parameters.items():
        observed = "catchability" in name or name.endswith("catch_multiplier")
        of_held_fleet = name.startswith(tuple(f"{fleet}." for fleet in held))
        if observed or of_held_fleet or not management.follow_parameters:
            changes |= dict(_held(name, parameter, last, end))
    if not management.follow_parameters:
        changes["yearly_weights"] = [row for row in stock.yearly_weights if row.year <= last + 1]
    if stock.tags:
        changes["tags.last_year"] = min(stock.tags.last_year or last, last)
    times = product(range(last + 1, end + 1), range(1, len(stock.seasons) + 1) or [None])
    tokens = [{"year": year, "season": season, "catch": _TOKEN_CATCH} for year, season in times]
    for fleet in stock.fisheries:
        changes[f"{fleet.name}.catch"] = [*fleet.catch, *tokens]
        if not stock.is_state_space:
            changes[f"{fleet.name}.fishing_mortality"] = "solved"
    return stock.with_changes(changes)


def later_deviations(stock: Stock, added: int) -> Changes:
    """Recruitment deviations, and the fall of the bias ramp, moved on by `added` years."""
    spec = stock.recruitment
    if not (added and spec.estimated_years and spec.deviation_years):
        return
    first, last = spec.deviation_years
    yield "deviation_years", (first, last + added)
    yield (
        "fixed_deviations",
        [row for row in spec.fixed_deviations if row.year <= last or row.value],
    )
    if spec.late_from is not None:
        yield "late_from", spec.late_from + added
    if spec.late:
        yield "late.first_year", spec.late.first_year + added
    if ramp := spec.bias_ramp:
        rise, top, fall, end = ramp.years
        yield "bias_ramp.years", (rise, top, fall + added, end + added)
