"""The one place that chooses which equations a stock follows."""

from collections.abc import Mapping

from stock_models.arrays import Tensor
from stock_models.model.population.population import Population
from stock_models.spec.stock import Stock


def population_of(
    stock: Stock,
    free: Mapping[str, Tensor],
    sampling: bool,
    data: Mapping[str, Tensor] | None = None,
) -> Population:
    """The stock's equations at these values of its free parameters; see `Population`."""
    return Population(stock, free, sampling, **({"data": data} if data else {}))
