import pickle

import pytest
from pydantic import ValidationError

import priors
from stock_models.errors import InputError
from stock_models.spec.stock import Stock

BLOCKED = {"value": 0.2, "blocks": [{"years": [2002, 2003], "value": 0.3}]}
SAMPLE = {"year": 2001, "size": 10, "values": [1, 2]}


@pytest.fixture
def stock():
    selectivity = {"form": "logistic", "inflection": "normal(2, 1)", "slope": 1}
    index = {"observations": [{"year": 2001, "value": 90, "sd": 0.2}]}
    return Stock.from_dict(
        {
            "name": "made-up",
            "years": [2001, 2003],
            "ages": [1, 3],
            "natural_mortality": BLOCKED,
            "weight": {"at_age": [1, 2, 3]},
            "maturity": {"at_age": [0, 0.5, 1]},
            "recruitment": {"steepness": 0.7, "log_r0": {"bounds": [1, 9], "start": 3}},
            "fleets": [
                {"name": "trawl", "catch": [{"year": 2001, "catch": 5}]},
                {
                    "name": "survey",
                    "catchability": 1,
                    "index": index,
                    "age_selectivity": selectivity,
                },
            ],
        }
    )


def test_a_stock_is_a_frozen_value(stock):
    assert Stock.from_dict(stock.to_dict()) == stock == pickle.loads(pickle.dumps(stock))
    with pytest.raises(ValidationError, match="frozen"):
        stock.name = "other"


def test_parameters_have_readable_names(stock):
    estimated = [name for name, parameter in stock.parameters.items() if parameter.estimated]
    assert estimated == ["log_r0", "survey.age_selectivity.inflection"]
    assert stock.parameters["natural_mortality.blocks.1"].value == 0.3


def test_with_priors_frees_and_fixes_in_a_copy(stock):
    changed = stock.with_priors(
        {"survey.age_selectivity.inflection": 2.5}, natural_mortality=priors.hamel(20)
    )
    assert changed.natural_mortality.estimated
    assert changed.natural_mortality.blocks == stock.natural_mortality.blocks
    assert changed.fleet("survey").age_selectivity.inflection.value == 2.5
    assert stock.natural_mortality.value == 0.2


def test_a_new_prior_drops_the_old_bounds(stock):
    log_r0 = stock.with_priors(log_r0=priors.normal(12, 1)).recruitment.log_r0
    assert (log_r0.bounds, log_r0.start) == (None, None)


def test_a_prior_on_log_r0_replaces_one_on_depletion(stock):
    depletion = {"year": 2003, "prior": "beta(0.4, 0.2)"}
    stock = stock.with_changes({"log_r0": None, "depletion_prior": depletion})
    assert stock.with_priors(log_r0=5).recruitment.depletion_prior is None


def test_a_misspelt_name_lists_the_valid_ones(stock):
    with pytest.raises(InputError, match=r"Did you mean 'steepness'.*survey\.catchability"):
        stock.with_priors(steepnes=0.8)
    with pytest.raises(InputError, match="Valid names: trawl, survey"):
        stock.fleet("troll")


def test_a_fleet_with_catch_samples_the_whole_year(stock):
    row = stock.fleet("survey").index.observations[0]
    assert [fleet.when(row) for fleet in stock.fleets] == [(0.5, True), (0.5, False)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"steepness": 1.2}, "recruitment.steepness: must be above 0.2 and at most 1, not 1.2"),
        ({"natural_mortality": "normal(0.2, 0.1)"}, "its prior reaches from -inf"),
        ({"natural_mortality": True}, "must be a number or a prior"),
        ({"log_r0.start": 10}, "must lie between 1 and 9"),
        ({"years": [2003, 2001]}, "from low to high"),
        ({"ages": [2, 4]}, "must start at 0 or 1"),
        ({"weight.at_age": [1, 2]}, "has 2 values for 3 ages"),
        ({"maturity": {"age_50": 2, "slope": 1}}, "must be negative"),
        ({"maturity": {"length_50": 20, "slope": -1}}, "needs `growth` and `length_bins`"),
        ({"deviation_years": [2001, 2003]}, "sigma_r: must be above 0"),
        (
            {"fraction_female": BLOCKED | {"value": 0.5}},
            "`fraction_female` cannot vary through time",
        ),
        (
            {"log_r0": 3, "depletion_prior": {"year": 2003, "prior": "beta(0.4, 0.2)"}},
            "replaces log_r0",
        ),
        ({"survey.name": "trawl"}, "'trawl' is repeated"),
        ({"survey.catchability": None}, "an index needs exactly one of"),
        ({"survey.catchability": {"same_as": "survey.catchability"}}, "refers to itself"),
        ({"trawl.age_selectivity": {"form": "mirror", "fleet": "trawl"}}, "mirrors itself"),
        ({"trawl.age_selectivity": {"form": "dome"}}, "needs a form"),
        ({"trawl.catch": []}, "need a fleet with catch"),
        ({"trawl.ages": {"bins": [1, 2, 3], "samples": [SAMPLE]}}, "2 values for 3 bins"),
        ({"trawl.ages": {"bins": [2, 1], "samples": [SAMPLE]}}, "must rise"),
        ({"trawl.ages": {"bins": [1, 2], "samples": [SAMPLE | {"sex": "male"}]}}, "one sex"),
        ({"trawl.catch.2.catch": 1}, "there is no entry 2"),
    ],
)
def test_an_inconsistent_stock_is_refused(stock, changes, message):
    with pytest.raises(InputError, match=message):
        stock.with_changes(changes)
