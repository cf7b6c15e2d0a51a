"""Priors for stock assessment: frozen values that print, cite, and become PyMC variables."""

from priors.distributions import Prior, beta, gamma, lognormal, normal, symmetric_beta, uniform
from priors.meta_analytic import catchability, hamel, then, thorson_dorn
from priors.parsing import parse

__all__ = [
    "Prior",
    "beta",
    "catchability",
    "gamma",
    "hamel",
    "lognormal",
    "normal",
    "parse",
    "symmetric_beta",
    "then",
    "thorson_dorn",
    "uniform",
]
