"""Reference points and projections. Where `advice` is left out, it is the stock's own rule's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from stock_models import management
from stock_models.errors import InputError, unknown
from stock_models.inference.results import Fit, Result
from stock_models.management import Advice
from stock_models.report.estimates import (
    advice_of,
    axis_label,
    interval,
    past_fishing,
    quantity_label,
    rows_where,
    thinned,
    with_fewer_draws,
    yearly,
)
from stock_models.report.plots import style
from stock_models.report.plots.series import centre_label, draw_thresholds
from stock_models.spec.management import ADVISED, Management
from stock_models.wording import capital, scenario_title, stated_percent, words

_INTENSITY = "relative_fishing_intensity"
_LEVELS = {
    "unfished_spawning_biomass": "Unfished",
    "target_spawning_biomass": "Target",
    "spawning_biomass_spr": "At the SPR target",
    "spawning_biomass_msy": "At MSY",
    "limit_spawning_biomass": "Limit",
}
STATES = {"base": "Middle state", "low": "Low state", "high": "High state"}
RISKS = {
    "below_target": "Below the target",
    "below_limit": "Below the limit",
    "overfishing": "Catch above the OFL",
    "shortfall": "Catch cannot be taken",
}


def _settings(result: Result, advice: object = None) -> Management | None:
    return getattr(advice, "management", result.stock.management)


def _target_spr(result: Result) -> float:
    return (_settings(result) or Management()).spr


@style.styled
def fishing_intensity(result: Result, probability: float = 0.95, *, ax: Axes | None = None) -> Axes:
    """One less the spawning potential ratio: the share of lifetime spawning that fishing takes."""
    found, ax = interval(1 - past_fishing(result)["spr"], probability), style.axes(ax)
    label = centre_label(result, probability) if isinstance(result, Fit) else "Estimate"
    style.band(ax, result.stock.year_list, *found, label)
    target = _target_spr(result)
    style.level(ax, 1 - target, f"Reference rate, F{stated_percent(target)}")
    return style.finish(ax, result, "Year", "Fishing intensity (1 - SPR)")


@style.styled
def phase(result: Result, *, ax: Axes | None = None) -> Axes:
    """Fishing intensity against depletion by year, with the draws of the last year with catch."""
    years, ax = result.stock.year_list, style.axes(ax)
    x, y = result.draws("depletion")[:, : len(years)], past_fishing(result)[_INTENSITY]
    if isinstance(result, Fit):
        look: Any = {"color": style.BLUE, "alpha": 0.3, "mew": 0, "rasterized": True}
        dots = thinned(x[:, -1], 1000), thinned(y[:, -1], 1000)
        ax.plot(*dots, ".", **look)
        ax.plot([], [], ".", color=style.BLUE, label=f"Draws for {years[-1]}")
    x, y = np.median(x, axis=0), np.median(y, axis=0)
    ax.plot(x, y, ".-", color=style.INK, lw=0.7, ms=3)
    for i, marker, face in [(0, "s", "white"), (-1, "D", style.ORANGE)]:
        ax.plot(x[i], y[i], marker, color=style.INK, mfc=face, ms=7, label=str(years[i]))
    draw_thresholds(ax, _settings(result), upright=True)
    ax.axhline(1, color=style.GREY, lw=0.8)
    ax.set_xlim(left=0)
    label = f"Fishing intensity relative to F{stated_percent(_target_spr(result))}"
    return style.finish(ax, result, axis_label(result.stock, "depletion"), label)


def _band(ax: Axes, x: Any, rows: pd.DataFrame, label: str, i: int = 0) -> None:
    style.band(ax, x, rows["median"], rows["lower"], rows["upper"], label, i)


@style.styled
def yield_curve(result: Result, against: str = "depletion", *, ax: Axes | None = None) -> Axes:
    """Equilibrium yield `against` the rate of fishing, `f`, or that rate's median depletion."""
    if against not in ("depletion", "f"):
        raise InputError(unknown("axis", against, ["depletion", "f"]), place="against")
    table, ax = management.yield_curve(with_fewer_draws(result)), style.axes(ax)
    rows = table[table["quantity"] == "yield"]
    x, label = rows["f"], "Fishing mortality (per year)"
    if against == "depletion":
        x = table.loc[table["quantity"] == against, "median"]
        label = "Equilibrium depletion (fraction of unfished)"
        draw_thresholds(ax, _settings(result), upright=True)
        years, found = yearly(result, "depletion")
        ax.axvline(
            found.centre[-1],
            color=style.INK,
            lw=1,
            ls=style.DASHES[3],
            label=f"Depletion in {years[-1]}",
        )
    _band(ax, x, rows, "Yield")
    ax.set_xlim(left=0)
    return style.finish(ax, result, label, f"Equilibrium yield ({rows['unit'].iloc[0]})")


def _table(result: Result, advice: Advice | None, name: str) -> pd.DataFrame:
    tables = (advice or advice_of(result)).tables
    if name not in tables:
        raise InputError(f"its advice has no {words(name)}", place=result.stock.name)
    return tables[name]


def _draw_accepted(ax: Axes, result: Result, quantity: str) -> None:
    if (published := result.stock.about.published) is None:
        return
    if quantity in ("catch", "abc", "ofl"):
        values = {
            x.year: x.allowed if quantity == "catch" else getattr(x, quantity)
            for x in published.advice
        }
    else:
        values = {published.year: getattr(published, quantity, None)}
    if known := {year: value for year, value in values.items() if value is not None}:
        style.accepted(ax, list(known), list(known.values()), published)


@style.styled
def projection(
    result: Result,
    quantity: str = "depletion",
    advice: Advice | pd.DataFrame | None = None,
    scenarios: Sequence[str] = ("base",),
    *,
    ax: Axes | None = None,
) -> Axes:
    """A projected quantity in some `scenarios`, with the first one's interval if they are few.

    `advice` may also be the table that `project` returns. One scenario's catch is shown by its OFL.
    """
    table = advice if isinstance(advice, pd.DataFrame) else _table(result, advice, "projection")
    rows = rows_where(table, "quantity", quantity)
    names = [scenarios] if isinstance(scenarios, str) else scenarios
    lines = {name: rows_where(rows, "scenario", name) for name in names}
    crowded = len(lines) > 4
    ax = style.axes(ax, (style.WIDE, 4.8) if crowded else style.SIZE)
    if quantity in ("spawning_biomass", "total_biomass", "depletion"):
        years, found = yearly(result, quantity)
        recent = slice(-5 if crowded else -max(20, rows["year"].nunique()), None)
        ax.plot(
            years[recent], found.centre[recent], color=style.GREY, lw=2.6, label="Past estimates"
        )
    for i, (name, own) in enumerate(lines.items()):
        shown = own.assign(lower=np.nan) if i or crowded else own
        alone = "Catch" if quantity == "catch" else "Projected"
        _band(ax, own["year"], shown, capital(scenario_title(name)) if len(lines) > 1 else alone, i)
        if crowded:  # dashes alone do not tell so many apart in greyscale
            marker = style.MARKERS[i % len(style.MARKERS)]
            ax.lines[-1].set(marker=marker, markevery=(i % 2, 2), fillstyle="none", ms=6, lw=1.1)
    if quantity == "catch" and len(lines) == 1:
        limit = table[(table["quantity"] == "ofl") & (table["scenario"] == names[0])]
        if len(limit):
            ax.plot(
                limit["year"], limit["median"], label="Overfishing limit", **style.line_style(1)
            )
    if len(lines) == 1:
        _draw_accepted(ax, result, quantity)
    if quantity == "depletion":
        draw_thresholds(ax, _settings(result, advice))
    return style.finish(ax, result, "Year", quantity_label(quantity, rows["unit"].iloc[0]))


@style.styled
def risk(
    result: Result,
    scenario: str | None = None,
    advice: Advice | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """The probability of passing each threshold, by year; by default if the advice is taken."""
    rows = rows_where(_table(result, advice, "risk"), "scenario", scenario or ADVISED)
    ax = style.axes(ax)
    for i, (column, label) in enumerate(RISKS.items()):
        if rows[column].notna().any():
            ax.plot(rows["year"], rows[column], label=label, **style.line_style(i))
    ax.set_ylim(-0.02, 1.02)
    return style.finish(ax, result, "Year", "Probability", scenario_title(rows["scenario"].iloc[0]))


@style.styled
def decision_table(
    result: Result,
    stream: str | None = None,
    advice: Advice | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Depletion under one stream of catches, in the low, base and high states of nature."""
    rows, ax = (
        rows_where(_table(result, advice, "decision_table"), "stream", stream),
        style.axes(ax),
    )
    for i, state in enumerate(STATES):
        look: Any = style.line_style(i) | {"marker": style.MARKERS[i]}
        ax.plot(rows["year"], rows[f"{state}_depletion"], label=STATES[state], **look)
    draw_thresholds(ax, _settings(result, advice))
    label = axis_label(result.stock, "depletion")
    return style.finish(ax, result, "Year", label, scenario_title(rows["stream"].iloc[0]))


@style.styled
def reference_points(
    result: Result, advice: Advice | None = None, *, ax: Axes | None = None
) -> Axes:
    """The latest spawning biomass beside each reference level, with the advice's intervals."""
    table, ax = _table(result, advice, "reference_points"), style.axes(ax)
    rows = table[table["quantity"].isin(_LEVELS)]
    years, found = yearly(result, "spawning_biomass", (advice or advice_of(result)).probability)
    now = [float(x[-1]) for x in found]
    centre, lower, upper = np.vstack([now, rows[["median", "lower", "upper"]]]).T
    names = _LEVELS | {"spawning_biomass_spr": f"At F{stated_percent(_target_spr(result))}"}
    style.ranges(ax, [f"In {years[-1]}", *rows["quantity"].map(names)], centre, lower, upper)
    label = axis_label(result.stock, "spawning_biomass")
    return style.finish(ax, result, label, "", from_zero=False)


@style.styled
def past_limits(result: Result, advice: Advice | None = None, *, ax: Axes | None = None) -> Axes:
    """Past removals, under the limits of their years."""
    table, ax = _table(result, advice, "past_limits"), style.axes(ax)
    ax.bar(table["year"], table["removals"], color=style.PALE)[0].set_label("Removals")
    for i, name in enumerate(x for x in ("ofl", "abc", "limit") if x in table):
        look: Any = style.line_style(i) | {"marker": style.MARKERS[i]}
        ax.plot(
            table["year"],
            table[name],
            label="Catch limit" if name == "limit" else quantity_label(name),
            **look,
        )
    return style.finish(ax, result, "Year", "Catch (t)")
