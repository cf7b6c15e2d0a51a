"""Priors, posteriors and chains. Each returns an array of axes, with one for each panel.

`ax` may be that many axes, or one, whose space is then divided.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from stock_models.errors import InputError, unknown
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.model.objective import objective
from stock_models.model.parameters.defaults import complete
from stock_models.model.parameters.estimated import FreeParameter, free_parameters
from stock_models.report.estimates import (
    Subject,
    computed,
    estimate,
    interval,
    quantity_label,
    stock_of,
    thinned,
)
from stock_models.report.plots import style
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title

type Names = str | Sequence[str] | None
_CHAIN_PANELS = 6
_RANK_BINS = 20


def scalars(stock: Stock) -> dict[str, FreeParameter]:
    """The estimated parameters that are single numbers."""
    return {found.name: found for found in free_parameters(complete(stock)) if found.parameter}


def _checked(names: str | Sequence[str], valid: Any) -> list[str]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in valid:
            raise InputError(unknown("estimated parameter", name, valid))
    if not names:
        raise InputError("there is no estimated parameter to draw")
    return names


def _small(ax: Axes, name: str) -> None:
    ax.set_title(style.parameter_label(name), fontsize=9)
    ax.xaxis.set_major_locator(MaxNLocator(3))


def _prior_panel(ax: Axes, subject: Subject, found: Any) -> None:
    prior, (low, high) = found.parameter.distribution.to_scipy(), found.limits
    below, above = prior.cdf([low, high])
    span = prior.ppf(below + (above - below) * np.array([0.005, 0.995]))
    tallest = 0.0
    if isinstance(subject, Result):
        inside = estimate(subject, found.name, 0.998)
        own = np.clip(np.nan_to_num(np.array(inside[1:]), nan=inside.centre), low, high)
        if reach := 3 * np.ptp(own):  # or a narrow posterior would be a spike in a wide prior
            span = np.clip(span, own[0] - reach, own[1] + reach)
        span = np.array([min(span[0], own[0]), max(span[1], own[1])])
    if isinstance(subject, Fit):
        draws = subject.draws(found.name)
        counts, edges = np.histogram(draws, 30, tuple(own))
        density = counts / np.diff(edges) / len(draws)
        ax.stairs(density, edges, fill=True, color=style.BLUE, alpha=0.5, label="Posterior")
        tallest = density.max()
    elif isinstance(subject, Optimum):
        centre, lower, upper = estimate(subject, found.name)
        ax.axvline(centre, color=style.BLUE, label="Estimate")
        if upper > lower:
            limits = max(lower, low), min(upper, high)
            ax.axvspan(*limits, color=style.BLUE, alpha=0.2, lw=0, label="95% confidence interval")
    x = np.linspace(span[0], span[1], 202)[1:-1]
    density = prior.pdf(x) / (above - below)
    ax.plot(x, density, color=style.INK, linestyle=style.DASHES[1], lw=1.2, label="Prior")
    ax.set_ylim(0, 1.08 * max(tallest, np.quantile(density, 0.99)) or 1)


@style.styled
def priors(subject: Subject, names: Names = None, *, ax: style.Panels = None) -> np.ndarray:
    """The density of each parameter's prior, cut to its bounds, over its posterior or estimate."""
    found = scalars(stock_of(subject))
    names = _checked(list(found) if names is None else names, found)
    panels = style.panels(ax, len(names))
    for panel, name in zip(panels, names, strict=True):
        _prior_panel(panel, subject, found[name])
        _small(panel, name)
        panel.yaxis.set_visible(False)
        panel.spines["left"].set_visible(False)
    return style.finish_panels(panels, subject)


def _chains(fit: Result, names: Names, most: int | None) -> dict[str, np.ndarray]:
    """Chains by draws. By default: final biomass, the worst-mixed parameter, then the others."""
    if not isinstance(fit, Fit):
        raise InputError("needs the draws of a posterior, not a maximum-likelihood estimate")
    stock, after = fit.stock, fit.stock.years[1] + 1
    found = {name: fit.draws(name) for name in scalars(stock)}
    for vector in free_parameters(stock):
        for i, year in enumerate(vector.years):
            found[f"{vector.name}[{year}]"] = fit.draws(vector.name)[:, i]
    final = f"spawning_biomass[{after}]"
    for quantity in ("spawning_biomass", "depletion"):
        found[f"{quantity}[{after}]"] = fit.draws(quantity)[:, -1]
    if names is None:
        worst = [name for name in fit.diagnostics.worst.values() if name in found]
        first = [name for name in ("natural_mortality", "log_r0", "steepness") if name in found]
        names = list(dict.fromkeys([final, *first, *worst[:1], *scalars(stock)]))[:most]
    chains = fit.idata["posterior"].sizes["chain"]
    return {name: found[name].reshape(chains, -1) for name in _checked(names, found)}


@style.styled
def traces(fit: Result, names: Names = None, *, ax: style.Panels = None) -> np.ndarray:
    """Each chain's draws in order. Chains that have mixed look alike and have no trend."""
    found = _chains(fit, names, _CHAIN_PANELS)
    panels = style.panels(ax, len(found))
    for panel, (name, chains) in zip(panels, found.items(), strict=True):
        # End to end, so that no chain hides another and none needs a colour to be told apart.
        for i, chain in enumerate(chains):
            x = np.linspace(i + 0.52, i + 1.48, len(chain))
            panel.plot(x, chain, color=(style.BLUE, style.GREY)[i % 2], lw=0.3, rasterized=True)
        style.label(panel, "Chain, draw by draw", "")
        _small(panel, name)
        style.whole_numbers(panel.xaxis)
        panel.set_xlim(0.5, len(chains) + 0.5)
        panel.yaxis.set_major_locator(MaxNLocator(3))
    return style.finish_panels(panels, fit)


@style.styled
def ranks(fit: Result, names: Names = None, *, ax: style.Panels = None) -> np.ndarray:
    """How each chain's draws rank among all. Chains that have mixed are level at the dashes."""
    found = _chains(fit, names, _CHAIN_PANELS)
    panels, edges = style.panels(ax, len(found)), np.linspace(0, 1, _RANK_BINS + 1)
    for panel, (name, chains) in zip(panels, found.items(), strict=True):
        rank = (chains.ravel().argsort().argsort().reshape(chains.shape) + 0.5) / chains.size
        counts = np.array([np.histogram(row, edges)[0] for row in rank])
        scale, bases = 0.9 / counts.max(), np.arange(1, len(chains) + 1)
        outlines = [
            np.column_stack([np.repeat(edges, 2), base + scale * np.pad(np.repeat(row, 2), 1)])
            for base, row in zip(bases, counts, strict=True)
        ]
        panel.add_collection(PolyCollection(outlines, color=style.BLUE, alpha=0.5, linewidths=0))
        panel.hlines(bases + scale * counts.mean(), 0, 1, style.INK, "dashed", linewidth=0.7)
        _small(panel, name)
        panel.set(xlabel="Rank", ylabel="Chain", xticks=[0, 1], yticks=bases)
    return style.finish_panels(panels, fit)


@style.styled
def pairs(fit: Result, names: Names = None, *, ax: style.Panels = None) -> np.ndarray:
    """Draws of each pair of `names`, or of the most correlated pairs, and any that diverged."""
    found = {name: chains.ravel() for name, chains in _chains(fit, names, None).items()}
    if len(found) < 2 or not isinstance(fit, Fit):
        raise InputError("needs two or more parameters", place="names")
    diverged = fit.idata["sample_stats"]["diverging"].to_numpy().ravel().astype(bool)
    with np.errstate(all="ignore"):
        matrix = np.corrcoef(list(found.values()))
    both = [(x, y, matrix[i, j]) for (j, y), (i, x) in combinations(enumerate(found), 2)]
    if names is None:
        both = sorted(both, key=lambda pair: -np.nan_to_num(abs(pair[2])))[:_CHAIN_PANELS]
    panels = style.panels(ax, len(both), 3, 2.4)
    for panel, (x, y, correlation) in zip(panels, both, strict=True):
        dots = thinned(found[x], 2000), thinned(found[y], 2000)
        panel.plot(*dots, ".", color=style.BLUE, alpha=0.25, ms=3, mew=0, rasterized=True)
        if diverged.any():
            lost = thinned(found[x][diverged]), thinned(found[y][diverged])
            panel.plot(*lost, "x", color=style.RED, label="Diverged")
        style.label(panel, "", "", f"Correlation {correlation:.2f}")
        panel.set_xlabel(style.parameter_label(x, 30), fontsize=9)
        panel.set_ylabel(style.parameter_label(y, 22), fontsize=9)
        panel.locator_params(nbins=4)
    return style.finish_panels(panels, fit)


@style.styled
def likelihoods(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each part of the negative log-likelihood, on SS3's scale. It returns one axes."""
    parts = {key: x for key, x in computed(result, objective).items() if np.abs(x).max() > 0.005}
    names = [
        ", ".join(filter(None, [quantity_label(part), fleet_title(fleet)])) for part, fleet in parts
    ]
    ax = style.axes(ax, (style.SIZE[0], max(style.SIZE[1], 1.2 + 0.3 * len(names))))
    style.ranges(ax, names, *np.reshape([interval(x) for x in parts.values()], (-1, 3)).T)
    return style.finish(ax, result, "Negative log-likelihood", "", from_zero=False)
