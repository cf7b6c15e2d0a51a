"""The negative log-likelihood that `mle` minimises, by component, on SS3's scale."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from priors.distributions import SymmetricBeta
from stock_models.model.observations import Penalties, observations, penalties
from stock_models.model.parameters.autocorrelation import chained_years, innovations
from stock_models.model.parameters.estimated import unknowns
from stock_models.model.parameters.prior_penalties import prior_penalty, standardised
from stock_models.model.parameters.values import constant
from stock_models.model.population.population import Population
from stock_models.spec.stock import Stock

COMPONENTS = ("length", "age", "index", "catch", "recruitment", "priors")


def correlated(stock: Stock) -> list[tuple[list[str], np.ndarray]]:
    """The estimated members of each correlated group, and the Cholesky factor of their matrix."""
    parameters, groups = stock.parameters, []
    for group in stock.correlations:
        kept = [i for i, name in enumerate(group.parameters) if parameters[name].estimated]
        if len(kept) > 1:
            factor = np.linalg.cholesky(np.array(group.matrix)[np.ix_(kept, kept)])
            groups.append(([group.parameters[i] for i in kept], factor))
    return groups


def _priors(population: Population) -> Penalties:
    stock, free, conventions = population.stock, population.free, population.stock.conventions
    estimated = {u.name: u.parameter for u in unknowns(stock) if u.parameter}
    terms = {name: prior_penalty(p.prior, free[name]) for name, p in estimated.items()}
    for names, factor in correlated(stock):
        z = pt.stack([standardised(estimated[name].prior, free[name]) for name in names])
        terms |= dict(zip(names, (np.linalg.inv(factor) @ z) ** 2 / 2, strict=True))
    if conventions.count_fixed_priors:
        fixed = {name: p for name, p in stock.parameters.items() if p.value is not None and p.prior}
        terms |= {name: prior_penalty(p.prior, constant(p.value)) for name, p in fixed.items()}
    found = {("priors", ""): conventions.prior_emphasis * sum(terms.values(), constant(0.0))}
    if conventions.soft_bounds:
        gear = ("_selectivity.", ".retention.", ".discard_mortality.", ".log_theta")
        soft = [
            prior_penalty(SymmetricBeta(0.001, *p.limits), free[name])
            for name, p in estimated.items()
            if any(part in name for part in gear) and np.isfinite(p.limits).all()
        ]
        found["soft_bounds", ""] = sum(soft, constant(0.0))
    return found


def late_cohorts(stock: Stock, years: Any) -> np.ndarray:
    late_from = stock.recruitment.late_from
    return np.asarray(years) >= (np.inf if late_from is None else late_from)


def _deviations(population: Population) -> Penalties:
    stock, conventions, found = population.stock, population.stock.conventions, Penalties()
    spec = stock.recruitment
    if spec.deviation_years or spec.fixed_deviations:
        sigma, late = population.recruitment.sigma_r, late_cohorts(stock, population.cohorts)
        misfit = (population.deviation / sigma) ** 2 / 2
        later = spec.bias_ramp.later_years if spec.bias_ramp else 0
        counted = (population.bias_share.sum() + later) * conventions.log_sd_terms
        if not spec.bias_correction and spec.sigma_r and spec.sigma_r.estimated:
            counted = len(spec.estimated_years)  # or nothing would hold sigma down
        main, late_chain = misfit @ (~late).astype(float), 0.0
        if spec.autocorrelation is not None:
            chain = chained_years(spec) - population.cohorts[0]
            steps = (population.deviation[chain] @ innovations(spec).T / sigma) ** 2 / 2
            main, late_chain = (steps @ part[chain].astype(float) for part in (~late, late))
        main += counted * pt.log(sigma)
        found["recruitment", ""] = conventions.recruitment_emphasis * main
        if late.any():
            total = conventions.late_recruitment_emphasis * (misfit @ late.astype(float))
            found["late_recruitment", ""] = total + late_chain
    annual = [population.free[u.name] for u in unknowns(stock) if u.kind == "deviations"]
    if annual or conventions.deviation_constant:
        total = sum((z**2).sum() for z in annual) / 2 + constant(conventions.deviation_constant)
        found["parameter_deviations", ""] = conventions.deviation_emphasis * total
    return found


def objective(population: Population) -> Penalties:
    log_sd_terms = population.stock.conventions.log_sd_terms
    found = {
        (data.component, data.fleet): data.emphasis * data.penalty(log_sd_terms).sum()
        for data in observations(population).values()
        if data.emphasis > 0
    }
    return found | penalties(population) | _deviations(population) | _priors(population)
