from types import SimpleNamespace

import numpy as np
import pytest

import priors
from stock_models.autodiff.translation import fold
from stock_models.data_limited import length_only, length_spr
from stock_models.data_limited.spr import per_recruit
from stock_models.errors import InputError
from stock_models.io.loading import load
from stock_models.model.parameters.values import constant
from tests.data_limited.simulated import BINS, CV, SHORT, eggs, equilibrium, hordyk, small_stock


@pytest.mark.parametrize(("m_over_k", "f_over_m"), [(0.5, 0.3), (0.5, 3), (1.5, 1), (3, 2)])
def test_our_few_steps_agree_with_three_thousand(m_over_k, f_over_m):
    life = SimpleNamespace(m_over_k=constant(m_over_k), linf=60.0, cv=CV)
    curve = SimpleNamespace(inflection=constant([[30.0]]), width=8.0, slope=None)
    caught, spr = fold(per_recruit(BINS, eggs(), life, constant([[f_over_m]]), curve))
    expected = hordyk(m_over_k, 60, f_over_m, 30, 8)
    assert caught[0] == pytest.approx(expected[0], abs=1e-3)
    assert spr[0] == pytest.approx(expected[1], abs=3e-3)


def test_exact_lengths_give_each_year_s_spr():
    truths = [hordyk(1.0, 60, ratio, 30, 8) for ratio in (0.5, 2.0)]
    stock = small_stock(lengths=[1e5 * caught for caught, _ in truths])
    found = length_spr(stock, 1, m_over_k=1.0, linf=60.0, **SHORT)
    assert found.quantities["spr"].years == (2009, 2010)
    assert found.draws("spr").mean(axis=0) == pytest.approx([spr for _, spr in truths], abs=0.005)
    assert found.draws("selectivity_95").mean(axis=0) == pytest.approx([38, 38], abs=0.2)
    assert "SIMULATED DATA" in found.intervals()["note"][0]


def test_exact_lengths_give_the_equilibrium_s_status_with_no_catch():
    caught, spr, depletion = equilibrium(0.25, 0.2, 30, 8)
    no_catch = {"fishery.catch": (), "fishery.initial_f": 0.0}
    found = length_only(small_stock(lengths=[1e6 * caught], **no_catch), 1, **SHORT)
    medians = found.intervals().set_index("quantity")["median"]
    assert medians.tolist() == pytest.approx([depletion, spr, 0.2], abs=0.001)


def test_length_only_takes_the_selectivity_of_its_years_and_refuses_a_change():
    caught, _, depletion = equilibrium(0.25, 0.2, 36, 8)
    block = {"value": 30, "blocks": [{"years": [2010, 2010], "value": 36}]}
    stock = small_stock(
        lengths=[1e6 * caught] * 2, **{"fishery.length_selectivity.inflection": block}
    )
    with pytest.raises(InputError, match="changes within 2009-2010"):
        length_only(stock)
    found = length_only(stock, 1, years=(2010, 2010), **SHORT)
    assert found.draws("depletion").mean() == pytest.approx(depletion, abs=0.002)


@pytest.mark.parametrize("method", [length_spr, length_only])
def test_missing_lengths_and_bad_settings_are_refused(method):
    with pytest.raises(InputError, match=r"has no fishery lengths\. Try `--data full`"):
        method(load("copper-wa"))
    stock = small_stock(lengths=[np.ones(len(BINS))])
    with pytest.raises(InputError, match="no fishery lengths in 2001-2002"):
        method(stock, years=(2001, 2002))
    with pytest.raises(InputError, match="weight: must be a number above 0"):
        method(stock, weight=0.0)


@pytest.mark.slow
def test_copper_s_spr_under_its_published_biology_is_near_the_report_s(reference):
    found = length_spr(load("copper-wa", data="full", priors="published"), 1, years=(2016, 2019))
    assert np.median(found.draws("spr"), axis=0).mean() == pytest.approx(0.67, abs=0.1)


def test_a_stated_prior_replaces_the_stock_s_and_a_dome_is_warned_of():
    dome = {"form": "double_normal", "peak": 35, "top": -3, "ascending": 4, "descending": 4}
    counts = 20 * hordyk(1.0, 60, 1, 30, 8)[0]
    stock = small_stock(lengths=[counts], **{"fishery.length_selectivity": dome})
    found = length_spr(stock, 1, m_over_k=priors.lognormal(2, 0.01), **SHORT)
    assert np.median(found.draws("m_over_k")) == pytest.approx(2, abs=0.02)
    assert "domed selectivity" in found.warnings[-1]
