"""Warnings about what a fit's numbers rest on."""

import numpy as np

from stock_models.arrays import Array
from stock_models.spec.stock import Stock

_SHORT = 0.99  # of the observed catch
_COMMON = 0.01  # of the draws


def shortfalls(observed: Array, taken: Array, stock: Stock) -> list[str]:
    """`taken` is draws by years by fisheries."""
    solved = np.array([fleet.fishing_mortality == "solved" for fleet in stock.fisheries])
    short = (taken < _SHORT * observed) & solved
    share = short.any(axis=(1, 2)).mean()
    if share < _COMMON:
        return []
    year, fleet = np.unravel_index(short.sum(axis=0).argmax(), observed.shape)
    where = "" if len(taken) == 1 else f" in {share:.0%} of the draws"
    return [
        f"The stock is too small to yield the whole catch{where}, as for "
        f"{stock.fisheries[fleet].name} in {stock.year_list[year]}: "
        f"F reaches max_f, {stock.max_f:g}."
    ]


def sampling_changes(stock: Stock) -> list[str]:
    """What NUTS does differently from the maximum-likelihood fit of the same stock."""
    if stock.recruitment.bias_ramp or stock.recruitment.sum_to_zero:
        return [
            "Sampling drops the bias ramp and the sum-to-zero constraint on recruitment "
            "deviations, so the posterior can differ from the maximum-likelihood estimate."
        ]
    return []
