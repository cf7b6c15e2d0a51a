"""Management procedures in closed loop, where `evaluate` has been run."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from stock_models.inference.results import Result
from stock_models.management.closed_loop.performance import METRICS, PROBABILITIES
from stock_models.management.closed_loop.results import Performance, load_performance
from stock_models.report.items import Code, Item, Note, Plot, Table, slug
from stock_models.report.plots import closed_loop as plots
from stock_models.wording import capital, number


def _cell(metric: str, value: float, error: float) -> str:
    def written(x: float) -> str:
        return f"{100 * x:.1f}%" if metric in PROBABILITIES else number(x)

    if pd.isna(value):
        return ""
    uncertain = bool(error > 1e-9 * abs(value))  # a smaller error is only rounding
    return written(value) + f" \N{PLUS-MINUS SIGN}\N{NBSP}{written(error)}" * uncertain


def performance_tables(found: Performance) -> Iterator[Table]:
    """One for each trial, with a column for each procedure; and one of any tuning."""
    for i, (trial, rows) in enumerate(found.performance.groupby("trial", sort=False)):
        shown = {"Measure": [capital(METRICS[name]) for name in rows["metric"].unique()]}
        for procedure, own in rows.groupby("procedure", sort=False):
            cells = list(map(_cell, own["metric"], own["value"], own["mc_error"]))
            shown[f"{capital(str(procedure))} "] = cells  # the space keeps a user's name as it is
        table = pd.DataFrame(shown)
        truth = f'in the trial "{trial}"' if i else "where the truth is as it was fitted"
        caption = f"Simulated performance {truth}, with Monte Carlo standard errors."
        name = f"performance_{i}_{slug(str(trial))}" if i else "performance"
        yield Table(name, caption, rows, table[table.iloc[:, 1:].ne("").any(axis=1)])
    if (tuning := found.tuning) is not None:
        shown = {
            "Procedure": list(map(capital, tuning["procedure"])),
            "Parameter": list(map(Code, tuning["parameter"])),
            "Value": [f"{x:,.6g}" for x in tuning["value"]],
            "Risk accepted": [f"{100 * x:.1f}%" for x in tuning["risk"]],
            "Risk found": list(map(_cell, tuning["metric"], tuning["found"], tuning["mc_error"])),
        }
        yield Table("tuning", "The values that just meet each risk.", tuning, pd.DataFrame(shown))


def items(result: Result, folder: Path | None) -> Iterator[Item]:
    found = load_performance(folder, result) if folder else None
    if found is None:
        return
    if result.unbounded:
        yield Note("The closed loop is not shown, as a bound sets the stock's size.", warning=True)
        return
    yield Note(
        "Each procedure was tried in simulated futures of the stock. It set each year's catch from "
        "simulated data, and all procedures met the same recruitment and the same errors."
    )
    yield Note(" ".join(found.notes))
    yield from performance_tables(found)
    yield Plot(
        "trade_off",
        "Mean catch against the chance of being below the limit, with two Monte Carlo errors "
        "either side. Any hollow points are the numbered trials.",
        partial(plots.trade_off, found),
    )
    status = f"Status (spawning biomass over {found.settings['scale']})"
    for quantity, what in (("status", status), ("catch", "Catch")):
        yield Plot(
            f"trajectories_{quantity}",
            f"{what} under each procedure: the median, and the band that holds 90% of the futures.",
            partial(plots.trajectories, found, quantity),
        )
