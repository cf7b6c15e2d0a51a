"""Moved to `inference.ss3_comparison`."""

from stock_models.inference.ss3_comparison import compare_with_ss3, measured_from_curve

__all__ = ["compare_with_ss3", "measured_from_curve"]
