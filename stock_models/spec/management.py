"""How a stock is managed."""

from stock_models.spec.base import Spec


class Management(Spec):
    """Harvest rules and projection settings."""
