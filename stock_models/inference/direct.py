"""Independent draws for a stock whose only data are its catches.

Its posterior is its priors, less the draws that cannot yield the catch. NUTS diverges at that
limit, whereas rejecting those draws is exact, and quicker.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from stock_models.autodiff.tape import Tape
from stock_models.errors import InputError
from stock_models.inference.diagnostics import Diagnostics, diagnose
from stock_models.inference.evaluation import Calculator
from stock_models.inference.nuts.density import Density
from stock_models.inference.sampling import DRAWS, check_settings
from stock_models.model.bayesian import build_model
from stock_models.model.parameters.estimated import free_parameters, variable_name
from stock_models.model.parameters.prior_table import parameter_draws
from stock_models.model.penalties import penalties
from stock_models.model.population.population import Population
from stock_models.spec.stock import Stock

_LEAST_KEPT = 0.02  # of the draws from the priors


def applies(stock: Stock) -> bool:
    return (
        stock.recruitment.depletion_prior is not None
        and stock.recruitment.log_r0 is None
        and not any(fleet.has_observations for fleet in stock.fleets)
        and all(free.parameter for free in free_parameters(stock))
        and not stock.correlations
        and stock.conventions.prior_emphasis == 1
    )


def _accepted(stock: Stock, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    def outputs(population: Population) -> dict[str, Any]:
        return {"penalty": sum(term.penalty for term in penalties(population))}

    calculate, kept, tried = Calculator(stock, outputs, sampling=True), list[np.ndarray](), 0
    while (missing := count - sum(len(rows) for rows in kept)) > 0:
        if tried > 1000 and count - missing < _LEAST_KEPT * tried:
            cause = "hardly any stock size yields the catches and leaves this depletion"
            raise InputError(cause, stock.name, "recruitment.depletion_prior")
        size = max(missing, 100)
        draws = parameter_draws(stock, size, rng)
        keep = calculate(draws)["penalty"] < rng.exponential(size=size)  # never where it is NaN
        kept.append(np.column_stack(list(draws.values()))[keep])
        tried += size
    return dict(zip(map(variable_name, draws), np.concatenate(kept)[:count].T, strict=True))


def sample_directly(
    stock: Stock,
    seed: int,
    unchecked: tuple[str, ...],
    draws: int | None = None,
    chains: int = 4,
    tune: int | None = None,
    cores: int | None = None,
    target_accept: float | None = None,
    progress: bool = False,
) -> tuple[xr.DataTree, Diagnostics]:
    """As `sampling.sample`, whose settings for NUTS have no use here."""
    check_settings(draws, tune, chains)
    model, draws = build_model(stock), draws or DRAWS
    values = _accepted(stock, chains * draws, np.random.default_rng(seed))
    inputs = {rv: pt.scalar() for rv in model.free_RVs}
    forward = {
        rv.name: t.forward(x, *rv.owner.inputs) if (t := model.rvs_to_transforms[rv]) else x
        for rv, x in inputs.items()
    }
    natural = np.column_stack([values[rv.name] for rv in inputs])
    found = Tape(dict.fromkeys(inputs.values(), ()), forward).evaluate(natural)
    points = np.column_stack(list(found.values())).reshape(chains, draws, -1)

    density = Density(model, {name: x[0] for name, x in values.items()})
    groups = density.groups(points, cores)
    posterior = groups["posterior"]
    diverging = xr.zeros_like(posterior["log_r0"], dtype=bool)
    stats = xr.Dataset({"diverging": diverging}, attrs={"draws": draws, "sampler": "rejection"})
    groups["sample_stats"] = stats
    diagnostics = diagnose(posterior.drop_vars(unchecked, errors="ignore"), diverging, list(values))
    return xr.DataTree.from_dict(groups), diagnostics
