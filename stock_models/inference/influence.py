"""Which priors a posterior depends on (power-scaling), and which it only repeats."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
import xarray as xr

from stock_models.inference.tables import spawning_label
from stock_models.model.parameters.estimated import FreeParameter, free_parameters, variable_name
from stock_models.model.size_prior import sampled_size
from stock_models.spec.parameter import Parameter
from stock_models.spec.size_prior import size_prior_name
from stock_models.spec.stock import Stock
from stock_models.wording import listed, parameter_title, plural

LEANS = 0.05  # the usual threshold of the cumulative Jensen-Shannon sensitivity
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


def power_scaling(
    idata: xr.DataTree, targets: xr.Dataset, group: str, names: Iterable[str]
) -> pd.Series:
    """How far each of `targets` moves when the named densities of `group` are raised to a power.

    `group` is `prior` or `likelihood`.
    """
    from arviz_stats import psense

    densities = idata[f"log_{group}"].to_dataset()[list(names)]
    tree = xr.DataTree.from_dict({"posterior": targets, f"log_{group}": densities})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "DataTree.ds is deprecated")  # raised inside ArviZ
        scores = psense(tree, group=group)
    return pd.Series({name: float(score) for name, score in scores.data_vars.items()})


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
            cdf = free.parameter.distribution.to_scipy().cdf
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
