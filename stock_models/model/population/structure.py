"""What happens in which step and cell, for a stock with one season and one area."""

import numpy as np

from stock_models.dynamics.layout import Structure
from stock_models.dynamics.transition import ageing
from stock_models.spec.stock import Stock


def annual_structure(stock: Stock, steps: int) -> Structure:
    """So many years, all in the first period. The cells are the females' ages, then the males'."""
    ages = len(stock.age_list)
    return Structure(
        duration=np.ones(steps),
        period=np.zeros(steps + 1),
        spawning_time=np.full(steps + 1, stock.spawning_timing),
        recruit_lag=np.full(steps + 1, stock.recruit_lag),
        recruit_cells=np.arange(stock.sexes) * ages,
        transition_bands=ageing(stock.sexes, ages).bands,
        max_f=stock.max_f,
        pope=stock.catch_equation == "pope",
    )
