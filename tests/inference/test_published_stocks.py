"""Default fits of the three stocks, against their reports and SS3's posterior."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import stock_models as sm
from stock_models.cli import main
from stock_models.inference.provenance import digest
from tests.published import printed
from tests.report.reading import faults, read, report_prose, terminal_prose

pytestmark = pytest.mark.slow


FITS, FIT = {}, sm.Stock.fit


def fit_once(stock, seed, **settings):
    """Default fits are shared by all the tests here, and by the commands that those run."""
    assert not {"draws", "tune"} & settings.keys()
    if (key := (digest(stock), seed)) not in FITS:
        FITS[key] = FIT(stock, seed)
    return FITS[key]


def fitted(name, data, priors):
    return fit_once(sm.load(name, data=data, priors=priors), 1)


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs a command into the test's folder, and returns the prose that it printed."""
    monkeypatch.setattr(sm.Stock, "fit", fit_once)

    def command(name, stock=None):
        arguments = [stock, "--seed", "1", "--out"] if stock else []
        assert main([name, *arguments, str(tmp_path)]) == 0
        return terminal_prose("\n".join(capsys.readouterr()), tmp_path)

    return command


CASES = list(
    product(["ai-cod", "copper-wa", "quillback-or"], ["printed", "full"], ["bayesian", "published"])
)


@pytest.mark.parametrize(("name", "data", "priors"), CASES)
def test_default_settings_converge(reference, name, data, priors):
    """benchmarks/convergence.py runs every case, on seeds 1, 2 and 3."""
    found = (fit := fitted(name, data, priors)).diagnostics
    assert fit.trusted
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
    start = "The estimate of final depletion depends on the prior"
    assert any(w.startswith(start) and "unfished recruitment" in w for w in warnings)


@pytest.mark.parametrize("priors", ["bayesian", "published"])
@pytest.mark.parametrize(("name", "mean"), [("copper-wa", 0.44), ("quillback-or", 0.4)])
def test_printed_rockfish_return_their_prior_on_depletion_and_say_so(name, mean, priors):
    fit = fitted(name, "printed", priors)
    depletion = fit.idata["posterior"]["depletion"].sel(year=2020)
    assert depletion.mean() == pytest.approx(mean, abs=0.02)
    assert depletion.std() == pytest.approx(0.2, abs=0.02)
    assert any("only repeat" in w and "depletion in 2020" in w for w in fit.warnings)
    assert fit.intervals()["note"].str.contains("Not the published assessment").all()


@pytest.mark.parametrize("name", ["Simple", "vermilion_wa", "ai_cod_2024", "Hake_2018"])
def test_an_ss3_folder_converges(reference, name):
    fit = fit_once(sm.load(reference / "ss3" / name), 1)
    assert fit.converged
    # Vermilion's posterior fills log R0's range, up to a limit that was meant for the optimiser.
    assert fit.trusted == (name != "vermilion_wa")
    assert not any(warning.startswith("The answer depends on") for warning in fit.warnings)
    assert any("bias ramp" in notice for notice in fit.notices)


@pytest.mark.parametrize("name", ["ai-cod", "copper-wa", "quillback-or", "Simple"])
def test_reports_and_terminals_have_no_identifier_or_wrong_plural(reference, name, run, tmp_path):
    stock = str(reference / "ss3" / name) if name == "Simple" else name
    printed = [run("fit", stock), run("advise") if name == "ai-cod" else ""]
    report = report_prose(tmp_path / "report.html")
    assert "How this differs from the accepted assessment" in report
    assert "Median, 95% interval" in report  # a legend, so the figures are read too
    assert "Left out of this report" not in report
    assert "the harvest rule gives a catch of" in printed[0]
    assert faults("\n".join([*printed, report])) == []


@pytest.mark.parametrize(
    ("name", "year", "depletion", "advice_year", "abc"),
    [("ai-cod", 2018, 0.408, 2020, 20331), ("copper-wa", 2021, 0.419, 2023, 1.88)],
)
def test_a_bridge_runs_from_the_printed_values_to_the_default_fit(
    name, year, depletion, advice_year, abc, run, tmp_path
):
    assert faults(run("bridge", name)) == []
    table, fit = pd.read_csv(tmp_path / "bridge.csv"), fitted(name, "printed", "bayesian")
    assert list(table)[:3] == ["step", "depletion", "abc"]
    assert list(table.iloc[0, 1:3]) == [depletion, abc]
    status = fit.intervals().set_index(["quantity", "year"])["median"]["depletion", year]
    advice = fit.advise().projection.set_index(["scenario", "quantity", "year"])["median"]
    assert list(table.iloc[-1, 1:3]) == pytest.approx([status, advice["base", "abc", advice_year]])
    assert (tmp_path / "bridge.png").read_bytes().startswith(b"\x89PNG")
    if name == "ai-cod":
        fit.save(tmp_path)
        run("report")
        top = read(tmp_path / "report.html").text.split("What the answer rests on")[0]
        assert all(step in top for step in table["step"])
        assert 'The step "Survey catchability estimated" moves the advice most' in top
