"""Retrospective analysis: Mohn's rho, and the skill of hindcasts of each index."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stock_models.arrays import Array, Tensor
from stock_models.checks.check import Check
from stock_models.checks.refitting.peeling import peel, without_later_data
from stock_models.checks.refitting.published import published_settings
from stock_models.checks.refitting.refits import Refits, describe, estimate, run_table, series_table
from stock_models.checks.simulated.prior_draws import with_solved_f
from stock_models.errors import InputError
from stock_models.inference.batch import FAILED, Record, Task
from stock_models.inference.evaluation import Calculator
from stock_models.inference.results import Fit, Result
from stock_models.model.parameters.defaults import complete
from stock_models.model.population.population import Population
from stock_models.observations.index import expected_index
from stock_models.observations.measurements import used
from stock_models.spec.observations import Observation
from stock_models.spec.stock import Stock
from stock_models.wording import count

QUANTITIES = ("spawning_biomass", "recruitment", "fishing_mortality")
_HINDCAST = ["peel", "last_year", "status", "fleet", "year", "observed", "predicted", "naive"]


def _hindcasts(stock: Stock, result: Result, horizon: int) -> Iterator[list[Any]]:
    """Carries the peel forward under the catches, with recruitment on its curve."""
    last, calendar, naive = result.stock.years[1], stock.calendar, {}
    ahead: dict[str, list[Observation]] = {}
    for fleet in stock.fleets:
        rows = used(fleet, "index") if fleet.index and not fleet.index.periods else []
        latest = {}  # the naive prediction is the last value of the same season
        for row in sorted(rows, key=lambda row: (row.year, fleet.when(row)[0])):
            season = calendar.season(fleet.when(row)[0])
            if row.year <= last:
                latest[season] = row.value
            elif row.year <= last + horizon and season in latest:
                ahead.setdefault(fleet.name, []).append(row)
                naive[fleet.name, row] = [latest[season], *[season + 1] * (calendar.count > 1)]
    if not ahead or stock.is_state_space:  # whose future states nothing here would draw
        return

    def outputs(population: Population) -> dict[str, Tensor]:
        return {n: expected_index(population, population.fleets[n], r) for n, r in ahead.items()}

    blind = with_solved_f(without_later_data(stock, last))
    for name, draws in Calculator(blind, outputs, isinstance(result, Fit))(result.values()).items():
        for row, predicted in zip(ahead[name], np.median(draws, axis=0), strict=True):
            yield [name, row.year, row.value, predicted, *naive[name, row]]


def _fit_peel(stock: Stock, last: int, horizon: int, **settings: Any) -> Record:
    result = estimate(peel(stock, last), **settings)
    return describe(result) | {"hindcast": list(_hindcasts(stock, result, horizon))}


def _difference(run: Record, base: Record, quantity: str, year: int) -> float:
    own, full = (
        next((row[3] for row in r.get("series", ()) if row[:2] == [quantity, year]), np.nan)
        for r in (run, base)
    )
    return own / full - 1 if full > 0 else np.nan


def mase(observed: Array, predicted: Array, naive: Array) -> float:
    """The hindcast's mean absolute error, over that of repeating the last observation."""
    scale = np.abs(observed - naive).mean()
    return float(np.abs(observed - predicted).mean() / scale) if scale > 0 else np.nan


def _skill(stock: Stock, hindcast: pd.DataFrame) -> Iterator[tuple[str, float]]:
    for name, rows in hindcast.groupby("fleet", sort=False):
        values = rows[["observed", "predicted", "naive"]].to_numpy().T
        plain = getattr(stock.fleet(name).index, "distribution", None) == "normal"
        yield name, mase(*(values if plain else np.log(values)))


def retro(stock: Stock, peels: int | None = None, step: int | None = None, **options: Any) -> Check:
    """Refit the stock without its last years.

    Mohn's rho is the mean over peels of `(peel - full) / full`, in each peel's last year.

    Args:
        peels: How many. 5 by default.
        step: The years that each removes, and then hindcasts. By default 1, or 4 where the
            years are quarters, but a built-in stock follows its report.
        options: Those of `Refits`.

    Returns:
        A check with `mohn_rho` and `mase`, and the tables `main`, `series` and `hindcast`.
    """
    refits, stock = Refits(**options), complete(stock)
    report = published_settings(stock).get("retro", {})
    as_published = (report.get("peels", 5), report.get("step", round(12 / stock.months_per_year)))
    peels, step = (
        as_published[0] if peels is None else peels,
        as_published[1] if step is None else step,
    )
    if min(peels, step) < 1 or peels * step >= stock.years[1] - stock.years[0]:
        cause = (
            "there must be a peel, each must remove a year or more, and the last must leave two of"
        )
        raise InputError(f"{cause} {stock.years[0]}-{stock.years[1]}", place="peels")
    years = [stock.years[1] - i * step for i in range(peels + 1)]
    base = refits.base(stock)
    settings = refits.near(base) | {"horizon": step}
    tasks = [Task(f"through {y}", _fit_peel, stock, settings | {"last": y}) for y in years[1:]]
    runs = [base, *refits.run(tasks)]

    labels = [{"peel": i, "last_year": year} for i, year in enumerate(years)]
    table, rho = run_table(labels, runs), {}
    for quantity in (*QUANTITIES, *["mean_f"] * bool(stock.mean_f_ages)):
        differences = [_difference(r, base, quantity, y) for r, y in zip(runs, years, strict=True)]
        table[f"{quantity}_difference"] = differences
        rho[quantity] = float(pd.Series(differences[1:]).mean())
    rows = [
        [*label.values(), run["status"], *row]
        for label, run in zip(labels, runs, strict=True)
        for row in run.get("hindcast", ())
    ]
    hindcast = pd.DataFrame(rows, columns=_HINDCAST + ["season"] * (stock.calendar.count > 1))
    summary: dict[str, Any] = {
        "mohn_rho": rho,
        "mase": dict(_skill(stock, hindcast)),
        "peels": sum(run["status"] != FAILED for run in runs[1:]),
        "published_rho": report.get("rho") if (peels, step) == as_published else None,
    }
    warnings = []
    if stock.recruitment.size_prior:
        warnings.append(
            "The prior that sets the stock's size moves back with any peel that ends before its "
            "year, so Mohn's rho reflects that prior and says little about the model."
        )
    if summary["peels"] < peels:
        warnings.append(
            f"Mohn's rho rests on the {count(summary['peels'], 'peel')} that could be fitted."
        )
    named = dict(zip(["base", *(task.name for task in tasks)], runs, strict=True))
    series = series_table(labels, runs)
    return refits.check(
        "retro", stock, named, summary, warnings, main=table, series=series, hindcast=hindcast
    )
