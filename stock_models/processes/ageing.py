"""Ageing error: the chance that a fish of each true age is read into each bin."""

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor, Valued
from stock_models.processes.growth import binned_normal


def _between(
    young: Tensor, old: Tensor, curvature: Tensor, years: np.ndarray, span: float
) -> Tensor:
    """From `young` to `old` over `span` years: straight, or along `1 - exp(-curvature years)`."""
    young, old = (0.0 if end is None else end for end in (young, old))
    if curvature is None:
        return young + (old - young) * (years / span)
    return young + (old - young) * pt.expm1(-curvature * years) / pt.expm1(-curvature * span)


def ageing_matrix(error: Valued, ages: Array, bins: Array) -> Tensor:
    """True ages by bins. The age that is read is normal around `age + bias`, cut at half ages.

    The bias and the sd, in years, are listed in `error` or follow its curves, as in SS3. With
    no `error`, each age falls in its own bin. The end bins take the tails.
    """
    if error is None:
        own_bin = np.maximum(np.searchsorted(bins, ages, side="right") - 1, 0)
        return pt.as_tensor(np.eye(len(bins))[own_bin])
    if error.sd is not None:
        bias, sd = np.array(error.bias or 0.0), np.array(error.sd)
    else:
        years, span = ages - error.age_young, (error.age_old or ages[-1]) - error.age_young
        bias = _between(error.bias_young, error.bias_old, error.bias_curvature, years, span)
        sd = _between(error.sd_young, error.sd_old, error.sd_curvature, years, span)
        # Below age_young there is no bias, and the sd shrinks with age.
        bias = pt.where(years < 0, 0.0, bias)
        sd = pt.where(years < 0, error.sd_young * (ages + 0.5) / (error.age_young + 0.5), sd)
    return binned_normal(pt.as_tensor(ages + bias), pt.as_tensor(sd), bins - 0.5)
