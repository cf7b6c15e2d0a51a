"""The one place that chooses which equations a stock follows."""

from collections.abc import Mapping

from stock_models.arrays import Tensor
from stock_models.model.population.population import Population
from stock_models.model.population.state_space import StateSpacePopulation
from stock_models.spec.stock import Stock


def population_of(
    stock: Stock,
    free: Mapping[str, Tensor],
    sampling: bool,
    data: Mapping[str, Tensor] | None = None,
) -> Population:
    """The stock's equations at these values of its free parameters; see `Population`."""
    equations = StateSpacePopulation if stock.is_state_space else Population
    return equations(stock, free, sampling, data=data)
