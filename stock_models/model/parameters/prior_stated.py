"""The priors that a stock states for its single parameters, and their correlations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pytensor.tensor as pt
from scipy import special

from priors.distributions import LogNormal, SymmetricBeta
from stock_models.arrays import Array, Tensor
from stock_models.model.parameters.estimated import variable_name
from stock_models.model.parameters.prior_base import Draws, JointPrior
from stock_models.model.parameters.prior_penalties import (
    from_standard,
    prior_penalty,
    standardised,
)
from stock_models.model.parameters.values import constant
from stock_models.model.population.population import Population
from stock_models.model.terms import Term
from stock_models.spec.parameter import Parameter

if TYPE_CHECKING:  # PyMC is slow to import, and `mle` does without it
    from pymc import Model
_SOFTLY_BOUNDED = ("_selectivity.", ".retention.", ".discard_mortality.", ".log_theta")


def emphasise(name: str, log_density: Tensor, emphasis: float) -> None:
    """Raise a density that the current PyMC model counts once to the power `emphasis`."""
    import pymc as pm

    if emphasis != 1:
        pm.Potential(f"{name}_emphasis", (emphasis - 1) * log_density.sum())


class _Group(NamedTuple):
    label: str  # of the independent standard normals behind it
    names: list[str]
    factor: Array  # Cholesky's, of the correlation matrix


class StatedPriors(JointPrior):
    """Each parameter's own prior within its bounds, raised to the power `prior_emphasis`."""

    @cached_property
    def _stated(self) -> dict[str, Parameter]:
        return {member.name: member.parameter for member in self.members if member.parameter}

    def _groups(self) -> Iterator[_Group]:
        for number, group in enumerate(self.stock.correlations, start=1):
            kept = [i for i, name in enumerate(group.parameters) if name in self._stated]
            if len(kept) > 1:
                factor = np.linalg.cholesky(np.array(group.matrix)[np.ix_(kept, kept)])
                yield _Group(f"correlated_{number}", [group.parameters[i] for i in kept], factor)

    def variables(self, model: Model, free: Mapping[str, Tensor]) -> dict[str, Tensor]:
        import pymc as pm

        found, emphasis = {}, self.stock.conventions.prior_emphasis
        for label, names, factor in self._groups():
            independent = pm.Normal(label, shape=len(names))
            z, log_density = factor @ independent, -(independent**2).sum() / 2
            for i, name in enumerate(names):
                prior = self._stated[name].prior
                found[name] = pm.Deterministic(variable_name(name), from_standard(prior, z[i]))
                if isinstance(prior, LogNormal):  # the power is of the value's density, as below
                    log_density -= pt.log(found[name])
            emphasise(label, log_density, emphasis)
        for name, parameter in self._stated.items():
            if name not in found:
                found[name] = parameter.distribution.to_pymc(variable_name(name), parameter.bounds)
                if emphasis != 1:
                    log_density = pm.logp(found[name], found[name], warn_rvs=False)
                    emphasise(variable_name(name), log_density, emphasis)
        return found

    def terms(self, population: Population) -> Iterator[Term]:
        free, conventions = population.free, self.stock.conventions
        each = {name: prior_penalty(p.prior, free[name]) for name, p in self._stated.items()}
        for _, names, factor in self._groups():
            z = pt.stack([standardised(self._stated[name].prior, free[name]) for name in names])
            each |= dict(zip(names, (np.linalg.inv(factor) @ z) ** 2 / 2, strict=True))
        if conventions.count_fixed_priors:
            fixed = {n: p for n, p in self.stock.parameters.items() if p.value is not None}
            each |= {
                n: prior_penalty(p.prior, constant(p.value)) for n, p in fixed.items() if p.prior
            }
        total = sum(each.values(), constant(0.0))
        yield Term("priors", "", conventions.prior_emphasis * total, prior=True)
        if conventions.soft_bounds and not population.sampling:
            soft = [
                prior_penalty(SymmetricBeta(0.001, *p.limits), free[name])
                for name, p in self._stated.items()
                if any(part in name for part in _SOFTLY_BOUNDED) and np.isfinite(p.limits).all()
            ]
            yield Term("soft_bounds", "", sum(soft, constant(0.0)))

    def draw(self, count: int, rng: np.random.Generator, drawn: Draws) -> Draws:
        places, found = {name: rng.random(count) for name in self._stated}, {}
        for _, names, factor in self._groups():
            z = factor @ rng.standard_normal((len(names), count))
            places |= dict(zip(names, special.ndtr(z), strict=True))
        for name, parameter in self._stated.items():
            prior = parameter.distribution.to_scipy()
            low, high = prior.cdf(parameter.limits)
            found[name] = prior.ppf(low + (high - low) * places[name])
        return found
