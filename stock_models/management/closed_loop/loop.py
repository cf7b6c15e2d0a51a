"""The loop itself: the truth is sampled, a procedure sets the catch, and the truth steps on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from stock_models.arrays import Array
from stock_models.dynamics.layout import History
from stock_models.inference.batch import Record
from stock_models.management.basis import Basis
from stock_models.management.closed_loop.assessment import assessment
from stock_models.management.closed_loop.manager import Manager, Replicates
from stock_models.management.closed_loop.procedures import ADVISERS, Adviser, Context
from stock_models.management.closed_loop.refit import GRAPHS
from stock_models.management.closed_loop.sampling import Observer
from stock_models.management.closed_loop.settings import (
    Assessment,
    FixedF,
    FromData,
    PerfectInformation,
    Procedure,
    Trial,
)
from stock_models.management.fitted import Fitted
from stock_models.management.projection.catches import is_stated, take_harvest
from stock_models.management.projection.recruitment import Future
from stock_models.management.projection.rules import limiter
from stock_models.management.projection.run import (
    AT_SPAWNING,
    Paths,
    answer,
    as_paths,
    following,
    outcome,
)
from stock_models.management.projection.state import (
    Harvest,
    HarvestRule,
    Projection,
    State,
    Year,
)
from stock_models.management.settings import resolve
from stock_models.model.parameters.estimated import catch_by_step
from stock_models.spec.management import Management, StatedCatch
from stock_models.spec.stock import Stock

DONE = "done"
_LEAST_F = 1e-6  # what a closed fishery reports, so that its discards and catches have logs


@dataclass(frozen=True, repr=False)
class ReplicateJob:
    """One procedure in one trial, for some of the replicates.

    Attributes:
        key: Tells the fit, the design and the procedure from any other.
        draws: The truth's parameters.
    """

    key: str
    context: Context
    management: Management
    procedure: Procedure
    trial: Trial
    implementation_sd: float
    replicates: Replicates
    posterior: bool
    draws: dict[str, Array]

    def __repr__(self) -> str:
        """What a batch knows a saved run by."""
        return f"{self.key} {self.trial!r} {self.replicates}"

    def __reduce__(self) -> tuple[Any, ...]:
        """A user's function may live in a script or a notebook, which no worker can import."""
        return _unpickled, (type(self), cloudpickle.dumps(vars(self)))


def _unpickled(kind: type[ReplicateJob], fields: bytes) -> ReplicateJob:
    return kind(**cloudpickle.loads(fields))


@dataclass(frozen=True, repr=False)
class Job(ReplicateJob):
    """With the truth's fitted state and future recruitment."""

    fitted: Fitted
    future: Future


def rule_of(
    procedure: Assessment | PerfectInformation, stock: Stock, management: Management
) -> tuple[Management, HarvestRule | None]:
    """The settings and the rule, as `resolve` gives them, that a procedure follows."""
    options = {"rule": procedure.rule, "spr_target": procedure.spr_target or management.spr_target}
    return resolve(stock, {"management": management, **options})


def adviser_of(procedure: FromData, context: Context, management: Management, key: str) -> Adviser:
    if isinstance(procedure, Assessment):
        return assessment(procedure, context, *rule_of(procedure, context.stock, management), key)
    return ADVISERS[procedure.form](procedure, context)


class _Loop:
    def __init__(self, job: Job) -> None:
        self.job, self.stock, procedure, adviser = job, job.context.stock, job.procedure, None
        self.basis = Basis(
            self.stock, job.management, job.fitted, job.posterior, job.replicates.seed
        )
        if isinstance(procedure, FromData):
            adviser = adviser_of(procedure, job.context, job.management, job.key)
        catches = [fleet.name for fleet in self.basis.fleets], catch_by_step(self.stock)
        self.manager = Manager(job.context, adviser, job.trial, job.replicates, *catches)
        self.projection = self._truth(self.basis)
        if isinstance(procedure, PerfectInformation):
            management, rule = rule_of(procedure, self.stock, job.management)
            basis = Basis(self.stock, management, job.fitted, job.posterior, job.replicates.seed)
            self.projection, limits = self._truth(basis), limiter(basis)
            self.perfect = lambda state: answer(following(rule), state, limits(state))

    def _truth(self, basis: Basis) -> Projection:
        """The fit's stock, as the trial changes it."""
        trial, future = self.job.trial, self.job.future
        changed = basis.years[0] + np.arange(len(basis.rates)) >= self.manager.changed_from
        scale = future.recruit_scale * np.where(changed, trial.recruitment, 1)[:, None]
        raised = {
            id(x): replace(x, natural_mortality=x.natural_mortality * trial.natural_mortality)
            for x in {id(rates): rates for rates in basis.rates}.values()
        }
        basis.rates = [raised[id(x)] if c else x for x, c in zip(basis.rates, changed, strict=True)]
        return Projection(basis, future._replace(recruit_scale=scale))

    def _harvest(self) -> Harvest:
        procedure = self.job.procedure
        if isinstance(procedure, FromData):
            return Harvest(catch=self.manager.advise(procedure))
        if isinstance(procedure, FixedF):
            return Harvest(f=procedure.f)
        return self.perfect(State(self.projection))

    def _rest_of_advice(self, intended: Array, stated: Sequence[StatedCatch]) -> Year:
        """The year in which fishing with no stated catch shares what the advice leaves for it."""
        fleets, counted = self.basis.fleets, intended * self.basis.pattern.counted
        free = ~is_stated(self.basis, stated) & [not fleet.keeps_own_f for fleet in fleets]
        room = np.maximum(self.manager.last_advice - (counted * ~free).sum(axis=(1, 2)), 0)
        scale = room / np.maximum((counted * free).sum(axis=(1, 2)), 1e-100)
        catch = {
            fleets[j].name: intended[..., j] * scale[:, None]
            for j in np.flatnonzero(free.any(axis=0))
        }
        return take_harvest(self.projection, Harvest(catch=catch), stated)[0]

    def _fished(self) -> tuple[Year, Array]:
        """The true year, and by fishery the share of what it kills that is reported."""
        projection, job, fleets = self.projection, self.job, self.basis.fleets
        year, _ = take_harvest(projection, self._harvest(), job.management.catches)
        intended = year.catch(projection.rates.dead_weight)
        if stated := [row for row in job.management.catches if row.year == projection.year]:
            if isinstance(job.procedure, FromData) and stated[0].fleet is not None:
                year = self._rest_of_advice(intended, stated)
            taken = year.catch(projection.rates.dead_weight).sum(axis=1)
            self.manager.last_advice = taken @ self.basis.pattern.counted
            return year, np.ones(len(fleets))
        killed, reported = self.manager.compliance(job.implementation_sd)
        if (killed != 1).any():
            managed = [(j, x.name) for j, x in enumerate(fleets) if not x.keeps_own_f]
            catch = {name: intended[..., j] * killed[:, None] for j, name in managed}
            year, _ = take_harvest(projection, Harvest(catch=catch))
        return year, np.array([1 if fleet.keeps_own_f else reported for fleet in fleets])

    def _observer(self) -> Observer:
        """One for each set of rates that the years ahead have."""
        job, rates = self.job, self.job.fitted.rates
        like = next(i for i, x in enumerate(rates) if x is rates[self.projection.position])
        arguments = self.stock, job.management, self.manager.needs, self.basis.years[like]
        build = partial(Observer.in_year, *arguments, job.posterior)
        return GRAPHS.get(job.key, ("truth", like), build)

    def _observe(self, year: Year, reported: Array) -> None:
        job, rates, truth = self.job, self.projection.rates, year.history
        if isinstance(job.procedure, Assessment):
            year = year._replace(
                history=truth._replace(fishing=np.maximum(truth.fishing, _LEAST_F))
            )
        units = {fleet.catch_unit for fleet in self.stock.fisheries}
        kept = {unit: year.catch(rates.counted("retained", unit)) for unit in units}
        catch = np.empty_like(truth.fishing)
        for j, fleet in enumerate(self.stock.fisheries):
            share = reported[j] * job.draws.get(f"{fleet.name}.reported_share", np.ones(1))
            catch[..., j] = kept[fleet.catch_unit][..., j] * share[:, None]
        truth = History(*(part[:, : len(year.spans)] for part in year.history))
        self.manager.record(catch, truth, job.draws, self._observer)

    def run(self) -> Paths:
        found, basis = list[dict[str, np.ndarray]](), self.basis
        managed = [not fleet.keeps_own_f for fleet in basis.fleets]
        for _ in basis.years:
            year, reported = self._fished()
            self._observe(year, reported)
            values = outcome(self.projection, year)
            by_fleet = np.stack([values[f"{fleet.name}.catch"] for fleet in basis.fleets], axis=1)
            found.append(
                {
                    "catch": by_fleet @ (basis.pattern.counted * reported),
                    "spawning_biomass": values["spawning_biomass"],
                    "status": values[AT_SPAWNING] / basis.unfished,
                    "fishing_mortality": values["fishing_mortality"],
                    "closed": 1.0 * ~year.history.fishing[..., managed].any(axis=(1, 2)),
                    "failed": self.manager.failed,
                }
            )
            self.projection.advance(year)
        return as_paths(found)


def run_job(_: Stock, job: Job) -> Record:
    """As a batch runs it."""
    with threadpool_limits(1):
        return {"status": DONE, "paths": _Loop(job).run()}
