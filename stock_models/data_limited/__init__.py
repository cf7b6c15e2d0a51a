"""Methods for stocks with few data, and biology from raw samples."""

from stock_models.data_limited.abundance import (
    CatchRate,
    Count,
    Weighing,
    read_abundance,
    weigh_abundance,
)
from stock_models.data_limited.biology import Biology, fit_biology, maturity_at_age
from stock_models.data_limited.catch import CatchOnly, catch_only
from stock_models.data_limited.comparison import Comparison, compare
from stock_models.data_limited.drafting import draft_stock
from stock_models.data_limited.equilibrium import length_only
from stock_models.data_limited.estimate import Estimate
from stock_models.data_limited.fish import compositions, read_fish
from stock_models.data_limited.growth import fit_growth
from stock_models.data_limited.regressions import fit_maturity, fit_weight
from stock_models.data_limited.smoother import smooth
from stock_models.data_limited.spr import length_spr

__all__ = [
    "Biology",
    "CatchOnly",
    "CatchRate",
    "Comparison",
    "Count",
    "Estimate",
    "Weighing",
    "catch_only",
    "compare",
    "compositions",
    "draft_stock",
    "fit_biology",
    "fit_growth",
    "fit_maturity",
    "fit_weight",
    "length_only",
    "length_spr",
    "maturity_at_age",
    "read_abundance",
    "read_fish",
    "smooth",
    "weigh_abundance",
]
