"""A small simulated state-space stock, for examples, tests and benchmarks."""

import numpy as np

from stock_models.arrays import Array
from stock_models.spec.stock import Stock

_AGES = np.arange(1, 7)
_WEIGHT, _MATURITY = np.array([0.2, 0.6, 1.3, 2.2, 3.2, 4.5]), np.array([0, 0.2, 0.7, 1, 1, 1])
_MORTALITY, _SURVEY_TIMING = 0.2, 0.25
_LOG_F_RANGE = (
    np.log(0.03),
    np.log(2.0),
)  # the walk is reflected here, so any length stays plausible
_TRUTH = {
    "log_r0": 10.0,
    "sigma_r": 0.5,
    "process_error.survival.sd": 0.15,
    "fishery.f_walk.sd": 0.15,
    "fishery.f_walk.age_correlation": 0.7,
    "fishery.catch_at_age.sd": 0.15,
    "survey.index_at_age.sd": 0.25,
    "survey.index_at_age.log_catchability": -5.0,
}


def _history(years: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Numbers and F by year and age. It uses none of the model's code, so that it can test it."""
    lags = np.abs(np.subtract.outer(np.arange(4), np.arange(4)))
    steps = _TRUTH["fishery.f_walk.sd"] ** 2 * _TRUTH["fishery.f_walk.age_correlation"] ** lags
    walk = np.log([0.1, 0.25, 0.4, 0.4]) + rng.multivariate_normal(
        np.zeros(4), steps, years
    ).cumsum(0)
    low, span = _LOG_F_RANGE[0], np.ptp(_LOG_F_RANGE)
    f = np.exp(low + span - np.abs((walk - low) % (2 * span) - span))[:, np.minimum(_AGES - 1, 3)]
    numbers = np.empty((years, len(_AGES)))
    numbers[0] = np.exp(_TRUTH["log_r0"] - 0.5 * (_AGES - 1))
    for year in range(1, years):
        alive = numbers[year - 1] * np.exp(-_MORTALITY - f[year - 1])
        expected = np.r_[np.exp(_TRUTH["log_r0"]), alive[:-2], alive[-2:].sum()]
        sd = np.where(_AGES == 1, _TRUTH["sigma_r"], _TRUTH["process_error.survival.sd"])
        numbers[year] = expected * np.exp(sd * rng.standard_normal(len(_AGES)))
    return numbers, f


def state_space_example(years: int = 30, seed: int = 1) -> tuple[Stock, dict[str, Array]]:
    """A simulated stock like SAM's, with catch at age and one survey.

    Args:
        years: How many have catch. The survey has one more.
        seed: Fixes the population and its data.

    Returns:
        The stock, and the true values of its parameters, `spawning_biomass` and `mean_f`.

    >>> stock, truth = state_space_example(years=20)
    >>> stock.years, len(truth["spawning_biomass"])
    ((2001, 2020), 21)
    """
    rng, first = np.random.default_rng(seed), 2021 - years
    numbers, f = _history(years + 1, rng)
    z = _MORTALITY + f

    def observed(expected: Array, sd: str) -> list[dict[str, float]]:
        values = expected * np.exp(_TRUTH[sd] * rng.standard_normal(expected.shape))
        return [
            {"year": first + i, "age": j + 1, "value": float(f"{value:.5g}")}
            for (i, j), value in np.ndenumerate(values)
        ]

    caught = observed((numbers * f / z * (1 - np.exp(-z)))[:-1], "fishery.catch_at_age.sd")
    tonnes = np.reshape([row["value"] for row in caught], (years, -1)) @ _WEIGHT
    seen = numbers * np.exp(_TRUTH["survey.index_at_age.log_catchability"] - _SURVEY_TIMING * z)
    sd, correlation = {"bounds": (0.001, 2), "start": 0.3}, {"bounds": (-1, 1), "start": 0.3}
    fishery = {
        "name": "fishery",
        "catch": [{"year": first + i, "catch": round(x)} for i, x in enumerate(tonnes)],
        "catch_emphasis": 0,
        "fishing_mortality": "random_walk",
        "f_walk": {"sd": sd, "groups": [[1], [2], [3], [4, 5, 6]], "age_correlation": correlation},
        "catch_at_age": {"observations": caught, "sd": sd},
    }
    index = {"observations": observed(seen, "survey.index_at_age.sd"), "sd": sd}
    survey = {"name": "survey", "timing": _SURVEY_TIMING}
    settings = {
        "name": "state-space example",
        "about": {"data": "simulated"},
        "years": (first, 2020),
        "ages": (1, 6),
        "mean_f_ages": (2, 4),
        "natural_mortality": _MORTALITY,
        "weight": {"at_age": _WEIGHT.tolist()},
        "maturity": {"at_age": _MATURITY.tolist()},
        "fraction_female": 1.0,
        "recruitment": {
            "curve": "mean",
            "log_r0": {"bounds": (0, 20), "start": 9},
            "sigma_r": sd,
            "deviation_years": (first, 2021),
            "bias_correction": False,
        },
        "process_error": {"survival": {"sd": sd}, "initial_numbers": "free"},
        "fleets": [
            fishery,
            survey
            | {"index_at_age": index | {"log_catchability": {"bounds": (-15, 5), "start": -4}}},
        ],
    }
    truth = {name: np.array(value) for name, value in _TRUTH.items()}
    truth |= {"spawning_biomass": numbers @ (_WEIGHT * _MATURITY), "mean_f": f[:, 1:4].mean(axis=1)}
    return Stock.from_dict(settings), truth
