"""Checks of a model: refits, residuals, predictive checks, influence and simulation."""

from stock_models.checks.bridging import bridge
from stock_models.checks.check import Check, load_checks
from stock_models.checks.goodness_of_fit.fit_to_data import residuals
from stock_models.checks.goodness_of_fit.influence import compare, loo, power_scaling
from stock_models.checks.goodness_of_fit.predictive import posterior_predictive, prior_predictive
from stock_models.checks.refitting.jittering import jitter
from stock_models.checks.refitting.peeling import peel
from stock_models.checks.refitting.profiles import profile
from stock_models.checks.refitting.refits import Refits
from stock_models.checks.refitting.retrospective import retro
from stock_models.checks.refitting.sensitivities import sensitivity
from stock_models.checks.refitting.weighting import weights, with_weights
from stock_models.checks.simulated.calibration import calibrate
from stock_models.checks.simulated.example import example_stock
from stock_models.checks.simulated.simulation import simulate, true_values
from stock_models.checks.simulated.state_space_example import state_space_example

__all__ = [
    "Check",
    "Refits",
    "bridge",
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
    "state_space_example",
    "true_values",
    "weights",
    "with_weights",
]
