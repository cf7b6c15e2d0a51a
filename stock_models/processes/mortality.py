"""Natural mortality by age. A rate is a scalar, or a column with one row for each period."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt


def breakpoints(rates: Sequence[Any], knots: Sequence[float], ages: np.ndarray) -> Any:
    """Straight lines between the rates at `knots`, and level beyond them."""
    shares = [np.interp(ages, knots, row) for row in np.eye(len(knots))]
    return pt.add(*(rate * share for rate, share in zip(rates, shares, strict=True)))


def lorenzen(rate: Any, length: Any, linf: Any, k: Any, reference: np.ndarray) -> Any:
    """In proportion to `log(1 + Linf (exp(k) - 1) / L)`, averaging `rate` over `reference`."""
    shape = pt.log1p(linf * pt.expm1(k) / length)
    return rate * shape / (shape @ (reference / reference.sum()))
