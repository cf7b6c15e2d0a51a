"""Fit variants of a stock in a batch, and set their results side by side."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from stock_models.arrays import Array
from stock_models.checks.check import Check
from stock_models.errors import InputError, unknown
from stock_models.inference import tables
from stock_models.inference.batch import (
    CONVERGED,
    FAILED,
    UNCONVERGED,
    Batch,
    Record,
    Task,
)
from stock_models.inference.evaluation import components
from stock_models.inference.laplace.integrated import integrates
from stock_models.inference.marks import of_stock
from stock_models.inference.maximum_likelihood import SAME_OPTIMUM
from stock_models.inference.provenance import checked_seed, digest
from stock_models.inference.results import (
    NOT_CONVERGED,
    UNTRUSTED,
    Optimum,
    Result,
)
from stock_models.model.objective import objective
from stock_models.model.parameters.estimated import RECRUITMENT_DEVIATION, free_parameters
from stock_models.spec.stock import Stock

SOME_UNCONVERGED = "SOME RUNS FAILED OR DID NOT CONVERGE"
Start = Mapping[str, Any]  # by name: a number, or a vector's values by year
_TROUBLE = {FAILED: "failed", UNCONVERGED: "did not converge"}
_Z = 1.959964
_WIDE_STARTS, _WIDE_JITTER = 12, 0.3
_RUN_NUMBERS = (
    "neg_log_likelihood",
    "log_r0",
    "unfished_spawning_biomass",
    "spawning_biomass",
    "depletion",
    "depletion_lower",
    "depletion_upper",
)


def _usable(start: Start, stock: Stock) -> dict[str, Any]:
    """What a start from another variant says of this stock's free parameters."""
    found = {}
    for u in free_parameters(stock):
        if u.name in start and u.years:
            pairs = zip(u.years, u.start, strict=True)
            found[u.name] = [start[u.name].get(str(year), own) for year, own in pairs]
        elif u.name in start and u.limits[0] <= start[u.name] <= u.limits[1]:
            found[u.name] = start[u.name]
    return found


def point_of(result: Result) -> Start:
    """The estimates, or the posterior medians."""
    found = {}
    for u in free_parameters(result.stock):
        value = np.median(result.draws(u.name), axis=0).tolist()
        found[u.name] = dict(zip(map(str, u.years), value, strict=True)) if u.years else value
    return found


def _search(stock: Stock, near: dict[str, Any], seed: int, starts: int | None = None) -> Optimum:
    """The best of a search from `near`, others from the stock's own starts, and wide jitters.

    Starts around another model's optimum all fall into the nearest basin, seldom the best one.
    """
    wide = (starts or 0) // 3
    own = starts and starts - 1 - wide
    found = [stock.mle(seed, starts=1, start=near, errors=False)]
    found.append(stock.mle(seed, starts=own, errors=False))
    if starts is None and np.ptp([x for one in found for x in one.starts]) >= SAME_OPTIMUM:
        wide = _WIDE_STARTS

    def best() -> dict[str, Array]:
        return min(found, key=lambda one: one.likelihoods["total"]).point

    if wide:
        moved = {"jitter": _WIDE_JITTER, "jitter_all": True}
        found.append(stock.mle(seed, starts=wide, start=best(), errors=False, **moved))
    final = stock.mle(seed, starts=1, start=best())
    tried, warnings = tuple(x for one in found for x in one.starts), final.warnings
    if sum(x < min(tried) + SAME_OPTIMUM for x in tried) == 1:
        warnings += (
            f"Only one of {len(tried)} starts found this optimum, so there may be a better one. "
            "Try more with `--starts`.",
        )
    return replace(final, starts=tried, warnings=warnings)


def estimate(stock: Stock, method: str, start: Start | None = None, **settings: Any) -> Result:
    if method == "nuts":
        return stock.fit(cores=1, **settings)  # the batch fills the cores
    near = _usable(start or {}, stock)
    if start is None or settings.get("starts") == 1:
        return stock.mle(start=near or None, **settings)
    if integrates(stock) and not settings.get("starts"):  # a marginal likelihood is smooth
        found = stock.mle(start=near, **settings)
        return found if found.converged else stock.mle(**settings)
    return _search(stock, near, **settings)


def _interval(result: Result, quantity: str) -> list[Any]:
    """The estimate or median, and a 95% interval. An optimum's is normal on the log scale."""
    if not isinstance(result, Optimum):
        return list(np.quantile(result.draws(quantity), [0.5, 0.025, 0.975], axis=0))
    value, error = result.estimates[quantity], result.standard_errors.get(quantity, np.nan)
    if quantity == RECRUITMENT_DEVIATION:
        return [value, value - _Z * error, value + _Z * error]
    factor = np.exp(np.minimum(_Z * error / np.maximum(value, 1e-300), 50))
    return [value, value / factor, value * factor]


def _deviation_rows(result: Result) -> list[list[Any]]:
    name, years = RECRUITMENT_DEVIATION, result.stock.recruitment.estimated_years
    if not years or result.stock.numbers_are_states:
        return []
    return [[name, y, "log", *x] for y, *x in zip(years, *_interval(result, name), strict=True)]


def likelihood_fields(by_fleet: Mapping[tuple[str, str], float]) -> Record:
    return {
        "neg_log_likelihood": sum(by_fleet.values()),
        "components": components(by_fleet),
        "by_fleet": [[*key, value] for key, value in by_fleet.items()],
    }


def describe(result: Result) -> Record:
    """What the tables need of one run. A posterior's likelihood is its mean over the draws."""
    stock, point = result.stock, point_of(result)
    if isinstance(result, Optimum):
        by_fleet = result.by_fleet
    else:
        by_fleet = {key: float(x.mean()) for key, x in result.compute(objective).items()}
    series = {quantity: _interval(result, quantity) for quantity in tables.units(stock)}
    depletion, lower, upper = (x[-1] for x in series["depletion"])
    doubts = [mark for mark in result.marks if mark in UNTRUSTED and mark != NOT_CONVERGED]
    size, log_r0 = stock.recruitment.log_r0, np.nan
    if size or stock.recruitment.size_prior:
        log_r0 = np.median(result.draws("log_r0")) if not size or size.value is None else size.value
    return {
        "status": CONVERGED if result.converged else UNCONVERGED,
        "message": " ".join([*(f"{mark}." for mark in doubts), *result.warnings]),
        "marks": doubts,
        **likelihood_fields(by_fleet),
        "log_r0": log_r0,
        "unfished_spawning_biomass": series["unfished_spawning_biomass"][0],
        "spawning_biomass": series["spawning_biomass"][0][-1],
        "depletion": depletion,
        "depletion_lower": lower,
        "depletion_upper": upper,
        "point": point,
        "series": [
            [quantity, year, unit, *(x[i] for x in series[quantity])]
            for quantity, unit in tables.units(stock).items()
            for i, year in enumerate(tables.reported_years(stock, quantity))
        ]
        + _deviation_rows(result),
    }


def refit(stock: Stock, **arguments: Any) -> Record:
    return describe(estimate(stock, **arguments))


def better_than_base(what: str, gain: float) -> str:
    return (
        f"{what} fits better than the base model, by {gain:.2f} in log-likelihood, so the base is "
        "not at its best optimum. Fit it again from more starts."
    )


@dataclass(frozen=True, kw_only=True)
class Refits(Batch):
    """The options of every check that refits a stock, beside those of the `Batch`.

    Attributes:
        method: `mle` or `nuts`.
        seed: It has a default so that the same call resumes the same batch.
        starts: Of each search for an optimum. By default 7, and up to 37 if those disagree.
        draws: With `tune` and `chains`, as in `Stock.fit`.
    """

    method: Literal["mle", "nuts"] = "mle"
    seed: int = 1
    starts: int | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method not in ("mle", "nuts"):
            raise InputError(unknown("method", self.method, ("mle", "nuts")))
        object.__setattr__(self, "seed", checked_seed(self.seed))
        for name, least in [("starts", 1), ("draws", 4), ("tune", 10), ("chains", 2)]:
            if (value := getattr(self, name)) is None:
                continue
            if (name == "starts") != (self.method == "mle"):
                raise InputError(f"has no use with the method `{self.method}`", place=name)
            if value < least:
                raise InputError(f"must be at least {least}, not {value}", place=name)

    @property
    def settings(self) -> dict[str, Any]:
        names = ("method", "seed", "starts", "draws", "tune", "chains")
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def base(self, stock: Stock, function: Any = refit) -> Record:
        """The stock as it is, without which the other runs mean nothing."""
        [record] = self.run([Task("base", function, stock, self.settings)])
        if record["status"] == FAILED:
            raise InputError(f"the base model could not be fitted: {record['message']}")
        return record

    def near(self, base: Record) -> dict[str, Any]:
        """The settings of a run that starts from the base's optimum."""
        return self.settings | ({"start": base["point"]} if self.method == "mle" else {})

    def check(
        self,
        kind: str,
        stock: Stock,
        runs: Mapping[str, Record],
        summary: dict[str, Any],
        warnings: Iterable[str] = (),
        name: str | None = None,
        **found: pd.DataFrame,
    ) -> Check:
        troubled = [
            f"The run `{label}` {_TROUBLE[run['status']]}. {run['message']}".strip()
            for label, run in runs.items()
            if run["status"] != CONVERGED
        ]
        doubts = dict.fromkeys(mark for run in runs.values() for mark in run.get("marks", ()))
        return Check(
            kind=kind,
            name=name or kind,
            summary={"stock": stock.name, "data": stock.about.data, **summary},
            tables=found,
            converged=not troubled,
            marks=(*[SOME_UNCONVERGED] * bool(troubled), *doubts, *of_stock(stock)),
            warnings=(*troubled, *warnings),
            method=self.method,
            seed=self.seed,
            source=digest(stock),
        )


def run_table(labels: Sequence[Mapping[str, Any]], runs: Sequence[Record]) -> pd.DataFrame:
    """One row for each run, after its labels."""
    rows = [
        {
            **label,
            "status": run["status"],
            **{name: run.get(name, np.nan) for name in _RUN_NUMBERS},
            "message": run["message"],
        }
        for label, run in zip(labels, runs, strict=True)
    ]
    return pd.DataFrame(rows)


def series_table(labels: Sequence[Mapping[str, Any]], runs: Sequence[Record]) -> pd.DataFrame:
    rows = [
        [*label.values(), run["status"], *row]
        for label, run in zip(labels, runs, strict=True)
        for row in run.get("series", ())
    ]
    columns = ["status", "quantity", "year", "unit", "estimate", "lower", "upper"]
    return pd.DataFrame(rows, columns=[*labels[0], *columns])
