"""Which priors a posterior depends on (power-scaling), and which it only repeats."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from stock_models.arrays import Array
from stock_models.inference.tables import spawning_label
from stock_models.model.parameters.estimated import FreeParameter, free_parameters, variable_name
from stock_models.model.size_prior import sampled_size
from stock_models.spec.parameter import Parameter
from stock_models.spec.size_prior import size_prior_name
from stock_models.spec.stock import Stock
from stock_models.wording import listed, parameter_title, plural

LEANS = 0.05  # the usual threshold of the cumulative Jensen-Shannon sensitivity
_POWERS = 0.99, 1.01
_REPEATS = 0.1  # the largest gap between the posterior's and the prior's distribution functions


def stated_parameters(stock: Stock) -> list[FreeParameter]:
    """The free parameters, and any depletion or harvest rate whose prior stands for `log_r0`'s."""
    found = free_parameters(stock)
    if sampled_size(stock) and (stated := stock.recruitment.size_prior):
        name, prior = str(size_prior_name(stock.recruitment)), Parameter(prior=stated.prior)
        found.append(FreeParameter(name, "parameter", prior, limits=prior.limits))
    return found


def final_status(idata: xr.DataTree) -> xr.Dataset:
    """The last year's spawning biomass and depletion."""
    return (
        idata["posterior"].to_dataset()[["spawning_biomass", "depletion"]].isel(year=-1, drop=True)
    )


def _distance(rising: Array, weights: Array) -> float:
    """The cumulative Jensen-Shannon distance between sorted draws and the same draws weighted."""
    plain, weighted = np.arange(1, len(rising)) / len(rising), weights.cumsum()[:-1]
    middle, widths = (plain + weighted) / 2, np.diff(rising)
    divergence = (special.kl_div(plain, middle) + special.kl_div(weighted, middle)) @ widths
    return float(np.sqrt(max(divergence, 0) / (2 * np.log(2) * middle @ widths + 1e-300)))


def _sensitivity(draws: Array, log_density: Array) -> float:
    """That distance for each doubling of the density's power (Kallioinen et al. 2024).

    It is ArviZ's `psense`, which takes longer to import than a small stock takes to sample. Powers
    so near to 1 need no smoothing of the weights.
    """
    order, found = draws.argsort(), []
    for power in _POWERS:
        weights = special.softmax((power - 1) * log_density[order])
        both = _distance(draws[order], weights), _distance(-draws[order][::-1], weights[::-1])
        found.append(max(both) / abs(np.log2(power)))
    return float(np.mean(found))


def power_scaling(
    idata: xr.DataTree, targets: xr.Dataset, group: str, names: Iterable[str]
) -> pd.Series:
    """How far each of `targets` moves when the named densities of `group` are raised to a power.

    `group` is `prior` or `likelihood`.
    """
    parts = (idata[f"log_{group}"][name].to_numpy() for name in names)
    log_density = np.sum([x.reshape(x.shape[0] * x.shape[1], -1).sum(axis=1) for x in parts], 0)
    found = {name: _sensitivity(x.to_numpy().ravel(), log_density) for name, x in targets.items()}
    return pd.Series(found)


def log_priors(stock: Stock, idata: xr.DataTree) -> xr.Dataset:
    """Each prior's log density at each draw, with any on depletion or the harvest rate."""
    log_prior = idata["log_prior"].to_dataset()
    if sampled_size(stock) and (stated := stock.recruitment.size_prior):
        # That prior is a potential, and ends softly, so a few draws may lie beyond its limits.
        name = str(size_prior_name(stock.recruitment))
        draws = idata["posterior"][name].clip(*stated.prior.interval(0.9999))
        log_prior[name] = draws.copy(data=stated.prior.to_scipy().logpdf(draws))
    return log_prior


def prior_sensitivity(stock: Stock, idata: xr.DataTree) -> pd.DataFrame:
    """The sensitivity of final biomass and depletion (columns) to each prior in turn (rows)."""
    labels = {
        variable_name(free.name): free.name for free in stated_parameters(stock) if free.parameter
    }
    labels |= {
        f"correlated_{i}": " and ".join(group.parameters)
        for i, group in enumerate(stock.correlations, start=1)
    }
    log_prior, targets = log_priors(stock, idata), final_status(idata)
    idata = xr.DataTree.from_dict({"log_prior": log_prior})
    rows = {
        label: power_scaling(idata, targets, "prior", [name])
        for name, label in labels.items()
        if name in log_prior and np.ptp(log_prior[name].to_numpy()) > 1e-9  # a flat one has no pull
    }
    return pd.DataFrame(rows, index=list(targets)).T


def _repeats(stock: Stock, idata: xr.DataTree) -> Iterator[str]:
    for free in stated_parameters(stock):
        if free.parameter and not (free.name == "log_r0" and sampled_size(stock)):
            cdf = free.parameter.distribution.cdf
            low, high = cdf(free.limits)
            draws = np.sort(idata["posterior"][variable_name(free.name)].to_numpy().ravel())
            gap = (cdf(draws) - low) / (high - low) - (np.arange(len(draws)) + 0.5) / len(draws)
            if np.abs(gap).max() < _REPEATS:
                yield free.name


def prior_warnings(stock: Stock, idata: xr.DataTree) -> list[str]:
    """Which priors the final status depends on, and which the posterior only repeats."""
    found, sensitivity = [], prior_sensitivity(stock, idata)
    labels = {"depletion": "depletion", "spawning_biomass": spawning_label(stock).lower()}
    dependent = dict[tuple[str, ...], list[str]]()  # the quantities that depend on each set
    for quantity in labels:
        if names := tuple(sensitivity.index[sensitivity[quantity] > LEANS]):
            dependent.setdefault(names, []).append(quantity)
    for names, quantities in dependent.items():
        scores = sensitivity.loc[list(names), quantities].max(axis=1).sort_values(ascending=False)
        subject = listed(labels[quantity] for quantity in quantities)
        start, verb = (
            plural(len(quantities), "estimate"),
            plural(len(quantities), "depends", "depend"),
        )
        found.append(
            f"The {start} of final {subject} {verb} on the {plural(len(scores), 'prior')} for "
            f"{listed(map(parameter_title, scores.index))}: other reasonable priors would give "
            f"another answer. (A test of this, power-scaling, scores "
            f"{listed(f'{x:.2f}' for x in scores)}; above {LEANS} counts as dependence.)"
        )
    if repeated := [parameter_title(name) for name in _repeats(stock, idata)]:
        outcome = plural(
            len(repeated),
            "its posterior only repeats its prior",
            "their posteriors only repeat their priors",
        )
        data = "data" if any(x.has_observations for x in stock.fleets) else "catches"
        found.append(f"The {data} say almost nothing about {listed(repeated)}, so {outcome}.")
    return found
