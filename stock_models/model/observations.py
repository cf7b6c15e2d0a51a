"""All of a stock's data beside what the model expects, and the penalties on its catch."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.model.parameters.prior_penalties import prior_penalty
from stock_models.model.population.population import Population
from stock_models.observations import measurements
from stock_models.observations.compositions import compositions
from stock_models.observations.likelihoods import Measurements, Proportions
from stock_models.spec.settings import BallparkF

Penalties = dict[tuple[str, str], Any]  # by component and fleet, which is "" for the whole stock


def observations(population: Population) -> dict[str, Measurements | Proportions]:
    """By name, such as `survey.index`."""
    found: list[Measurements | Proportions] = []
    for gear in population.gear.values():
        for kind in ("lengths", "ages"):
            if getattr(getattr(gear.fleet, kind), "fitted", None):
                found.append(compositions(population, gear, kind))
        for kind in ("index", "discards", "mean_sizes", "sizes_at_age"):
            if measurements.used(gear, kind):
                found.append(getattr(measurements, kind)(population, gear))
    return {data.name: data for data in found}


def _catch_misfit(observed: Any, taken: Any, sd: Any) -> Any:
    """Lognormal, but levelling off so that a crashed stock keeps a finite density."""
    return (pt.log((taken / observed + 0.1) / 1.1) / sd) ** 2 / 2


def _annual_f(population: Population, ballpark: BallparkF) -> Any:
    stock, position = population.stock, ballpark.year - population.stock.years[0]
    if stock.catch_equation == "pope":
        return population.history.fishing[position].sum()
    ages = np.arange(ballpark.ages[0], ballpark.ages[1] + 1) - stock.ages[0]
    numbers = population.by_sex_and_age(population.history.numbers[position : position + 2])
    m = population.parameters.in_years(population.life.natural_mortality, [position])[0]
    axes = (0, 1) if ballpark.by_numbers else 0
    unfished = (numbers[0] * pt.exp(-m))[:, ages].sum(axis=axes)
    f = pt.log(unfished / numbers[1][:, ages + 1].sum(axis=axes))
    return f if ballpark.by_numbers else f.sum() / len(ages)


def _ballpark(population: Population, ballpark: BallparkF) -> Any:
    f = _annual_f(population, ballpark)
    return ballpark.emphasis * pt.log((ballpark.value + 1e-6) / (f + 1e-6)) ** 2 / 2


def penalties(population: Population, least_sd: float = 0.0) -> Penalties:
    """Negative log-likelihoods that every kind of fit counts, but that predict no data.

    `least_sd` eases the penalty on a catch that a solved F falls short of.
    """
    stock, found = population.stock, Penalties()
    for j, fleet in enumerate(stock.fisheries):
        if rows := [row for row in fleet.catch if row.catch > 0]:
            taken = population.history.caught[[row.year - stock.years[0] for row in rows], j]
            observed, sd = np.array([(row.catch, row.sd or fleet.catch_sd) for row in rows]).T
            sd = sd if fleet.fishing_mortality == "estimated" else np.maximum(sd, least_sd)
            misfit = _catch_misfit(observed, taken, sd).sum()
            found["catch", fleet.name] = fleet.catch_emphasis * misfit
        if initial := fleet.initial_catch:
            misfit = _catch_misfit(initial.catch, population.initial_catch(fleet.name), initial.sd)
            found["initial_catch", fleet.name] = initial.emphasis * misfit
    for name, gear in population.gear.items():
        if gear.fleet.float_prior and measurements.used(gear, "index"):
            log_q = measurements.floating_log_catchability(population, gear)
            misfit = prior_penalty(gear.fleet.float_prior, log_q)
            found["priors", name] = stock.conventions.prior_emphasis * misfit
    spec = population.recruitment
    if spec.initial_offset is not None and (spec.deviation_years or spec.fixed_deviations):
        # The initial equilibrium averages over about as many cohorts as the mean age, which SS3
        # takes from the last year's M.
        last = [len(stock.year_list) - 1]
        m = population.parameters.in_years(population.life.natural_mortality, last)
        mean_age = 1 / m[0, 0, stock.ages[1] // 2 - stock.ages[0]] - 0.5
        misfit = (spec.initial_offset * mean_age / spec.sigma_r) ** 2 / 2
        found["initial_offset", ""] = stock.conventions.initial_offset_emphasis * misfit
    if ballpark := stock.conventions.ballpark_f:
        found["ballpark_f", ""] = _ballpark(population, ballpark)
    return found
