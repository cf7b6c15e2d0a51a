"""Plots of what `stock_models.checks` returns. A run that did not converge is labelled so."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stock_models.checks import Check
from stock_models.errors import InputError, unknown
from stock_models.report.estimates import quantity_label, rows_where, timeline
from stock_models.report.plots import style
from stock_models.wording import capital, fleet_title, parameter_title, words

CONVERGED = "converged"
_CHANGE = "Change in negative log-likelihood"
_CUT_OFF = 1.92  # half the 95th percentile of a chi-squared with one degree of freedom


def table_of(check: Check, kinds: tuple[str, ...], key: str = "main") -> pd.DataFrame:
    if getattr(check, "kind", None) not in kinds:
        given = getattr(check, "kind", type(check).__name__)
        raise InputError(
            f"must be a check of kind {' or '.join(kinds)}, not {given}", None, "check"
        )
    return check.tables[key]


def times_of(rows: pd.DataFrame) -> np.ndarray:
    return timeline(rows["year"], rows.get("season"))


def _flagged(label: str, status: str) -> str:
    return label if status == CONVERGED else f"{label} [{status}]"


def _runs(series: pd.DataFrame, key: str, quantity: str) -> tuple[list[Any], str]:
    """Each run's name and rows, and the label of their axis."""
    rows = rows_where(series, "quantity", quantity)
    return list(rows.groupby(key, sort=False)), quantity_label(quantity, rows["unit"].iloc[0])


def _lines(check: Check, key: str, quantity: str, ax: Axes | None, title: str = "") -> Axes:
    """Every run's series, and the interval of the first, unless the runs are a profile's."""
    runs, label = _runs(check.tables["series"], key, quantity)
    many = key == "name" and len(runs) > 5
    ax = style.axes(ax, (style.WIDE, 3.6 + len(runs) / 10) if many else style.SIZE)
    for i, (name, rows) in enumerate(runs):
        text = _flagged(
            f"{name:.4g}" if key == "value" else words(str(name)), rows["status"].iloc[0]
        )
        low, high = ("lower", "upper") if i == 0 and key != "value" else ("estimate", "estimate")
        style.band(ax, rows["year"], rows["estimate"], rows[low], rows[high], text, i)
        if key == "last_year":
            end = rows.iloc[-1]
            ax.plot(end["year"], end["estimate"], "o", color=style.line_style(i)["color"])
    from_zero = not quantity.endswith("deviation")
    return style.finish(ax, check, "Year", label, title, from_zero=from_zero)


@style.styled
def retrospective(
    check: Check,
    quantity: str = "spawning_biomass",
    *,
    relative: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Each peel, named by its last year of data; or its difference `relative` to the full fit."""
    series = table_of(check, ("retro",), "series")
    rho = check.summary["mohn_rho"].get(quantity)
    title = "" if rho is None else f"Mohn's rho {rho:.3f}"
    if not relative:
        return _lines(check, "last_year", quantity, ax, title)
    (runs, label), ax = _runs(series, "last_year", quantity), style.axes(ax)
    full = series[(series["quantity"] == quantity) & (series["peel"] == 0)].set_index("year")
    for i, (year, rows) in enumerate(runs):
        change = 100 * (rows["estimate"] / rows["year"].map(full["estimate"]) - 1)
        text = _flagged(str(year), rows["status"].iloc[0])
        ax.plot(rows["year"], change, label=text, **style.line_style(i))
    label = f"{label.split(' (')[0]}: difference from the full fit (%)"
    return style.finish(ax, check, "Year", label, title, from_zero=False)


@style.styled
def hindcast(check: Check, fleet: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The index that each peel predicts for a year that it did not see."""
    table = table_of(check, ("retro",), "hindcast")
    fleets = list(table["fleet"].unique()) if len(table) else []
    if (fleet := fleet or next(iter(fleets), "")) not in fleets:
        raise InputError(unknown("fleet with a hindcast", fleet, fleets))
    rows, ax = table[table["fleet"] == fleet], style.axes(ax)
    names = {"observed": "Observed", "predicted": "Predicted", "naive": "Previous observation"}
    for i, (column, name) in enumerate(names.items()):
        look: Any = {"color": style.COLOURS[i], "fillstyle": "none" if i else "full", "ms": 7}
        ax.plot(times_of(rows), rows[column], style.MARKERS[i], label=name, **look)
    mase = check.summary["mase"].get(fleet)
    title = fleet_title(fleet) + ("" if mase is None else f", MASE {mase:.2f}")
    return style.finish(ax, check, "Year", "Index", title)


def _cross_out(ax: Axes, rows: pd.DataFrame, x: str, y: str) -> None:
    if len(bad := rows[(rows["status"] != CONVERGED) & rows[y].notna()]):
        ax.plot(bad[x], bad[y], "x", color=style.RED, markersize=9, label="NOT CONVERGED")


@style.styled
def profile(check: Check, component: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The likelihood along a parameter by component, or one `component` by fleet."""
    table = table_of(check, ("profile",), "components").sort_values("value", kind="stable")
    rows, key = table[table["fleet"] == "all"], "component"
    if component is not None:
        rows, key = rows_where(table, "component", component), "fleet"
    ax, lines = style.axes(ax), dict(list(rows.groupby(key, sort=False)))
    whole = "all" if component else "total"
    moving = [name for name, line in lines.items() if name != whole and line["change"].max() > 0.01]
    for i, name in enumerate([whole, *moving]):
        look: Any = style.line_style(i) | {"marker": style.MARKERS[i % 6], "lw": 1.2 if i else 2.2}
        text = fleet_title(name) if component else quantity_label(name)
        ax.plot(lines[name]["value"], lines[name]["change"], label=text, **look)
    _cross_out(ax, lines[whole], "value", "change")
    if component is None:
        ax.axhline(_CUT_OFF, color=style.GREY, lw=0.8, label="95% cut-off")
    label = capital(parameter_title(check.summary["parameter"]))
    return style.finish(ax, check, label, _CHANGE, words(component or ""))


@style.styled
def profile_series(check: Check, quantity: str = "depletion", *, ax: Axes | None = None) -> Axes:
    """A series at each value of the profiled parameter."""
    table_of(check, ("profile",))
    return _lines(check, "value", quantity, ax, f"by {parameter_title(check.summary['parameter'])}")


@style.styled
def sensitivities(check: Check, quantity: str = "depletion", *, ax: Axes | None = None) -> Axes:
    """A series under each change to the stock, with the base run's interval."""
    table_of(check, ("sensitivities",))
    return _lines(check, "name", quantity, ax)


@style.styled
def final_depletion(check: Check, *, ax: Axes | None = None) -> Axes:
    """Final depletion and its interval, under each sensitivity or each method of weighting."""
    table = table_of(check, ("sensitivities", "weights"))
    key = "name" if "name" in table else "method"
    rows = table.drop_duplicates(key)
    ax = style.axes(ax, (style.WIDE, 1.4 + 0.34 * len(rows)))
    names = list(map(_flagged, rows[key].astype(str).map(words), rows["status"]))
    centre, lower, upper = (rows[f"depletion{end}"] for end in ("", "_lower", "_upper"))
    style.ranges(ax, names, centre, lower, upper, 3.6)
    if key == "name":
        ax.axvline(rows["depletion"].iloc[0], color=style.GREY, linestyle=style.DASHES[1], lw=1)
    return style.finish(ax, check, "Final depletion (fraction of unfished)", "", from_zero=False)


@style.styled
def jitter(check: Check, *, ax: Axes | None = None) -> Axes:
    """Where each jittered start ended: its final depletion, and its likelihood."""
    rows, ax = table_of(check, ("jitter",)), style.axes(ax)
    rows = rows.assign(above=rows["neg_log_likelihood"] - rows["neg_log_likelihood"].min())
    look: Any = {"color": style.BLUE, "fillstyle": "none", "label": "Jittered start"}
    ax.plot(rows["depletion"], rows["above"], "o", **look)
    base = rows[rows["start"] == 0]
    ax.plot(base["depletion"], base["above"], "+", color=style.INK, markersize=12, label="Base")
    _cross_out(ax, rows, "depletion", "above")
    ax.set(xlim=(0, 1.1 * max(rows["depletion"].max(), 1e-3)))
    ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(-0.1, 1.5 * max(rows["above"].max(), 1))
    ax.yaxis.set_major_formatter("{x:g}")
    labels = "Final depletion (fraction of unfished)", "Negative log-likelihood above the best"
    title = f"{check.summary['share_at_best']:.0%} of starts found the best"
    return style.finish(ax, check, *labels, title, from_zero=False)
