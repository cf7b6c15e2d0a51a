"""A prior on depletion or on the harvest rate, carried to `log_r0` by the Jacobian.

With `x` that quantity, the prior on log R0, given all the other parameters, is

    p(x) |dx / d log R0| / reach(x)

The slope is taken with the catches held. `reach` is the share of the prior's recruitment histories
in which some size gives `x`. So with no data but the catches, `x` has the prior that was stated.
Laid on a flat log R0 without the slope, a prior would pile up where `x` stops changing.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from scipy import special

from priors import Prior
from priors.distributions import LogNormal
from stock_models.arrays import Array, Tensor
from stock_models.autodiff.tape import Tape
from stock_models.model.factory import population_of
from stock_models.model.parameters.estimated import estimated_f, free_parameters
from stock_models.model.parameters.prior_penalties import prior_penalty
from stock_models.model.parameters.prior_table import fishing_penalty, prior_draws
from stock_models.model.population.population import Population
from stock_models.model.terms import Term
from stock_models.processes.fishing import mean_survival, survival
from stock_models.spec.size_prior import size_prior_name
from stock_models.spec.stock import Stock

_STEP = 1e-3  # in log R0, for the slope
_FLAT = 1e-10  # a slope that rounding would hide
_EDGE = 0.05  # of the prior's sd: how softly it ends at a limit that the quantity can pass
_HISTORIES, _QUANTILES, _SMOOTHING = 1000, 25, 0.03
_LEAST_REACH = 0.05  # so that no depletion is favoured more than twentyfold


def sampled_size(stock: Stock) -> bool:
    """Whether the stock has such a prior, and `log_r0` is a parameter and is not solved for."""
    return bool(stock.recruitment.size_prior and stock.recruitment.log_r0)


def stated_quantity(population: Population) -> Tensor:
    """Depletion, or the harvest rate: the weight that fishing kills over total biomass.

    Total biomass is that at the start of the year.
    """
    stock, spec = population.stock, population.stock.recruitment
    assert spec.size_prior
    position = spec.size_prior.year - stock.years[0]
    if spec.depletion_prior:
        return population.quantities["depletion"][position]
    steps = position * population.calendar.count + np.arange(population.calendar.count)
    killed = [population.removed(fleet.name, "dead", True, steps) for fleet in stock.fisheries]
    return pt.stack(killed).sum() / population.quantities["total_biomass"][position]


def derived_size(population: Population) -> dict[str, Tensor]:
    """Of `log_r0` and the quantity that has the prior, the one that is not a parameter."""
    if (name := size_prior_name(population.stock.recruitment)) is None:
        return {}
    if sampled_size(population.stock):
        return {name: stated_quantity(population)}
    return {"log_r0": population.log_r0}


def _pinned(stock: Stock) -> list[str]:
    """The fisheries whose F is a parameter that their catch determines."""
    return [f.name for f in stock.fisheries if f.fishing_mortality != "solved" and f.catch_emphasis]


def taking_the_catch(stock: Stock) -> Stock:
    """The stock with F solved from each catch that determines it."""
    changes = {f"{name}.fishing_mortality": "solved" for name in _pinned(stock)}
    return stock.with_changes(changes) if changes else stock


@lru_cache(maxsize=4)
def _ceilings(stock: Stock) -> Array:
    """Quantiles, over the priors, of the depletion of a stock too large for its catch to matter."""
    stock = taking_the_catch(stock)
    huge = {"log_r0": np.array(stock.parameters["log_r0"].limits[1])}
    draws = prior_draws(stock, _HISTORIES, np.random.default_rng(0), huge)
    shapes = {p.name: p.shape for p in free_parameters(stock)}
    free = {name: pt.tensor(shape=shape) for name, shape in shapes.items()}
    depletion = stated_quantity(population_of(stock, free, True))
    tape = Tape({free[name]: shape for name, shape in shapes.items()}, {"x": depletion})
    found = tape.evaluate(np.hstack([draws[name].reshape(_HISTORIES, -1) for name in shapes]))["x"]
    return np.nanquantile(found, (np.arange(_QUANTILES) + 0.5) / _QUANTILES)


def reach[T: (Tensor, Array)](stock: Stock, x: T) -> T | float:
    """The share of histories in which some size gives `x`. Poor recruitment caps depletion."""
    if not stock.recruitment.depletion_prior or np.ptp(ceilings := _ceilings(stock)) < 1e-3:
        return 1.0
    sigmoid = special.expit if isinstance(x, np.ndarray) else pt.sigmoid
    share = sigmoid((1 - x[..., None] / ceilings) / _SMOOTHING).sum(axis=-1) / _QUANTILES
    return _LEAST_REACH + (1 - _LEAST_REACH) * share


def _within_limits(prior: Prior, x: Tensor) -> tuple[Tensor, Tensor]:
    """`x` brought smoothly within the prior's limits, and a penalty for how far it lay beyond."""
    (low, high), scale = prior.support, _EDGE * prior.to_scipy().std()
    above = pt.softplus((x - high) / scale) if np.isfinite(high) else 0 * x
    below = pt.softplus((low - x) / scale) if low > 0 else 0 * x
    return x + scale * (below - above), (above**2 + below**2) / 2


def _log_catch_slope(population: Population) -> Tensor:
    """``log det(d log C / d log F)`` over the steps and the fisheries whose F is a parameter.

    Adding it makes F flat in log catch, as a solved F is. Flat in log F, every year would add a
    little in favour of a depleted stock. One year's matrix, from Baranov's equation, is
    ``I + F[k] sum(retained[j] N g'(Z) selectivity[k]) / sum(retained[j] N g(Z))``, with
    ``g(Z) = (1 - exp(-Z)) / Z``.
    """
    stock, history, pinned = population.stock, population.history, _pinned(population.stock)
    durations, names = population.structure.duration, [fleet.name for fleet in stock.fisheries]
    order = [f.name for f in stock.fisheries if f.fishing_mortality == "solved"] + pinned
    z, steps = history.mortality, np.arange(len(durations))
    change = (survival(z) / mean_survival(z) - 1) / z  # g' / g
    kept, dying = [], []
    for name in order:
        rates, f = population.fleets[name], history.fishing[:, names.index(name)] * durations
        caught = history.average * population.in_steps(rates.by_step("retained", None), steps)
        kept.append(change * caught / (caught.sum(axis=1, keepdims=True) + 1e-100))
        dying.append(f[:, None] * population.in_steps(rates.by_step("dead"), steps))
    matrix = np.eye(len(order)) + pt.stack(kept, axis=1) @ pt.stack(dying, axis=2)
    logs = []
    for _ in order:  # Gaussian elimination. The solved fisheries go first, and are not counted.
        pivot = matrix[:, :1, :1]
        logs.append(pt.log(pt.maximum(pivot, 1e-6)).sum())
        matrix = matrix[:, 1:, 1:] - matrix[:, 1:, :1] * matrix[:, :1, 1:] / pivot
    return sum(logs[-len(pinned) :])


def size_prior(population: Population) -> Iterator[Term]:
    """`mle` counts the prior alone, since an optimum takes no Jacobian."""
    stock = population.stock
    if not (sampled_size(stock) and (stated := stock.recruitment.size_prior)):
        return
    x, emphasis = stated_quantity(population), stock.conventions.prior_emphasis
    inside, beyond = _within_limits(stated.prior, x)
    yield Term("priors", "", emphasis * prior_penalty(stated.prior, inside) + beyond)
    if not population.sampling:
        return
    free, pinned = population.free, _pinned(stock)
    held = stated_quantity(population_of(taking_the_catch(stock), free, True)) if pinned else x
    slope = (graph_replace(held, {free["log_r0"]: free["log_r0"] + _STEP}) - held) / _STEP
    jacobian = pt.log(slope**2 + _FLAT**2) / 2 - pt.log(reach(stock, x))
    if isinstance(stated.prior, LogNormal):
        jacobian -= emphasis * pt.log(inside)
    names = [fleet.name for fleet in stock.fisheries]
    if rates := [free[key] for key, (j, _) in estimated_f(stock).items() if names[j] in pinned]:
        jacobian += _log_catch_slope(population) + sum(map(fishing_penalty, rates))
    yield Term("size_jacobian", "", -jacobian)
