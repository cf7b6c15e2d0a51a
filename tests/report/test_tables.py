import numpy as np
import pytest
from scipy import stats

from stock_models.errors import InputError
from stock_models.report import parameters, tables
from tests.management import made_up


@pytest.fixture(scope="module")
def stock():
    index = {"observations": [{"year": 2008, "value": 1500, "sd": 0.2}]}
    survey = {"name": "<b>", "catchability": 1, "index": index}
    rule = {"rule": {"form": "pacific"}}
    return made_up.stock(fleets=[made_up.fishery("=1+1"), survey], management=rule)


def test_a_posteriors_tables_take_any_interval(stock):
    fit = made_up.posterior(stock, log_r0=np.linspace(6, 7, 101))
    series = tables.time_series(fit, 0.5).set_index("year")
    assert series["=1+1 catch (t)"][2010] == 100
    ends = series.loc[2011, ["depletion lower", "depletion upper"]].astype(float)
    np.testing.assert_allclose(ends, fit.draws("depletion")[[25, 75], -1])
    likelihoods = tables.likelihoods(fit, 0.5)
    assert likelihoods.query("fleet == '<b>'")["component"].tolist() == ["index"]
    parts = likelihoods[likelihoods["fleet"].isna()]["mean"]
    assert parts.iloc[0] == pytest.approx(parts.iloc[1:].sum())


def test_an_optimums_tables_hold_every_parameter_and_are_all_marked(stock):
    optimum = stock.mle(1, starts=1)
    found = tables.assessment_tables(optimum, 0.9)
    assert {"time_series", "parameters", "likelihoods", "projection"} <= found.keys()
    assert all("SIMULATED DATA" in table.to_string() for table in found.values())
    parameters = found["parameters"].set_index("parameter")
    assert parameters.loc["natural_mortality", ["prior", "estimate"]].tolist() == ["fixed", 0.3]
    row = parameters.loc["log_r0"]
    assert (row["lower"], row["upper"]) == pytest.approx(
        stats.norm.interval(0.9, row["estimate"], row["se"])
    )
    with pytest.raises(InputError, match=r"has intervals of 0\.95"):
        tables.assessment_tables(optimum, 0.9, optimum.advise())


def test_priors_and_fixed_values_are_put_into_words(awkward_stock):
    blocks = [{"years": [2010, 2012], "value": 0.1, "effect": "add"}]
    stock = awkward_stock.with_changes(
        {
            "steepness": "symmetric_beta(0.05, 0.2, 1)",
            "weight.exponent": {"value": 3, "blocks": blocks},
        }
    )
    priors = parameters.priors(stock).shown.set_index("Parameter")
    assert priors.loc["Steepness", "Prior"] == "Nearly flat from 0.2 to 1"
    # 0.3 exp(1.96 * 0.2) is 0.444.
    assert priors.loc["Natural mortality", "95% of the prior"] == "0.203 to 0.444"
    fixed = parameters.fixed(stock).shown.set_index("Name in the software")["Meaning"]
    assert fixed["weight.exponent.blocks.1"] == "From 2010 to 2012, this is added to the parameter"
