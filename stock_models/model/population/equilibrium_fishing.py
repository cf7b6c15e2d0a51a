"""What a steady F does to each age, under either catch equation."""

import math
from typing import Any

import pytensor.tensor as pt

from stock_models.spec.stock import Stock

_LOW = 0.2  # of the fish: SS3 leaves a harvest rate below this as it is
_KNEE, _ROOM = 0.99, 0.009


def removed_share(demand: Any, max_f: float, arrays: Any = pt) -> Any:
    """SS3's blend of a steady harvest rate with a logistic curve that passes through `max_f`.

    `arrays` is PyTensor's tensor module, or NumPy.
    """

    def logistic(x: Any) -> Any:
        return (1 + arrays.tanh(x / 2)) / 2

    slope = math.log(max_f / (1 - max_f)) / (max_f - _LOW)
    beyond = logistic(40 * (demand - max_f)) * (demand > _LOW)
    blend = demand + beyond * (logistic(slope * (demand - _LOW)) - demand)
    # That blend can pass 1, so it levels off short of it.
    excess = arrays.maximum(blend - _KNEE, 0)
    return blend - excess + _ROOM * arrays.tanh(excess / _ROOM)


def steady_fishing(stock: Stock, natural_mortality: Any, demand: Any) -> tuple[Any, Any]:
    """Z, and the share of the fish that a unit of F meets. `demand` is F times selectivity."""
    if stock.catch_equation == "pope":
        removed = removed_share(demand, stock.max_f)
        met = (removed + 1e-30) / (demand + 1e-30)
        return natural_mortality - pt.log1p(-removed), met * pt.exp(-natural_mortality / 2)
    z = natural_mortality + demand
    return z, -pt.expm1(-z) / z
