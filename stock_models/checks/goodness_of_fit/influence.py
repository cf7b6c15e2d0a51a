"""Leave-one-out cross-validation and power-scaling, through ArviZ."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stock_models.arrays import Array
from stock_models.checks.check import Check, of_result
from stock_models.checks.goodness_of_fit.fit_to_data import labelled
from stock_models.checks.goodness_of_fit.predictive import require_posterior
from stock_models.errors import InputError
from stock_models.inference import influence
from stock_models.inference.predictions import predict
from stock_models.inference.results import Fit
from stock_models.model.parameters.estimated import variable_name
from stock_models.observations.observed import Observed
from stock_models.wording import count


def _data_sets(fit: Fit) -> list[Observed]:
    first = {name: values[:1] for name, values in fit.values().items()}
    return [data for data in predict(fit.stock, first, sampling=True) if data.emphasis > 0]


def _log_likelihoods(fit: Fit, sets: list[Observed]) -> dict[str, Array]:
    """By chain, draw and sample, as the posterior counts them."""
    return {
        data.name: data.emphasis * fit.idata["log_likelihood"][variable_name(data.name)].to_numpy()
        for data in sets
    }


def _pooled_loo(fit: Fit, sets: list[Observed]) -> Any:
    from arviz_stats import ess, loo

    if not sets:
        raise InputError("has no index or compositions to leave out", place=fit.stock.name)
    values = np.concatenate(list(_log_likelihoods(fit, sets).values()), axis=-1)
    pooled = xr.Dataset({"data": (("chain", "draw", "row"), values)})
    tree = xr.DataTree.from_dict({"posterior": pooled, "log_likelihood": pooled})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the Pareto k are reported by sample
        efficiency = float(ess(pooled, method="mean")["data"].mean()) / values[..., 0].size
        return loo(tree, pointwise=True, reff=efficiency)


def loo(fit: Fit) -> Check:
    """PSIS-LOO over every index value and composition sample, with each one's Pareto k.

    Args:
        fit: A posterior.

    Returns:
        A check with the `elpd` and its `se`, and the tables `main` (each sample) and `data_sets`.
    """
    require_posterior(fit, "cross-validation")
    found = _pooled_loo(fit, sets := _data_sets(fit))
    parts = [
        labelled(
            d, sample=range(1, len(d.rows) + 1), year=[r.year for r in d.rows], season=d.seasons
        )
        for d in sets
    ]
    table = pd.concat(parts, ignore_index=True).assign(
        elpd=found.elpd_i.to_numpy(), pareto_k=found.pareto_k.to_numpy()
    )
    unreliable = ~(table["pareto_k"] <= found.good_k)
    groups = table.assign(unreliable=unreliable).groupby(["fleet", "kind"], sort=False)
    by_set = groups.agg(
        count=("elpd", "size"),
        elpd=("elpd", "sum"),
        max_pareto_k=("pareto_k", "max"),
        unreliable=("unreliable", "sum"),
    )
    numbers = {"elpd": found.elpd, "se": found.se, "p_loo": found.p, "good_k": found.good_k}
    summary = {key: float(x) for key, x in numbers.items()} | {"unreliable": int(unreliable.sum())}
    notes = [
        f"The Pareto k is above {found.good_k:.2f} in {unreliable.sum()} of "
        f"{count(len(table), 'sample')}. Such a sample moves the fit so much that its "
        "leave-one-out estimate is unreliable."
    ] * bool(unreliable.any())
    return of_result(fit, "loo", summary, notes, main=table, data_sets=by_set.reset_index())


def _same_data(first: list[Observed], second: list[Observed]) -> bool:
    return [d.name for d in first] == [d.name for d in second] and all(
        a.emphasis == b.emphasis
        and np.array_equal(a.observed, b.observed)
        and np.array_equal(getattr(a, "size", 0), getattr(b, "size", 0))
        for a, b in zip(first, second, strict=True)
    )


def compare(fits: Mapping[str, Fit]) -> pd.DataFrame:
    """Fits to the same data, ranked by PSIS-LOO, with the standard errors of their differences.

    Args:
        fits: Two posteriors or more, by name.

    Returns:
        ArviZ's table, best first, with each fit's marks as its `note`.
    """
    import arviz_stats

    if len(fits) < 2:
        raise InputError("a comparison needs two fits or more")
    for fit in fits.values():
        require_posterior(fit, "a comparison")
    sets = {name: _data_sets(fit) for name, fit in fits.items()}
    first = next(iter(sets))
    for name in sets:
        if not _same_data(sets[first], sets[name]):
            raise InputError(f"{first!r} and {name!r} differ in their data or in its weights")
    table = arviz_stats.compare({name: _pooled_loo(fits[name], sets[name]) for name in fits})
    table = table.rename_axis("name").reset_index()
    return table.assign(note=["; ".join(fits[name].marks) for name in table["name"]])


def power_scaling(fit: Fit) -> Check:
    """How far the results move when a prior, or a data set's likelihood, is raised to a power.

    The results are final spawning biomass and depletion, and each parameter. Above 0.05, one is
    sensitive to what was scaled.

    Args:
        fit: A posterior.

    Returns:
        A check with a row for each density that was scaled and each result.
    """
    require_posterior(fit, "power-scaling")
    idata, status = fit.idata, influence.final_status(fit.idata)
    free = influence.stated_parameters(fit.stock)
    names = {variable_name(p.name): p.name for p in free if p.parameter}
    targets = status.assign(idata["posterior"].to_dataset()[list(names)])
    by_prior = influence.prior_sensitivity(fit.stock, idata)
    scores = {("prior", name): row for name, row in by_prior.iterrows()}
    totals = {
        name: (("chain", "draw"), values.sum(axis=-1))
        for name, values in _log_likelihoods(fit, _data_sets(fit)).items()
    }
    # The deviations' distribution is part of the model, so it is not scaled with the priors.
    priors = influence.log_priors(fit.stock, idata)
    stated = [n for n in map(str, priors) if n in names or n.startswith("correlated_")]
    likelihoods = xr.Dataset({variable_name(name): total for name, total in totals.items()})
    tree = xr.DataTree.from_dict({"log_likelihood": likelihoods, "log_prior": priors})
    for name, key in zip(totals, keys := list(map(str, likelihoods)), strict=True):
        scores["likelihood", name] = influence.power_scaling(tree, status, "likelihood", [key])
    for group, members in [("likelihood", keys), ("prior", stated if len(by_prior) else [])]:
        if members:
            scores[group, "all"] = influence.power_scaling(tree, targets, group, members)
    rows = [[*key, names.get(q, q), x] for key, row in scores.items() for q, x in row.items()]
    table = pd.DataFrame(rows, columns=["group", "scaled", "quantity", "sensitivity"])
    high = table[(table["scaled"] == "all") & (table["sensitivity"] > influence.LEANS)]
    prior, data = (list(high["quantity"][high["group"] == g]) for g in ("prior", "likelihood"))
    summary = {
        "threshold": influence.LEANS,
        "sensitive_to_both": [quantity for quantity in prior if quantity in data],
        "sensitive_to_priors_only": [quantity for quantity in prior if quantity not in data],
    }
    return of_result(fit, "power_scaling", summary, (), main=table)
