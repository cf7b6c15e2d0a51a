"""Checks that a stock's seasons, areas and growth patterns agree with all that refers to them."""

import math
from collections.abc import Iterator
from itertools import product
from typing import TYPE_CHECKING

from stock_models.errors import unknown
from stock_models.spec.base import Path, Spec, require
from stock_models.spec.cells import positions

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock

_STRUCTURE = ("seasons", "areas", "growth_patterns", "platoons", "sex_change")


def check(stock: "Stock") -> None:
    """Raise at the first fault. The other checks rely on these having passed."""
    for field in ("areas", "growth_patterns"):
        names = [part.name for part in getattr(stock, field)]
        for i, name in enumerate(names):
            require(name not in names[:i], f"{name!r} is repeated", field, i, "name")
    _check_seasons(stock)
    for path, part in _referring(stock):
        _check_references(stock, part, path)
    _check_settlements(stock)
    _check_movement(stock)
    require(stock.male or not stock.sex_change, "needs two sexes: add `male`", "sex_change")
    require(stock.growth or not stock.platoons, "need `growth` and `length_bins`", "platoons")
    at_age = any(fleet.catch_at_age or fleet.index_at_age for fleet in stock.fleets)
    if stock.varies_yearly or at_age:
        cause = "cannot go with process error, yearly rates, or catches and indices at age"
        for field in _STRUCTURE:
            require(not getattr(stock, field), cause, field)
        require(stock.months_per_year == 12, cause, "months_per_year")
        require(not stock.recruitment.settlements, cause, "recruitment", "settlements")


def _check_seasons(stock: "Stock") -> None:
    months, year = sum(stock.calendar.months), stock.months_per_year
    cause = f"must add up to the year's {year:g} months, not {months:g}"
    require(math.isclose(months, year, rel_tol=1e-6), cause, "seasons")
    growth = stock.growth
    for i, season in enumerate(stock.seasons):
        plain = growth and not (growth.cessation or growth.k_factors or growth.t0)
        cause = "needs von Bertalanffy or Richards growth with `length_young`"
        require(plain or not season.k_effect, cause, "seasons", i, "k_effect")
        for key in (key for key, value in season if value and "_" in key and key != "k_effect"):
            by_length = stock.weight and stock.weight.coefficient and not stock.yearly_weights
            require(by_length, "needs a weight-length curve", "seasons", i, key)
            require(stock.male or "male" not in key, "needs two sexes", "seasons", i, key)
    for i, fleet in enumerate(stock.fleets):
        for j, row in enumerate(fleet.catch if stock.calendar.count > 1 else ()):
            cause = "is required, as the stock has seasons"
            require(row.season, cause, "fleets", i, "catch", j, "season")


def _referring(stock: "Stock") -> Iterator[tuple[Path, Spec | None]]:
    """Each part that may name a season, an area or a growth pattern."""
    lists: dict[Path, tuple[Spec, ...]] = {
        (field,): getattr(stock, field) for field in ("fleets", "movement", "yearly_weights")
    }
    lists["recruitment", "settlements"] = stock.recruitment.settlements
    for i, fleet in enumerate(stock.fleets):
        lists["fleets", i, "catch"] = fleet.catch
        lists["fleets", i, "initial_seasons"] = fleet.initial_seasons
    for field in ("releases", "recaptures"):
        lists["tags", field] = getattr(stock.tags, field, ())
    for path, parts in lists.items():
        yield from (((*path, i), part) for i, part in enumerate(parts))
    yield ("recruitment", "settlement"), stock.recruitment.settlement
    yield ("sex_change",), stock.sex_change


def _check_references(stock: "Stock", part: Spec | None, path: Path) -> None:
    stated, count = getattr(part, "__dict__", {}), len(stock.seasons) or 1
    if (season := stated.get("season") or 1) > count:
        require(False, f"is {season}, but the stock's last season is {count}", *path, "season")
    for key in ("area", "source", "destination", "growth_pattern"):
        if (name := stated.get(key)) is not None:
            what = "growth pattern" if key == "growth_pattern" else "area"
            names = [x.name for x in (stock.areas if what == "area" else stock.growth_patterns)]
            require(names, f"names {name!r}, but the stock lists no {what}s", *path, key)
            require(name in names, unknown(what, name, names), *path, key)


def _check_settlements(stock: "Stock") -> None:
    recruitment, calendar, cells = stock.recruitment, stock.calendar, stock.cells
    path = ("recruitment", "settlements" if recruitment.settlements else "settlement")
    spawning, elapsed = (f(stock.spawning_timing) for f in (calendar.season, calendar.elapsed))
    if not recruitment.stated_settlements:
        clear = calendar.count == 1 or stock.spawning_timing == 0 or stock.ages[0] > 0
        require(clear, "is required where a year of seasons does not start with spawning", *path)
        return
    require(stock.ages[0] == 0, "needs ages that start at 0", *path)
    for own in cells.settlers:
        possible = own.age or own.late or not elapsed or calendar.season(own.timing) > spawning
        cause = "at age 0 cannot follow spawning in the same season, unless that is at its start"
        require(possible, cause, *path)
    mixed = len({own.late for own in cells.settlers}) > 1
    cause = "at age 0 before a spawning in the first season cannot go with later ones"
    require(spawning or not mixed, cause, *path)
    seen = set()
    for i, *destination in cells.destinations:
        require(tuple(destination) not in seen, "repeats an earlier settlement", *path, i)
        seen.add(tuple(destination))


def _check_movement(stock: "Stock") -> None:
    seen, seasons = set(), range(1, stock.calendar.count + 1)
    for i, move in enumerate(stock.movement):
        patterns = positions(stock.cells.patterns, move.growth_pattern)
        for season, pattern in product([move.season] if move.season else seasons, patterns):
            key = (move.source, move.destination, season, pattern)
            require(key not in seen, "repeats an earlier movement", "movement", i)
            seen.add(key)
