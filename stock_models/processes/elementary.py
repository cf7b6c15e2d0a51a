"""Elementary functions of NumPy arrays and PyTensor variables alike.

An equation that is written with them is stated once, for the fit and for posterior draws.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from stock_models.arrays import Values


def is_symbolic(*values: object) -> bool:
    """Whether any of `values` is a PyTensor variable."""
    return any(hasattr(value, "owner") for value in values)


def library(*values: object) -> Any:
    """`pytensor.tensor` if any of `values` is symbolic, and otherwise NumPy."""
    if not is_symbolic(*values):
        return np
    import pytensor.tensor as pt

    return pt


def _of_either(name: str) -> Callable[..., Values]:
    return lambda *values: getattr(library(*values), name)(*values)


exp, expm1, log, log1p, tanh, maximum, minimum = map(
    _of_either, ("exp", "expm1", "log", "log1p", "tanh", "maximum", "minimum")
)


def logistic(x: Values) -> Values:
    """`1 / (1 + exp(-x))`, in a form that cannot overflow."""
    return (1 + tanh(x / 2)) / 2
