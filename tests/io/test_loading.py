import pandas as pd
import pytest

import priors
from stock_models.errors import InputError
from stock_models.io.loading import built_in_names, load
from stock_models.io.review import likely_slips
from stock_models.io.stock_toml import read_stock, write_stock

BUILT_IN = {"ai-cod": 0.4, "copper-wa": 0.108, "quillback-or": 0.057}  # with the published M
STEEPNESS = 'steepness = "beta(0.75, 0.1, 0.2, 1)"'
MORTALITY = 'natural_mortality = "hamel(max_age=22)"'


def test_the_built_in_stocks_are_found():
    assert built_in_names() == list(BUILT_IN)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_stock_is_printed_and_bayesian_unless_asked(name, tmp_path):
    stock, published = load(name), load(name, priors="published")
    assert (stock.about.data, stock.about.priors) == ("printed", "bayesian")
    assert stock.natural_mortality.estimated
    assert any("--data full" in caveat for caveat in stock.about.caveats)
    assert (published.natural_mortality.value, published.about.freed) == (BUILT_IN[name], ())
    assert likely_slips(stock) == []
    assert read_stock(write_stock(published, tmp_path)) == published


def test_printed_catches_are_in_the_model_units():
    commercial, recreational = load("quillback-or").fleets
    assert commercial.catch[-1].catch == pytest.approx(0.41 * 9.68)
    assert recreational.catch[-1].catch == pytest.approx(0.59 * 9.68)
    assert load("copper-wa").fleets[0].catch[-1].catch == pytest.approx(1.115)


@pytest.mark.parametrize(
    ("fleet", "kind", "by", "size"),
    [("fishery", "lengths", "length_cm", 5), ("survey", "ages", "age", 200)],
)
def test_cod_compositions_match_the_reference_tables(reference, fleet, kind, by, size):
    table = pd.read_csv(reference / "ai_cod_compositions" / f"{fleet}_{kind}.csv")
    expected = table.pivot(index="year", columns=by, values="proportion")
    data = getattr(load("ai-cod", data="full").fleet(fleet), kind)
    assert list(data.bins) == list(expected.columns)
    assert [(s.year, s.size) for s in data.samples] == [(year, size) for year in expected.index]
    assert [s.values for s in data.samples] == pytest.approx(expected.to_numpy(), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["copper-wa", "quillback-or"])
def test_rockfish_archives_hold_the_data_of_their_ss3_runs(reference, name, tmp_path):
    text = (reference / "ss3" / name.replace("-", "_") / "data.ss").read_text()
    rows = [line.split() for line in text.splitlines() if line[:4].isdigit() and "#" not in line]
    rows = [[float(word) for word in row] for row in rows]
    stock = load(name, data="full", priors="published")
    for number, fleet in enumerate(stock.fleets, 1):
        catches = [row for row in rows if len(row) == 5 and row[2] == number]
        assert {r.year: r.catch for r in fleet.catch} == pytest.approx(
            {r[0]: r[3] for r in catches}
        )
        assert {row[4] for row in catches if row[3]} == {fleet.catch_sd}
        expected = {
            (row[0], row[3] == 3, row[2] > 0): row[5:]
            for row in rows
            if len(row) > 20 and abs(row[2]) == number
        }
        assert len(fleet.rows("lengths")) == len(expected)
        for sample in fleet.rows("lengths"):
            size, *values = expected[sample.year, sample.sex == "both", sample.used]
            assert sample.size == size
            assert sample.values == pytest.approx(values[: len(sample.values)], abs=2e-6)
    assert read_stock(write_stock(stock, tmp_path)) == stock
    assert load(name, data="full").recruitment.log_r0.prior == priors.normal(2, 1.5)


def test_bayesian_priors_free_what_has_a_prior(folder, edit):
    edit("stock.toml", STEEPNESS, 'steepness = { value = 0.7, prior = "thorson_dorn()" }')
    edit("stock.toml", MORTALITY, "natural_mortality = 0.2")
    assert load(folder) == load(folder, priors="published") == read_stock(folder)
    stock = load(folder, priors="bayesian")
    assert stock.recruitment.steepness.estimated
    assert stock.natural_mortality.value == 0.2
    [freed], [caveat] = stock.about.freed, stock.about.caveats
    assert freed.startswith("steepness: estimated under `thorson_dorn")
    assert freed.endswith("it was fixed at 0.7")
    assert caveat.startswith("The natural mortality stays fixed at 0.2")


def test_a_longevity_gives_each_sex_hamels_prior(folder, edit):
    edit("stock.toml", MORTALITY, "natural_mortality = 0.2\nmale = { natural_mortality = 0.3 }")
    stock = load(folder, priors="bayesian", max_age=30)
    for rate in (stock.natural_mortality, stock.male.natural_mortality):
        assert (rate.value, rate.prior) == (None, priors.hamel(30))


def test_a_longevity_replaces_a_built_in_prior():
    stock = load("ai-cod", max_age=20)
    assert stock.natural_mortality.prior == priors.hamel(20)
    assert len(stock.about.freed) == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"data": "full"}, "--data applies only to ai-cod"),
        ({"max_age": 30}, "needs --priors bayesian"),
        ({"priors": "bayesian", "max_age": -1}, "must be a longevity"),
        ({"priors": "bayes"}, "Did you mean 'bayesian'"),
    ],
)
def test_a_flag_that_cannot_apply_is_refused(folder, flags, message):
    with pytest.raises(InputError, match=message):
        load(folder, **flags)


def test_what_is_not_a_stock_is_named(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'ai-cod'"):
        load("ai_cod")
    with pytest.raises(InputError, match="holds neither"):
        load(tmp_path)
