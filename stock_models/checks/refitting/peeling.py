"""A stock as it would have been assessed in an earlier year."""

from collections.abc import Iterator
from typing import Any

from stock_models.errors import InputError
from stock_models.model.parameters.estimated import fished_years, free_parameters
from stock_models.spec.fleet import Fleet
from stock_models.spec.numbers_at_age import CatchAtAge, NumbersAtAge
from stock_models.spec.selectivity import Mirror
from stock_models.spec.stock import Stock

Changes = Iterator[tuple[str, Any]]
_INDEX_PARAMETERS = ("catchability", "log_catchability", "extra_sd")


def _until(years: tuple[int, int] | None, last: int) -> tuple[int, int] | None:
    return (years[0], min(years[1], last)) if years and years[0] <= last else None


def _data(stock: Stock, last: int) -> Changes:
    for name, (fleet, kind) in stock.data_sets.items():
        data, rows = fleet.data(kind), fleet.rows(kind)
        later = {(p.year, p.timing) for p in getattr(data, "periods", ()) if max(p.years) > last}
        # A survey that runs a year past the catches does so in each peel too.
        end = last + any(row.used and row.year > stock.years[1] for row in rows)
        kept = [
            row
            for row in rows
            if row.year <= end
            if later.isdisjoint({(row.year, None), (row.year, fleet.when(row)[0])})
        ]
        if isinstance(data, NumbersAtAge) and not kept:
            yield name, None
            continue
        yield f"{name}.{fleet.kinds[kind]}", kept
        if isinstance(data, CatchAtAge):
            yield f"{name}.scales", [x for x in data.scales if x.year <= last]
    for field in ("releases", "recaptures") if stock.tags else ():
        yield f"tags.{field}", [row for row in getattr(stock.tags, field) if row.year <= last]


def _recruitment(stock: Stock, last: int) -> Changes:
    spec, peeled = stock.recruitment, stock.years[1] - last
    beyond = bool(spec.deviation_years and spec.deviation_years[1] > stock.years[1])
    yield "deviation_years", _until(spec.deviation_years, last + beyond)
    yield "fixed_deviations", [row for row in spec.fixed_deviations if row.year <= last]
    yield "sum_to_zero", _until(spec.sum_to_zero, last)
    if spec.curve == "mean":
        yield "mean_years", _until(spec.mean_years or stock.years, last)
    if ramp := spec.bias_ramp:
        rise, top, fall, end = ramp.years
        fall, end = fall - peeled, end - peeled
        yield "bias_ramp.years", (min(rise, fall), min(top, fall), fall, end)
    if (prior := spec.depletion_prior) and prior.year > last:
        yield "depletion_prior.year", last + (prior.year > stock.years[1])
    if (prior := spec.harvest_rate_prior) and prior.year > last:
        fished = [year for fleet in stock.fisheries for year in fished_years(fleet) if year <= last]
        yield "harvest_rate_prior.year", max(fished, default=last)


def _variation(stock: Stock, last: int) -> Changes:
    for name, parameter in stock.parameters.items():
        if any(block.years[0] > last for block in parameter.blocks):
            yield f"{name}.blocks", [b for b in parameter.blocks if b.years[0] <= last]
        if deviations := parameter.deviations:
            years = _until(deviations.years, last)
            yield f"{name}.deviations", years and deviations.replace(years=years)
    if (ballpark := stock.conventions.ballpark_f) and ballpark.year > last:
        yield "conventions.ballpark_f.year", last


def _uninformed(stock: Stock, fleet: Fleet, last: int) -> tuple[str, ...]:
    """The prefixes of a fleet's parameters on which nothing up to `last` bears."""
    empty = [kind for kind in fleet.kinds if not any(row.used for row in fleet.rows(kind))]
    curves = [c for f in stock.fleets for c in (f.length_selectivity, f.age_selectivity)]
    mirrored = any(isinstance(curve, Mirror) and curve.fleet == fleet.name for curve in curves)
    fished = bool(fleet.initial_f or fleet.initial_seasons or fleet.f_walk)
    fished = fished or any(row.catch > 0 and row.year <= last for row in fleet.catch)
    if len(empty) == len(fleet.kinds) and not fished and not mirrored:
        return (f"{fleet.name}.",)
    parts = [f"{kind}." for kind in empty]
    parts += _INDEX_PARAMETERS * ("index" in empty or not fleet.index)
    parts += ["tag_reporting."] * (not _programmes_begun(stock))
    return tuple(f"{fleet.name}.{part}" for part in parts)


def _programmes_begun(stock: Stock) -> set[int]:
    tags = stock.tags
    return {tags.programme_of(row) for row in tags.releases if row.used} if tags else set()


def without_later_data(stock: Stock, last: int) -> Stock:
    """All the years and their catches, but no data, deviations or new blocks after `last`."""
    stock = stock.with_changes(
        dict([*_data(stock, last), *_recruitment(stock, last), *_variation(stock, last)])
    )
    # A survey that had not begun would leave its parameters undetermined.
    prefixes = tuple(p for fleet in stock.fleets for p in _uninformed(stock, fleet, last))
    programmes = set(range(len(stock.tags.programmes) if stock.tags else 0))
    prefixes += tuple(f"tags.programmes.{i + 1}." for i in programmes - _programmes_begun(stock))
    shared = {p.same_as or p.relative_to for p in stock.parameters.values()}
    idle = [u for u in free_parameters(stock) if u.parameter and u.name.startswith(prefixes)]
    return stock.with_priors({u.name: float(u.start) for u in idle if u.name not in shared})


def peel(stock: Stock, last: int) -> Stock:
    """The stock with `last` as its final year. The end of the bias ramp moves back with it.

    Args:
        stock: With all its years.
        last: The last year of catch and data to keep.

    Returns:
        The shorter stock. Parameters that only later data inform are fixed at their starts.

    >>> from stock_models import load
    >>> peel(load("ai-cod"), 2014).years
    (1990, 2014)
    """
    if not stock.years[0] < last <= stock.years[1]:
        raise InputError(f"a peel must end in {stock.years[0] + 1}-{stock.years[1]}, not {last}")
    changes: dict[str, Any] = {"years": (stock.years[0], last)}
    season = 1 if stock.seasons else None
    for fleet in stock.fisheries:
        # A fleet that had not begun keeps a catch of 0, so that it stays a fishery.
        catch = [row for row in fleet.catch if row.year <= last]
        changes[f"{fleet.name}.catch"] = catch or [{"year": last, "season": season, "catch": 0}]
    return without_later_data(stock, last).with_changes(changes)
