"""Warnings about what a fit's numbers rest on."""

import numpy as np

from stock_models.arrays import Array
from stock_models.model.parameters.estimated import observed_catch
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title

_SHORT = 0.99  # of the observed catch
_COMMON = 0.01  # of the draws
_HARMLESS = 0.05  # of the draws


def shortfalls(stock: Stock, taken: Array) -> list[str]:
    """A warning if the model falls short of the catch. `taken` is draws by years by fisheries."""
    observed = observed_catch(stock)
    solved = np.array([fleet.fishing_mortality == "solved" for fleet in stock.fisheries])
    short = (taken < _SHORT * observed) & solved
    share = short.any(axis=(1, 2)).mean()
    if share < _COMMON:
        return []
    year, fleet = np.unravel_index(short.sum(axis=0).argmax(), observed.shape)
    where = f"in {stock.year_list[year]}"
    if len(stock.fisheries) > 1:
        where += f' by the fleet "{fleet_title(stock.fisheries[fleet].name)}"'
    start = "The stock" if len(taken) == 1 else f"In {share:.0%} of the draws the stock"
    action = (
        "Check the units of the catch, and that limit, which is the setting `max_f`."
        if share > _HARMLESS
        else "This happens in too few draws to move the medians much."
    )
    return [
        f"{start} is too small to yield the whole catch of at least one past year, even at the "
        f"highest allowed F of {stock.max_f:g}. One example is the catch {where}. The model then "
        "removes fewer fish than were caught, which can make the stock look healthier than it is. "
        f"{action}"
    ]


def sampling_changes(stock: Stock) -> list[str]:
    """What NUTS does differently from the maximum-likelihood fit of the same stock."""
    spec = stock.recruitment
    ramp = (
        "Maximum likelihood understates how much recruitment varies in years with few data, and "
        "this model has an adjustment for that (the bias ramp). A Bayesian fit does not need the "
        "adjustment and leaves it out, which can move the estimates."
    )
    total = (
        "Under maximum likelihood, this model makes its recruitment deviations add up to zero. A "
        "Bayesian fit does not need that rule and leaves it out, which can move the estimates."
    )
    return [ramp] * bool(spec.bias_ramp) + [total] * bool(spec.sum_to_zero)
