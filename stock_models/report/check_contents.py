"""The figures and tables of each kind of check."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from stock_models.checks import Check
from stock_models.report import plots
from stock_models.report.items import Heading, Item, Note, Plot, Table

_RUN = ["status", "neg_log_likelihood", "log_r0", "spawning_biomass", "depletion", "message"]
# For each kind: its title, the table to show, and its columns if not all.
_TABLES: dict[str, tuple[str, str, list[str] | None]] = {
    "retro": ("Retrospective peels", "main", ["peel", "last_year", *_RUN]),
    "profile": ("Likelihood profile", "main", ["value", "change", *_RUN]),
    "jitter": ("Jittered starts", "main", ["start", "change", *_RUN]),
    "weights": (
        "Data weights",
        "main",
        ["method", "fleet", "kind", "initial_weight", "weight", "status", "depletion"],
    ),
    "sensitivities": ("Sensitivities", "main", ["name", *_RUN]),
    "residuals": ("Residuals", "main", []),
    "prior_predictive": ("Prior predictive check", "data_sets", None),
    "posterior_predictive": ("Posterior predictive check", "data_sets", None),
    "loo": ("Leave-one-out cross-validation", "data_sets", None),
    "power_scaling": ("Power-scaling sensitivity", "main", []),
    "calibration": ("Simulation-based calibration", "main", None),
}
_SERIES = ("spawning_biomass", "depletion")


def _plots(check: Check) -> Iterator[tuple[Any, str, dict[str, Any]]]:
    """Each plot, its caption and its options."""
    if check.kind == "retro":
        for quantity in ("spawning_biomass", "recruitment"):
            caption = "Retrospective peels, each named by its last year of data."
            yield plots.retrospective, caption, {"quantity": quantity}
        yield plots.retrospective, "Each peel against the full fit.", {"relative": True}
        for fleet in check.summary["mase"]:
            caption = "Hindcasts of an index. A MASE below 1 beats repeating the last observation."
            yield plots.hindcast, caption, {"fleet": fleet}
    elif check.kind == "profile":
        name = check.summary["parameter"]
        yield plots.profile, f"The likelihood along {name}, by component.", {}
        parts = check.tables["components"]
        by_fleet = parts[(parts["fleet"] != "all") & (parts["change"] > 0.01)]
        for component, rows in by_fleet.groupby("component"):
            if rows["fleet"].nunique() > 1:
                caption = f"The {component} likelihood along {name}, by fleet."
                yield plots.profile, caption, {"component": component}
        for quantity in _SERIES:
            yield plots.profile_series, f"The stock at each {name}.", {"quantity": quantity}
    elif check.kind == "sensitivities":
        for quantity in _SERIES:
            yield plots.sensitivities, "The stock under each change.", {"quantity": quantity}
        yield plots.final_depletion, "Final depletion under each change.", {}
    elif check.kind in _SINGLE and len(check.table):
        yield *_SINGLE[check.kind], {}


_SINGLE = {
    "jitter": (plots.jitter, "Where each jittered start ended."),
    "weights": (plots.final_depletion, "Final depletion under each way of weighting the data."),
    "prior_predictive": (plots.predictive_check, "The data among the prior's predictions."),
    "posterior_predictive": (plots.predictive_check, "The data among the posterior's predictions."),
    "loo": (plots.pareto_k, "The influence of each observation."),
    "power_scaling": (plots.power_scaling, "How far each prior and data set moves final status."),
    "calibration": (plots.calibration, "The rank of the truth in simulated data sets."),
}


def check_items(check: Check) -> Iterator[Item]:
    title, key, columns = _TABLES.get(check.kind, (check.name, "main", None))
    if check.kind == "profile":
        title += f" of {check.summary['parameter']}"
    method = {"mle": ", by maximum likelihood", "nuts": ", by NUTS"}.get(check.method, "")
    yield Heading(title + method)
    yield from (Note(text, warning=True) for text in check.warnings)
    for plot, caption, options in _plots(check):
        words = [x if isinstance(x, str) else option for option, x in options.items()]
        yield Plot("_".join([check.name, *words]), caption, partial(plot, check, **options))
    if check.kind == "retro":
        rho = pd.DataFrame(check.summary["mohn_rho"].items(), columns=["quantity", "mohn_rho"])
        rho = rho.assign(note="; ".join(check.marks))
        yield Table(
            "mohn_rho", "Mohn's rho: the mean relative error of the peels' last years.", rho
        )
    if len(table := check.tables.get(key, pd.DataFrame())):
        table = table.assign(note="; ".join(check.marks)) if check.marks else table
        shown = None if columns is None else table[[x for x in columns if x in table]]
        yield Table(check.name, f"{title}.", table, shown)
