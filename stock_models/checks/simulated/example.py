"""A small simulated stock, for calibration and for trying things out."""

from functools import cache
from typing import Any

from stock_models.checks.simulated.simulation import simulate
from stock_models.spec.stock import Stock

_FIRST, _LAST = 2006, 2020
_CATCH = (100, 150, 200, 250, 300, 350, 400, 400, 400, 350, 300, 250, 250, 200, 200)


def _samples(bins: range, years: range, size: int) -> dict[str, Any]:
    samples = [{"year": year, "size": size, "values": [1] * len(bins)} for year in years]
    # With nothing added to the proportions, the likelihood is exactly the simulation's.
    return {"bins": list(bins), "samples": samples, "constant": 0}


@cache
def example_stock() -> Stock:
    """15 years of catch, fishery lengths, a survey's index and ages, and recruitment deviations.

    The data are simulated, with M 0.3 and log R0 6.5.
    """
    years = range(_FIRST, _LAST + 1)
    fishery = {
        "name": "fishery",
        "catch": [{"year": y, "catch": catch} for y, catch in zip(years, _CATCH, strict=True)],
        "age_selectivity": {"form": "logistic", "inflection": "normal(3, 0.3)", "slope": 2},
        "lengths": _samples(range(20, 70, 10), years[::2], 40),
    }
    survey = {
        "name": "survey",
        "catchability": "lognormal(0.8, 0.2)",
        "age_selectivity": {"form": "logistic", "inflection": 1.5, "slope": 2},
        "index": {"observations": [{"year": year, "value": 1, "sd": 0.15} for year in years]},
        "ages": _samples(range(1, 9), years[::2], 50),
    }
    design = {
        "name": "example",
        "about": {"title": "a small example stock"},
        "years": [_FIRST, _LAST],
        "ages": [1, 8],
        "length_bins": {"first": 10, "last": 80, "width": 10},
        "natural_mortality": "lognormal(0.3, 0.2)",
        "growth": {"linf": 70, "k": 0.3, "t0": -0.3},
        "weight": {"coefficient": 1e-5, "exponent": 3},
        "maturity": {"age_50": 3, "slope": -2},
        "recruitment": {
            "log_r0": "normal(6.6, 0.3)",
            "steepness": 0.8,
            "sigma_r": 0.4,
            "deviation_years": [_FIRST, _LAST],
        },
        "fleets": [fishery, survey],
    }
    return simulate(Stock.from_dict(design), {"natural_mortality": 0.3, "log_r0": 6.5}, seed=1)
