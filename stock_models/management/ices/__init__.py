"""Advice as ICES gives it: a short-term forecast with process error, and its catch options."""

from stock_models.management.ices.advice import advise, applies, project_draws, projection_table

__all__ = ["advise", "applies", "project_draws", "projection_table"]
