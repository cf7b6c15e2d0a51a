"""The truth that procedures are tested against: draws of the fit, with their futures."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from stock_models.arrays import Array, Tensor
from stock_models.errors import InputError
from stock_models.inference.batch import FAILED, Batch, Task
from stock_models.inference.evaluation import Calculator
from stock_models.inference.predictions import predict
from stock_models.inference.provenance import digest
from stock_models.inference.results import Fit, Result
from stock_models.management.basis import Basis
from stock_models.management.closed_loop.data import Knowledge, Series
from stock_models.management.closed_loop.loop import Job, adviser_of, rule_of, run_job
from stock_models.management.closed_loop.manager import STREAM, Replicates
from stock_models.management.closed_loop.procedures import Context
from stock_models.management.closed_loop.sampling import observation_parameters, programmes
from stock_models.management.closed_loop.settings import (
    Assessment,
    Design,
    FromData,
    PerfectInformation,
    Procedure,
    Trial,
)
from stock_models.management.fitted import FittedModel
from stock_models.management.projection.recruitment import Future, future_recruitment
from stock_models.management.projection.rules import sigma_growth
from stock_models.management.projection.run import Paths
from stock_models.management.rates import removals
from stock_models.management.settings import HOW_TO_STATE_A_RULE, check
from stock_models.model.population.population import Population
from stock_models.spec.harvest_rules import Pacific
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock

_RECENT_YEARS = 5  # whose mean removals are the default catch
_CHEAP_RUN = 40 * STREAM  # replicates, of a procedure that fits nothing
_SUMMARY_DRAWS = 200  # the most that the real assessment's medians are taken over


def spread(count: int, among: int) -> np.ndarray:
    """So many rows, evenly spaced; they repeat where there are too few."""
    return np.arange(count) * among // count if count <= among else np.arange(count) % among


def knowledge(result: Result, counted: Array) -> Knowledge:
    stock, posterior, values = result.stock, isinstance(result, Fit), result.values()
    years = tuple(range(len(stock.year_list)))[-_RECENT_YEARS:]

    def outputs(population: Population) -> dict[Any, Tensor]:
        mortality = population.parameters.in_years(population.life.natural_mortality, [years[-1]])
        found = {"removals": removals(population, years) @ counted, "m": mortality[0, 0, -1]}
        floating = observation_parameters(population)
        for name, rates in population.fleets.items():
            log_q = floating.get(f"{name}.log_catchability", rates.fleet.log_catchability)
            if (q := rates.fleet.catchability if log_q is None else np.exp(log_q)) is not None:
                found["q", name] = q[-1] if q.ndim else q  # type: ignore[index]
        return found

    rows = spread(min(draws := len(result.draws("depletion")), _SUMMARY_DRAWS), draws)
    computed = Calculator(stock, outputs, posterior)({n: x[rows] for n, x in values.items()})
    medians = {key: np.median(x, axis=0) for key, x in computed.items()}
    point = {name: np.median(x, axis=0) for name, x in values.items()}
    observations = {
        data.name: Series(
            np.array([row.year for row in data.rows]),
            np.asarray(data.observed)[None],
            data.sd[0] if hasattr(data, "sd") else None,
        )
        for data in predict(stock, point, posterior)
    }
    catchability = {key[1]: float(q) for key, q in medians.items() if isinstance(key, tuple)}
    return Knowledge(point, observations, medians["removals"], float(medians["m"]), catchability)


class OperatingModel:
    """Each replicate is a draw of the fit. Every procedure and trial meets the same ones.

    Attributes:
        managed: By year, whether a procedure sets its catch.
        thresholds: The target and the limit, as shares of the spawning biomass that `scale` names.
        posterior, variable: Whether the truths hold the fit's uncertainty, and recruitment varies.
    """

    def __init__(self, result: Result, management: Management, design: Design, seed: int) -> None:
        stock, posterior = result.stock, isinstance(result, Fit)
        varies = bool(stock.recruitment.estimated_years)
        choices = design.variability, management.recruitment.variability, varies
        future = management.recruitment.replace(
            variability=next(x for x in choices if x is not None)
        )
        check(management := management.replace(years=design.years, recruitment=future), stock)
        rows = spread(design.replicates, len(result.draws("depletion")))
        draws = {name: x[rows] for name, x in result.values().items()}
        fitted = FittedModel(stock, management, posterior)(draws)
        fitted = fitted if draws else fitted.rows(rows)  # with nothing estimated, it has one row
        self.basis = Basis(stock, management, fitted, posterior, seed)
        self.design, self._future = design, future_recruitment(self.basis)
        self.management, self.notes, self.years = management, self.basis.notes, self.basis.years
        self.posterior, self.variable, self._draws = posterior, self.basis.variable, draws
        stated = {row.year for row in management.catches}
        self.managed = [year not in stated for year in self.years]
        self.thresholds, self.scale = management.thresholds, "unfished"
        self._add_observation_parameters(stock)
        sampled = programmes(stock, design.sampling, self.basis.years[-1])
        self.context = Context(stock, knowledge(result, self.basis.pattern.counted), sampled)
        shared = design.model_dump(exclude={"procedures", "trials"})
        self._key = digest(stock, result.identity, repr(management), shared, seed)

    def _add_observation_parameters(self, stock: Stock) -> None:
        def outputs(population: Population) -> dict[str, Tensor]:
            return {"size": population.log_r0} | observation_parameters(population)

        if any(fleet.float_catchability or fleet.catch_multiplier for fleet in stock.fleets):
            self._draws |= Calculator(stock, outputs, self.posterior)(self._draws)

    def usual_procedures(self) -> list[dict[str, object]]:
        """The stock's own rule, if it has one."""
        return [{"form": "assessment", "name": "own rule"}] if self.management.rule else []

    def checked(self, procedure: Procedure) -> Procedure:
        """The procedure, once it is known to suit the stock, with its rule's settings complete."""
        stock, management = self.basis.stock, self.basis.management
        try:
            if isinstance(procedure, Assessment | PerfectInformation):
                settings, own = rule_of(procedure, stock, management)
                if own is None and settings.rule is None:
                    raise InputError(HOW_TO_STATE_A_RULE)
                if own is None and isinstance(rule := settings.rule, Pacific):
                    # A buffer is one number for all replicates, so it goes by the real fit's M.
                    growth = sigma_growth(rule, self.basis)
                    procedure = procedure.replace(rule=rule.replace(sigma_growth=growth))
            if isinstance(procedure, FromData):
                adviser_of(procedure, self.context, management, self._key)
        except InputError as error:
            raise InputError(str(error), place=f"procedure {procedure.title!r}") from None
        return procedure

    def _tasks(self, procedure: Procedure, trial: Trial, key: str) -> list[Task]:
        basis, (scale, on_curve), tasks = self.basis, self._future, []
        size = STREAM if isinstance(procedure, Assessment) else _CHEAP_RUN
        for first in range(0, basis.draws, size):
            rows = slice(first, last := min(first + size, basis.draws))
            job = Job(
                key,
                self.context,
                basis.management,
                procedure,
                trial,
                self.design.implementation_sd,
                Replicates(last - first, first, basis.seed),
                basis.posterior,
                {name: x[rows] for name, x in self._draws.items()},
                basis.fitted.rows(rows),
                Future(scale[:, rows], on_curve),
            )
            name = f"{procedure.title}, {trial.name}, replicates {first + 1}-{last}"
            tasks.append(Task(name, run_job, basis.stock, {"job": job}))
        return tasks

    def run(self, procedure: Procedure, trials: Sequence[Trial], batch: Batch) -> list[Paths]:
        """For each trial, each quantity as replicates by years."""
        procedure = self.checked(procedure)
        key = digest(self.context.stock, self._key, repr(procedure.replace(name=None, tune=None)))
        if any(map(callable, dict(procedure).values())):  # its code may have changed since a run
            key, batch = secrets.token_hex(8), replace(batch, folder=None)
        if batch.workers is None and not isinstance(procedure, Assessment):
            batch = replace(batch, workers=1)  # it is done before another process could start
        by_trial = [self._tasks(procedure, trial, key) for trial in trials]
        records = iter(batch.run([task for tasks in by_trial for task in tasks]))
        found = []
        for tasks in by_trial:
            own = [next(records) for _ in tasks]
            for record in (x for x in own if x["status"] == FAILED):
                raise InputError(record["message"], place=f"procedure {procedure.title!r}")
            parts = [record["paths"] for record in own]
            found.append({name: np.vstack([part[name] for part in parts]) for name in parts[0]})
        return found
