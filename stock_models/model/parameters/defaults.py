"""The prior on stock size, for a stock that states none."""

import math

import numpy as np

import priors
from priors.distributions import Normal
from stock_models.autodiff.translation import fold
from stock_models.errors import InputError
from stock_models.model.factory import population_of
from stock_models.model.parameters.estimated import free_parameters, observed_catch
from stock_models.model.parameters.values import constant
from stock_models.model.population.population import Population
from stock_models.spec.stock import Stock

_LOG_SD = 2.0


def size_prior(stock: Stock) -> Normal | None:
    """A wide prior on `log_r0`, or None if there is no catch to derive it from.

    At its median, the largest catches would take a share M / 2 of the unfished stock.
    """
    unit = stock.with_priors(log_r0=0.0)
    start = {free.name: constant(free.start) for free in free_parameters(unit)}
    if unit.is_state_space:
        population = population_of(unit, start, True)
    else:
        population = Population(unit, start, True, reruns=0)
    inputs = population.inputs
    per_recruit = inputs.retained[0] @ population.initial_per_recruit
    available, m = fold([per_recruit, inputs.natural_mortality[0]])
    largest = (observed_catch(stock) / available).sum(axis=1).max()
    if not 0 < largest < math.inf:
        return None
    return priors.normal(
        round(math.log(2 * largest / np.median(m) / (stock.months_per_year / 12)), 1), _LOG_SD
    )


def complete(stock: Stock) -> Stock:
    """The stock, with `size_prior` on `log_r0` if it has none; a caveat then says so."""
    if stock.recruitment.log_r0 or stock.recruitment.size_prior or stock.recruits_walk:
        return stock
    if (prior := size_prior(stock)) is None:
        raise InputError("is needed, as no catch says how large the stock is", place="log_r0")
    note = f"`log_r0` was not stated, so its prior was derived from the catches: `{prior}`."
    return stock.with_changes({"log_r0": prior, "about.caveats": (*stock.about.caveats, note)})
