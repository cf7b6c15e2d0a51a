"""A small simulated stock, and ways to divide it."""

import numpy as np

import stock_models as sm

YEARS = range(2001, 2013)
CATCH = dict(zip(YEARS, [40, 60, 90, 130, 150, 160, 140, 120, 90, 70, 60, 60], strict=True))
LOGISTIC = {"form": "logistic", "inflection": 40.0, "width": 10.0}
SEX_CHANGE = {"to": "male", "inflection": 5.0, "sd": 2.0, "maximum": 0.3}
MOVEMENT = [
    {"source": "north", "destination": "south", "log_odds": -1.0},
    {
        "source": "south",
        "destination": "north",
        "log_odds": -2.5,
        "log_odds_old": 0.0,
        "ages": [2, 6],
    },
]


def fishery(name="trawl", share=1.0, seasons=(None,), **settings):
    """It takes a share of the stock's catch, in equal parts in these seasons."""
    catch = [
        {"year": year, "season": season, "catch": share * total / len(seasons)}
        for year, total in CATCH.items()
        for season in seasons
    ]
    return {"name": name, "catch": catch, "length_selectivity": LOGISTIC} | settings


def stock(recruitment=(), **changes):
    deviations = np.random.default_rng(1).normal(0, 0.4, 17).round(2)
    fixed = [{"year": year, "value": x} for year, x in enumerate(deviations, start=1996)]
    curve = {"log_r0": 6.5, "steepness": 0.7, "sigma_r": 0.4, "fixed_deviations": fixed}
    settings = {
        "name": "simulated",
        "about": {"data": "simulated"},
        "years": [YEARS[0], YEARS[-1]],
        "ages": [0, 9],
        "length_bins": {"first": 4, "last": 100, "width": 2},
        "natural_mortality": 0.25,
        "growth": {"k": 0.3, "linf": 70.0, "length_young": 20.0},
        "weight": {"coefficient": 1e-5, "exponent": 3.0},
        "maturity": {"length_50": 45.0, "slope": -0.3, "first_age": 1},
        "male": {"growth": {"linf": 62.0}},
        "recruitment": curve | dict(recruitment),
        "fleets": [fishery()],
    }
    return sm.Stock.from_dict(settings | changes)


def everything(recruitment=(), **changes):
    """Unequal seasons, two areas, two growth patterns, platoons, movement and sex change."""
    settlements = [
        {"timing": 0.6, "log_share": 0.3},
        {"timing": 0.1, "area": "south", "growth_pattern": "slow"},
        {"timing": 0.4, "age": 1, "area": "north"},
    ]
    settings = {
        "seasons": [{"months": 3, "k_effect": 0.3}, 3, {"months": 6, "coefficient_effect": 0.1}],
        "spawning_timing": 0.3,
        "areas": ["north", {"name": "south", "log_share": -0.4}],
        "growth_patterns": [{"name": "fast"}, {"name": "slow", "growth": {"k": 0.2}}],
        "platoons": {"shares": [1, 3, 1], "sd_ratio": 0.8},
        "movement": MOVEMENT,
        "sex_change": SEX_CHANGE | {"male_spawning": 0.5},
        "fleets": [
            fishery("trawl", 0.6, (1, 3), area="north"),
            fishery("line", 0.2, (2,), area="south"),
        ],
    }
    return stock({"settlements": settlements, **dict(recruitment)}, **settings | changes)
