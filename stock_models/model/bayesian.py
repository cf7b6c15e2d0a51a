"""A stock as a PyMC model."""

import pymc as pm
import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.model.factory import population_of
from stock_models.model.objective import terms
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.estimated import variable_name
from stock_models.model.parameters.prior_stated import emphasise
from stock_models.model.parameters.prior_table import priors_of
from stock_models.model.population.population import DIMENSIONS
from stock_models.model.size_prior import derived_size
from stock_models.model.terms import summed
from stock_models.observations.observed import Observed
from stock_models.spec.stock import Stock

# The potential that is 0 wherever the stock can yield its catch, and falls steeply beyond.
CATCH_LIMIT = "catch_penalty_by_rejection"


def build_model(stock: Stock) -> pm.Model:
    """Priors and data are its random variables, and the reported series its deterministics."""
    stock = complete(stock)
    coords = {
        "year": [*stock.year_list, stock.years[1] + 1],
        "catch_year": stock.year_list,
        "fishery": [fleet.name for fleet in stock.fisheries],
    }
    seasons, areas = list(range(1, len(stock.seasons) + 1)), stock.cells.areas
    coords |= {name: x for name, x in (("season", seasons), ("area", areas)) if len(x) > 1}
    with pm.Model(coords=coords) as model:
        population = population_of(stock, add_priors(model, stock), sampling=True)
        for name, value in population.quantities.items():
            pm.Deterministic(name, value, dims=DIMENSIONS[name])
        for name, value in derived_size(population).items():
            pm.Deterministic(name, value)
        potentials, steep = [], []
        for term in terms(population):
            if term.data is not None:
                add_data(model, term.data)
            elif term.relaxed is not None:
                potentials.append(term._replace(penalty=term.relaxed))
                steep.append(term.relaxed - term.penalty)
            elif not term.prior:
                potentials.append(term)
        for (component, fleet), penalty in summed(potentials).items():
            pm.Potential(variable_name(f"{fleet}.{component}_penalty".lstrip(".")), -penalty)
        if steep:
            pm.Potential(CATCH_LIMIT, pt.add(*steep))
    return model


def add_priors(model: pm.Model, stock: Stock) -> dict[str, Tensor]:
    """A variable for each free parameter, by name. Call it inside `with model:`."""
    free: dict[str, Tensor] = {}
    for prior in priors_of(stock):
        free |= prior.variables(model, free)
    return free


def add_data(model: pm.Model, data: Observed) -> None:
    """An observed variable. Its rows go by year where that tells them apart, or else by number."""
    name, years = variable_name(data.name), [row.year for row in data.rows]
    by_year = len(set(years)) == len(years)
    coords = {f"{name}_year": years} if by_year else {f"{name}_row": list(range(len(years)))}
    if data.column_labels is not None:
        coords[f"{name}_bin"] = data.column_labels
    model.add_coords(coords)

    def draw(*arguments: Tensor) -> Tensor:
        return data.pymc_draw(*arguments[:-1], size=arguments[-1])

    variable = pm.CustomDist(
        name,
        *data.parameters,
        logp=data.log_density,
        dist=draw,
        signature=data.signature,
        observed=data.observed,
        dims=tuple(coords),
    )
    emphasise(name, pm.logp(variable, data.observed, warn_rvs=False), data.emphasis)
