"""The data that a stock holds."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from stock_models.errors import InputError
from stock_models.report.estimates import Subject, stock_of
from stock_models.report.plots import style
from stock_models.spec.fleet import DATA_ROWS
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title, kind_title

CATCH_UNITS = {"weight": "t", "numbers": "thousands of fish"}


def data_sets(stock: Stock) -> Iterator[tuple[str, str, dict[int, float]]]:
    """Each fleet and kind of data, with its amount by year: catch, sample size or precision."""
    for fleet in stock.fisheries:
        if caught := {row.year: row.catch for row in fleet.catch if row.catch > 0}:
            yield fleet.name, "catch", caught
    for kind in DATA_ROWS:
        for fleet in stock.fleets:
            amounts = Counter[int]()
            for row in fleet.rows(kind):
                fields = dict(row)
                size = 1 / fields["sd"] if "sd" in fields else fields.get("size", 1)
                if row.used and (amount := fields.get("count", size)):
                    amounts[row.year] += amount
            if amounts:
                yield fleet.name, kind_title(kind), dict(amounts)


@style.styled
def data_coverage(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """The years of each kind of data. A marker's area follows catch, sample size or precision."""
    stock = stock_of(subject)
    found, fleets = list(data_sets(stock)), [fleet.name for fleet in stock.fleets]
    labels = [f"{fleet_title(fleet)}: {kind}" for fleet, kind, _ in found]
    lines = max((len(style.wrapped(x, 2.0).splitlines()) for x in labels), default=1)
    ax = style.axes(ax, (style.SIZE[0], max(style.SIZE[1], 1.2 + len(found) * (0.1 + lines / 6))))
    for row, (fleet, _, amounts) in enumerate(found):
        size = np.array(list(amounts.values()))
        colour = style.line_style(fleets.index(fleet))["color"]
        area = 3 + 60 * size / size.max()
        ax.scatter(list(amounts), [row] * len(size), area, colour, alpha=0.6, linewidths=0)
    style.name_rows(ax, labels, 2.0)
    return style.finish(ax, subject, "Year", "", from_zero=False)


def catch_units(stock: Stock) -> list[str]:
    return [unit for unit in CATCH_UNITS if any(f.catch_unit == unit for f in stock.fisheries)]


@style.styled
def catch(subject: Subject, unit: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Catch by fleet, stacked, for the fleets whose `unit` is `weight` or for those in `numbers`.

    With no `unit`, that of the first fleet.
    """
    stock = stock_of(subject)
    unit = unit or next((fleet.catch_unit for fleet in stock.fisheries), "weight")
    if unit not in catch_units(stock):
        raise InputError(f"no fleet has catch in {unit!r}", place=stock.name)
    ax, below = style.axes(ax), np.zeros(len(stock.year_list))
    edges = np.arange(stock.years[0] - 0.5, stock.years[1] + 1)
    for i, fleet in enumerate(stock.fisheries):
        if fleet.catch_unit == unit:
            by_year = {row.year: row.catch for row in fleet.catch}
            above = below + [by_year.get(year, 0.0) for year in stock.year_list]
            look = {"facecolor": style.line_style(i)["color"], "hatchcolor": "white"}
            look |= {"hatch": style.HATCHES[i % len(style.HATCHES)]}
            ax.stairs(
                above, edges, baseline=below, fill=True, label=fleet_title(fleet.name), **look
            )
            below = above
    return style.finish(ax, subject, "Year", f"Catch ({CATCH_UNITS[unit]})")
