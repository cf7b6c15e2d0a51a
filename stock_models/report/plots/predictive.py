"""Plots of the Bayesian checks: predictions, influence and calibration."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import bdtrik

from stock_models.checks import Check
from stock_models.inference.influence import LEANS
from stock_models.report.estimates import rows_where
from stock_models.report.plots import style
from stock_models.report.plots.reruns import table_of, times_of
from stock_models.wording import capital, data_title, fleet_title, kind_title, parameter_title

_UNITS = {"mean length": "Mean length (cm)", "mean age": "Mean age (years)"}


@style.styled
def predictive_check(check: Check, *, ax: style.Panels = None) -> np.ndarray:
    """Each data set among the values that the prior or the posterior predicts for it."""
    table = table_of(check, ("prior_predictive", "posterior_predictive"))
    groups = list(table.groupby(["fleet", "kind", "statistic"], sort=False))
    panels = style.panels(ax, len(groups), 3, 2.4)
    for panel, ((fleet, kind, statistic), rows) in zip(panels, groups, strict=True):
        times = times_of(rows)
        predicted = times, rows["median"], rows["lower"], rows["upper"]
        style.points(panel, *predicted, "Predicted", color=style.BLUE, marker="_")
        panel.plot(times, rows["observed"], "o", color=style.INK, ms=3, label="Observed")
        label = _UNITS.get(
            statistic,
            capital(
                statistic if statistic.startswith(("mean size", "share")) else kind_title(kind)
            ),
        )
        style.label(panel, "Year", label, "Tags" if kind.startswith("tag_") else fleet_title(fleet))
        style.whole_numbers(panel.xaxis, 4)
    return style.finish_panels(panels, check)


@style.styled
def pareto_k(check: Check, *, ax: Axes | None = None) -> Axes:
    """Each observation's Pareto k. One above the line has a strong pull on the fit."""
    table, ax = table_of(check, ("loo",)), style.axes(ax)
    for i, ((fleet, kind), rows) in enumerate(table.groupby(["fleet", "kind"], sort=False)):
        look = {"color": style.line_style(i)["color"], "marker": style.MARKERS[i % 6]}
        ax.plot(
            times_of(rows), rows["pareto_k"], ls="none", label=data_title(f"{fleet}.{kind}"), **look
        )
    style.level(ax, check.summary["good_k"], "Limit of a reliable estimate", 1)
    return style.finish(ax, check, "Year", "Pareto k", from_zero=False)


@style.styled
def power_scaling(check: Check, quantity: str = "depletion", *, ax: Axes | None = None) -> Axes:
    """How far a quantity moves when each prior, or each data set, is given more weight."""
    rows = rows_where(table_of(check, ("power_scaling",)), "quantity", quantity)
    ax = style.axes(ax, (style.WIDE, 1.6 + 0.22 * len(rows)))
    ax.barh(np.arange(len(rows)), rows["sensitivity"], color=style.BLUE)
    ax.axvline(LEANS, color=style.RED, linestyle=style.DASHES[1], label="Usual threshold")
    names = [
        f"Prior for {parameter_title(name)}" if group == "prior" else f"Data: {data_title(name)}"
        for group, name in zip(rows["group"], rows["scaled"], strict=True)
    ]
    style.name_rows(ax, names, 4.5)
    label = f"Power-scaling sensitivity of {parameter_title(quantity)}"
    return style.finish(ax, check, label, "", from_zero=False)


@style.styled
def calibration(check: Check, *, ax: style.Panels = None) -> np.ndarray:
    """The rank of the truth among the draws, over simulated data sets. Level bars are honest."""
    groups = list(table_of(check, ("calibration",), "ranks").groupby("quantity", sort=False))
    panels, bins = style.panels(ax, len(groups), 3, 2.2), check.summary["bins"]
    for panel, (quantity, rows) in zip(panels, groups, strict=True):
        shares = (rows["rank"].dropna() + 0.5) / (check.summary["max_rank"] + 1)
        panel.stairs(*np.histogram(shares, bins, (0, 1)), fill=True, color=style.BLUE, alpha=0.6)
        limits = np.ceil(bdtrik([0.025, 0.975], len(shares), 1 / bins))
        panel.hlines(limits, 0, 1, style.INK, "dashed", lw=1, label="95% range of a level bar")
        style.label(panel, "Rank of the truth", "Data sets")
        panel.set_title(style.parameter_label(quantity))
    return style.finish_panels(panels, check)
