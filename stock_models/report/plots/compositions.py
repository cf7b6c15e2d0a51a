"""Fits to compositions by length, age or weight.

`kind` is as in `plots`. With no `fleet` or `kind`, the first that was fitted.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import MaxNLocator

from stock_models import checks
from stock_models.errors import InputError, unknown
from stock_models.inference.predictions import averaged
from stock_models.inference.results import Result
from stock_models.observations.proportions import Means, Proportions
from stock_models.report.estimates import fitted, fleet_title, fleets_with, interval, kept, timeline
from stock_models.report.plots import style
from stock_models.report.plots.measurements import Z_95, draw_fit
from stock_models.spec.stock import Stock
from stock_models.wording import kind_title

_AXES = {"length": "Length (cm)", "age": "Age (years)", "weight": "Weight (kg)"}
_RESIDUALS = {"pearson": "Pearson", "one_step_ahead": "one-step-ahead"}
_LARGEST_BUBBLE = 12  # or one stray fish would hide its neighbours
_FILLED = (0.9, 0.7)  # of a small panel's width and height


class _Group(NamedTuple):
    """Samples taken together: proportions by sex and bin, of which `expected` has draws."""

    label: str
    size: float
    observed: np.ndarray
    expected: np.ndarray


def kinds(stock: Stock) -> list[str]:
    """Those of the stock's compositions that have bins of age or size."""
    sets = max((len(fleet.sizes) for fleet in stock.fleets), default=0)
    return ["lengths", "ages", *(f"sizes.{i + 1}" for i in range(sets))]


def chosen(result: Result, fleet: str | None, kind: str | None) -> Proportions:
    held = {name: fleets_with(result.stock, name) for name in kinds(result.stock)}
    kind = kind or max(held, key=lambda name: (fleet in held[name], bool(held[name])))
    if kind not in held:
        raise InputError(unknown("kind", kind, held))
    return fitted(result, kind, fleet)


def measure(stock: Stock, fleet: str, kind: str) -> str:
    """What the bins are of: `length`, `age` or `weight`."""
    return getattr(stock.fleet(fleet).data(kind), "by", kind[:-1])


def _axis(result: Result, data: Proportions) -> str:
    return _AXES[measure(result.stock, data.fleet, data.kind)]


def _edges(data: Proportions) -> np.ndarray:
    """Of the bins as drawn. An age sits in the middle of its bar."""
    lower = np.unique([edge for _, edge in data.columns])
    edges = np.append(lower, lower[-1] + (lower[-1] - lower[-2] if len(lower) > 1 else 1))
    return edges - 0.5 * (data.kind == "ages")


def _groups(data: Proportions, by_year: bool) -> list[_Group]:
    """Weighted by sample size. Only samples of the same sexes and part of the catch are joined."""
    sexed = any(row.sex != "unsexed" for row in data.rows)
    members = defaultdict(list)
    for i, row in enumerate(data.rows):
        words = [
            str(row.year) if by_year else "",
            f"season {data.seasons[i]}" if by_year and data.seasons else "",
            ("unsexed" if row.sex == "unsexed" else "by sex") if sexed else "",
            "" if row.partition == "all" else row.partition,
            "at length" if row.lengths else "",
        ]
        members[tuple(words)].append(i)
    # What every group shares need not be said of each.
    shared = set.intersection(*map(set, members)) - {"at length"} if len(members) > 1 else set()
    bins, found = len(_edges(data)) - 1, []
    order = sorted(members, key=lambda key: (data.times[members[key][0]] * by_year, key))
    for key, rows in ((key, members[key]) for key in order):
        weights = data.size[rows] / data.size[rows].sum()
        observed = (weights @ data.observed[rows]).reshape(-1, bins)
        expected = (weights @ data.expected[:, rows]).reshape(len(data.expected), -1, bins)
        label = " ".join(word for word in key if word and word not in shared)
        found.append(_Group(label, data.size[rows].sum(), observed, expected))
    return found


def _sides(group: _Group) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The observed and expected of each sex that was sampled, with males below zero."""
    for sex, observed in enumerate(group.observed):
        if group.expected[:, sex].any():
            yield (-1) ** sex * observed, (-1) ** sex * group.expected[:, sex]


def _proportion(result: Result, data: Proportions, groups: list[_Group]) -> str:
    weighed = getattr(result.stock.fleet(data.fleet).data(data.kind), "measures", "") == "biomass"
    return (
        "Proportion"
        + " by weight" * weighed
        + " (males below 0)" * any(g.observed[1:].any() for g in groups)
    )


@style.styled
def pooled_composition(
    result: Result, fleet: str | None = None, kind: str | None = None, *, ax: style.Panels = None
) -> Any:
    """All years, weighted by sample size, with a panel for each way in which they were sampled."""
    data = chosen(result, fleet, kind)
    groups, edges = _groups(data, by_year=False), _edges(data)
    alone = len(groups) == 1
    panels = [style.axes(None)] if alone and ax is None else style.panels(ax, len(groups), 1, 1.9)
    for panel, group in zip(panels, groups, strict=True):
        for observed, expected in _sides(group):
            panel.stairs(observed, edges, fill=True, color=style.PALE, label="Observed")
            style.band(panel, (edges[1:] + edges[:-1]) / 2, *interval(expected), "Expected")
        panel.yaxis.set_major_formatter(lambda value, _: f"{abs(value):.3g}")
        title = ", ".join(filter(None, [fleet_title(data), group.label]))
        if alone:
            return style.finish(
                panel, result, _axis(result, data), _proportion(result, data, groups), title
            )
        style.label(panel, _axis(result, data), _proportion(result, data, [group]), title)
    return style.finish_panels(panels, result)


@style.styled
def composition_fit(
    result: Result, fleet: str | None = None, kind: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Each year's observed and median expected proportions; `n` is the weighted sample size.

    The small panels share one axes, which draws far faster than one for each.
    """
    data = chosen(result, fleet, kind)
    groups, edges = _groups(data, by_year=True), _edges(data)
    columns = min(len(groups), 6)
    rows = math.ceil(len(groups) / columns)
    ax = style.axes(ax, (style.WIDE, 1.4 + max(1.5, 0.85 * rows)))

    def across(x: Any) -> Any:
        return 0.03 + _FILLED[0] * (x - edges[0]) / np.ptp(edges)

    bars, lines, y_ticks = [], [], {}
    for row in range(rows):
        own = groups[row * columns : (row + 1) * columns]
        sides = [[(o, np.median(e, axis=0)) for o, e in _sides(group)] for group in own]
        everything = np.concatenate([np.ravel(pairs) for pairs in sides])
        low, high = min(everything.min(), 0), max(everything.max(), 0)
        scale = _FILLED[1] / (high - low)
        zero = rows - 1 - row + 0.04 - low * scale
        for value in (0, high if high > -low else low):
            y_ticks[zero + value * scale] = f"{abs(value):.2f}"
        for column, (group, pairs) in enumerate(zip(own, sides, strict=True)):
            x = column + across(edges)
            for observed, expected in pairs:
                heights = np.pad(np.repeat(observed, 2), 1)
                bars.append(np.column_stack([np.repeat(x, 2), zero + heights * scale]))
                lines.append(np.column_stack([(x[1:] + x[:-1]) / 2, zero + expected * scale]))
            label = f"{group.label}, n={group.size:,.{int(group.size < 10)}f}"
            size = min(8, 170 / len(label) * 6 / columns)
            ax.text(x[0], rows - row - 0.24, label, fontsize=size, va="bottom", in_layout=False)
    ax.add_collection(PolyCollection(bars, color=style.PALE, linewidths=0.4, label="Observed"))
    ax.add_collection(LineCollection(lines, color=style.BLUE, linewidths=1.1, label="Expected"))
    ticks = np.array(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(edges[0], edges[-1]))
    ticks = ticks[(ticks >= edges[0]) & (across(ticks) < 0.9)]
    x_ticks = {column + across(tick): f"{tick:g}" for column in range(columns) for tick in ticks}
    ax.set_xticks(list(x_ticks), x_ticks.values(), fontsize=8)
    ax.set_yticks(list(y_ticks), y_ticks.values(), fontsize=7)
    ax.set(xlim=(0, columns), ylim=(0, rows))
    labels = _axis(result, data), _proportion(result, data, groups), fleet_title(data)
    return style.finish(ax, result, *labels, from_zero=False)


def residuals(result: Result) -> checks.Check:
    return kept(result, "residuals", lambda: checks.residuals(result))


def _cells(result: Result, data: Proportions) -> Any:
    table = residuals(result).tables["compositions"]
    rows = table[(table["fleet"] == data.fleet) & (table["kind"] == data.kind)]
    if rows.empty:
        raise InputError(f"its {kind_title(data.kind)} are given no weight", place=data.fleet)
    return rows


@style.styled
def composition_residuals(
    result: Result,
    fleet: str | None = None,
    kind: str | None = None,
    residual: str = "pearson",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Bubbles of `pearson` or `one_step_ahead` residuals, filled where more fish were observed.

    Males are set a little to the right of their year.
    """
    if residual not in _RESIDUALS:
        raise InputError(unknown("residual", residual, _RESIDUALS))
    data = chosen(result, fleet, kind)
    rows = _cells(result, data).dropna(subset=residual)
    x = timeline(rows["year"], data.seasons and rows["season"], result.stock)
    x = x + 0.4 * result.stock.calendar.shares.min() * (rows["sex"] == "male")
    ax, values = style.axes(ax, (style.WIDE, 4.0)), rows[residual]
    # The larger of the legend's keys fills a cell, as far as it stays legible.
    keys = (1, 3) if values.abs().max() > 2 else (0.3, 1)
    cell = min(540 / (np.ptp(x) + 1) / len(set(data.seasons or [1])), 200 / rows["bin"].nunique())
    area = np.clip(cell, 8, 14) ** 2 / keys[1]
    style.bubbles(ax, x, rows["bin"], values.clip(-_LARGEST_BUBBLE, _LARGEST_BUBBLE), area, keys)
    title = (
        f"{fleet_title(data)}, {_RESIDUALS[residual]} residuals (largest {values.abs().max():.1f})"
    )
    return style.finish(ax, result, "Year", _axis(result, data), title, from_zero=False)


@style.styled
def composition_mean(
    result: Result, fleet: str | None = None, kind: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Mean size or age by year. The bars follow from the weighted sample sizes."""
    data = chosen(result, fleet, kind)
    means, ax = Means.of(data), style.axes(ax)
    observed, half = means(data.observed), Z_95 * means.sd(averaged(data))
    limits = observed - half, observed + half
    rows = [data.rows[i] for i in means.pooling.argmax(axis=1)]
    draw_fit(
        ax,
        timeline(means.years, means.seasons, result.stock),
        rows,
        observed,
        limits,
        means(data.expected),
    )
    label = f"Mean {_axis(result, data).lower()}"
    return style.finish(ax, result, "Year", label, fleet_title(data), from_zero=False)


@style.styled
def sex_ratio(
    result: Result, fleet: str | None = None, kind: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The female share of each bin, over the samples of both sexes. Sparse bins are left out."""
    data = chosen(result, fleet, kind)
    sizes = data.size * [row.sex == "both" for row in data.rows]
    if not sizes.any():
        raise InputError(f"has no {kind_title(data.kind)} of both sexes", place=data.fleet)
    edges, ax = _edges(data), style.axes(ax)
    observed, expected = (
        np.stack(np.split(sizes @ shares, 2, axis=-1)) for shares in (data.observed, data.expected)
    )
    full = observed.sum(axis=0) > 0.005 * observed.sum()
    x, observed, expected = (
        (edges[1:] + edges[:-1])[full] / 2,
        observed[:, full],
        expected[..., full],
    )
    style.band(ax, x, *interval(expected[0] / expected.sum(axis=0)), "Expected")
    ax.plot(x, observed[0] / observed.sum(axis=0), "o", color=style.INK, label="Observed")
    ax.set_ylim(-0.03, 1.03)
    return style.finish(ax, result, _axis(result, data), "Fraction female", fleet_title(data))
