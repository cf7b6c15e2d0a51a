"""Terms that are neither data to predict nor the prior of a free parameter."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.model.parameters.prior_penalties import prior_penalty
from stock_models.model.parameters.states import missing_cells
from stock_models.model.population.population import Population
from stock_models.model.population.state_space import StateSpacePopulation
from stock_models.model.size_prior import size_prior
from stock_models.model.terms import Term
from stock_models.observations.catch import Catches
from stock_models.observations.index import floating_log_catchability
from stock_models.observations.kinds import CATCHES, observations
from stock_models.observations.measurements import used
from stock_models.observations.numbers_at_age import sd_if_observed
from stock_models.processes.process_error import Errors
from stock_models.spec.settings import BallparkF


def catch_penalties(population: Population) -> Iterator[Term]:
    """Where F is solved from the catch, its penalty is 0 unless the stock cannot yield it."""
    for data in observations(population, CATCHES).values():
        term = Term(data.component, data.fleet, data.emphasis * data.penalty().sum())
        if isinstance(data, Catches) and data.solved:
            term = term._replace(relaxed=data.emphasis * data.relaxed().penalty().sum())
        yield term


def floating_catchability(population: Population) -> Iterator[Term]:
    """The prior on the log of a catchability that is worked out from its index."""
    emphasis = population.stock.conventions.prior_emphasis
    for name, rates in population.fleets.items():
        if (prior := rates.fleet.float_prior) and used(rates.fleet, "index"):
            log_q = floating_log_catchability(population, rates)
            yield Term("priors", name, emphasis * prior_penalty(prior, log_q))


def initial_offset(population: Population) -> Iterator[Term]:
    """``(offset (1 / M - 0.5) / sigma_r)^2 / 2``, as in SS3.

    The initial equilibrium averages over about as many cohorts as the mean age, which SS3 takes
    from the last year's M at half the oldest age.
    """
    stock, spec = population.stock, population.recruitment
    if spec.initial_offset is not None and (spec.deviation_years or spec.fixed_deviations):
        last = [len(stock.year_list) - 1]
        m = population.parameters.in_years(population.life.mortality_at_age(0), last)
        mean_age = 1 / m[0, 0, stock.ages[1] // 2 - stock.ages[0]] - 0.5
        misfit = (spec.initial_offset * mean_age / spec.sigma_r) ** 2 / 2
        yield Term("initial_offset", "", stock.conventions.initial_offset_emphasis * misfit)


def _annual_f(population: Population, ballpark: BallparkF) -> Tensor:
    """``log(N exp(-M) / next year's N)`` over the stated ages, or the harvest rate under Pope."""
    stock, position = population.stock, ballpark.year - population.stock.years[0]
    steps = np.array([position, position + 1]) * population.calendar.count
    if stock.catch_equation == "pope":
        return population.history.fishing[steps[0] : steps[1]].sum()
    ages = np.arange(ballpark.ages[0], ballpark.ages[1] + 1) - stock.ages[0]
    numbers = population.by_group(population.history.numbers[steps])
    m = population.in_steps(population.inputs.natural_mortality, np.arange(*steps))
    deaths = (m * population.calendar.durations[:, None]).sum(axis=0)
    axes = (0, 1) if ballpark.by_numbers else 0
    unfished = population.by_group(population.history.numbers[steps[0]] * pt.exp(-deaths))[0]
    unfished = unfished[:, ages].sum(axis=axes)
    f = pt.log(unfished / numbers[1][:, ages + 1].sum(axis=axes))
    return f if ballpark.by_numbers else f.sum() / len(ages)


def ballpark_f(population: Population) -> Iterator[Term]:
    """``log(stated F / F)^2 / 2``: SS3's loose pull on one year's fishing mortality."""
    if ballpark := population.stock.conventions.ballpark_f:
        ratio = (ballpark.value + 1e-6) / (_annual_f(population, ballpark) + 1e-6)
        yield Term("ballpark_f", "", ballpark.emphasis * pt.log(ratio) ** 2 / 2)


def process_errors(population: Population) -> Iterator[Term]:
    """The density of a state-space model's states."""
    if isinstance(population, StateSpacePopulation):
        for component, fleet, errors in population.process_errors():
            yield Term(component, fleet, errors.penalty)
        for fleet, kind, age, state in missing_cells(population.stock):
            sd = sd_if_observed(population, population.fleets[fleet], kind, age, state.years)
            yield Term(kind, fleet, Errors(population.free[state.name], sd).penalty)


PENALTIES: list[Callable[[Population], Iterable[Term]]] = [
    catch_penalties,
    floating_catchability,
    initial_offset,
    ballpark_f,
    size_prior,
    process_errors,
]


def penalties(population: Population) -> list[Term]:
    """Those that the stock has. Each is a potential in the PyMC model."""
    return [term for penalty in PENALTIES for term in penalty(population)]
