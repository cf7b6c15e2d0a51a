"""Draw a data set from any stock."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from stock_models.checks.goodness_of_fit.predictions import Data, predict, replicate, whole_sizes
from stock_models.checks.simulated.prior_draws import draw_priors
from stock_models.inference.evaluation import Calculator
from stock_models.inference.provenance import checked_seed
from stock_models.model.parameters.defaults import complete
from stock_models.observations.likelihoods import Proportions
from stock_models.spec.fleet import DATA_ROWS
from stock_models.spec.stock import Stock

_RAW_BINS = {"constant": 0, "tail_compression": None, "pooled_sex_bins": 0, "pooled_last_bins": 0}


def true_values(
    stock: Stock,
    values: Mapping[str, Any] | None = None,
    seed: int | None = None,
    *,
    sampling: bool = False,
) -> dict[str, np.ndarray]:
    """The values that `simulate` takes as the truth, given the same arguments.

    `evaluate(stock, truth)` gives the true biomass and the other series.
    """
    rng = np.random.default_rng([checked_seed(seed), 0])
    drawn = draw_priors(complete(stock), 1, rng, values, sampling)
    return {name: np.array(value[0]) for name, value in drawn.items()}


def _rows(data: Data, rng: np.random.Generator) -> Iterator[Any]:
    for i, (row, new) in enumerate(zip(data.rows, replicate(data, rng)[0], strict=True)):
        if isinstance(data, Proportions):
            counts = np.round(new[data.mask[i]] * whole_sizes(data)[i])
            yield row.replace(values=counts.tolist())
        else:
            yield row.replace(value=max(new, 1e-6) if data.kind == "sizes_at_age" else new)


def _catches(stock: Stock, taken: np.ndarray, rng: np.random.Generator) -> Iterator[Any]:
    for j, fleet in enumerate(stock.fisheries):
        rows = []
        for row in fleet.catch:
            catch = taken[row.year - stock.years[0], j]
            if fleet.fishing_mortality == "estimated":
                catch *= rng.lognormal(0, row.sd or fleet.catch_sd)
            rows.append(
                row if np.isclose(catch, row.catch, rtol=1e-4) else row.replace(catch=catch)
            )
        yield f"{fleet.name}.catch", rows


def simulate(
    stock: Stock,
    values: Mapping[str, Any] | None = None,
    seed: int | None = None,
    *,
    sampling: bool = False,
) -> Stock:
    """The stock with new observations in the same years, labelled as simulated.

    Catches stay as they are, unless they cannot be taken or F is estimated. Rows that are not
    fitted are dropped.

    Args:
        values: The truth, such as an optimum's `point`. What it leaves out is drawn from the
            priors, and `true_values` gives it back.
        seed: The same seed gives the same data.
        sampling: Drops the bias ramp, as NUTS does.
    """
    stock, seed = complete(stock), checked_seed(seed)
    truth = true_values(stock, values, seed, sampling=sampling)
    rng = np.random.default_rng([seed, 1])
    held = [(f.name, kind) for f in stock.fleets for kind in DATA_ROWS if getattr(f, kind)]
    # Fish are drawn into the plain bins: a fit pools and pads them afterwards.
    raw = {
        f"{fleet}.{kind}.{key}": value
        for fleet, kind in held
        for key, value in _RAW_BINS.items()
        if DATA_ROWS[kind] == "samples"
    }
    changes: dict[str, Any] = {f"{fleet}.{kind}.{DATA_ROWS[kind]}": () for fleet, kind in held}
    for data in predict(stock.with_changes(raw), truth, sampling):
        changes[f"{data.name}.{DATA_ROWS[data.kind]}"] = list(_rows(data, rng))
    taken = Calculator(stock, lambda p: {"taken": p.history.caught}, sampling)(truth)["taken"]
    changes |= dict(_catches(stock, taken[0], rng))
    changes["about"] = {
        "title": f"Simulated data for {stock.about.title or stock.name}",
        "data": "simulated",
        "priors": stock.about.priors,
        "caveats": [f"The observations are simulated (seed {seed}), and describe no real stock."],
    }
    return stock.with_changes(changes)
