"""The density that `fit` samples, beside the objective that `mle` minimises."""

from unittest.mock import patch

import numpy as np
import pymc as pm

from priors.distributions import LogNormal, StretchedBeta
from stock_models.autodiff.tape import Tape
from stock_models.inference.evaluation import evaluate, filled
from stock_models.model import bayesian, objective
from stock_models.model.parameters.estimated import free_parameters, variable_name


def stated_differences(stock, x):
    """What `fit` adds to the negative of `mle`'s objective, at the values `x`, by draw."""
    added, emphasis = 0.0, stock.conventions.prior_emphasis
    correlated = {name for group in stock.correlations for name in group.parameters}
    for free in free_parameters(stock):
        value, prior = x[free.name], free.parameter and free.parameter.prior
        if isinstance(prior, LogNormal):  # a Jacobian; correlated ones are sampled as logs
            added += np.log(value) * ((free.name in correlated) - emphasis)
        elif isinstance(prior, StretchedBeta):  # SS3 moves the limits out by 1e-4
            room = value - prior.lower, prior.upper - value
            for shape, gap in zip(prior.shapes, room, strict=True):
                added += emphasis * (shape - 1) * np.log(gap / (gap + 1e-4))
        elif free.kind == "fishing":  # lognormal(0.1, 10)
            added -= (np.log(value) + np.log(value / 0.1) ** 2 / 200).sum(axis=1)
        elif free.kind == "recruitment":  # sampled as standard normals, where their sd is free
            added += len(free.years) * np.log(x.get("sigma_r", 1))
            added += (len(free.years) - 1) * np.log(1 - x.get("autocorrelation", 0) ** 2) / 2
    return added


def _random_points(model, population, values):
    """Near `values`, and within the limits."""
    rng, start, points = np.random.default_rng(0), filled(population.stock, values), []
    free = {variable_name(p.name): p for p in free_parameters(population.stock)}
    for rv in model.free_RVs:
        if rv.name not in free:  # a standard normal behind others
            points.append(rng.normal(0, 0.1, (6, *rv.shape.eval(mode="FAST_COMPILE"))))
            continue
        centre, limits = start[free[rv.name].name], free[rv.name].limits
        step = rng.uniform(0, 0.03, (6, *centre.shape)) * np.maximum(np.abs(centre), 0.1)
        room = np.subtract(limits[1], centre), centre - limits[0]
        step = np.minimum(step, np.maximum(*room) / 2)
        points.append(centre + np.where(room[0] >= room[1], step, -step))
    return points


def evaluated_both_ways(stock, values=None, sampling=False):
    """`evaluate`, asserting too that at random points the two differ by one constant.

    The PyMC model is put together from the equations that `evaluate` built, bias ramp and all.
    Deviations that sum to zero limit `mle`'s search, and are no part of its terms.
    """
    built, terms = [], objective.terms

    def recorded(population):
        built.extend([population, terms(population)])
        return built[-1]

    with patch.object(objective, "terms", recorded):
        evaluation = evaluate(stock, values, sampling=sampling)
    population, found = built
    stock = population.stock
    truncated = any(f.discards and "truncated" in f.discards.distribution for f in stock.fleets)
    log_sd = {
        "sigma_r",
        "autocorrelation",
    } & population.free.keys() or not stock.conventions.log_sd_terms
    if not sampling and (truncated or log_sd):
        evaluated_both_ways(stock, values, sampling=True)  # `mle` normalises these as SS3 does
        return evaluation
    with patch.multiple(bayesian, population_of=lambda *_, **__: population, terms=lambda _: found):
        model = bayesian.build_model(stock)

    data = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    densities = [pm.logp(rv, data.get(rv, rv), warn_rvs=False) for rv in model.basic_RVs]
    free = {name: model[variable_name(name)] for name in population.free}
    outputs = {
        "fit": sum(term.sum() for term in [*densities, *model.potentials]),
        "mle": sum(term.penalty for term in found if term.component != "f_prior"),
    }
    points = _random_points(model, population, values)
    shapes = {rv: point.shape[1:] for rv, point in zip(model.free_RVs, points, strict=True)}
    tape = Tape(shapes, outputs | free, given={population.free[n]: rv for n, rv in free.items()})
    x = tape.evaluate(np.hstack([point.reshape(6, -1) for point in points]))
    assert np.ptp(x["fit"]) > 1e-4
    gap = x["fit"] + x["mle"] - stated_differences(stock, x)
    assert np.ptp(gap) < 1e-7 + 1e-11 * np.abs(x["fit"]).max()
    return evaluation
