"""A closed loop on the ICES forecast, which carries a state-space model's process error."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from stock_models.arrays import Array
from stock_models.dynamics.layout import History
from stock_models.errors import InputError
from stock_models.inference.batch import Batch
from stock_models.inference.laplace.draws import approximate_draws
from stock_models.inference.laplace.integrated import integrates
from stock_models.inference.results import Optimum, Result
from stock_models.management.closed_loop.manager import Manager, Replicates
from stock_models.management.closed_loop.operating_model import OperatingModel, knowledge, spread
from stock_models.management.closed_loop.procedures import ADVISERS, Context
from stock_models.management.closed_loop.sampling import Observer, programmes
from stock_models.management.closed_loop.settings import (
    Assessment,
    Design,
    FixedF,
    FromData,
    PerfectInformation,
    Procedure,
    Trial,
)
from stock_models.management.ices.forecast import Forecast, Start
from stock_models.management.projection.run import Paths, as_paths
from stock_models.model.parameters.estimated import observed_catch
from stock_models.processes.fishing import mean_survival
from stock_models.spec.management import Management

_RULE_ROUNDS = 5  # as fishing may come before spawning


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
        self._rates = self._forecast.rates
        self._add_observation_parameters(stock)
        self.management, self.design, self.seed, self.variable = management, design, seed, True
        self.years = list(range(stock.years[1] + 1, stock.years[1] + 1 + design.years))
        self.managed = [year > self.years[0] for year in self.years]
        self.thresholds, self.scale = (1.0, settings.b_lim / settings.b_trigger), "MSY Btrigger"
        self._f_msy, self._trigger = settings.f_msy, settings.b_trigger
        surveys = [
            x
            for x in programmes(stock, design.sampling, self.years[-1], at_age=True)
            if x.is_index and not stock.fleet(x.fleet).fishes
        ]
        self.context = Context(stock, knowledge(result, np.ones(len(stock.fisheries))), surveys)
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
            if isinstance(procedure, Assessment):
                raise InputError("cannot refit a stock whose advice is the ICES forecast")
            if isinstance(procedure, PerfectInformation) and (
                procedure.rule or procedure.spr_target
            ):
                raise InputError("follows the ICES rule for this stock, and no other")
            if isinstance(procedure, FromData):
                ADVISERS[procedure.form](procedure, self.context)
        except InputError as error:
            raise InputError(str(error), place=f"procedure {procedure.title!r}") from None
        return procedure

    def _harvest(self, procedure: Procedure, manager: Manager, start: Start) -> tuple[Array, Array]:
        """Mean F, or else tonnes, by replicate."""
        forecast, none = self._forecast, np.zeros(self._forecast.draws)
        catch = manager.advise(procedure) if isinstance(procedure, FromData) else none
        if not start.position:
            stated_f, stated = (
                forecast.settings.intermediate_f,
                forecast.settings.intermediate_catch,
            )
            f = forecast.last_f if stated_f is None else none + stated_f
            return (f, none) if stated is None else (none, none + stated)
        f = none + (procedure.f if isinstance(procedure, FixedF) else 0)
        for _ in range(_RULE_ROUNDS * isinstance(procedure, PerfectInformation)):
            f = self._f_msy * np.minimum(1, forecast.spawning_at(start, f) / self._trigger)
        return f, catch

    def _loop(self, procedure: Procedure, trial: Trial) -> Paths:
        forecast, context, stock, found = self._forecast, self.context, self.context.stock, []
        adviser = (
            ADVISERS[procedure.form](procedure, context)
            if isinstance(procedure, FromData)
            else None
        )
        name = stock.fisheries[0].name if len(stock.fisheries) == 1 else "all"
        past = observed_catch(stock).sum(axis=1, keepdims=True)
        manager = Manager(
            context, adviser, trial, Replicates(forecast.draws, 0, self.seed), [name], past
        )
        observer = cache(lambda: Observer.in_place(stock, manager.needs, self.posterior))
        changed = [self.years[0] + i >= manager.changed_from for i in range(len(self._rates))]
        forecast.rates = [
            x._replace(natural_mortality=x.natural_mortality * trial.natural_mortality**now)
            for x, now in zip(self._rates, changed, strict=True)
        ]
        start = forecast.first
        for i, rates in enumerate(forecast.rates[: len(self.years)]):
            start = start._replace(numbers=start.numbers.copy())
            start.numbers[:, :: len(stock.age_list)] *= trial.recruitment ** changed[i]
            f, catch = self._harvest(procedure, manager, start)
            year, following = forecast.fish(start, f, catch[:, None])  # type: ignore[arg-type]
            killed, reported = manager.compliance(self.design.implementation_sd)
            if not i:
                manager.last_advice, reported = year["catch"], 1.0
            elif (killed != 1).any():
                year, following = forecast.fish(start, 0.0, (year["catch"] * killed)[:, None])  # type: ignore[arg-type]
            found.append(
                {
                    "catch": reported * year["catch"],
                    "spawning_biomass": year["spawning_biomass"],
                    "status": year["spawning_biomass"] / self._trigger,
                    "fishing_mortality": year["mean_f"],
                    "closed": 1.0 * (year["mean_f"] == 0),
                    "failed": manager.failed,
                }
            )
            z = rates.natural_mortality + year["mean_f"][:, None] * rates.selectivity
            unused = np.zeros((forecast.draws, len(stock.fisheries)))  # no fishery is sampled
            fish = start.numbers, start.numbers * mean_survival(z), z
            truth = History(*fish, unused, unused, year["spawning_biomass"], year["recruitment"])
            manager.record(found[-1]["catch"][:, None], truth, self._draws, observer)
            start = following
        return as_paths(found)

    def run(self, procedure: Procedure, trials: Sequence[Trial], batch: Batch) -> list[Paths]:
        """With no refits, this process is done sooner than another could start."""
        try:
            return [self._loop(self.checked(procedure), trial) for trial in trials]
        except InputError as error:
            raise InputError(error.cause, place=f"procedure {procedure.title!r}") from None
