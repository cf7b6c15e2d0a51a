"""95% intervals must hold the truth in at least 17 of 20 data sets from a method's assumptions."""

import numpy as np
import pandas as pd
import pytest

import priors
from stock_models import data_limited
from tests.data_limited import simulated
from tests.data_limited.simulated import SHORT, fish_table, small_stock

pytestmark = pytest.mark.slow


def smoother(rng, seed):
    sd = rng.lognormal(np.log(0.15), 1)
    biomass = 1000 * np.exp(rng.normal(0, sd, 20).cumsum())
    table = pd.DataFrame({"year": range(0, 20, 2), "log_sd": 0.2})
    table["biomass"] = biomass[::2] * rng.lognormal(0, 0.2, 10)
    found = data_limited.smooth(table, seed, natural_mortality=0.3, **SHORT)
    return found, {"process_sd": sd, "ofl": 0.3 * biomass[-1]}


def catch_only(rng, seed):
    from scipy.optimize import brentq

    status, m = priors.beta(0.5, 0.12), rng.lognormal(np.log(0.25), 0.2)
    depletion = status.quantile(rng.random())

    def miss(log_r0):
        spawning, _ = simulated.fishery(None, log_r0, m, 0.8, [50] * 10)
        return -1 if spawning is None else spawning[9] / spawning[0] - depletion

    spawning, _ = simulated.fishery(None, brentq(miss, 3, 10, xtol=1e-4), m, 0.8, [50] * 10)
    found = data_limited.catch_only(
        small_stock(), seed, depletion=status, mortality_sd=0.2, **SHORT
    )
    return found, {"unfished_spawning_biomass": spawning[0]}


def length_spr(rng, seed):
    m_over_k, linf, f_over_m, middle, width = rng.lognormal(
        np.log([1, 60, 1, 36, 7.2]), [0.1, 0.02, 1, 0.3, 0.6]
    )
    caught, spr = simulated.hordyk(m_over_k, linf, f_over_m, middle, width)
    found = data_limited.length_spr(
        small_stock(lengths=[rng.multinomial(300, caught)]), seed, **SHORT
    )
    return found, {"spr": spr, "f_over_m": f_over_m, "selectivity_50": middle}


def length_only(rng, seed):
    depletion = 0
    while depletion <= 0:
        m, f, middle = rng.lognormal(np.log([0.25, 0.25, 30]), [0.2, 1, 0.1])
        caught, spr, depletion = simulated.equilibrium(m, f, middle, 8)
    stock = small_stock(lengths=[rng.multinomial(300, caught)]).with_priors(
        {"fishery.length_selectivity.inflection": priors.lognormal(30, 0.1)},
        natural_mortality=priors.lognormal(0.25, 0.2),
    )
    return data_limited.length_only(stock, seed, **SHORT), {"depletion": depletion, "spr": spr}


GROWTH = {"growth.linf": 60, "growth.k": 0.25, "growth.cv_old": simulated.CV}


def growth(rng, seed):
    found = data_limited.fit_growth(fish_table(rng, 500, sexes=True), seed, **SHORT)
    return found, GROWTH | {"male.growth.linf": 52}


def stratified_growth(rng, seed):
    table = simulated.stratify(fish_table(rng, 2000), 25)
    return data_limited.fit_growth(table, seed, stratified=True, **SHORT), GROWTH


def weight(rng, seed):
    truth = {"weight.coefficient": simulated.COEFFICIENT, "weight.exponent": simulated.EXPONENT}
    return data_limited.fit_weight(fish_table(rng, 200), seed, **SHORT), truth


def maturity(rng, seed):
    truth = {"maturity.length_50": simulated.LENGTH_50, "maturity.slope": simulated.SLOPE}
    return data_limited.fit_maturity(fish_table(rng, 300), seed, **SHORT), truth


@pytest.mark.parametrize(
    "trial",
    [smoother, catch_only, length_spr, length_only, growth, stratified_growth, weight, maturity],
)
def test_intervals_cover_the_truth(trial):
    # Maturity's first 20 data sets are unlucky: the exact posterior, on a grid, also covers
    # length_50 in only 16. So it takes more of them, and must reach a higher share.
    hits, (count, least) = [], (100, 90) if trial is maturity else (20, 17)
    for seed in range(count):
        found, truth = trial(np.random.default_rng(seed), seed)
        table = found.intervals().set_index("quantity")
        hits.append(
            {q: table.at[q, "lower"] <= x <= table.at[q, "upper"] for q, x in truth.items()}
        )
    counts = pd.DataFrame(hits).sum().to_dict()
    print(trial.__name__, counts)
    assert min(counts.values()) >= least, counts
