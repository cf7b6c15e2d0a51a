"""Plots of the simple methods, and of biology from raw samples."""

from __future__ import annotations

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from stock_models.autodiff.translation import fold
from stock_models.inference.tables import summarise
from stock_models.processes.growth import weight_at_length
from stock_models.processes.reproduction import mature_at_length
from stock_models.report.plots import style
from stock_models.report.plots.measurements import Z_95
from stock_models.wording import fleet_title, words

if TYPE_CHECKING:
    import pandas as pd

    from stock_models.data_limited import Biology, Comparison, Estimate, Weighing

_MOST_POINTS = 3000
_SEXES = {"": "Females", "male.": "Males"}
_STATUS = {"depletion": "depletion", "spr": "SPR"}


def _band(ax: Axes, x: Any, draws: np.ndarray, label: str, i: int = 0) -> None:
    found = summarise(draws)
    style.band(ax, x, found["median"], found["lower"], found["upper"], label, i)


def _observed(ax: Axes, years: Any, values: Any, log_sd: Any, label: str) -> None:
    style.points(
        ax, years, values, values / np.exp(Z_95 * log_sd), values * np.exp(Z_95 * log_sd), label
    )


def _rows(ax: Axes, names: list[str], table: pd.DataFrame) -> None:
    """One median and interval on each row."""
    places = np.arange(len(table))
    ax.hlines(places, table["lower"], table["upper"], color=style.BLUE)
    ax.plot(table["median"], places, "o", color=style.BLUE)
    style.name_rows(ax, names)
    ax.set_xlim(left=0)


def _finish_panels(every: Any, subject: Any, title: str) -> Any:
    style.legend(every)
    style.stamp(every, subject.marks, f"{fleet_title(subject.name)}: {title}")
    return every


@style.styled
def smoothed_survey(estimate: Estimate, *, ax: Axes | None = None) -> Axes:
    """The survey and the biomass that `smooth` draws through it, with 95% intervals."""
    ax, biomass, survey = style.axes(ax), estimate.quantities["biomass"], estimate.tables["survey"]
    _band(ax, biomass.years, biomass.draws, "Smoothed")
    _observed(ax, survey["year"], survey["biomass"], survey["log_sd"], "Survey")
    title = f"{fleet_title(estimate.name)}: random walk"
    return style.finish(ax, estimate.marks, "Year", f"Biomass ({biomass.unit})", title)


@style.styled
def length_spr(estimate: Estimate, *, ax: style.Panels = None) -> np.ndarray:
    """Three panels by year: selectivity, F/M and SPR, with 95% intervals."""
    every = style.panels(ax, 3, height=2.4)
    panels: list[tuple[str, dict[str, Any]]] = [
        (
            "Selected length (cm)",
            {"selectivity_50": "50% selected", "selectivity_95": "95% selected"},
        ),
        ("Fishing over natural mortality", {"f_over_m": None}),
        ("Spawning potential ratio", {"spr": None}),
    ]
    for panel, (axis, series) in zip(every, panels, strict=True):
        for i, (name, label) in enumerate(series.items()):
            quantity = estimate.quantities[name]
            found, years = summarise(quantity.draws), np.array(quantity.years) + 0.15 * i
            look = {"color": style.COLOURS[i], "marker": style.MARKERS[i]}
            style.points(
                panel, years, found["median"], found["lower"], found["upper"], label, **look
            )
        style.label(panel, "Year", axis)
        style.whole_numbers(panel.xaxis, 4)
        panel.set_ylim(bottom=0)
    every[2].set_ylim(0, 1)
    return _finish_panels(every, estimate, "length-based SPR")


@style.styled
def method_comparison(comparison: Comparison, *, ax: style.Panels = None) -> np.ndarray:
    """A panel of each method's status and one of its OFL: medians and 95% intervals."""
    table = comparison.table
    parts = {
        "Status (fraction of unfished)": table[table["quantity"] != "ofl"],
        "OFL (t)": table[table["quantity"] == "ofl"],
    }
    parts = {axis: rows for axis, rows in parts.items() if not rows.empty}
    every = style.panels(
        ax, len(parts), columns=1, height=0.9 + 0.3 * max(map(len, parts.values()))
    )
    for panel, (axis, rows) in zip(every, parts.items(), strict=True):
        names = []
        for row in rows.itertuples():
            year = str(row.year).replace("<NA>", "")
            name = f"{words(row.method)}: {_STATUS.get(row.quantity, '')} {year}".strip()
            assumed = row.quantity == "depletion" and "prior on depletion" in row.note
            failed = "NOT CONVERGED" in row.note
            names.append(
                name.replace("  ", " ") + " (assumed)" * assumed + " NOT CONVERGED" * failed
            )
        _rows(panel, names, rows)
        panel.set_xlabel(axis)
    return _finish_panels(every, comparison, "methods compared")


@style.styled
def abundance(weighing: Weighing, *, ax: Axes | None = None) -> Axes:
    """A count or a catch rate, against what the stock's posterior expects without and with it."""
    ax, table = style.axes(ax), weighing.tables["expected"]
    data, name = table[table["fit"] == "without"], weighing.estimate.name
    labels = {"without": "Expected, not fitted", "with": "Expected, once fitted"}
    title = f"{fleet_title(weighing.name)}: {fleet_title(name)}"
    if len(data) > 1:
        for i, (fit, label) in enumerate(labels.items()):
            _band(ax, data["year"], weighing.expected[fit], label, i)
        _observed(ax, data["year"], data["observed"], data["log_sd"], "Observed")
        return style.finish(ax, weighing.marks, "Year", "Catch rate", title)
    value, spread = data["observed"], np.exp(Z_95 * data["log_sd"])
    counted = data.assign(median=value, lower=value / spread, upper=value * spread)
    rows = table.iloc[[0, 0, 1]].reset_index(drop=True)
    rows.iloc[0] = counted.iloc[0]
    _rows(ax, ["Counted", *labels.values()], rows)
    axis = f"In the part covered ({data['unit'].iloc[0]})"
    return style.finish(ax, weighing.marks, axis, "", title, from_zero=False)


def _fish_and_curves(ax: Axes, fit: Any, x: str, y: str, curve: Any) -> None:
    """`curve` gives the x and the draws of the sex whose parameters start with a prefix."""
    by_sex = any(name.startswith("male.") for name in fit.logged)
    shown = fit.fish.iloc[:: 1 + len(fit.fish) // _MOST_POINTS]
    for i, sex in enumerate(["female", "male", "unsexed"] if by_sex else ["pooled"]):
        own, colour = shown[shown["sex"] == sex], style.COLOURS[i]
        ax.plot(own[x], own[y], style.MARKERS[i], color=colour, alpha=0.25, markersize=2, mew=0)
    for i, (prefix, label) in enumerate(_SEXES.items() if by_sex else [("", "Mean")]):
        along, draws = curve(prefix)
        _band(ax, along, draws, label, i)


@style.styled
def biology_fits(biology: Biology, *, ax: style.Panels = None) -> np.ndarray:
    """A panel for each of growth, weight and maturity: the fish, and the curve's 95% interval."""
    every = style.panels(ax, len(biology.fits), height=2.6)
    for panel, (kind, fit) in zip(every, biology.fits.items(), strict=True):
        lengths = np.linspace(fit.fish["length"].min(), fit.fish["length"].max(), 60)

        def column(name: str, fit: Any = fit) -> np.ndarray:
            return fit.draws(name)[:, None]

        def mean_length(prefix: str, fit: Any = fit) -> tuple[Any, Any]:
            return fit.idata["posterior"]["age"], fit.draws(f"{prefix}growth.mean_length")

        def mean_weight(prefix: str, x: np.ndarray = lengths) -> tuple[Any, Any]:
            coefficient, exponent = (
                column(f"{prefix}weight.{x}") for x in ("coefficient", "exponent")
            )
            return x, weight_at_length(coefficient, exponent, x)

        if kind == "growth":
            _fish_and_curves(panel, fit, "age", "length", mean_length)
            style.label(panel, "Age (years)", "Length (cm)")
        elif kind == "weight":
            _fish_and_curves(panel, fit, "length", "weight", mean_weight)
            style.label(panel, "Length (cm)", "Weight (kg)")
        else:
            fish = fit.fish
            place = np.digitize(fish["length"], lengths[::4])
            count, length, mature = (
                np.bincount(place, fish["count"] * x)[np.unique(place)]
                for x in (1, fish["length"], fish["mature"])
            )
            panel.plot(length / count, mature / count, "o", color=style.INK)
            ogive = SimpleNamespace(**{x: column(f"maturity.{x}") for x in ("slope", "length_50")})
            _band(
                panel,
                lengths,
                fold([mature_at_length(ogive, lengths)])[0],
                "Females" if biology.by_sex else "Mean",
            )
            style.label(panel, "Length (cm)", "Mature share")
        panel.set_ylim(bottom=0)
    return _finish_panels(every, biology, "biology")
