"""Moved to `io.tables`."""

from stock_models.io.tables import optional

__all__ = ["optional"]
