"""Catch advice: reference points, harvest rules, projections, decision tables and closed loops."""

from stock_models.management.advice import (
    advise,
    largest_constant_catch,
    overfishing_limits,
    project,
    project_draws,
    reference_points,
    spr_by_year,
    spr_draws,
    yield_curve,
)
from stock_models.management.closed_loop.data import Data
from stock_models.management.closed_loop.evaluation import evaluate
from stock_models.management.closed_loop.results import Performance, load_performance
from stock_models.management.projection.rules import pacific_buffer
from stock_models.management.projection.state import Harvest, State
from stock_models.management.results import TITLES, Advice, load_advice

__all__ = [
    "TITLES",
    "Advice",
    "Data",
    "Harvest",
    "Performance",
    "State",
    "advise",
    "evaluate",
    "largest_constant_catch",
    "load_advice",
    "load_performance",
    "overfishing_limits",
    "pacific_buffer",
    "project",
    "project_draws",
    "reference_points",
    "spr_by_year",
    "spr_draws",
    "yield_curve",
]
