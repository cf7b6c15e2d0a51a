"""Names for the curves of a stock's groups of fish, with only the words that tell them apart."""

from collections.abc import Sequence

import numpy as np

from stock_models.io.summary import month
from stock_models.spec.stock import Stock
from stock_models.wording import capital, fleet_title

type Names = Sequence[tuple[str, ...]]


def pattern_name(stock: Stock, pattern: int) -> str:
    names = stock.cells.patterns
    return fleet_title(names[pattern]) if names[1:] else ""


def group_names(stock: Stock) -> Names:
    """Each group's sex, growth pattern, time of settling and platoon."""
    cells = stock.cells
    return [
        (
            sex,
            pattern_name(stock, own.pattern),
            f"settled in month {month(stock, own.delay)}",
            f"platoon {platoon + 1}",
        )
        for own in cells.settlers
        for platoon in range(cells.platoons)
        for sex in ("females", "males")[: stock.sexes]
    ]


def typical(stock: Stock) -> tuple[slice, str]:
    """The sexes of the one morph that stands for all where there is no room, and its name."""
    cells, first = stock.cells, stock.cells.platoons // 2 * stock.sexes
    parts = [pattern_name(stock, cells.settlers[0].pattern), "middle platoon" * bool(first)]
    parts.append("first to settle" * (len({x.delay for x in cells.settlers}) > 1))
    return slice(first, first + stock.sexes), ", ".join(filter(None, parts))


def distinct(draws: np.ndarray, names: Names, kept: int = 0) -> dict[str, list[int]]:
    """The positions, on the second axis of `draws`, that share each name.

    A part of the names is dropped if no curve differs by it alone, but for the first `kept`.
    """
    parts = list(range(len(names[0])))

    def grouped(parts: list[int]) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for i, name in enumerate(names):
            found.setdefault(", ".join(name[j] for j in parts if name[j]), []).append(i)
        return found

    for part in parts[kept:][::-1]:
        fewer = [j for j in parts if j != part]
        if all(np.allclose(draws[:, own], draws[:, own[:1]]) for own in grouped(fewer).values()):
            parts = fewer
    return grouped(parts)


def lines(draws: np.ndarray, names: Names, kept: int = 0) -> dict[str, np.ndarray]:
    """The draws of each `distinct` curve, by its label."""
    return {capital(name): draws[:, own[0]] for name, own in distinct(draws, names, kept).items()}
