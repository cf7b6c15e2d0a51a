"""Likelihood profiles, by component and fleet."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from stock_models.arrays import Array
from stock_models.autodiff.translation import fold
from stock_models.checks.check import Check, file_stem
from stock_models.checks.refitting.refits import (
    Refits,
    better_than_base,
    likelihood_fields,
    refit,
    run_table,
    series_table,
)
from stock_models.errors import InputError, unknown
from stock_models.inference.batch import FAILED, Record, Task
from stock_models.inference.bounds.profile import RISE_95
from stock_models.inference.maximum_likelihood import SAME_OPTIMUM
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.prior_penalties import prior_penalty
from stock_models.model.parameters.values import constant
from stock_models.processes.stock_recruit import CURVES
from stock_models.spec.stock import Stock

ALL_FLEETS = "all"


def _grid(stock: Stock, name: str, centre: float, points: int) -> list[float]:
    """The centre, and half of it to each side or 0.5 for a log, as far as the parameter can go."""
    reach = 0.5 if "log_" in name or abs(centre) < 1e-6 else abs(centre) / 2
    low, high = stock.parameters[name].limits
    if name == "steepness" and (allowed := CURVES[stock.recruitment.curve].steepness):
        low, high = max(low, allowed[0]), min(high, allowed[1])
    margin = reach / 50
    grid = np.linspace(
        max(centre - reach, low + margin), min(centre + reach, high - margin), points
    )
    apart = np.abs(grid - centre) > margin  # or the centre would be there again, rounded
    return [centre, *(float(f"{value:.4g}") for value in grid[apart])]


def _fit_point(stock: Stock, prior_of: str | None, **settings: Any) -> Record:
    """`prior_of` names a parameter that was fixed, but whose prior still counts."""
    run = refit(stock, **settings)
    if prior_of:
        held = stock.parameters[prior_of]
        penalty = float(fold([prior_penalty(held.prior, constant(held.value))])[0])
        penalty *= stock.conventions.prior_emphasis
        rows = run["by_fleet"]
        run |= likelihood_fields(
            {(c, fleet): x + penalty * (c == "priors") for c, fleet, x in rows}
        )
    return run


def _lines(run: Record) -> Iterator[tuple[str, str, float]]:
    yield "total", ALL_FLEETS, run["neg_log_likelihood"]
    for component in dict.fromkeys(row[0] for row in run["by_fleet"]):
        rows = [row for row in run["by_fleet"] if row[0] == component]
        yield component, ALL_FLEETS, sum(row[2] for row in rows)
        yield from (row for row in rows if row[1])


def _components(values: Sequence[float], runs: Sequence[Record]) -> pd.DataFrame:
    rows = [
        [value, run["status"], *line]
        for value, run in zip(values, runs, strict=True)
        if run["status"] != FAILED
        for line in _lines(run)
    ]
    columns = ["value", "status", "component", "fleet", "neg_log_likelihood"]
    table = pd.DataFrame(rows, columns=columns)
    lowest = table.groupby(["component", "fleet"])["neg_log_likelihood"].transform("min")
    return table.assign(change=table["neg_log_likelihood"] - lowest)


def likelihood_interval(values: Array, change: Array) -> list[float | None]:
    """Where the profile has risen by 1.92, or None on a side where it has not.

    It is interpolated on the root of the rise, which is exact for a parabola.
    """
    root, level = np.sqrt(change), math.sqrt(RISE_95)
    inside, ends = np.flatnonzero(root <= level), list[float | None]()
    for near, far in [(inside[0], inside[0] - 1), (inside[-1], inside[-1] + 1)]:
        pair, found = [near, far], 0 <= far < len(values)
        ends.append(float(np.interp(level, root[pair], values[pair])) if found else None)
    return ends


def _check_parameter(stock: Stock, name: str) -> None:
    if name == "log_r0" and stock.recruitment.size_prior:
        cause = "follows from the prior on depletion or on the harvest rate, so cannot be profiled"
        hint = ". Add `--data full`" if stock.about.data == "printed" else ""
        raise InputError(f"{cause}{hint}", place=name)
    if name not in stock.parameters:
        raise InputError(unknown("parameter", name, stock.parameters))
    if other := stock.parameters[name].same_as:
        raise InputError(f"is the same as `{other}`, so profile that", place=name)


def profile(
    stock: Stock,
    parameter: str,
    values: Sequence[float] | None = None,
    points: int = 11,
    **options: Any,
) -> Check:
    """Fix a parameter at each of some values, and fit the rest.

    Where the base model counts the parameter's prior, so does the profile.

    Args:
        parameter: Its name, such as `natural_mortality`.
        values: By default the base's value, and a grid of `points` values through it.
        options: Those of `Refits`.

    Returns:
        A check with the `minimum` and its 95% `interval`, and the tables `main`, `components` and
        `series`.
    """
    refits, stock = Refits(**options), complete(stock)
    _check_parameter(stock, parameter)
    if (points if values is None else len(set(values))) < 2:
        raise InputError("a profile needs two values or more", place=parameter)
    own = stock.parameters[parameter]
    counted = own.estimated or stock.conventions.count_fixed_priors

    def held_at(value: float) -> Stock:
        if counted and own.prior and not own.prior.support[0] <= value <= own.prior.support[1]:
            raise InputError(f"{value:g} is outside its prior, {own.prior}", place=parameter)
        return stock.with_priors({parameter: float(value)})

    for value in () if values is None else values:
        held_at(value)  # refused before any fit
    base = refits.base(stock)
    centre = base["point"].get(parameter, own.value)
    if values is None:
        values = _grid(stock, parameter, centre, points)
    values = sorted(set(map(float, values)))
    uncounted = own.estimated and not stock.conventions.count_fixed_priors
    settings = refits.near(base) | {"prior_of": parameter if uncounted else None}
    tasks = [Task(f"{parameter} = {x:.8g}", _fit_point, held_at(x), settings) for x in values]
    runs = refits.run(tasks)

    labels = [{"value": value} for value in values]
    table = run_table(labels, runs)
    table["change"] = table["neg_log_likelihood"] - table["neg_log_likelihood"].min()
    done, warnings = table.dropna(subset="change"), []
    summary = {"parameter": parameter, "base_value": centre, "minimum": None, "interval": None}
    if len(done):
        summary["minimum"] = float(done["value"][done["change"].idxmin()])
        if summary["minimum"] in (values[0], values[-1]):
            warnings.append("The lowest point is at an end of the profile, so try a wider range.")
    if refits.method == "nuts":
        warnings.append("With NUTS each likelihood is a posterior mean, so there is no interval.")
    elif len(done):
        summary["interval"] = likelihood_interval(*done[["value", "change"]].to_numpy().T)
        gain = base["neg_log_likelihood"] - done["neg_log_likelihood"].min()
        if own.estimated and gain > 5 * SAME_OPTIMUM:
            warnings.append(better_than_base("A point of the profile", gain))
    if any(parameter in group.parameters for group in stock.correlations):
        warnings.append(f"The profile leaves out the correlations of the prior on `{parameter}`.")
    return refits.check(
        "profile",
        stock,
        {"base": base} | {task.name: run for task, run in zip(tasks, runs, strict=True)},
        summary,
        warnings,
        name=file_stem(f"profile_{parameter}"),
        main=table,
        components=_components(values, runs),
        series=series_table(labels, runs),
    )
