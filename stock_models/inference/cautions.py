"""Warnings about what a fit's numbers rest on."""

import numpy as np

from stock_models.arrays import Array
from stock_models.model.parameters.estimated import observed_catch
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title

_SHORT = 0.99  # of the observed catch
_COMMON = 0.01  # of the draws


def shortfalls(stock: Stock, taken: Array) -> list[str]:
    """A warning if the model falls short of the catch. `taken` is draws by years by fisheries."""
    observed = observed_catch(stock)
    solved = np.array([fleet.fishing_mortality == "solved" for fleet in stock.fisheries])
    short = (taken < _SHORT * observed) & solved
    share = short.any(axis=(1, 2)).mean()
    if share < _COMMON:
        return []
    year, fleet = np.unravel_index(short.sum(axis=0).argmax(), observed.shape)
    start = "The stock" if len(taken) == 1 else f"In {share:.0%} of the draws the stock"
    return [
        f"{start} is too small to yield the whole catch, even at the highest allowed F of "
        f"{stock.max_f:g}: one example is the {stock.year_list[year]} catch of the fleet "
        f'"{fleet_title(stock.fisheries[fleet].name)}". The model then removes fewer fish than '
        "were caught, which can make the stock look healthier than it is. A few per cent of the "
        "draws do little harm. If there are more, or this is a single estimate, check the units "
        "of the catch and the setting `max_f`."
    ]


def sampling_changes(stock: Stock) -> list[str]:
    """What NUTS does differently from the maximum-likelihood fit of the same stock."""
    if stock.recruitment.bias_ramp or stock.recruitment.sum_to_zero:
        return [
            "The bias ramp and the rule that recruitment deviations sum to zero are devices for "
            "maximum likelihood. A posterior does not need them, so they are not used here, and "
            "that can move it from the maximum-likelihood estimate."
        ]
    return []
