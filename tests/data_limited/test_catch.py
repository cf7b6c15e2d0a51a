import json

import numpy as np
import pandas as pd
import pytest

import priors
from stock_models.cli import main
from stock_models.data_limited import catch_only
from stock_models.data_limited.assumptions import prior_draws
from stock_models.data_limited.catch import catch_only_stock
from stock_models.errors import InputError
from stock_models.inference.storage import load_result
from stock_models.io.loading import load
from tests.data_limited.simulated import SHORT, fishery, small_stock

STATUS = priors.beta(0.5, 0.1)


@pytest.fixture(scope="module")
def found():
    return catch_only(small_stock(), 1, depletion=STATUS, **SHORT)


def test_each_r0_leaves_the_depletion_that_was_drawn(found):
    names = ("log_r0", "natural_mortality", "depletion_2010")
    for log_r0, m, depletion in list(zip(*map(found.draws, names), strict=True))[:5]:
        spawning, _ = fishery(None, log_r0, m, 0.8, [50] * 10)
        assert spawning[9] / spawning[0] == pytest.approx(depletion, rel=1e-4)


def test_the_abc_has_the_category_3_buffer(found):
    healthy = found.draws("depletion")[:, -1] > 0.4
    assert found.draws("abc")[healthy] == pytest.approx(0.778 * found.draws("ofl")[healthy])
    assert found.quantities["ofl"].years == (2011,)


def test_saved_results_open_as_a_fit_and_replace_no_other(found, tmp_path):
    found.save(tmp_path / "own")
    found.save(tmp_path / "own")
    assert not (tmp_path / "own" / "earlier").exists()
    assert load_result(tmp_path / "own").identity == found.fit.identity
    assert "ofl" in set(pd.read_csv(tmp_path / "own" / "intervals.csv")["quantity"])
    status = json.loads((tmp_path / "own" / "diagnostics.json").read_text())
    assert "Status comes from the prior on depletion" in status["marks"]
    found.fit.save(tmp_path / "full")
    with pytest.raises(InputError, match="holds the results of `fit`"):
        found.save(tmp_path / "full")


@pytest.mark.slow
def test_draws_that_no_r0_satisfies_are_counted():
    # A stock just large enough for one early catch has recovered to a known level by 2010.
    catches, sizes = [200] + [0] * 9, np.arange(3, 7, 0.01)
    runs = (fishery(None, size, 0.25, 0.8, catches)[0] for size in sizes)
    lowest = next(run[9] / run[0] for run in runs if run is not None)
    prior = priors.uniform(lowest - 0.1, lowest + 0.1)
    found = catch_only(small_stock(catches), 1, depletion=prior, mortality_sd=0, **SHORT)
    assert found.impossible == pytest.approx(0.5, abs=0.1)
    assert "no stock size both yields" in found.warnings[-1]
    means = found.tables["realised_priors"].set_index("draws")["mean"]
    assert means["impossible"] < means["stated"] < means["realised"]


def test_the_stock_keeps_its_catches_and_frees_m_and_steepness():
    cod = catch_only_stock(load("ai-cod", priors="published"), STATUS, steepness=0.8)
    assert [fleet.name for fleet in cod.fleets] == ["fishery"]
    assert cod.natural_mortality.estimated
    assert not cod.recruitment.estimated_years
    copper = catch_only_stock(load("copper-wa", priors="published"), mortality_sd=0.22)
    assert copper.natural_mortality.prior == priors.lognormal(0.108, 0.22)
    assert copper.recruitment.steepness.estimated


def test_what_catches_cannot_say_must_be_stated():
    with pytest.raises(InputError, match="--depletion MEAN SD"):
        catch_only(small_stock())
    with pytest.raises(InputError, match="--steepness MEAN SD"):
        catch_only(load("ai-cod"), depletion=STATUS)
    with pytest.raises(InputError, match="mortality_sd"):
        catch_only(load("copper-wa"), mortality_sd=-1)


def test_prior_draws_keep_their_correlation():
    pair = {"growth.linf": priors.normal(60, 2), "growth.k": priors.lognormal(0.25, 0.1)}
    group = {"parameters": list(pair), "matrix": [[1, -0.8], [-0.8, 1]]}
    stock = small_stock().with_priors(pair).replace(correlations=[group])
    draws = prior_draws(stock, 5000, np.random.default_rng(0))
    scaled = [(draws["growth.linf"] - 60) / 2, np.log(draws["growth.k"] / 0.25) / 0.1]
    assert np.cov(scaled) == pytest.approx(np.array(group["matrix"]), abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "unfished", "ofl"), [(0.44, 8.29, 2.31), (0.67, 13.95, 5.96)])
def test_copper_is_near_the_report(tmp_path, mean, unfished, ofl):
    command = f"catch-only copper-wa --depletion {mean} 0.2 --mortality-sd 0.22 --seed 1"
    assert main([*command.split(), "--out", str(tmp_path)]) == 0
    table = pd.read_csv(tmp_path / "intervals.csv").set_index("quantity")
    assert table.loc["unfished_spawning_biomass", "median"] == pytest.approx(unfished, rel=0.1)
    assert table.loc["ofl", ["year", "median"]].tolist() == [2023, pytest.approx(ofl, rel=0.1)]
