"""The figures and tables of each kind of check."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from stock_models.checks import Check
from stock_models.report import plots
from stock_models.report.bridge_contents import bridge_items
from stock_models.report.items import Heading, Item, Note, Plot, Table
from stock_models.wording import capital, parameter_title, words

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
            caption = (
                "Refits with the latest years of data removed (peels), each named by its last "
                "year of data."
            )
            yield plots.retrospective, caption, {"quantity": quantity}
        yield (
            plots.retrospective,
            "How far each peel is from the fit to all the data.",
            {"relative": True},
        )
        for fleet in check.summary["mase"]:
            caption = (
                "Each peel's prediction of an index that it did not see. With a mean absolute "
                "scaled error (MASE) below 1, the model predicts better than the last observation "
                "does."
            )
            yield plots.hindcast, caption, {"fleet": fleet}
    elif check.kind == "profile":
        name = parameter_title(check.summary["parameter"])
        yield (
            plots.profile,
            f"How the fit to each kind of data changes with {name}. Lower is better.",
            {},
        )
        parts = check.tables["components"]
        by_fleet = parts[(parts["fleet"] != "all") & (parts["change"] > 0.01)]
        for component, rows in by_fleet.groupby("component"):
            if rows["fleet"].nunique() > 1:
                caption = (
                    f"How the {words(str(component))} likelihood of each fleet changes with {name}."
                )
                yield plots.profile, caption, {"component": component}
        for quantity in _SERIES:
            yield (
                plots.profile_series,
                f"The stock at each value of {name}.",
                {"quantity": quantity},
            )
    elif check.kind == "sensitivities":
        for quantity in _SERIES:
            yield plots.sensitivities, "The stock under each change.", {"quantity": quantity}
        yield plots.final_depletion, "Final depletion under each change.", {}
    elif check.kind in _SINGLE and len(check.table):
        yield *_SINGLE[check.kind], {}


_SINGLE = {
    "jitter": (plots.jitter, "Where the search ended from each randomly moved starting point."),
    "weights": (plots.final_depletion, "Final depletion under each way of weighting the data."),
    "prior_predictive": (plots.predictive_check, "The data among the prior's predictions."),
    "posterior_predictive": (plots.predictive_check, "The data among the posterior's predictions."),
    "loo": (
        plots.pareto_k,
        "The influence of each observation. One above the line has a strong pull on the fit.",
    ),
    "power_scaling": (plots.power_scaling, "How far each prior and data set moves final status."),
    "calibration": (
        plots.calibration,
        (
            "The rank of the true value among the draws, in simulated data sets. The bars should "
            "be about level."
        ),
    ),
}


def check_items(check: Check) -> Iterator[Item]:
    """A check's heading, warnings, figures and tables."""
    if check.kind == "bridge":
        yield Heading("Bridge from the optimum to this fit")
        yield from bridge_items(check)
        return
    title, key, columns = _TABLES.get(check.kind, (capital(words(check.name)), "main", None))
    if check.kind == "profile":
        title += f" of {parameter_title(check.summary['parameter'])}"
    method = {"mle": ", by maximum likelihood", "nuts": ", from the posterior"}.get(
        check.method, ""
    )
    yield Heading(title + method)
    yield from (Note(text, warning=True) for text in check.warnings)
    for plot, caption, options in _plots(check):
        parts = [x if isinstance(x, str) else option for option, x in options.items()]
        yield Plot("_".join([check.name, *parts]), caption, partial(plot, check, **options))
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
