"""Maturity, fecundity and sex change."""

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor, Valued
from stock_models.processes.growth import normal_cdf


def mature_at_length(maturity: Valued, lengths: Array) -> Tensor:
    """The mature share of females at each length, in cm: `1 / (1 + exp(slope (L - L50)))`.

    It may be listed instead. It is 1 where maturity goes by age.
    """
    if maturity.length_50 is not None:
        return pt.sigmoid(-maturity.slope * (lengths - maturity.length_50))
    return pt.as_tensor(np.array(maturity.at_length or np.ones(len(lengths)), dtype=float))


def mature_at_age(maturity: Valued, ages: Array) -> Tensor:
    """The same by age. It is 0 below `first_age`, and then 1 where maturity goes by length."""
    old_enough = (ages >= maturity.first_age).astype(float)
    if maturity.age_50 is not None:
        return old_enough * pt.sigmoid(-maturity.slope * (ages - maturity.age_50))
    return pt.as_tensor(old_enough * np.array(maturity.at_age or 1.0))


def output(fecundity: Valued, length: Tensor, weight: Tensor) -> Tensor:
    """Spawning output of one mature female: her weight in kg, unless `fecundity` has a form.

    With `x` her length in cm or her weight, the forms are `a x^b`, `a + b x` and `W (a + b W)`.
    """
    if fecundity is None:
        return weight
    a, b = fecundity.a, fecundity.b
    size = length if fecundity.form.startswith("length") else weight
    if fecundity.form == "per_weight":
        return weight * (a + b * weight)
    return a * size**b if fecundity.form.endswith("power") else pt.maximum(a + b * size, 0.0)


def changing_sex(change: Valued, ages: Array) -> Tensor:
    """The share of each age that changes sex: `maximum (Phi(a) - Phi(0)) / (Phi(oldest) - Phi(0))`.

    `Phi` is the normal distribution function with the mean `inflection` and the `sd`, as in SS3.
    """
    passed = pt.atleast_2d(normal_cdf((np.r_[0, ages] - change.inflection) / change.sd))
    risen = passed[:, 1:] - passed[:, :1]
    return change.maximum * risen / risen[:, -1:] * (ages >= change.first_age).astype(float)
