"""Natural mortality by age. A rate is a scalar, or a column with one row for each period."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor


def breakpoints(rates: Sequence[Tensor], knots: Sequence[float], ages: Array) -> Tensor:
    """M per year at each age: straight lines between the `rates` at `knots`, and level beyond."""
    shares = [np.interp(ages, knots, row) for row in np.eye(len(knots))]
    return sum(rate * share for rate, share in zip(rates, shares, strict=True))


def interpolated(by_age: Tensor, since: float) -> Tensor:
    """`M[a] + since (M[a + 1] - M[a])`, with the plus group's left as it is: SS3's option 4."""
    following = pt.concatenate([by_age[..., 1:], by_age[..., -1:]], axis=-1)
    return by_age + since * (following - by_age)


def lorenzen(
    rate: Tensor,
    length: Tensor,
    linf: Tensor,
    k: Tensor,
    reference: np.ndarray,
    scaling: Tensor | None = None,
) -> Tensor:
    """M per year at each age, in proportion to `log(1 + Linf (exp(k) - 1) / L)`.

    That is a year's mean of a rate that is inverse to length (Lorenzen 2000), for fish of `length`
    cm. It is scaled to average `rate` over the ages where `reference` is true, at those lengths
    or at the `scaling` ones.
    """
    gain, sizes = linf * pt.expm1(k), length if scaling is None else scaling
    return rate * pt.log1p(gain / length) / (pt.log1p(gain / sizes) @ (reference / reference.sum()))
