"""A stock as a PyMC model."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from priors.distributions import LogNormal, Normal
from stock_models.model.objective import correlated, late_cohorts
from stock_models.model.observations import observations, penalties
from stock_models.model.parameters.autocorrelation import conditional_prior, joint_normal
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.estimated import Unknown, unknowns, variable_name
from stock_models.model.parameters.values import constant
from stock_models.model.population.population import DIMENSIONS, Population
from stock_models.observations import likelihoods
from stock_models.observations.likelihoods import Measurements, Proportions
from stock_models.spec.stock import Stock

# The potential that is 0 wherever the stock can yield its catch, and falls steeply beyond.
CATCH_LIMIT = "catch_shortfall_wall"
_GENTLE_SD = 0.2  # of a shortfall in catch: a slope that NUTS can follow with ordinary steps


def build_model(stock: Stock) -> pm.Model:
    """Priors and data are its random variables, and the reported series its deterministics."""
    stock = complete(stock)
    coords = {
        "year": [*stock.year_list, stock.years[1] + 1],
        "catch_year": stock.year_list,
        "fishery": [fleet.name for fleet in stock.fisheries],
    }
    with pm.Model(coords=coords) as model:
        population = Population(stock, add_priors(model, stock), sampling=True)
        for name, value in population.quantities.items():
            pm.Deterministic(name, value, dims=DIMENSIONS[name])
        if stock.recruitment.depletion_prior:
            pm.Deterministic("log_r0", population.log_r0)
        for data in observations(population).values():
            if data.emphasis > 0:
                add = add_proportions if isinstance(data, Proportions) else _add_measurements
                _emphasise(add(model, data), data.observed, data.emphasis)  # type: ignore[arg-type]
        exact, gentle = penalties(population), penalties(population, _GENTLE_SD)
        if gentle:
            pm.Potential("catch_penalties", -pt.add(*gentle.values()))
        if steep := [gentle[key] - exact[key] for key in exact if key[0] == "catch"]:
            pm.Potential(CATCH_LIMIT, pt.add(*steep))
    return model


def _emphasise(variable: Any, value: Any, emphasis: float) -> None:
    if emphasis != 1:
        extra = (emphasis - 1) * pm.logp(variable, value, warn_rvs=False).sum()
        pm.Potential(f"{variable.name}_emphasis", extra)


def add_priors(model: pm.Model, stock: Stock) -> dict[str, Any]:
    found, free = unknowns(stock), dict[str, Any]()
    parameters = {unknown.name: unknown.parameter for unknown in found if unknown.parameter}
    for i, (names, factor) in enumerate(correlated(stock), start=1):
        z = factor @ pm.Normal(f"correlated_{i}", shape=len(names))
        for j, name in enumerate(names):
            match parameters[name].prior:
                case LogNormal(median, log_sd):
                    value = median * pt.exp(log_sd * z[j])
                case Normal(mean, sd):
                    value = mean + sd * z[j]
            free[name] = pm.Deterministic(variable_name(name), value)
    for name, parameter in parameters.items():
        if name not in free:
            free[name] = parameter.distribution.to_pymc(variable_name(name), parameter.bounds)
            _emphasise(free[name], free[name], stock.conventions.prior_emphasis)
    for unknown in found:
        if unknown.years:
            free[unknown.name] = _add_vector(model, stock, unknown, free)
    return free


def _add_vector(model: pm.Model, stock: Stock, unknown: Unknown, free: dict[str, Any]) -> Any:
    name, conventions = variable_name(unknown.name), stock.conventions
    dims = f"{name}_year"
    model.add_coord(dims, list(unknown.years))
    layout = {"dims": dims, "shape": unknown.shape}
    if unknown.kind == "fishing":
        # Flat in log F, as a solved F is in effect: flat in F would favour a small stock.
        return pm.LogNormal(name, np.log(0.1), 10.0, **layout)
    if unknown.kind == "deviations":
        return pm.Normal(name, 0, conventions.deviation_emphasis**-0.5, **layout)
    if stock.recruitment.autocorrelation is not None:
        mean, precision = conditional_prior(stock)
        if "sigma_r" not in free:
            sigma_r: Any = stock.parameters["sigma_r"].value
            return joint_normal(name, mean, precision / sigma_r**2, dims)
        z = joint_normal(f"standardised_{name}", mean / free["sigma_r"], precision, dims)
        return pm.Deterministic(name, free["sigma_r"] * z, dims=dims)
    late = late_cohorts(stock, unknown.years)
    emphasis = np.where(
        late, conventions.late_recruitment_emphasis, conventions.recruitment_emphasis
    )
    if "sigma_r" not in free:
        sigma = constant(stock.parameters["sigma_r"].value)
        return pm.Normal(name, 0, sigma / np.sqrt(emphasis), **layout)
    # Most deviations are barely informed, and would form a funnel with their sd.
    z = pm.Normal(f"standardised_{name}", 0, 1 / np.sqrt(emphasis), **layout)
    return pm.Deterministic(name, free["sigma_r"] * z, dims=dims)


def _add_rows(model: pm.Model, data: Measurements | Proportions) -> str:
    """A dimension labelled by year where that tells the rows apart, and by position otherwise."""
    years = [row.year for row in data.rows]
    distinct = len(set(years)) == len(years)
    dimension = f"{variable_name(data.name)}_{'year' if distinct else 'row'}"
    model.add_coord(dimension, years if distinct else list(range(len(years))))
    return dimension


def _add_measurements(model: pm.Model, data: Measurements) -> Any:
    name, mu, sd, nu = variable_name(data.name), data.expected, data.sd, data.degrees_of_freedom
    given = {"observed": data.observed, "dims": _add_rows(model, data)}
    match data.distribution:
        case "lognormal":
            return pm.LogNormal(name, pt.log(mu), sd, **given)
        case "normal":
            return pm.Normal(name, mu, sd, **given)
        case "student_t":
            return pm.StudentT(name, nu, mu=mu, sigma=sd, **given)
        case "truncated_normal":
            return pm.CustomDist(name, mu, sd, logp=_truncated_logp, dist=_truncated, **given)

    def log_student_t(centre: Any, scale: Any, size: Any) -> Any:
        return pt.exp(pm.StudentT.dist(nu, mu=centre, sigma=scale, size=size))

    return pm.CustomDist(name, pt.log(mu), sd, dist=log_student_t, **given)


def _truncated(mu: Any, sd: Any, size: Any) -> Any:
    return pm.TruncatedNormal.dist(mu, sd, lower=0, upper=1, size=size)


def _truncated_logp(value: Any, mu: Any, sd: Any) -> Any:
    return pm.logp(pm.Normal.dist(mu, sd), value) - pt.log(likelihoods.share_in_unit(mu, sd))


def _draw_multinomial(expected: Any, count: Any, size: Any) -> Any:
    whole = pt.maximum(pt.round(count), 1)
    return pm.Multinomial.dist(whole, expected, size=size) / whole[..., None]


def _draw_dirichlet(expected: Any, count: Any, concentration: Any, size: Any) -> Any:
    shares = pm.Dirichlet.dist(concentration[..., None] * expected + 1e-100, size=size)
    return _draw_multinomial(shares, count, size)


def add_proportions(model: pm.Model, data: Proportions) -> Any:
    name = variable_name(data.name)
    sexed = data.columns[0][0] != "unsexed"
    model.add_coord(f"{name}_bin", [f"{s} {x:g}" if sexed else x for s, x in data.columns])
    given = {"observed": data.observed, "dims": (_add_rows(model, data), f"{name}_bin")}
    plain = data.concentration is None
    density: Any = likelihoods.multinomial if plain else likelihoods.dirichlet_multinomial

    def logp(observed: Any, expected: Any, *sizes: Any) -> Any:
        return density(data.filled(observed), data.filled(expected), *sizes)

    return pm.CustomDist(
        name,
        *(data.expected, data.size, data.concentration)[: 2 if plain else 3],
        logp=logp,
        dist=_draw_multinomial if plain else _draw_dirichlet,
        signature="(b),()->(b)" if plain else "(b),(),()->(b)",
        **given,
    )
