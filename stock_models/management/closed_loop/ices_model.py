"""A closed loop on the ICES forecast, which carries a state-space model's process error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from stock_models.arrays import Array
from stock_models.dynamics.layout import History
from stock_models.errors import InputError
from stock_models.inference.batch import Batch, Record, Task
from stock_models.inference.laplace.draws import approximate_draws
from stock_models.inference.laplace.integrated import integrates
from stock_models.inference.provenance import digest
from stock_models.inference.results import Optimum, Result
from stock_models.management.closed_loop.ices_assessment import ices_assessment
from stock_models.management.closed_loop.loop import DONE, ReplicateJob
from stock_models.management.closed_loop.manager import STREAM, Manager, Replicates
from stock_models.management.closed_loop.operating_model import OperatingModel, knowledge, spread
from stock_models.management.closed_loop.procedures import ADVISERS, Adviser, Context
from stock_models.management.closed_loop.sampling import Observer, Programme, programmes
from stock_models.management.closed_loop.settings import (
    Assessment,
    Design,
    FixedF,
    FromData,
    Function,
    PerfectInformation,
    Procedure,
    Trial,
)
from stock_models.management.ices.forecast import Forecast, Start
from stock_models.management.projection.run import Paths, as_paths
from stock_models.model.parameters.estimated import observed_catch
from stock_models.processes.fishing import mean_survival
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock

_LEAST_F = 0.02  # of FMSY: a fishery is sampled as if at this F, so that its catches have logs


class IcesModel(OperatingModel):
    """Status is spawning biomass over MSY Btrigger, which is the target; the limit is Blim.

    The first year is the intermediate one, whose fishing no procedure sets. F is the mean F.
    """

    def __init__(self, result: Result, management: Management, design: Design, seed: int) -> None:
        stock, settings = result.stock, management.ices
        if not (settings and settings.f_msy and settings.b_trigger and settings.b_lim):
            cause = "needs `f_msy`, `b_trigger` and `b_lim` for a closed loop to be judged by"
            raise InputError(f"{cause}. Give them to `advise` first", place="management.ices")
        if not stock.mean_f_ages:
            raise InputError("is needed, as every F is a mean over ages", place="mean_f_ages")
        in_tonnes = all(fleet.catch_unit == "weight" for fleet in stock.fisheries)
        if not in_tonnes or stock.catch_equation == "pope" or design.variability is False:
            cause = "catches in numbers, Pope's approximation or `variability = false`"
            raise InputError(f"A closed loop on the ICES forecast cannot have {cause}.")
        rng, rows = (
            np.random.default_rng(seed),
            spread(design.replicates, len(result.draws("depletion"))),
        )
        self.posterior = not isinstance(result, Optimum) or integrates(stock)
        self._draws = {name: x[rows] for name, x in result.values().items()}
        if isinstance(result, Optimum) and self.posterior:
            drawn = approximate_draws(result, design.replicates + design.replicates % 2, rng)
            self._draws = {name: x[: design.replicates] for name, x in drawn.items()}
        self._forecast = Forecast(stock, settings, self._draws, self.posterior, design.years, rng)
        self._add_observation_parameters(stock)
        self.management, self.design, self.seed, self.variable = management, design, seed, True
        self.years = list(range(stock.years[1] + 1, stock.years[1] + 1 + design.years))
        self.managed = [year > self.years[0] for year in self.years]
        self.thresholds, self.scale = (1.0, settings.b_lim / settings.b_trigger), "MSY Btrigger"
        sampled = programmes(stock, design.sampling, self.years[-1], at_age=True)
        self.context = Context(stock, knowledge(result, np.ones(len(stock.fisheries))), sampled)
        shared = design.model_dump(exclude={"procedures", "trials"})
        self._key = digest(stock, result.identity, repr(management), shared, seed)
        self.notes = [
            "Recruitment and process error go on as in the ICES forecast. The target is MSY "
            f"Btrigger, the limit is Blim, and {self.years[0]} is the intermediate year."
        ]
        if isinstance(result, Optimum) and self.posterior:
            self.notes.append("The draws are from the normal approximation at the estimate.")

    def usual_procedures(self) -> list[dict[str, object]]:
        return [{"form": "perfect_information", "name": "ICES rule, known stock"}]

    def checked(self, procedure: Procedure) -> Procedure:
        try:
            if isinstance(procedure, Assessment | PerfectInformation) and (
                procedure.rule or procedure.spr_target
            ):
                raise InputError("follows the ICES rule for this stock, and no other")
            _adviser(procedure, self.context, self.management, self._key)
        except InputError as error:
            raise InputError(str(error), place=f"procedure {procedure.title!r}") from None
        return procedure

    def _tasks(self, procedure: Procedure, trial: Trial, key: str) -> list[Task]:
        count, tasks = self._forecast.draws, []
        size = STREAM if isinstance(procedure, Assessment) else count
        for first in range(0, count, size):
            rows = slice(first, last := min(first + size, count))
            loop = _Loop(
                key,
                self.context,
                self.management,
                procedure,
                trial,
                self.design.implementation_sd,
                Replicates(last - first, first, self.seed),
                self.posterior,
                {name: x[rows] for name, x in self._draws.items()},
                self._forecast.rows(rows),
            )
            name = f"{procedure.title}, {trial.name}, replicates {first + 1}-{last}"
            tasks.append(Task(name, _run, self.context.stock, {"loop": loop}))
        return tasks

    def run(self, procedure: Procedure, trials: Sequence[Trial], batch: Batch) -> list[Paths]:
        """With no refits, this process is done sooner than another could start."""
        alone = not isinstance(procedure, Assessment)
        return super().run(procedure, trials, Batch(workers=1) if alone else batch)


def _adviser(
    procedure: Procedure, context: Context, management: Management, key: str
) -> Adviser | None:
    if isinstance(procedure, Assessment):
        return ices_assessment(procedure, context, management, key)
    if not isinstance(procedure, FromData):
        return None
    if not isinstance(procedure, Function):
        surveys = [x for x in context.programmes if not context.stock.fleet(x.fleet).fishes]
        context = context._replace(programmes=surveys)
    return ADVISERS[procedure.form](procedure, context)


@dataclass(frozen=True, repr=False)
class _Loop(ReplicateJob):
    """With the truth's forecast."""

    forecast: Forecast

    def _harvest(self, manager: Manager, start: Start) -> tuple[Array | float, Array | float]:
        """Mean F, or else tonnes, by replicate."""
        forecast, procedure = self.forecast, self.procedure
        catch = manager.advise(procedure) if isinstance(procedure, FromData) else 0.0
        if not start.position:
            return forecast.intermediate
        if isinstance(procedure, PerfectInformation):
            return forecast.rule_f(start), 0.0
        return procedure.f if isinstance(procedure, FixedF) else 0.0, catch

    def _observer(self, needs: Sequence[Programme]) -> Observer:
        stock = self.context.stock
        changes: dict[str, object] = {
            f"{x.name}.catch_at_age.scales": () for x in stock.fleets if x.catch_at_age
        }
        for samples in (x for x in needs if not (x.is_index or x.kind == "catch_at_age")):
            changes[samples.setting] = samples.rows  # their sizes and masks are of every row
        return Observer.in_place(stock.with_changes(changes), needs, self.posterior)

    def _record(
        self,
        manager: Manager,
        start: Start,
        year: dict[str, Array],
        reported: float,
        observer: Callable[[], Observer],
    ) -> None:
        """Hand the manager the year's catch and samples."""
        rates, mean_f = self.forecast.rates[start.position], year["mean_f"][:, None]
        z = rates.natural_mortality + mean_f * rates.selectivity
        exposed = start.numbers * mean_survival(z)
        shares = (exposed[:, None] * rates.catch_weight).sum(axis=2) + 1e-300
        catch = (reported * year["catch"])[:, None] * shares / shares.sum(axis=1, keepdims=True)
        least = _LEAST_F * (self.forecast.settings.f_msy or 0.0)
        f = reported * np.maximum(mean_f, least) * rates.fleet_f
        fish = start.numbers, exposed, z, f, catch, year["spawning_biomass"], year["recruitment"]
        states = {  # the samples are drawn in a fitted year, with this year's F at age
            name: x[:, None] + 0 * self.draws[name] for name, x in rates.fleet_states.items()
        }
        truth = History(*(x[:, None] for x in fish))
        catch = catch if self._by_fishery else catch.sum(axis=1, keepdims=True)
        manager.record(catch, truth, self.draws | states, observer)

    @property
    def _by_fishery(self) -> bool:
        """Other procedures are told only the total."""
        return isinstance(self.procedure, Assessment) or len(self.context.stock.fisheries) == 1

    def run(self) -> Paths:
        forecast, context, trial, found = self.forecast, self.context, self.trial, []
        stock, trigger = context.stock, forecast.settings.b_trigger or 1.0
        names, past = [fleet.name for fleet in stock.fisheries], observed_catch(stock)
        if not self._by_fishery:
            names, past = ["all"], past.sum(axis=1, keepdims=True)
        adviser = _adviser(self.procedure, context, self.management, self.key)
        manager = Manager(context, adviser, trial, self.replicates, names, past)
        observer = cache(lambda: self._observer(manager.needs))
        changed = [manager.year + i >= manager.changed_from for i in range(len(forecast.rates))]
        forecast.rates = [
            x._replace(natural_mortality=x.natural_mortality * trial.natural_mortality**now)
            for x, now in zip(forecast.rates, changed, strict=True)
        ]
        start = forecast.first
        for i in range(len(forecast.rates) - 1):
            start = start._replace(numbers=start.numbers.copy())
            start.numbers[:, :: len(stock.age_list)] *= trial.recruitment ** changed[i]
            year, following = forecast.fish(start, *self._harvest(manager, start))
            killed, reported = manager.compliance(self.implementation_sd)
            if not i:
                manager.last_advice, reported = year["catch"], 1.0
            elif (killed != 1).any():
                year, following = forecast.fish(start, 0.0, year["catch"] * killed)
            found.append(
                {
                    "catch": reported * year["catch"],
                    "spawning_biomass": year["spawning_biomass"],
                    "status": year["spawning_biomass"] / trigger,
                    "fishing_mortality": year["mean_f"],
                    "closed": 1.0 * (year["mean_f"] == 0),
                    "failed": manager.failed,
                }
            )
            self._record(manager, start, year, reported, observer)
            start = following
        return as_paths(found)


def _run(_: Stock, loop: _Loop) -> Record:
    with threadpool_limits(1):
        return {"status": DONE, "paths": loop.run()}
