"""Superseded by `processes.fishing`."""

from stock_models.arrays import Values
from stock_models.processes import fishing


def removed_share(demand: Values, max_f: float, arrays: object = None) -> Values:
    return fishing.removed_share(demand, max_f)
