"""Checks of a model: refits, residuals, predictive checks, influence and simulation."""

from stock_models.checks.example import example_stock
from stock_models.checks.simulation import simulate, true_values

__all__ = ["example_stock", "simulate", "true_values"]
