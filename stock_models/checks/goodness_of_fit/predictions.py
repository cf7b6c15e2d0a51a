"""What a model expects of its data, as numbers, and replicate data drawn around that."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from stock_models.inference.evaluation import Calculator
from stock_models.inference.results import Fit, Result
from stock_models.model.observations import observations
from stock_models.model.population.population import Population
from stock_models.observations.likelihoods import Measurements, Proportions
from stock_models.spec.stock import Stock

Data = Measurements | Proportions
_VARYING = ("expected", "sd", "concentration")
_MOST_DRAWS = 500  # conditional ages can hold a million cells a draw


def predict(stock: Stock, draws: Mapping[str, Any], sampling: bool) -> list[Data]:
    """Each data set, with arrays by draw for `expected`, `sd` and `concentration`."""
    found: dict[str, Data] = {}

    def outputs(population: Population) -> dict[Any, Any]:
        found.update(observations(population))
        parts = {(n, f): getattr(data, f, None) for n, data in found.items() for f in _VARYING}
        wanted: dict[Any, Any] = {key: part for key, part in parts.items() if part is not None}
        return wanted or {"size": population.log_r0}

    arrays: dict[Any, Any] = Calculator(stock, outputs, sampling)(draws)
    return [
        replace(
            data, **{field: arrays[name, field] for field in _VARYING if (name, field) in arrays}
        )
        for name, data in found.items()
    ]


def fitted(result: Result) -> list[Data]:
    """The data sets that a result was fitted to, for evenly spaced draws."""
    step = -(-len(result.draws("depletion")) // _MOST_DRAWS)
    draws = {name: values[::step] for name, values in result.values().items()}
    found = predict(result.stock, draws, isinstance(result, Fit))
    return [data for data in found if data.emphasis > 0]


def averaged[D: Data](data: D) -> D:
    """With the mean over draws in place of the draws."""
    arrays = {field: getattr(data, field, None) for field in _VARYING}
    return replace(data, **{field: x.mean(axis=0) for field, x in arrays.items() if x is not None})


def whole_sizes(data: Proportions) -> np.ndarray:
    return np.maximum(np.round(data.size), 1).astype(int)


def replicate(data: Data, rng: np.random.Generator) -> np.ndarray:
    """New observations, in the shape of `expected`."""
    if isinstance(data, Proportions):
        shares, size = data.expected, whole_sizes(data)
        if data.concentration is not None:
            # Gamma variables by their logs, since those of a small shape underflow.
            shape = data.concentration[..., None] * shares + 1e-100
            logs = np.log(rng.gamma(shape + 1)) - rng.exponential(size=shape.shape) / shape
            shares = np.exp(logs - logs.max(axis=-1, keepdims=True))
        return rng.multinomial(size, shares / shares.sum(axis=-1, keepdims=True)) / size[:, None]
    centre, sd = data.expected, data.sd
    if data.distribution == "truncated_normal":
        return stats.truncnorm.rvs(-centre / sd, (1 - centre) / sd, centre, sd, random_state=rng)
    if data.degrees_of_freedom is None:
        noise = sd * rng.standard_normal(centre.shape)
    else:
        noise = sd * rng.standard_t(data.degrees_of_freedom, centre.shape)
    return centre * np.exp(noise) if data.distribution.startswith("log") else centre + noise
