"""What is done with a simulated stock that takes its catch at mid-year."""

import pytest

from stock_models import management
from stock_models.data_limited import length_only
from stock_models.errors import InputError
from stock_models.inference.evaluation import evaluate
from stock_models.io.ss3 import read_ss3
from tests.io.ss3.generated import write
from tests.io.ss3.test_agreement import recorded_values
from tests.io.ss3.variants import VARIANTS


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return read_ss3(write(tmp_path_factory.mktemp("ss3"), **VARIANTS["Pope, high initial F"]))


@pytest.fixture(scope="module")
def held(stock):
    """The stock as SS3 was given it, but for one parameter that moves no fish."""
    spec, values = stock.recruitment, recorded_values(stock, 2001)["recruitment_deviation"]
    rows = [{"year": y, "value": x} for y, x in zip(spec.estimated_years, values, strict=True)]
    fixed = {name: p.start for name, p in stock.parameters.items() if p.estimated}
    del fixed["survey.log_catchability"]
    stock = stock.with_priors(fixed).with_changes({"recruitment.fixed_deviations": rows})
    return stock.mle(seed=1, starts=1)


def test_past_spr_is_ss3s(held):
    """From the SPR_SERIES of SS3 3.30.24.2, for 2001, 2010 and 2020."""
    spr = management.spr_draws(held)["spr"][0]
    assert spr[[0, 9, 19]] == pytest.approx([0.287761, 0.405788, 0.405926], rel=1e-5)


def test_f_is_called_a_harvest_rate(held):
    series = held.series().query("quantity == 'fishing_mortality'")
    assert set(series["unit"]) == {"mid-year harvest rate"}


def test_length_only_refuses_it(stock):
    with pytest.raises(InputError, match="length-only cannot follow Pope's approximation"):
        length_only(stock)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"max_f": 4}, "max_f.*is a harvest rate"),
        ({"trawl.fishing_mortality": "estimated"}, "cannot be estimated under Pope"),
    ],
)
def test_settings_of_continuous_f_are_refused(stock, change, cause):
    with pytest.raises(InputError, match=cause):
        stock.with_changes(change)


def test_a_stock_too_small_for_its_catch_pays_a_finite_price(stock):
    likelihoods = evaluate(stock, {"log_r0": 5.0}).likelihoods
    assert 1e3 < likelihoods["catch"] < likelihoods["total"] < 1e8
