"""Checks of a model: refits, residuals, predictive checks, influence and simulation."""

from stock_models.checks.calibration import calibrate
from stock_models.checks.check import Check, load_checks
from stock_models.checks.example import example_stock
from stock_models.checks.fit_to_data import residuals
from stock_models.checks.influence import compare, loo, power_scaling
from stock_models.checks.jittering import jitter
from stock_models.checks.peeling import peel
from stock_models.checks.predictive import posterior_predictive, prior_predictive
from stock_models.checks.profiles import profile
from stock_models.checks.refits import Refits
from stock_models.checks.retrospective import retro
from stock_models.checks.sensitivities import sensitivity
from stock_models.checks.simulation import simulate, true_values
from stock_models.checks.weighting import weights, with_weights

__all__ = [
    "Check",
    "Refits",
    "calibrate",
    "compare",
    "example_stock",
    "jitter",
    "load_checks",
    "loo",
    "peel",
    "posterior_predictive",
    "power_scaling",
    "prior_predictive",
    "profile",
    "residuals",
    "retro",
    "sensitivity",
    "simulate",
    "true_values",
    "weights",
    "with_weights",
]
