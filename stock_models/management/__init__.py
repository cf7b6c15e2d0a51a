"""Catch advice: reference points, harvest rules, projections, decision tables and risk."""

from stock_models.management.advice import (
    advise,
    largest_constant_catch,
    project,
    project_draws,
    reference_points,
    spr_by_year,
    spr_draws,
    yield_curve,
)
from stock_models.management.results import TITLES, Advice, load_advice
from stock_models.management.rules import pacific_buffer
from stock_models.management.state import Harvest, State

__all__ = [
    "TITLES",
    "Advice",
    "Harvest",
    "State",
    "advise",
    "largest_constant_catch",
    "load_advice",
    "pacific_buffer",
    "project",
    "project_draws",
    "reference_points",
    "spr_by_year",
    "spr_draws",
    "yield_curve",
]
