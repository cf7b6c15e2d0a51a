"""Moved to `inference.predictions`."""

from stock_models.inference.predictions import averaged, predict

__all__ = ["averaged", "predict"]
