"""Catch-only status and limits, as in Simple Stock Synthesis (Cope 2013).

M, steepness and one year's depletion come from their priors, and R0 is whatever makes the catches
leave that depletion. It is the model that a stock with a `depletion_prior` and no data always has.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import priors
from stock_models.arrays import Array, Tensor
from stock_models.data_limited.assumptions import (
    left_out,
    prior_draws,
    reduced,
    require_plain,
    stated,
    without_data,
)
from stock_models.data_limited.estimate import Estimate
from stock_models.data_limited.limits import catch_limits, fitted_quantities
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator
from stock_models.inference.results import NOT_CONVERGED, Fit
from stock_models.inference.tables import summarise
from stock_models.model.parameters.estimated import depletion_name, free_parameters
from stock_models.model.population.population import Population
from stock_models.spec.management import Management, Pacific
from stock_models.spec.stock import Stock

_MORTALITY_SD = 0.31  # Hamel and Cope (2022)
_TRIED = 4000
_MANY = 0.1


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CatchOnly(Estimate):
    """A catch-only estimate.

    Attributes:
        fit: The same draws as a `Fit`, for projections and reports.
        impossible: The share of the priors' draws that no R0 satisfies.
    """

    fit: Fit
    impossible: float

    def _write_draws(self, folder: Path) -> None:
        self.fit.save(folder)


def _drawn_parameters(stock: Stock, mortality_sd: float | None) -> dict[str, Any]:
    """M and steepness take their priors; whatever has only bounds is held at its start."""
    starts = {u.name: float(u.start) for u in free_parameters(stock) if u.parameter}
    new: dict[str, Any] = {}
    for name, parameter in stock.parameters.items():
        is_rate = name in ("natural_mortality", "male.natural_mortality")
        if is_rate and not (parameter.same_as or parameter.relative_to):
            centre = parameter.value or starts[name]
            if mortality_sd == 0:
                new[name] = centre
            elif mortality_sd is not None or parameter.prior is None:
                spread = _MORTALITY_SD if mortality_sd is None else mortality_sd
                new[name] = stated("mortality_sd", priors.lognormal, centre, spread)
            elif not parameter.estimated:
                new[name] = parameter.prior
        elif name == "steepness" and parameter.prior and not parameter.estimated:
            new[name] = parameter.prior
        elif parameter.estimated and parameter.prior is None:
            new[name] = starts[name]
    return new


def _category_3(management: Management) -> Management:
    """The Pacific rule's largest buffer, with the stock's own P*, targets and stated catches."""
    rule = management.rule if isinstance(management.rule, Pacific) else Pacific(form="pacific")
    return management.replace(rule=rule.replace(category=3, sigma=None), states=None)


def catch_only_stock(
    stock: Stock,
    depletion: priors.Prior | None = None,
    year: int | None = None,
    mortality_sd: float | None = None,
    steepness: float | priors.Prior | None = None,
) -> Stock:
    """The stock with only its catches, and a prior on depletion in place of its size."""
    require_plain(stock)
    own = stock.recruitment.depletion_prior
    depletion = depletion or (own.prior if own else None)
    if depletion is None:
        cause = "catches alone say nothing of status. State it with `--depletion MEAN SD`"
        raise InputError(cause, stock.name)
    if steepness is None and stock.recruitment.curve == "mean":
        cause = "has no stock-recruit curve. Give it one with `--steepness MEAN SD`"
        raise InputError(cause, stock.name)
    fleets = {}
    for fleet in stock.fisheries:
        if fleet.initial_catch or not (fleet.fishing_mortality == "solved" or fleet.catch_emphasis):
            cause = "has an F that no yearly catch fixes, so R0 cannot be solved for"
            raise InputError(cause, stock.name, fleet.name)
        fleets[fleet.name] = without_data(fleet) | {"fishing_mortality": "solved"}
    year = year or (own.year if own else stock.years[1])
    caveat = (
        f"With only catches, status comes from the prior on depletion in {year}, `{depletion}`."
    )
    changes: dict[str, Any] = {
        "recruitment.depletion_prior": {"year": year, "prior": depletion},
        "about.caveats": [caveat, *left_out(stock)],
        "about.freed": [],
    }
    if steepness is not None:
        changes |= {"recruitment.curve": "beverton_holt", "recruitment.steepness": steepness}
        changes["recruitment.curve_shape"] = None
    bare = reduced(stock, fleets, changes)
    if bare.recruitment.log_r0:
        cause = "catch-only needs a prior on depletion within 0 and 1, as a beta is, and recruits"
        raise InputError(f"{cause} that settle in the year of their spawning", stock.name)

    changes, lines = {}, []
    for name, new in _drawn_parameters(bare, mortality_sd).items():
        old = bare.parameters[name]
        change = {"prior": new, "value": None} if isinstance(new, priors.Prior) else {"value": new}
        bounds = old.bounds if new == old.prior else None
        changes[name] = dict(old) | change | {"bounds": bounds, "start": None}
        how = f"estimated under `{new}`" if isinstance(new, priors.Prior) else f"fixed at {new:.4g}"
        lines.append(f"{name}: {how}")
    changes["management"] = _category_3(stock.management or Management())
    return bare.with_changes(changes | {"about.freed": lines})


def _satisfied(stock: Stock, draws: dict[str, Array]) -> np.ndarray:
    """Whether some R0 both yields every catch and leaves the depletion that was drawn."""

    def outputs(population: Population) -> dict[str, Tensor]:
        taken = (population.history.caught + 1e-12) / (population.observed_catch + 1e-12)
        return {"log_r0": population.log_r0, "taken": taken.min()}

    found = Calculator(stock, outputs, True)(draws)
    return np.isfinite(found["log_r0"]) & (found["taken"] > 0.99)


def _realised(fit: Fit, tried: dict[str, Array], satisfied: np.ndarray) -> pd.DataFrame:
    """Each prior as it was stated, as the catches leave it, and in the draws that they rule out."""
    rows = []
    for name in (u.name for u in free_parameters(fit.stock) if u.parameter):
        sets = {"stated": tried[name], "realised": fit.draws(name)}
        sets |= {} if satisfied.all() else {"impossible": tried[name][~satisfied]}
        for kind, draws in sets.items():
            rows.append({"parameter": name, "draws": kind, "count": len(draws), **summarise(draws)})
    return pd.DataFrame(rows)


def catch_only(
    stock: Stock,
    seed: int | None = None,
    *,
    depletion: priors.Prior | None = None,
    year: int | None = None,
    mortality_sd: float | None = None,
    steepness: float | priors.Prior | None = None,
    **settings: Any,
) -> CatchOnly:
    """Stock size, the OFL and the category 3 ABC from the catches and an assumed status.

    Args:
        depletion: Its prior in `year`. Each is the stock's own, or the last year, if left out.
        mortality_sd: The log-sd of M about the stock's value or median; 0 fixes it. If left out,
            M takes the stock's prior, or a log-sd of 0.31 where there is none.
        steepness: Of a Beverton-Holt curve, in place of the stock's.
        settings: Those of `Stock.fit`.

    Returns:
        The series of a fit, with the `ofl` and `abc` of the first year that has no stated catch.
    """
    bare = catch_only_stock(stock, depletion, year, mortality_sd, steepness)
    fit = bare.fit(seed, **settings)
    tried = prior_draws(bare, _TRIED, np.random.default_rng(fit.provenance.seed))
    satisfied = _satisfied(bare, tried)
    impossible = 1 - float(satisfied.mean())

    count = (
        f"In {(~satisfied).sum():,} of {_TRIED:,} draws from the priors, no stock size both yields "
        "the catches and leaves the depletion that was drawn."
    )
    warnings, quantities = fit.diagnostics.problems, fitted_quantities(fit)
    try:
        quantities |= catch_limits(fit)
    except InputError as error:  # the draws themselves stand
        warnings.append(f"There is no OFL, because {error.cause}.")
    if impossible > _MANY:
        status = str(depletion_name(bare))
        means = f"{fit.draws(status).mean():.2f}, not the stated {tried[status].mean():.2f}"
        warnings.append(f"{count} Mean depletion is therefore {means}.")
    spr = (bare.management or Management()).spr
    rule = f"The OFL is the catch at SPR {spr:.0%}, and the ABC has the category 3 buffer."
    return CatchOnly(
        method="catch-only",
        name=stock.name,
        quantities=quantities,
        priors={u.name: str(u.parameter) for u in free_parameters(bare) if u.parameter},
        idata=fit.idata,
        diagnostics=fit.diagnostics,
        provenance=fit.provenance,
        labels=tuple(mark for mark in fit.marks if mark != NOT_CONVERGED),
        warnings=tuple(warnings),
        notices=(*fit.notices, count, rule),
        tables={"realised_priors": _realised(fit, tried, satisfied)},
        fit=fit,
        impossible=impossible,
    )
