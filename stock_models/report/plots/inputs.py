"""The data that a stock holds."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from stock_models.errors import InputError, unknown
from stock_models.io.summary import data_kind
from stock_models.report.estimates import Subject, stock_of
from stock_models.report.plots import style
from stock_models.spec.fleet import DATA_ROWS, Fleet
from stock_models.spec.stock import Stock
from stock_models.wording import capital, fleet_title

CATCH_UNITS = {"weight": "t", "numbers": "thousands of fish"}


def _totals(pairs: Iterable[tuple[int, float]]) -> dict[int, float]:
    found: dict[int, float] = {}
    for year, amount in pairs:
        found[year] = found.get(year, 0.0) + amount
    return found


def yearly_catch(*fleets: Fleet, season: int | None = None) -> dict[int, float]:
    """That of the years with a row: in one season, or in them all."""
    return _totals(
        (x.year, x.catch) for own in fleets for x in own.catch if season in (None, x.season)
    )


def _amount(row: Any) -> float:
    precision = 1 / max(row.sd, 1e-3) if hasattr(row, "sd") else getattr(row, "size", 1)
    return row.used * dict(row).get("count", precision)


def data_sets(stock: Stock) -> Iterator[tuple[str, str, dict[int, float]]]:
    """Each fleet and kind of data, with its amount by year: catch, sample size or precision."""
    found = [(fleet.name, "catch", yearly_catch(fleet)) for fleet in stock.fisheries]
    for kind in dict.fromkeys([*DATA_ROWS, *(kind for _, kind in stock.data_sets.values())]):
        found += [
            (
                fleet.name,
                data_kind(fleet, kind),
                _totals((x.year, _amount(x)) for x in fleet.rows(kind)),
            )
            for fleet in stock.fleets
        ]
    if tags := stock.tags:
        found.append(
            ("", "tag releases", _totals((x.year, x.number * x.used) for x in tags.releases))
        )
        for name in (fleet.name for fleet in stock.fleets):
            own = ((x.year, x.number) for x in tags.recaptures if x.fleet == name)
            found.append((name, "tag recaptures", _totals(own)))
    for name, kind, amounts in found:
        if held := {year: amount for year, amount in amounts.items() if amount > 0}:
            yield name, kind, held


@style.styled
def data_coverage(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """The years of each kind of data. A marker's area follows catch, sample size or precision."""
    stock = stock_of(subject)
    found, fleets = list(data_sets(stock)), [fleet.name for fleet in stock.fleets]
    labels = [
        f"{fleet_title(fleet)}: {kind}" if fleet else capital(kind) for fleet, kind, _ in found
    ]
    lines = max((len(style.wrapped(x, 2.0).splitlines()) for x in labels), default=1)
    ax = style.axes(ax, (style.SIZE[0], max(style.SIZE[1], 1.2 + len(found) * (0.1 + lines / 6))))
    for row, (fleet, _, amounts) in enumerate(found):
        size = np.array(list(amounts.values()))
        colour = style.line_style(fleets.index(fleet))["color"] if fleet else style.GREY
        area = 3 + 60 * size / size.max()
        ax.scatter(list(amounts), [row] * len(size), area, colour, alpha=0.6, linewidths=0)
    style.name_rows(ax, labels, 2.0)
    return style.finish(ax, subject, "Year", "", from_zero=False)


def catch_units(stock: Stock) -> list[str]:
    return [unit for unit in CATCH_UNITS if any(f.catch_unit == unit for f in stock.fisheries)]


@style.styled
def catch(
    subject: Subject, unit: str | None = None, by: str = "fleet", *, ax: Axes | None = None
) -> Axes:
    """Yearly catch, stacked `by` `fleet` or `season`.

    `unit` picks the fleets whose catch is in `weight` or in `numbers`; by default as the first's.
    """
    stock = stock_of(subject)
    unit = unit or next((fleet.catch_unit for fleet in stock.fisheries), "weight")
    if not (fleets := [fleet for fleet in stock.fisheries if fleet.catch_unit == unit]):
        raise InputError(f"no fleet has catch in {unit!r}", place=stock.name)
    count = stock.calendar.count
    parts = {
        "fleet": [(stock.fisheries.index(x), fleet_title(x.name), yearly_catch(x)) for x in fleets],
        "season": [
            (i, f"Season {i + 1}", yearly_catch(*fleets, season=i + 1 if count > 1 else None))
            for i in range(count)
        ],
    }
    if by not in parts:
        raise InputError(unknown("division", by, parts), place="by")
    ax, below = style.axes(ax), np.zeros(len(stock.year_list))
    edges = np.arange(stock.years[0] - 0.5, stock.years[1] + 1)
    for i, label, by_year in parts[by]:
        above = below + [by_year.get(year, 0.0) for year in stock.year_list]
        look = {"facecolor": style.line_style(i)["color"], "hatchcolor": "white"}
        look |= {"hatch": style.HATCHES[i % len(style.HATCHES)]}
        ax.stairs(above, edges, baseline=below, fill=True, label=label, **look)
        below = above
    return style.finish(ax, subject, "Year", f"Catch ({CATCH_UNITS[unit]})")
