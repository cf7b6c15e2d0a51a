"""What a model expects of its data, as numbers."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from stock_models.arrays import Tensor
from stock_models.inference.evaluation import Calculator
from stock_models.inference.results import Fit, Result
from stock_models.model.population.population import Population
from stock_models.observations.kinds import observations
from stock_models.observations.observed import Observed
from stock_models.spec.stock import Stock

_MOST_DRAWS = 500  # conditional ages can hold a million cells a draw


def predict(
    stock: Stock, draws: Mapping[str, Any], sampling: bool, kinds: Collection[str] | None = None
) -> list[Observed]:
    """Each data set (of these `kinds`, or all but catches), with arrays by draw for its tensors."""
    found: dict[str, Observed] = {}

    def outputs(population: Population) -> dict[Any, Tensor]:
        found.update(observations(population, kinds))
        wanted: dict[Any, Tensor] = {
            (name, field): getattr(data, field)
            for name, data in found.items()
            for field in data.varying
        }
        return wanted or {"size": population.log_r0}

    arrays: dict[Any, Any] = Calculator(stock, outputs, sampling)(draws)
    return [
        replace(data, **{field: arrays[name, field] for field in data.varying})
        for name, data in found.items()
    ]


def fitted(result: Result) -> list[Observed]:
    """The data sets that a result was fitted to, for evenly spaced draws."""
    step = -(-len(result.draws("depletion")) // _MOST_DRAWS)
    draws = {name: values[::step] for name, values in result.values().items()}
    found = predict(result.stock, draws, isinstance(result, Fit))
    return [data for data in found if data.emphasis > 0]


def averaged[D: Observed](data: D) -> D:
    """With the mean over draws in place of the draws."""
    return replace(data, **{field: getattr(data, field).mean(axis=0) for field in data.varying})
