"""Residuals of every kind of data, and runs tests on them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stock_models.arrays import Array
from stock_models.checks.check import Check, of_result
from stock_models.inference.laplace.residuals import one_step_ahead
from stock_models.inference.predictions import averaged, fitted
from stock_models.inference.results import Result
from stock_models.observations.numbers_at_age import NumbersAtAge
from stock_models.observations.observed import Observed
from stock_models.observations.proportions import Proportions
from stock_models.observations.tags import Recaptures, RecapturesByFleet
from stock_models.wording import data_title

LEVEL = 0.05
_SERIES = ("fleet", "kind", "year", "observed", "expected", "sd", "residual")
_CELLS = ("fleet", "kind", "sample", "year", "sex", "bin", "size", "observed", "expected")
_RUNS = ("fleet", "kind", "count", "runs", "expected_runs", "p_value", "passed", "rmse", "sdnr")


def stacked(tables: Iterable[pd.DataFrame], columns: Sequence[str]) -> pd.DataFrame:
    found = list(tables)
    return pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=list(columns))


def labelled(data: Observed, **columns: Any) -> pd.DataFrame:
    """A table of one data set, without the columns that are None, such as an only season."""
    given = {name: values for name, values in columns.items() if values is not None}
    return pd.DataFrame({"fleet": data.fleet or "all", "kind": data.kind, **given})


def runs_test(residuals: ArrayLike) -> tuple[int, float, float]:
    """The runs of one sign, the number expected, and the exact chance of so few (Wald-Wolfowitz).

    With one sign only, the chance is that of as many fair coins agreeing.
    """
    above = np.asarray(residuals) > 0
    count, up = len(above), int(above.sum())
    down, runs = count - up, 1 + int((above[1:] != above[:-1]).sum())
    if not up or not down:
        return runs, 1.0, 0.5 ** (count - 1)
    orders = sum(
        math.comb(first - 1, (r - 1) // 2) * math.comb(second - 1, r // 2 - 1)
        for r in range(2, runs + 1)
        for first, second in [(up, down), (down, up)]
    )
    return runs, 1 + 2 * up * down / count, orders / math.comb(count, up)


def _series(data: Observed, ahead: Array | None) -> pd.DataFrame:
    found = data.summary()
    values = {field: getattr(found, field) for field in _SERIES[3:]}
    if isinstance(data, NumbersAtAge):
        values = {"age": pd.array([row.age for row in data.rows], dtype="Int64")} | values
    if ahead is not None:
        values["one_step_ahead"] = ahead
    table = labelled(data, year=found.years, season=found.seasons, **values)
    return table.sort_values(_time_columns(table), kind="stable")


def _time_columns(table: pd.DataFrame) -> list[str]:
    return [name for name in ("year", "season") if name in table]


def _tags(data: Recaptures, rng: np.random.Generator) -> pd.DataFrame:
    group, year, _, period = zip(*data.rows, strict=True)
    when = {"group": group, "year": year, "season": data.seasons, "period": period}
    found = {"observed": data.observed, "expected": data.expected}
    return labelled(data, **when, **found, quantile=data.quantile_residuals(rng))


def _cells(data: Proportions, rng: np.random.Generator) -> pd.DataFrame:
    row, column = np.nonzero(data.mask)
    own = [getattr(sample, "sex", "unsexed") for sample in data.rows]
    sexes = [
        data.columns[j][0] if own[i] == "both" else own[i] for i, j in zip(row, column, strict=True)
    ]
    return labelled(
        data,
        sample=row + 1,
        year=np.array([sample.year for sample in data.rows])[row],
        season=data.seasons and np.array(data.seasons)[row],
        sex=sexes,
        bin=np.array([edge for _, edge in data.columns])[column],
        size=data.size[row],
        observed=data.observed[data.mask],
        expected=data.expected[data.mask],
        pearson=data.pearson()[data.mask],
        one_step_ahead=data.one_step_ahead(rng)[data.mask],
    )


def _runs(series: pd.DataFrame, tags: pd.DataFrame | None = None) -> list[Any]:
    """The samples of one year or season count once, since they share its errors.

    Small counts mostly fall below their means, so `tags` are tested by their quantile residuals.
    """
    rows = series if tags is None else tags
    residual = (
        series.get("one_step_ahead", series["residual"]) if tags is None else tags["quantile"]
    )
    yearly = residual.groupby([rows[name] for name in _time_columns(rows)]).mean().dropna()
    runs, expected, chance = runs_test(yearly)
    rmse = math.sqrt(((series["residual"] * series["sd"]) ** 2).mean())
    names = series[["fleet", "kind"]].iloc[0]
    sdnr = residual.std()
    return [*names, len(yearly), runs, expected, chance, chance >= LEVEL, rmse, sdnr]


def residuals(result: Result, seed: int = 1) -> Check:
    """Residuals at the optimum, or from the posterior mean of what is expected.

    Args:
        result: A fit or an optimum.
        seed: Fixes the random part of the one-step-ahead residuals.

    Returns:
        A check with the tables `main` (single values), `compositions` (each bin), `means` (mean
        size or age), `runs` (a runs test of each data set) and any `tags` (each group and period).
        For a state-space stock, `main` has `one_step_ahead` residuals too, which are those tested.
    """
    rng, found = np.random.default_rng(seed), [averaged(data) for data in fitted(result)]
    ahead = one_step_ahead(result) if result.stock.is_state_space else {}
    series = {data.name: _series(data, ahead.get(data.name)) for data in found}
    shares = [data for data in found if isinstance(data, Proportions)]
    tags = {data.name: _tags(data, rng) for data in found if isinstance(data, Recaptures)}
    # The share of a few tags that one fleet takes is too skewed for its sign to say anything.
    tested = [data.name for data in found if not isinstance(data, RecapturesByFleet)]
    runs = pd.DataFrame([_runs(series[x], tags.get(x)) for x in tested], columns=list(_RUNS))
    failed = [name for name, passed in zip(tested, runs["passed"], strict=True) if not passed]
    return of_result(
        result,
        "residuals",
        {"data_sets": len(found), "failed_runs_tests": failed},
        [
            f"The residuals of the {data_title(name)} keep one sign for longer than chance allows, "
            "so the model misses a trend in those data."
            for name in failed
        ],
        main=stacked((series[d.name] for d in found if not isinstance(d, Proportions)), _SERIES),
        compositions=stacked(
            (_cells(data, rng) for data in shares), (*_CELLS, "pearson", "one_step_ahead")
        ),
        means=stacked((series[data.name] for data in shares), _SERIES),
        runs=runs,
        **({"tags": pd.concat(tags.values())} if tags else {}),
    )
