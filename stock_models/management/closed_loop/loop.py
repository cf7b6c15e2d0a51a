"""The loop itself: the truth is sampled, a procedure sets the catch, and the truth steps on."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np
from threadpoolctl import threadpool_limits

from stock_models.arrays import Array
from stock_models.dynamics.draws import Step
from stock_models.inference.batch import Record
from stock_models.management.basis import Basis
from stock_models.management.closed_loop import procedures
from stock_models.management.closed_loop.assessment import GRAPHS, assessment
from stock_models.management.closed_loop.data import Data, Series
from stock_models.management.closed_loop.procedures import Adviser, Context
from stock_models.management.closed_loop.sampling import Observer, Programme
from stock_models.management.closed_loop.settings import (
    Assessment,
    FixedF,
    FromData,
    PerfectInformation,
    Procedure,
    Trial,
)
from stock_models.management.fitted import Fitted
from stock_models.management.projection.catches import take_harvest
from stock_models.management.projection.recruitment import Future
from stock_models.management.projection.rules import limiter
from stock_models.management.projection.run import AT_SPAWNING, Paths, as_paths, following, outcome
from stock_models.management.projection.state import Harvest, Projection, State, catch_by_fleet
from stock_models.management.settings import resolve
from stock_models.model.parameters.estimated import observed_catch
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock

STREAM = 25  # replicates draw their errors in groups of this many, however they are shared out
DONE = "done"
_LEAST_F = 1e-6  # what a closed fishery reports, so that its discards and catches have logs
_ADVISERS: dict[str, Callable[[Any, Context], Adviser]] = {
    "constant_catch": procedures.constant_catch,
    "index": procedures.index_rule,
    "smoother": procedures.smoother,
    "function": procedures.own_function,
}


@dataclass(frozen=True, repr=False)
class Job:
    """One procedure in one trial, for some of the replicates.

    Attributes:
        key: Tells the fit, the design and the procedure from any other.
        first: The position of its first replicate among all.
        draws: The truth's parameters. `fitted` and `future` are the truth's too.
    """

    key: str
    context: Context
    management: Management
    procedure: Procedure
    trial: Trial
    implementation_sd: float
    seed: int
    posterior: bool
    first: int
    draws: dict[str, Array]
    fitted: Fitted
    future: Future

    def __repr__(self) -> str:
        """What a batch knows a saved run by."""
        return f"{self.key} {self.trial!r} {self.first} {len(self.fitted['numbers'])}"

    def __reduce__(self) -> tuple[Any, ...]:
        """A user's function may live in a script or a notebook, which no worker can import."""
        return _unpickled, (cloudpickle.dumps(vars(self)),)


def _unpickled(fields: bytes) -> Job:
    return Job(**cloudpickle.loads(fields))


def rule_of(
    procedure: Assessment | PerfectInformation, stock: Stock, management: Management
) -> Any:
    """The settings and the rule, as `resolve` gives them, that a procedure follows."""
    options = {"rule": procedure.rule, "spr_target": procedure.spr_target or management.spr_target}
    return resolve(stock, {"management": management, **options})


def adviser_of(procedure: FromData, context: Context, management: Management, key: str) -> Adviser:
    if isinstance(procedure, Assessment):
        return assessment(procedure, context, *rule_of(procedure, context.stock, management), key)
    return _ADVISERS[procedure.form](procedure, context)


class _Loop:
    def __init__(self, job: Job) -> None:
        self.job, self.stock, trial = job, job.context.stock, job.trial
        self.basis = Basis(self.stock, job.management, job.fitted, job.posterior, job.seed)
        self.first_year = max(trial.first_year or -np.inf, self.basis.years[0])
        self.projection = self._truth(self.basis)
        self.last_advice = np.full(self.basis.draws, job.context.knowledge.removals[-1])
        self.catches: list[Array] = []  # as reported: by year, replicate and fishery
        self.samples: dict[str, list[Array]] = defaultdict(list)
        self.planned, self.failed = np.empty((self.basis.draws, 0)), np.zeros(self.basis.draws)
        self.adviser = Adviser(lambda data: data.last_advice)
        if isinstance(procedure := job.procedure, FromData):
            self.adviser = adviser_of(procedure, job.context, job.management, job.key)
        elif isinstance(procedure, PerfectInformation):
            management, rule = rule_of(procedure, self.stock, job.management)
            basis = Basis(self.stock, management, job.fitted, job.posterior, job.seed)
            self.projection, limits = self._truth(basis), limiter(basis)
            self.perfect = lambda state: following(rule)(state, limits(state))

    def _truth(self, basis: Basis) -> Projection:
        """The fit's stock, as the trial changes it."""
        trial, future = self.job.trial, self.job.future
        changed = basis.years[0] + np.arange(len(basis.rates)) >= self.first_year
        scale = future.recruit_scale * np.where(changed, trial.recruitment, 1)[:, None]
        raised = {
            id(x): replace(x, natural_mortality=x.natural_mortality * trial.natural_mortality)
            for x in {id(rates): rates for rates in basis.rates}.values()
        }
        basis.rates = [raised[id(x)] if c else x for x, c in zip(basis.rates, changed, strict=True)]
        return Projection(basis, future._replace(recruit_scale=scale))

    def _by_stream(
        self, purpose: int, draw: Callable[[slice, np.random.Generator], Array]
    ) -> Array:
        """Random numbers that depend on the seed, the year and the replicate, and nothing else."""
        job, count, parts = self.job, self.basis.draws, []
        for i in range(0, count, STREAM):
            seeds = [job.seed, (job.first + i) // STREAM, self.projection.position, purpose]
            parts.append(draw(slice(i, min(i + STREAM, count)), np.random.default_rng(seeds)))
        return np.concatenate(parts)

    def _series(self, name: str, real: Series, lag: int) -> Series:
        values = [np.broadcast_to(real.values, (self.basis.draws, *real.values.shape[1:]))]
        years, sd = real.years, real.sd
        for programme in (x for x in self.adviser.needs if x.name == name):
            seen = [y for y in programme.years if y < self.projection.year - lag]
            years = np.append(years, np.repeat(seen, len(programme.rows))).astype(int)
            values += self.samples[name][: len(seen)]
            if sd is not None:
                sd = np.append(sd, np.tile(sd[real.years == programme.rows[0].year], len(seen)))
        return Series(
            years.copy(), np.concatenate(values, axis=1), None if sd is None else sd.copy()
        )

    def _data(self, lag: int) -> Data:
        past, needs = observed_catch(self.stock), {x.name for x in self.adviser.needs}
        catch = [np.broadcast_to(past, (self.basis.draws, *past.shape))]
        by_year = np.concatenate(catch + [x[:, None] for x in self.catches], axis=1)
        everything = self.job.procedure.form == "function"
        return Data(
            self.projection.year,
            {fleet.name: by_year[:, :, j] for j, fleet in enumerate(self.stock.fisheries)},
            self.last_advice.copy(),
            {
                name: self._series(name, real, lag)
                for name, real in self.job.context.knowledge.observations.items()
                if everything or name in needs
            },
        )

    def _advice(self, procedure: FromData) -> Array:
        """Where a procedure fails, the last advice stands until it is next due."""
        step, last = self.projection.position % procedure.interval, self.last_advice
        if step == 0:
            self.planned = self.adviser.advise(self._data(procedure.lag)).reshape(len(last), -1)
        wanted = self.planned[:, min(step, self.planned.shape[1] - 1)]
        self.failed = np.isnan(wanted) * float(step == 0)
        low, high = 0 * last, np.inf + last
        if procedure.max_decrease is not None:
            low = last * (1 - procedure.max_decrease)
        if procedure.max_increase is not None:  # or a closed fishery could never open again
            high = np.where(last > 0, last * (1 + procedure.max_increase), np.inf)
        return np.where(np.isnan(wanted), last, np.clip(wanted, low, high))

    def _harvest(self) -> Harvest:
        procedure = self.job.procedure
        if isinstance(procedure, FromData):
            self.last_advice = self._advice(procedure)
            return Harvest(catch=self.last_advice)
        if isinstance(procedure, FixedF):
            return Harvest(f=procedure.f)
        return self.perfect(State(self.projection))

    def _fished(self) -> tuple[Step, Array]:
        """The true year, and by fishery the share of what it kills that is reported."""
        projection, job, fleets = self.projection, self.job, self.basis.fleets
        year, _ = take_harvest(projection, self._harvest(), job.management.catches)
        intended = catch_by_fleet(year, projection.rates.dead_weight)
        if any(row.year == projection.year for row in job.management.catches):
            self.last_advice = intended @ self.basis.pattern.counted
            return year, np.ones(len(fleets))
        hidden = 1 + job.trial.unreported_catch * (projection.year >= self.first_year)
        if (sd := job.implementation_sd) or hidden != 1:
            noise = self._by_stream(
                0, lambda rows, rng: rng.standard_normal(rows.stop - rows.start)
            )
            taken = intended * hidden * np.exp(sd * noise - sd**2 / 2)[:, None]
            catch = {x.name: taken[:, j] for j, x in enumerate(fleets) if not x.keeps_own_f}
            year, _ = take_harvest(projection, Harvest(catch=catch))
        return year, np.array([1 if fleet.keeps_own_f else 1 / hidden for fleet in fleets])

    def _observer(self) -> Observer:
        """One for each set of rates that the years ahead have."""
        job, rates = self.job, self.job.fitted.rates
        like = next(i for i, x in enumerate(rates) if x is rates[self.projection.position])
        arguments = self.stock, job.management, self.adviser.needs, self.basis.years[like]
        return GRAPHS.get(job.key, ("truth", like), lambda: Observer(*arguments, job.posterior))

    def _observe(self, year: Step, reported: Array) -> None:
        job, now, rates = self.job, self.projection.year, self.projection.rates
        if isinstance(job.procedure, Assessment):
            year = year._replace(fishing=np.maximum(year.fishing, _LEAST_F))
        catch = np.empty_like(year.fishing)
        for j, fleet in enumerate(self.stock.fisheries):
            kept = np.einsum(
                "dc,dc->d", rates.counted("retained", fleet.catch_unit)[:, j], year.exposed
            )
            share = reported[j] * job.draws.get(f"{fleet.name}.reported_share", 1.0)
            catch[:, j] = year.fishing[:, j] * kept * share
        self.catches.append(catch)
        if due := [programme for programme in self.adviser.needs if now in programme.years]:
            observer = self._observer()
            expected = observer.expected(job.draws, year)
            for programme in due:
                self.samples[programme.name].append(self._sample(programme, observer, expected))

    def _sample(
        self, programme: Programme, observer: Observer, expected: Mapping[Any, Array]
    ) -> Array:
        context, name = self.job.context, programme.name
        purpose = 1 + context.programmes.index(programme)
        drawn = self._by_stream(purpose, lambda rows, rng: observer.draw(name, expected, rows, rng))
        if programme.kind == "index":
            drifted = max(self.projection.year + 1 - self.first_year, 0)
            return drawn * (1 + self.job.trial.catchability_drift) ** drifted
        # Unsexed samples fill the first columns of a data set that has sexed ones too.
        missing = context.knowledge.observations[name].values.shape[-1] - drawn.shape[-1]
        return np.pad(drawn, [(0, 0), (0, 0), (0, missing)]) if drawn.ndim == 3 else drawn

    def run(self) -> Paths:
        found, basis = [], self.basis
        managed = [not fleet.keeps_own_f for fleet in basis.fleets]
        for _ in basis.years:
            year, reported = self._fished()
            self._observe(year, reported)
            values = outcome(self.projection, year)
            by_fleet = catch_by_fleet(year, self.projection.rates.dead_weight)
            found.append(
                {
                    "catch": by_fleet @ (basis.pattern.counted * reported),
                    "spawning_biomass": values["spawning_biomass"],
                    "status": values[AT_SPAWNING] / basis.unfished,
                    "fishing_mortality": values["fishing_mortality"],
                    "closed": 1.0 * ~year.fishing[:, managed].any(axis=1),
                    "failed": self.failed,
                }
            )
            self.projection.advance(year)
        return as_paths(found)


def run_job(_: Stock, job: Job) -> Record:
    """As a batch runs it."""
    with threadpool_limits(1):
        return {"status": DONE, "paths": _Loop(job).run()}
