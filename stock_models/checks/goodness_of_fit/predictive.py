"""Prior and posterior predictive checks: the data beside replicates that the model draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stock_models.checks.check import Check, of_result
from stock_models.checks.goodness_of_fit.fit_to_data import labelled, stacked
from stock_models.checks.simulated.prior_draws import draw_priors
from stock_models.errors import InputError
from stock_models.inference import tables
from stock_models.inference.evaluation import Calculator
from stock_models.inference.marks import of_stock
from stock_models.inference.predictions import fitted, predict
from stock_models.inference.provenance import digest
from stock_models.inference.results import Fit, Result
from stock_models.model.parameters.defaults import complete
from stock_models.observations.observed import Observed
from stock_models.spec.stock import Stock
from stock_models.wording import data_title

_ROWS = ("fleet", "kind", "statistic", "year", "observed", "median", "lower", "upper", "percentile")
_SETS = ["fleet", "kind", "count", "share_inside", "p_value"]
_SURPRISING = 0.025


def require_posterior(result: Result, check: str) -> None:
    if not isinstance(result, Fit):
        raise InputError(f"{check} needs a posterior: use `fit`, not `mle`")


def _compare(data: Observed, rng: np.random.Generator) -> tuple[pd.DataFrame, list[Any]]:
    """Each value or mean beside its replicates, and how the whole set's misfit ranks."""
    own, replicates = data.summary(), data.summary(data.draw(rng))
    observed, new = own.observed, replicates.observed
    median, lower, upper = np.quantile(new, [0.5, 0.025, 0.975], axis=0)
    table = labelled(
        data,
        statistic=own.statistic,
        year=own.years,
        season=own.seasons,
        observed=observed,
        median=median,
        lower=lower,
        upper=upper,
        percentile=50 * ((new < observed).mean(axis=0) + (new <= observed).mean(axis=0)),
    )
    inside = ((lower <= observed) & (observed <= upper)).mean()
    worse = ((replicates.residual**2).sum(axis=1) >= (own.residual**2).sum(axis=1)).mean()
    return table, [data.fleet or "all", data.kind, len(own.years), inside, worse]


def _tables(found: Sequence[Observed], rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    pairs = [_compare(data, rng) for data in found if data.emphasis > 0]
    return {
        "main": stacked((table for table, _ in pairs), _ROWS),
        "data_sets": pd.DataFrame([row for _, row in pairs], columns=_SETS),
    }


def _summary(sets: pd.DataFrame) -> dict[str, Any]:
    inside = np.average(sets["share_inside"], weights=sets["count"]) if len(sets) else np.nan
    return {"share_inside": float(inside)}


def posterior_predictive(fit: Fit, seed: int = 1) -> Check:
    """Each index value, mean length and mean age beside the 95% interval of its replicates.

    A data set's `p_value` is the share of draws whose replicate fits worse than the data do.

    Args:
        fit: A posterior.
        seed: Fixes the replicates.

    Returns:
        A check with the tables `main` (each value) and `data_sets`.
    """
    require_posterior(fit, "a posterior predictive check")
    found = _tables(fitted(fit), np.random.default_rng(seed))
    warnings = [
        f"The model misses the {data_title(f'{row.fleet}.{row.kind}')} by more than the stated "
        f"errors allow (p = {row.p_value:.3f}), so the intervals may be too narrow. Give those "
        "data less weight, or look for what the model lacks."
        for row in found["data_sets"].itertuples()
        if row.p_value < _SURPRISING
    ]
    return of_result(fit, "posterior_predictive", _summary(found["data_sets"]), warnings, **found)


def prior_predictive(stock: Stock, draws: int = 500, seed: int = 1) -> Check:
    """The data, biomass and depletion that the priors and the catches alone imply.

    Args:
        stock: With its priors.
        draws: How many are taken from the priors.
        seed: Fixes them.

    Returns:
        A check with the tables `main` (each value), `data_sets` and `series`.
    """
    if draws < 2:
        raise InputError(f"must be at least 2, not {draws}", place="draws")
    stock, rng = complete(stock), np.random.default_rng(seed)
    values = draw_priors(stock, draws, rng)
    found = _tables(predict(stock, values, sampling=True), rng)
    found["data_sets"]["p_value"] = np.nan  # any one draw of the priors fits badly
    series = Calculator(stock, lambda population: population.quantities, True)(values)
    columns = {quantity: tables.summarise(series[quantity]) for quantity in tables.units(stock)}
    warnings = [
        f"Most values of the {data_title(f'{row.fleet}.{row.kind}')} lie outside what the priors "
        "allow. Check the priors, and the units of those data."
        for row in found["data_sets"].itertuples()
        if row.share_inside < 0.5
    ]
    return Check(
        kind="prior_predictive",
        name="prior_predictive",
        summary={"stock": stock.name, **_summary(found["data_sets"])},
        tables=found | {"series": tables.series_table(stock, columns)},
        marks=tuple(of_stock(stock)),
        warnings=tuple(warnings),
        seed=seed,
        source=digest(stock),
    )
