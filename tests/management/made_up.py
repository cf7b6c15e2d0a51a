"""Small simulated stocks, and results at stated values, so that no test of advice needs a fit."""

import numpy as np
import xarray as xr

from stock_models.inference.evaluation import Calculator
from stock_models.inference.provenance import Provenance
from stock_models.inference.results import Fit, Optimum
from stock_models.model.parameters.estimated import variable_name
from stock_models.spec.stock import Stock

FIRST, LAST = 2001, 2010


def fishery(name="trawl", catch=100.0, inflection=3.0, **settings):
    return {
        "name": name,
        "catch": [{"year": year, "catch": catch} for year in range(FIRST, LAST + 1)],
        "age_selectivity": {"form": "logistic", "inflection": inflection, "slope": 2.0},
    } | settings


def stock(youngest=1, **settings):
    ages = np.arange(youngest, 13)
    return Stock.from_dict(
        {
            "name": "made-up",
            "about": {"data": "simulated"},
            "years": [FIRST, LAST],
            "ages": [youngest, 12],
            "natural_mortality": 0.3,
            "weight": {"at_age": (5 * (1 - np.exp(-0.3 * (ages + 0.5))) ** 3).tolist()},
            "maturity": {"at_age": np.clip((ages - 1) / 4, 0, 1).tolist()},
            "recruitment": {"log_r0": "normal(6, 1)", "steepness": 0.8, "sigma_r": 0.5},
            "fleets": [fishery()],
        }
        | settings
    )


def _computed(stock, values, sampling):
    return values | Calculator(stock, lambda population: population.quantities, sampling)(values)


def estimate(stock, values=None):
    """An optimum that lies at `values`."""
    values = {"log_r0": 6.0} if values is None else values
    found = _computed(stock, {name: np.asarray(x)[None] for name, x in values.items()}, False)
    return Optimum(
        stock=stock,
        provenance=Provenance(1, {}, {}),
        converged=True,
        warnings=(),
        estimates={name: x[0] for name, x in found.items()},
        standard_errors={},
        likelihoods={},
        by_fleet={},
        starts=(),
    )


def posterior(stock, **draws):
    """A posterior whose one chain is `draws`."""
    variables = {
        variable_name(name): (
            ["chain", "draw", *(f"{name}_{i}" for i in range(1, x.ndim))],
            x[None],
        )
        for name, x in _computed(stock, draws, True).items()
    }
    idata = xr.DataTree.from_dict({"posterior": xr.Dataset(variables)})
    shared = {"provenance": Provenance(1, {}, {}), "converged": True, "warnings": ()}
    return Fit(stock=stock, idata=idata, diagnostics=None, **shared)


def points(table):
    """Reference points by name."""
    return table.set_index("quantity")["median"]


def by_year(projection, scenario="base"):
    rows = projection[projection["scenario"] == scenario]
    return rows.pivot(index="year", columns="quantity", values="median")
