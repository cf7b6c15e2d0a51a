"""Default fits of the three stocks, against their reports and SS3's posterior."""

from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest

import stock_models as sm
from tests.published import printed

pytestmark = pytest.mark.slow


@cache
def fitted(name, data, priors):
    return sm.load(name, data=data, priors=priors).fit(seed=1)


CASES = list(
    product(["ai-cod", "copper-wa", "quillback-or"], ["printed", "full"], ["bayesian", "published"])
)


@pytest.mark.parametrize(("name", "data", "priors"), CASES)
def test_default_settings_converge(reference, name, data, priors):
    """benchmarks/convergence.py runs every case, on seeds 1, 2 and 3."""
    found = fitted(name, data, priors).diagnostics
    assert found.max_r_hat <= 1.01
    assert min(found.min_ess_bulk, found.min_ess_tail) >= 400
    assert found.divergences <= 0.001 * found.draws


def test_cod_agrees_with_table_8(reference):
    table = printed(reference, "ai_cod", "result_mcmc_series")
    ours = fitted("ai-cod", "full", "published").intervals().query("year <= 2018")
    for quantity in ("spawning_biomass", "total_biomass"):
        rows = ours[ours["quantity"] == quantity].reset_index()
        lower, upper = table[f"{quantity}_t_lower"], table[f"{quantity}_t_upper"]
        assert rows["mean"].between(lower, upper).sum() >= 26
        width = np.log(rows["upper"] / rows["lower"]).median() / np.log(upper / lower).median()
        assert 0.8 <= width <= 1.3
    recruits = ours.query("quantity == 'recruitment'")["mean"]
    assert np.corrcoef(recruits, table["recruits_thousands_mean"])[0, 1] >= 0.9


def test_quillback_agrees_with_ss3s_nuts(reference):
    fit = fitted("quillback-or", "full", "published")
    for row in pd.read_csv(reference / "quillback_nuts.csv").itertuples():
        draws = fit.draws(row.quantity) if np.isnan(row.year) else fit.draws(row.quantity)[:, -1]
        assert draws.mean() == pytest.approx(row.mean, abs=row.sd / 4)
        assert draws.std() == pytest.approx(row.sd, rel=0.15)


def test_bayesian_copper_is_warned_that_it_leans_on_the_size_prior(reference):
    warnings = fitted("copper-wa", "full", "bayesian").warnings
    assert any(w.startswith("Final depletion leans") and "log_r0" in w for w in warnings)


@pytest.mark.parametrize("priors", ["bayesian", "published"])
@pytest.mark.parametrize(("name", "mean"), [("copper-wa", 0.44), ("quillback-or", 0.4)])
def test_printed_rockfish_return_their_prior_on_depletion_and_say_so(name, mean, priors):
    fit = fitted(name, "printed", priors)
    depletion = fit.idata["posterior"]["depletion"].sel(year=2020)
    assert depletion.mean() == pytest.approx(mean, abs=0.02)
    assert depletion.std() == pytest.approx(0.2, abs=0.02)
    assert any("only repeat" in w and "depletion_2020" in w for w in fit.warnings)
    assert fit.intervals()["note"].str.contains("Not the published assessment").all()


@pytest.mark.parametrize("name", ["Simple", "vermilion_wa", "ai_cod_2024", "Hake_2018"])
def test_an_ss3_folder_converges(reference, name):
    fit = sm.load(reference / "ss3" / name).fit(seed=1)
    assert fit.converged
    assert any("bias ramp" in notice for notice in fit.notices)
