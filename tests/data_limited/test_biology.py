import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

from stock_models.cli import main
from stock_models.data_limited import (
    draft_stock,
    fit_biology,
    fit_growth,
    fit_maturity,
    fit_weight,
    maturity_at_age,
)
from stock_models.errors import InputError
from stock_models.io.loading import load
from stock_models.report.plots import methods, style
from tests.data_limited import simulated
from tests.data_limited.simulated import SHORT, fish_table, fishery, small_stock, stratify


@pytest.fixture(scope="module")
def table():
    return fish_table(np.random.default_rng(1), 1500, sexes=True).assign(year=2010)


@pytest.fixture(scope="module")
def biology(table):
    return fit_biology(table, 1, simulated=True, **SHORT)


def test_each_sex_has_its_own_curve(biology):
    medians = biology.intervals().set_index("quantity")["median"]
    assert medians[["growth.linf", "male.growth.linf"]].tolist() == pytest.approx([60, 52], abs=2)
    assert medians["growth.t0"] == pytest.approx(simulated.T0, abs=0.25)


def test_weight_agrees_with_least_squares(biology, table):
    males = table[table["sex"] == "male"]
    line = stats.linregress(np.log(males["length"]), np.log(males["weight"]))
    exponent = biology.fits["weight"].draws("male.weight.exponent")
    assert exponent.mean() == pytest.approx(line.slope, abs=0.25 * line.stderr)
    assert exponent.std() == pytest.approx(line.stderr, rel=0.2)


def test_maturity_agrees_with_logistic_regression_of_females(biology, table):
    length, mature = table.loc[table["sex"] == "female", ["length", "mature"]].to_numpy().T
    best = optimize.minimize(
        lambda x: np.logaddexp(0, (2 * mature - 1) * x[1] * (length - x[0])).sum(), [30, -0.2]
    )
    ours = list(biology.fits["maturity"].values(fixed=True).values())
    assert ours == pytest.approx(best.x, rel=0.02)


def test_maturity_at_age_follows_the_simulated_truth(biology):
    truth = simulated.key(simulated.mean_length(np.arange(2.0, 8))) @ special.expit(
        0.4 * (simulated.LENGTHS - 35)
    )
    assert biology.maturity_at_age()["median"][2:8].tolist() == pytest.approx(truth, abs=0.06)


def test_fits_enter_a_stock_as_priors_that_keep_their_correlation(biology):
    stock = biology.apply(small_stock())
    draws = np.log([biology.fits["growth"].draws(f"growth.{name}") for name in ("linf", "k")])
    assert stock.growth.linf.prior.log_sd == pytest.approx(draws[0].std(), rel=0.01)
    assert stock.correlations[0].parameters[:2] == ("growth.linf", "growth.k")
    assert stock.correlations[0].matrix[0][1] == pytest.approx(np.corrcoef(draws)[0, 1])
    assert stock.correlations[0].matrix[0][1] < -0.7
    fixed = biology.apply(stock, fixed=True)
    assert not fixed.correlations
    assert fixed.male.growth.linf.value == stock.male.growth.linf.prior.median


def test_a_draft_has_the_lengths_and_says_what_it_assumed(biology):
    stock = draft_stock(biology, pd.DataFrame({"year": range(2001, 2011), "catch": 50.0}))
    assert (stock.years, stock.ages, stock.about.data) == ((2001, 2010), (0, 15), "simulated")
    assert sum(stock.fleet("fishery").lengths.samples[0].values) == 1500
    assert any("longevity" in line for line in stock.about.caveats)
    assert not draft_stock(biology).fleet("fishery").catch
    with pytest.raises(InputError, match="no fish from 1990-1991"):
        draft_stock(biology, pd.DataFrame({"year": [1990, 1991], "catch": 50.0}))


def test_the_plot_has_a_panel_for_each_fit_and_the_marks(biology):
    with style.offscreen():
        panels = methods.biology_fits(biology)
    assert [ax.get_ylabel() for ax in panels] == ["Length (cm)", "Weight (kg)", "Mature share"]
    assert any("SIMULATED" in text.get_text() for text in panels[0].figure.texts)


def test_stratified_sampling_biases_growth_unless_it_is_corrected():
    table = stratify(fish_table(np.random.default_rng(2), 20_000), 40)
    plain, corrected = (fit_growth(table, 1, stratified=x, **SHORT) for x in (False, True))
    assert np.quantile(plain.draws("growth.linf"), 0.025) > 62
    assert "--stratified" in plain.warnings[-1]
    assert np.median(corrected.draws("growth.linf")) == pytest.approx(60, abs=1.5)


def test_too_little_or_reversed_data_are_refused(table):
    for fit, rows, message in [
        (fit_growth, table[:10], "has 10 aged fish"),
        (fit_growth, table.assign(age=3), "fewer than three different ages"),
        (fit_weight, table.drop(columns="weight"), "has 0 weighed fish"),
        (fit_maturity, table.assign(mature=1), "5 mature and 5 immature"),
        (fit_maturity, table.assign(mature=1 - table["mature"]), "1 must mean mature"),
        (fit_biology, table[["length"]], "nothing to fit"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(rows)
    with pytest.raises(InputError, match="no unaged fish"):
        fit_growth(table, stratified=True)


def test_cod_s_printed_ogive_goes_through_the_key():
    a, b, ages = -7.881832, 0.1464385, np.arange(1, 11)
    cod = load("ai-cod").with_changes({"maturity": {"length_50": -a / b, "slope": -b}})
    mean = 124.93646 * (1 - np.exp(-0.15883 * (ages + 0.09981)))
    sd = mean * np.linspace(0.16, 0.08, 10)
    exact, _ = integrate.quad_vec(
        lambda z: stats.norm.pdf(z) * special.expit(a + b * (mean + sd * z)), -8, 8
    )
    assert maturity_at_age(cod)["mature"].tolist() == pytest.approx(exact, abs=1e-3)


@pytest.mark.slow
def test_fish_and_catches_become_a_stock_that_fits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    catches = np.linspace(150, 330, 15)
    spawning, fish = fishery(np.random.default_rng(1), 7, 0.25, 0.8, catches, sampled=80)
    pd.concat(fish).to_csv("fish.csv", index=False)
    pd.DataFrame({"year": range(2001, 2016), "catch": catches}).to_csv("catch.csv", index=False)
    command = "biology fish.csv --catch catch.csv --simulated --seed 1 --out made"
    assert main(command.split()) == 0
    fit = load("made").fit(1, draws=200, chains=2)
    low, high = np.quantile(fit.draws("depletion")[:, -1], [0.025, 0.975])
    assert low < spawning[-1] / spawning[0] < high
    assert "SIMULATED DATA" in fit.marks
