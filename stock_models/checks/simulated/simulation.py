"""Draw a data set from any stock."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stock_models.arrays import Array
from stock_models.checks.simulated.prior_draws import draw_priors
from stock_models.inference.predictions import predict
from stock_models.inference.provenance import checked_seed
from stock_models.model.parameters.defaults import complete
from stock_models.observations.kinds import KINDS, TAGS
from stock_models.observations.tags import Recaptures
from stock_models.spec.stock import Stock

_RAW_BINS = {"constant": 0, "tail_compression": None, "pooled_sex_bins": 0, "pooled_last_bins": 0}


def true_values(
    stock: Stock,
    values: Mapping[str, Any] | None = None,
    seed: int | None = None,
    *,
    sampling: bool = False,
) -> dict[str, Array]:
    """The values that `simulate` takes as the truth, given the same arguments.

    Returns:
        A value for each free parameter. `evaluate(stock, truth)` gives the true series.
    """
    rng = np.random.default_rng([checked_seed(seed), 0])
    drawn = draw_priors(complete(stock), 1, rng, values, sampling)
    return {name: np.array(value[0]) for name, value in drawn.items()}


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

    Returns:
        A stock that can be fitted like any other.

    >>> from stock_models.checks import example_stock
    >>> simulate(example_stock(), {"natural_mortality": 0.25}, seed=1).about.data
    'simulated'
    """
    stock, seed = complete(stock), checked_seed(seed)
    truth = true_values(stock, values, seed, sampling=sampling)
    rng = np.random.default_rng([seed, 1])
    fields = {name: fleet.kinds[kind] for name, (fleet, kind) in stock.data_sets.items()}
    # Fish are drawn into the plain bins: a fit pools and pads them afterwards.
    raw: dict[str, Any] = {
        f"{name}.{key}": value
        for name, field in fields.items()
        for key, value in _RAW_BINS.items()
        if field == "samples"
    }
    changes: dict[str, Any] = {f"{name}.{field}": () for name, field in fields.items()}
    if stock.tags:
        raw["tags.releases"] = [row.replace(emphasis=1) for row in stock.tags.releases]
        changes["tags.recaptures"] = ()
    kinds = [*(kind for kind in KINDS if kind != "initial_catch"), TAGS]
    for data in predict(stock.with_changes(raw), truth, sampling, kinds):
        if isinstance(data, Recaptures):
            changes["tags.recaptures"] = data.rows_with(data.draw_by_fleet(rng)[0])
        elif data.kind == "catch":
            new = dict(zip(data.rows, data.rows_with(data.draw(rng)[0]), strict=True))
            changes[data.name] = [new.get(row, row) for row in stock.fleet(data.fleet).catch]
        elif data.name in fields:
            changes[f"{data.name}.{fields[data.name]}"] = data.rows_with(data.draw(rng)[0])
    changes["about"] = {
        "title": f"Simulated data for {stock.about.title or stock.name}",
        "data": "simulated",
        "priors": stock.about.priors,
        "caveats": [f"The observations are simulated (seed {seed}), and describe no real stock."],
    }
    return stock.with_changes(changes)
