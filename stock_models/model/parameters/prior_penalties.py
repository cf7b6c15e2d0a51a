"""Priors as penalties, on SS3's scale."""

import math

import pytensor.tensor as pt

from priors import Prior
from priors.distributions import Beta, Gamma, LogNormal, Normal, SymmetricBeta
from stock_models.arrays import Tensor
from stock_models.model.parameters.values import constant

_EDGE = 1e-4  # SS3 keeps a beta prior finite at its bounds


def standardised(prior: Prior | None, x: Tensor) -> Tensor:
    """A normal or lognormal variable in sds from its centre."""
    if isinstance(prior, LogNormal):
        return (pt.log(x) - math.log(prior.median)) / prior.log_sd
    assert isinstance(prior, Normal)
    return (x - prior.mean) / prior.sd


def from_standard(prior: Prior | None, z: Tensor) -> Tensor:
    """The inverse of `standardised`."""
    if isinstance(prior, LogNormal):
        return prior.median * pt.exp(prior.log_sd * z)
    assert isinstance(prior, Normal)
    return prior.mean + prior.sd * z


def prior_penalty(prior: Prior | None, x: Tensor) -> Tensor:
    """The negative log density at `x`, less its value at the centre (but for the gamma).

    As in SS3, a lognormal counts as a normal on the log scale, without the Jacobian ``log x``.
    """
    match prior:
        case Normal() | LogNormal():
            return standardised(prior, x) ** 2 / 2
        case SymmetricBeta(power, low, high):
            above, below = (x - low + _EDGE) / (high - low), (high - x + _EDGE) / (high - low)
            return -power * pt.log(4 * above * below)
        case Beta(mean, _, low, high):
            above = (x - low + _EDGE) / (mean - low + _EDGE)
            below = (high - x + _EDGE) / (high - mean + _EDGE)
            return (1 - prior.shapes[0]) * pt.log(above) + (1 - prior.shapes[1]) * pt.log(below)
        case Gamma(mean, sd):
            shape, scale = (mean / sd) ** 2, sd**2 / mean
            return (
                x / scale - (shape - 1) * pt.log(x) + shape * math.log(scale) + math.lgamma(shape)
            )
    return constant(0.0)
