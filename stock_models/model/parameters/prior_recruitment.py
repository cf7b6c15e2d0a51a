"""The prior of the recruitment deviations: normal, and perhaps autocorrelated."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.model.parameters.estimated import RECRUITMENT_DEVIATION
from stock_models.model.parameters.prior_base import Draws, JointPrior, dimensions
from stock_models.model.population.population import Population
from stock_models.model.terms import Term
from stock_models.processes.variation import autoregressive, correlating

if TYPE_CHECKING:
    import pymc as pm


def _joint_normal(name: str, mean: Tensor | Array, factor: Array, **layout: Any) -> Tensor:
    """A normal with precision ``factor factor'``, which is factored once, as the tape needs."""
    import pymc as pm

    log_scale = np.log(np.diag(factor)).sum() - len(factor) * np.log(2 * np.pi) / 2

    def logp(value: Tensor, centre: Tensor) -> Tensor:
        return log_scale - (((value - centre) @ factor) ** 2).sum(axis=-1) / 2

    def draw(centre: Tensor, size: Tensor) -> Tensor:
        return pm.MvNormal.dist(centre, np.linalg.inv(factor @ factor.T), size=size)

    mean = pt.as_tensor(mean)
    return pm.CustomDist(name, mean, logp=logp, dist=draw, signature="(y)->(y)", **layout)


def _steps(deviations: Tensor, rho: Tensor, years: np.ndarray) -> tuple[Tensor, Tensor]:
    """The independent steps of a chain, each over its sd, and that sd. A gap starts it anew."""
    kept = rho * np.r_[0.0, np.diff(years) == 1]
    sd = pt.sqrt(1 - kept**2)
    return (deviations - kept * deviations[np.arange(len(years)) - 1]) / sd, sd


class RecruitmentDeviations(JointPrior):
    """``d[t] = rho d[t-1] + sqrt(1 - rho^2) sigma_r e[t]``, with standard normal `e`.

    SS3 counts the years from `late_from` under a component and an emphasis of their own. With
    autocorrelation they count twice: in the chain, and each by itself. Where `rho` is
    estimated, a posterior has the plain chain of the estimated years, with its whole density.
    """

    @cached_property
    def _years(self) -> np.ndarray:
        """Those with a deviation, estimated or fixed."""
        spec = self.stock.recruitment
        return np.array(sorted({*spec.estimated_years, *(x.year for x in spec.fixed_deviations)}))

    @cached_property
    def _innovations(self) -> dict[str, Array]:
        """By component, the matrix `A` of the penalty ``|A d|^2 / (2 sigma_r^2)``."""
        spec, conventions = self.stock.recruitment, self.stock.conventions
        rho = spec.autocorrelation if isinstance(spec.autocorrelation, float) else 0.0
        kept = np.r_[0.0, rho ** np.diff(self._years)]
        own = np.eye(len(kept))
        steps = (own - np.diag(kept[1:], -1)) / np.sqrt(1 - kept**2)[:, None]
        late = self._years >= (np.inf if spec.late_from is None else spec.late_from)
        chained = [] if spec.autocorrelation is None else [steps[late]]
        alone = conventions.late_recruitment_emphasis**0.5 * own[late]
        return {
            "recruitment": conventions.recruitment_emphasis**0.5 * steps[~late],
            "late_recruitment": np.vstack([alone, *chained]),
        }

    @cached_property
    def _conditional(self) -> tuple[Array, Array]:
        """The estimated deviations' mean given the fixed ones, and a factor of their precision.

        The factor is Cholesky's, at a `sigma_r` of 1.
        """
        spec, steps = self.stock.recruitment, np.vstack(list(self._innovations.values()))
        held = {row.year: row.value for row in spec.fixed_deviations}
        free = steps[:, np.isin(self._years, spec.estimated_years)]
        pull = free.T @ steps @ [held.get(year, 0.0) for year in self._years.tolist()]
        return -np.linalg.solve(free.T @ free, pull), np.linalg.cholesky(free.T @ free)

    @property
    def _weight(self) -> float:
        return self.stock.conventions.recruitment_emphasis

    def _sigma(self, free: Mapping[str, Any]) -> Any:
        return free.get("sigma_r", np.float64(self.stock.parameters["sigma_r"].value or 0))

    def variables(self, model: pm.Model, free: Mapping[str, Tensor]) -> dict[str, Tensor]:
        import pymc as pm

        if not self.members:
            return {}
        name, layout = RECRUITMENT_DEVIATION, dimensions(model, self.members[0])
        (mean, factor), sigma = self._conditional, self._sigma(free)

        if (rho := free.get("autocorrelation")) is not None:
            z = pm.Normal(f"standardised_{name}", **layout)
            chain = sigma * self._weight**-0.5 * autoregressive(z, rho, len(mean))
            return {name: pm.Deterministic(name, chain, dims=layout["dims"])}

        def normal(name: str, mean: Tensor | Array, factor: Array) -> Tensor:
            if self.stock.recruitment.autocorrelation is None:
                return pm.Normal(name, 0, 1 / np.diag(factor), **layout)
            return _joint_normal(name, mean, factor, dims=layout["dims"])

        if "sigma_r" not in free:
            return {name: normal(name, mean, factor / sigma)}
        # Most deviations are barely informed, and would form a funnel with their sd.
        z = normal(f"standardised_{name}", mean / sigma, factor)
        return {name: pm.Deterministic(name, sigma * z, dims=layout["dims"])}

    def terms(self, population: Population) -> Iterator[Term]:
        if not len(self._years) or self.stock.numbers_are_states:
            return
        spec, conventions = self.stock.recruitment, self.stock.conventions
        sigma, estimated = (
            population.recruitment.sigma_r,
            self.stock.parameters["sigma_r"].estimated,
        )
        rho = population.free.get("autocorrelation")
        if population.sampling and rho is not None:
            years = np.array(spec.estimated_years)
            z, sd = _steps(population.free[RECRUITMENT_DEVIATION] / sigma, rho, years)
            misfit = (self._weight * z**2 / 2 + pt.log(sigma * sd)).sum()
            yield Term("recruitment", "", misfit, prior=True)
            return
        if population.sampling and estimated:  # the normal's own density, not SS3's
            if self.members:
                mean, factor = self._conditional
                z = (population.free[RECRUITMENT_DEVIATION] - mean) @ factor / sigma
                yield Term("recruitment", "", (z**2 / 2 + pt.log(sigma)).sum(), prior=True)
            return
        # SS3 counts log(sigma_r) as often as it corrects for bias.
        later = spec.bias_ramp.later_years if spec.bias_ramp else 0
        counted = float(population.bias_share.sum() + later) * conventions.log_sd_terms
        if estimated and not spec.bias_correction:
            counted = len(spec.estimated_years)  # or nothing would hold it down
        deviation = population.deviation[self._years - population.cohorts[0]] / sigma
        for component, steps in self._innovations.items():
            if spec.autocorrelation is None:  # the same, without the cost of the matrix
                misfit = deviation**2 @ (steps**2).sum(axis=0) / 2
            elif rho is not None:
                late = self._years >= (np.inf if spec.late_from is None else spec.late_from)
                chain = _steps(deviation, rho, self._years)[0] ** 2 / 2
                misfit = chain @ (self._weight * ~late)
                if component != "recruitment":
                    misfit = (chain + conventions.late_recruitment_emphasis * deviation**2 / 2) @ (
                        1.0 * late
                    )
            else:
                misfit = ((deviation @ steps.T) ** 2).sum() / 2
            if component == "recruitment":
                misfit += conventions.recruitment_emphasis * counted * pt.log(sigma)
            if len(steps) or component == "recruitment":
                yield Term(component, "", misfit, prior=True)

    def draw(self, count: int, rng: np.random.Generator, drawn: Draws) -> Draws:
        if not self.members:
            return {}
        mean, factor = self._conditional
        z = rng.standard_normal((count, len(mean)))
        if "autocorrelation" in drawn:
            chains = zip(drawn["autocorrelation"], z * self._weight**-0.5, strict=True)
            z = np.array([correlating(rho, len(own)) @ own for rho, own in chains])
        else:
            z = z @ np.linalg.inv(factor)
        return {RECRUITMENT_DEVIATION: mean + np.reshape(self._sigma(drawn), (-1, 1)) * z}
