import numpy as np
import pymc as pm
import pytest
import xarray as xr

import priors
import stock_models as sm

SHORT = {"seed": 1, "draws": 150, "tune": 150, "chains": 2}
CENSUS = 9000.0


@pytest.fixture(scope="module")
def stock():
    return sm.checks.example_stock()


@pytest.fixture(scope="module")
def model(stock):
    with stock.model() as model:
        biomass = model["total_biomass"][-1]
        pm.LogNormal("census", pm.math.log(biomass), 0.01, observed=CENSUS)
        pm.Normal("unrelated", 3, 1, shape=2)
        pm.Potential("belief", -(((model["natural_mortality"] - 0.3) / 0.1) ** 2) / 2)
        pm.Deterministic("doubled", 2 * biomass)
    return model


@pytest.fixture(scope="module")
def fit(stock, model):
    return stock.fit(model=model, **SHORT)


def test_added_data_decide_the_intervals(fit):
    """The census has a CV of 1%, which is far more precise than the stock's own data."""
    last = fit.intervals().query("quantity == 'total_biomass'").iloc[-1]
    assert last["median"] == pytest.approx(CENSUS, rel=0.01)
    assert last["upper"] / last["lower"] == pytest.approx(np.exp(2 * 1.96 * 0.01), abs=0.01)


def test_each_addition_is_listed_with_its_posterior(fit):
    assert [(term.name, term.kind, term.distribution) for term in fit.added_terms] == [
        ("census", "data", "LogNormal"),
        ("unrelated", "parameter", "Normal"),
        ("belief", "potential", ""),
        ("doubled", "quantity", ""),
    ]
    table = fit.added_table().set_index("term")
    assert table.loc["census", ["observed", "median"]].tolist() == pytest.approx([CENSUS] * 2, 0.01)
    assert table.loc["doubled", "median"] == pytest.approx(2 * CENSUS, rel=0.01)
    belief = -(((fit.draws("natural_mortality") - 0.3) / 0.1) ** 2) / 2
    assert table.loc["belief", "mean"] == pytest.approx(belief.mean())
    added = fit.parameters().set_index("parameter").loc[["unrelated[0]", "unrelated[1]"]]
    assert added["mean"].tolist() == pytest.approx([3, 3], abs=0.3)


def test_it_reopens_whole_and_gives_advice(fit, tmp_path):
    fit.save(tmp_path)
    again = sm.load_result(tmp_path)
    assert again.added_terms == fit.added_terms
    assert again.added_table().equals(fit.added_table())
    assert "census" in (tmp_path / "added_terms.csv").read_text()
    assert again.advise().reference_points.equals(fit.advise().reference_points)


@pytest.mark.slow
def test_the_report_shows_the_additions(fit, tmp_path):
    fit.report(tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text()
    assert "census" in text
    assert "1 observation with a LogNormal likelihood" in text


def test_a_check_of_the_plain_stock_is_not_taken_for_one_of_the_extended_fit(fit, stock):
    assert not sm.checks.prior_predictive(stock, 10, seed=1).belongs_to(fit)


@pytest.mark.parametrize(
    "changes",
    [{"natural_mortality": 0.3}, {"log_r0": priors.normal(5, 3)}, {"survey.ages.weight": 0.5}],
)
def test_the_model_of_another_stock_is_refused(stock, changes):
    with pytest.raises(sm.InputError, match="is not this stock's model"):
        stock.fit(model=stock.with_changes(changes).model())


def bare_draws(fit, *names):
    posterior = fit.idata["posterior"].to_dataset()[list(names)]
    return xr.DataTree.from_dict({"posterior": posterior})


def test_bare_draws_of_the_free_variables_give_the_whole_fit(stock, model, fit):
    idata = bare_draws(fit, *(rv.name for rv in model.free_RVs))
    made = sm.Fit.from_draws(stock, idata, model)
    assert made.added_terms == fit.added_terms
    assert made.diagnostics.max_r_hat == pytest.approx(fit.diagnostics.max_r_hat)
    for group in ("posterior", "log_likelihood", "log_prior", "observed_data"):
        xr.testing.assert_allclose(made.idata[group].to_dataset(), fit.idata[group].to_dataset())


def test_draws_that_do_not_match_the_model_are_refused(stock, model, fit):
    with pytest.raises(sm.InputError, match="Pass the model that was sampled"):
        sm.Fit.from_draws(stock, fit.idata)
    with pytest.raises(sm.InputError, match="has no draws of"):
        sm.Fit.from_draws(stock, bare_draws(fit, "log_r0"), model)
    moved = fit.idata.copy(deep=True)
    moved["posterior"]["log_r0"] = moved["posterior"]["log_r0"] + 1
    with pytest.raises(sm.InputError, match="drawn from another stock"):
        sm.Fit.from_draws(stock, moved, model)
