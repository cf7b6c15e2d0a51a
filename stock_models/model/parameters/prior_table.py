"""The prior of each kind of free parameter."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.errors import InputError
from stock_models.model.parameters.estimated import free_parameters, variable_name
from stock_models.model.parameters.prior_base import Draws, JointPrior, dimensions
from stock_models.model.parameters.prior_recruitment import RecruitmentDeviations
from stock_models.model.parameters.prior_stated import StatedPriors
from stock_models.model.parameters.values import constant
from stock_models.model.population.population import Population
from stock_models.model.terms import Term
from stock_models.spec.stock import Stock

if TYPE_CHECKING:  # PyMC is slow to import, and `mle` does without it
    from pymc import Model
_LOG_F, _LOG_F_SD = np.log(0.1), 10.0


class ParameterDeviations(JointPrior):
    """Standard normal, which each parameter then scales by its own sd."""

    @property
    def _sd(self) -> float:
        return self.stock.conventions.deviation_emphasis**-0.5

    def variables(self, model: Model, free: Mapping[str, Tensor]) -> dict[str, Tensor]:
        import pymc as pm

        return {
            p.name: pm.Normal(variable_name(p.name), 0, self._sd, **dimensions(model, p))
            for p in self.members
        }

    def terms(self, population: Population) -> Iterator[Term]:
        added = self.stock.conventions.deviation_constant
        if self.members or added:
            misfit = sum((population.free[p.name] ** 2).sum() for p in self.members) / 2
            total = (misfit + constant(added)) / self._sd**2
            yield Term("parameter_deviations", "", total, prior=True)

    def draw(self, count: int, rng: np.random.Generator, drawn: Draws) -> Draws:
        return {p.name: self._sd * rng.standard_normal((count, *p.shape)) for p in self.members}


def fishing_penalty(f: Tensor) -> Tensor:
    """The wide normal prior on the logs of some estimated F."""
    return (((pt.log(f) - _LOG_F) / _LOG_F_SD) ** 2).sum() / 2


class FishingMortality(JointPrior):
    """Nearly flat in log F, since flat in F would favour a small stock. `mle` counts none."""

    def variables(self, model: Model, free: Mapping[str, Tensor]) -> dict[str, Tensor]:
        import pymc as pm

        return {
            p.name: pm.LogNormal(variable_name(p.name), _LOG_F, _LOG_F_SD, **dimensions(model, p))
            for p in self.members
        }

    def terms(self, population: Population) -> Iterator[Term]:
        for member in self.members if population.sampling else ():
            penalty = fishing_penalty(population.free[member.name])
            yield Term("f_prior", member.name.rpartition(".")[0], penalty, prior=True)


class States(JointPrior):
    """Flat: the density of a latent state rests on the population, so is one of `PENALTIES`."""

    def variables(self, model: Model, free: Mapping[str, Tensor]) -> dict[str, Tensor]:
        import pymc as pm

        return {
            p.name: pm.Flat(variable_name(p.name), initval=p.start, **dimensions(model, p))
            for p in self.members
        }


# By `FreeParameter.kind`. A prior may depend on the parameters of those before it.
PRIORS: dict[str, type[JointPrior]] = {
    "parameter": StatedPriors,
    "recruitment": RecruitmentDeviations,
    "deviations": ParameterDeviations,
    "fishing": FishingMortality,
    "state": States,
}


def priors_of(stock: Stock) -> list[JointPrior]:
    found = free_parameters(stock)
    return [prior(stock, [p for p in found if p.kind == kind]) for kind, prior in PRIORS.items()]


def parameter_draws(stock: Stock, count: int, rng: np.random.Generator) -> Draws:
    """Independent draws of each single parameter, within its bounds and with its correlations."""
    return priors_of(stock)[0].draw(count, rng, {})


def prior_draws(stock: Stock, count: int, rng: np.random.Generator, given: Draws) -> Draws:
    """Independent draws of every free parameter, but for those that are `given`."""
    if stock.is_state_space:
        cause = "is a state-space model, whose first states have flat priors, so nothing can be"
        raise InputError(f"{cause} drawn from its prior", stock.name)
    drawn: Draws = {}
    for prior in priors_of(stock):
        for name, values in prior.draw(count, rng, drawn).items():
            drawn[name] = np.broadcast_to(given.get(name, values), values.shape)
    return drawn
