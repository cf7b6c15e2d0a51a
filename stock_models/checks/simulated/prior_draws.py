"""Draws from a stock's priors, among the histories in which its catch could have been taken."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from stock_models.arrays import Array, Tensor
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator, filled
from stock_models.model.parameters.estimated import estimated_f
from stock_models.model.parameters.prior_base import Draws
from stock_models.model.parameters.prior_table import prior_draws
from stock_models.model.penalties import penalties
from stock_models.model.population.population import Population
from stock_models.model.size_prior import reach, sampled_size, stated_quantity
from stock_models.spec.stock import Stock

_MOST_ROUNDS = 100
_FEWEST_A_ROUND = 50
_TARGETS, _HALVINGS = 20_000, 25
_NO_PENALTY = ("priors", "size_jacobian")


def with_solved_f(stock: Stock) -> Stock:
    """The stock with each fleet's F solved from its catch."""
    return stock.with_changes({f"{f.name}.fishing_mortality": "solved" for f in stock.fisheries})


def _size_solver(
    stock: Stock, sampling: bool, rng: np.random.Generator
) -> Callable[[Draws], Array]:
    """Finds each draw's `log_r0` by bisection, from a draw of depletion or of the harvest rate.

    It is NaN where no size gives the value that was drawn.
    """
    spec = stock.recruitment
    assert spec.size_prior
    stated = spec.size_prior.prior.quantile(rng.random(_TARGETS))
    weights = (stated > 0) / reach(stock, stated)  # makes up for the draws that will be lost
    quantity = Calculator(stock, lambda population: {"x": stated_quantity(population)}, sampling)
    sign = 1 if spec.depletion_prior else -1

    def solve(drawn: Draws) -> Array:
        target = rng.choice(stated, len(drawn["log_r0"]), p=weights / weights.sum())
        low, high = (np.full(len(target), limit) for limit in stock.parameters["log_r0"].limits)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            excess = quantity(drawn | {"log_r0": middle})["x"] / target - 1
            low, high = np.where(sign * excess > 0, [low, middle], [middle, high])
        return np.where(np.abs(excess) < 1e-3, middle, np.nan)

    return solve


def draw_priors(
    stock: Stock,
    count: int,
    rng: np.random.Generator,
    values: Mapping[str, Any] | None = None,
    sampling: bool = True,
) -> Draws:
    """`count` draws of every free parameter, but for those that `values` holds.

    The posterior counts the penalties on catch as part of the prior, so a proposal is kept with
    probability `exp(-penalty)`. An estimated F has no prior to speak of, and takes the catch.
    """
    every = filled(stock, values)
    given = {name: every[name] for name in values or {}}
    if given.keys() == every.keys():
        return {name: np.broadcast_to(x, (count, *x.shape)) for name, x in given.items()}
    solved, rates = with_solved_f(stock), estimated_f(stock)

    def outputs(population: Population) -> dict[str, Tensor]:
        # The prior of a floating catchability rests on the index, which is data, and a
        # prior on depletion or the harvest rate has been drawn from.
        terms = [
            term.penalty for term in penalties(population) if term.component not in _NO_PENALTY
        ]
        found = {name: population.history.fishing[steps, j] for name, (j, steps) in rates.items()}
        return found | {"penalty": sum(terms, 0 * population.log_r0)}

    calculator, size = Calculator(solved, outputs, sampling), max(count, _FEWEST_A_ROUND)
    solving = sampled_size(stock) and "log_r0" not in given
    solve, rounds, total = _size_solver(solved, sampling, rng) if solving else None, [], 0
    for _ in range(_MOST_ROUNDS):
        drawn = prior_draws(solved, size, rng, given)
        drawn |= {"log_r0": solve(drawn)} if solve else {}
        drawn = calculator(drawn) | drawn
        kept = rng.exponential(size=len(drawn["penalty"])) > drawn["penalty"]
        rounds.append({name: x[kept] for name, x in drawn.items()})
        if (total := total + int(kept.sum())) >= count:
            joined = {name: np.concatenate([r[name] for r in rounds])[:count] for name in every}
            return joined | {n: np.broadcast_to(x, joined[n].shape) for n, x in given.items()}
    raise InputError(
        f"the catch could be taken in only {total} of {size * _MOST_ROUNDS:,} draws from the "
        "priors. Check the prior on the stock's size (`log_r0`), and the units of the catch",
        place=stock.name,
    )
