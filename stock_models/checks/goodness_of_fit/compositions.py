"""Moved to `observations.proportions`."""

from stock_models.observations.proportions import Means

__all__ = ["Means"]
