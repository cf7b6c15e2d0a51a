"""The tables and notes of ICES advice."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.inference.laplace.draws import approximate_draws
from stock_models.inference.laplace.integrated import integrates
from stock_models.inference.provenance import checked_seed
from stock_models.inference.results import Optimum, Result
from stock_models.inference.tables import summarise
from stock_models.management.ices.forecast import Forecast
from stock_models.management.ices.options import ADVICE, Options
from stock_models.management.results import Advice
from stock_models.management.settings import changed, described
from stock_models.management.summaries import long_table
from stock_models.spec.ices import Ices
from stock_models.spec.management import ConstantCatch, ConstantF, Management
from stock_models.spec.stock import Stock
from stock_models.wording import count, listed

type Paths = dict[str, Array]
_YEARS = 3  # the intermediate year, the advice year, and the year that shows its effect
_NO_RULE = (
    "No reference points are stated, so there is no advice rule, and the projection keeps F as it "
    "was in the last year with catch. Put `f_msy`, `b_trigger` and `b_lim` under "
    "`[management.ices]` in a file, and run `advise --management FILE`."
)


def _management(stock: Stock, options: Mapping[str, Any]) -> Management:
    stated = options.get("management") or stock.management or Management()
    return stated if isinstance(stated, Management) else changed(Management(), stated)


def applies(stock: Stock, options: Mapping[str, Any]) -> bool:
    """Whether the advice is ICES's, as it is for every state-space stock."""
    return stock.is_state_space or bool(options.get("ices") or _management(stock, options).ices)


def _resolve(stock: Stock, options: Mapping[str, Any]) -> Management:
    given = {key: x for key, x in options.items() if key != "management" and x is not None}
    management = _management(stock, options)
    if isinstance(given.get("ices"), Mapping):
        given["ices"] = dict(management.ices or {}) | given["ices"]
    stated = set(management.model_dump(exclude_defaults=True))
    refused = (stated | set(given)) - {"ices", "years", "rule"}
    if not refused and not callable(given.get("rule")):
        years = management.years if "years" in stated else _YEARS
        management = changed(management, {"years": years} | given)
    if callable(given.get("rule")) or not isinstance(
        management.rule, ConstantCatch | ConstantF | None
    ):
        refused.add("rule")
    if refused:
        raise InputError(
            f"ICES advice cannot follow {listed(f'`{key}`' for key in sorted(refused))}. It takes "
            "`[management.ices]`, `years`, and a constant catch or F as the rule"
        )
    if not stock.mean_f_ages:
        raise InputError(
            "is needed for ICES advice, whose every F is a mean over ages", place="mean_f_ages"
        )
    if stock.catch_equation == "pope":
        raise InputError("ICES advice needs F as a rate, and so cannot follow Pope's approximation")
    return management


class _Advice:
    def __init__(self, result: Result, seed: int | None, options: Mapping[str, Any]) -> None:
        self.result, self.stock = result, result.stock
        self.management = _resolve(self.stock, options)
        self.settings = settings = self.management.ices or Ices()
        self.seed = result.provenance.seed if seed is None else checked_seed(seed)
        rng, values, self.uncertain = np.random.default_rng(self.seed), result.values(), True
        if isinstance(result, Optimum) and integrates(self.stock):
            values = approximate_draws(result, settings.simulations, rng)
        elif isinstance(result, Optimum):
            values = {name: x.repeat(settings.simulations, axis=0) for name, x in values.items()}
            self.uncertain = False
        years = max(self.management.years, _YEARS)
        self.forecast = forecast = Forecast(
            self.stock, settings, values, self.uncertain, years, rng
        )
        self.intermediate, start = forecast.fish(forecast.first, *forecast.intermediate)
        self.options = Options(forecast, start)

    @cached_property
    def advised(self) -> tuple[float, str] | None:
        return self.options.advised() if self.settings.f_msy else None

    @cached_property
    def paths(self) -> Paths:
        """After the advice year, each draw follows the rule at its own spawning biomass."""
        forecast, settings, rule = self.forecast, self.settings, self.management.rule
        years, start = [self.intermediate], self.options.start
        for position in range(1, self.management.years):
            f: Array | float = forecast.last_f
            catch = 0.0
            if isinstance(rule, ConstantCatch | ConstantF):
                f, catch = getattr(rule, "f", 0.0), getattr(rule, "catch", 0.0)
            elif self.advised and position == 1:
                f, catch = 0.0, self.advised[0]
            elif settings.f_msy and settings.b_trigger:
                f = forecast.rule_f(start)
            year, start = forecast.fish(start, f, catch)
            years.append(year)
        all_landed = (forecast.rates[0].landed_share == 1).all()
        names = [name for name in years[0] if name != "landings" or not all_landed]
        return {name: np.column_stack([year[name] for year in years]) for name in names}

    def reference_points(self, probability: float) -> pd.DataFrame:
        """The stated ones are exact, so have no interval."""
        unit, rows = self.stock.spawning_unit, []
        estimated = {
            ("unfished_spawning_biomass", unit): self.forecast.fitted["unfished_spawning_biomass"],
            ("f_status_quo", "per year"): self.forecast.last_f,
        }
        for (name, own), draws in estimated.items():
            found = summarise(draws, probability)
            found |= {} if self.uncertain else dict.fromkeys(("lower", "upper"), np.nan)
            rows.append({"quantity": name, "unit": own, **found})
        for name in ("f_msy", "f_pa", "f_lim", "b_trigger", "b_pa", "b_lim"):
            if value := getattr(self.settings, name):
                own = "per year" if name.startswith("f_") else unit
                rows.append({"quantity": name, "unit": own, "mean": value, "median": value})
        return pd.DataFrame(rows)

    def risk(self) -> pd.DataFrame | None:
        biomass, settings = self.paths["spawning_biomass"], self.settings
        levels = {"below_b_lim": settings.b_lim, "below_b_trigger": settings.b_trigger}
        risks = {name: (biomass < level).mean(axis=0) for name, level in levels.items() if level}
        years = self.stock.years[1] + 1 + np.arange(biomass.shape[1])
        return (
            pd.DataFrame({"scenario": "base", "year": years, **risks})
            if risks and self.uncertain
            else None
        )

    def notes(self, beyond: list[str]) -> list[str]:
        settings, (youngest, oldest) = self.settings, self.stock.mean_f_ages or self.stock.ages
        last = self.stock.years[1]
        fished = f"F stays as in {last}"
        if settings.intermediate_catch is not None:
            fished = f"the catch is {settings.intermediate_catch:,.0f} t"
        elif settings.intermediate_f is not None:
            fished = f"F is {settings.intermediate_f:g}"
        recruits = "are drawn from those of {}-{}".format(*self.forecast.recruitment_years)
        recruits = recruits if settings.recruitment == "resample" else "follow the fitted model"
        found = [
            f"F is the mean over ages {youngest}-{oldest}. In the intermediate year, {last + 1}, "
            f"{fished}. The catch options are for {last + 2}, and each is a catch that every draw "
            f"takes. Their next spawning biomass is that of {last + 3}.",
            f"Future recruits {recruits}. "
            "Weights, maturity and natural mortality are the averages of the last "
            f"{count(min(settings.average_years, len(self.stock.year_list)), 'year')} with catch."
            + " The fitted process error goes on."
            * bool(self.stock.processes),
        ]
        if self.advised:
            found.append(
                f"{self.advised[1]} The reference points are as stated, and not estimated."
            )
        if self.management.rule:
            found.append("The projection follows the constant catch or F that was given.")
        elif not self.advised:
            found.append(_NO_RULE)
        if beyond:
            found.append(f"No catch gives {listed(beyond, 'or')}, so the options leave that out.")
        if not self.uncertain:
            found.append("The intervals hold future recruitment alone. Run `fit` for the risks.")
        elif isinstance(self.result, Optimum):
            found.append("The draws are from the normal approximation behind the standard errors.")
        return found


def projection_table(result: Result, paths: Paths, probability: float) -> pd.DataFrame:
    """The scenario `base`, from `project_draws`."""
    years = result.stock.years[1] + 1 + np.arange(paths["catch"].shape[1])
    table = long_table(result.stock, paths, {"year": years}, probability, True)
    table.insert(0, "scenario", "base")
    return result.mark(table)


def project_draws(result: Result, seed: int | None, options: Mapping[str, Any]) -> Paths:
    """Each quantity as draws by years, from the intermediate year on."""
    return _Advice(result, seed, options).paths


def advise(
    result: Result, probability: float, seed: int | None, options: Mapping[str, Any]
) -> Advice:
    """Reference points, catch options, the projection and its risks; see `management.advise`."""
    advice = _Advice(result, seed, options)
    catches = ({ADVICE: advice.advised[0]} if advice.advised else {}) | advice.options.catches()
    possible = {name: catch for name, catch in catches.items() if catch is not None}
    tables = {
        "reference_points": advice.reference_points(probability),
        "catch_options": advice.options.table(possible, probability, advice.uncertain),
        "projection": projection_table(result, advice.paths, probability),
        "risk": advice.risk(),
    }
    return Advice(
        tables={name: result.mark(table) for name, table in tables.items() if table is not None},
        notes=advice.notes([name for name in catches if name not in possible]),
        management=advice.management,
        given_rule=described(options.get("rule")),
        probability=probability,
        seed=advice.seed,
        identity=result.identity,
        converged=result.converged,
    )
