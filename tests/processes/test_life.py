from types import SimpleNamespace

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import stats

from stock_models.autodiff.translation import fold
from stock_models.processes import (
    ageing,
    bins,
    growth,
    mortality,
    per_recruit,
    recruitment,
    variation,
)
from stock_models.spec.biology import AgeingError, Growth

AGES = np.arange(21.0)


def value(graph):
    return fold([pt.as_tensor(graph)])[0]


def curve(**settings):
    given = Growth(k=0.2, **settings)
    numbers = {k: pt.constant(np.float64(v.value)) for k, v in given if hasattr(v, "estimated")}
    return given.model_copy(update=numbers)


def test_growth_is_von_bertalanffys():
    length = value(growth.mean_length(curve(linf=60, t0=-0.5), AGES, 0.25, 2))
    assert length[1:] == pytest.approx(60 * (1 - np.exp(-0.2 * (AGES[1:] + 0.75))))


def test_richards_growth_passes_through_its_anchors():
    richards = curve(length_young=12, age_young=2, length_old=55, age_old=15, richards=0.5)
    length = value(growth.mean_length(richards, AGES, 0, 4))
    assert length[[0, 1, 2, 15]] == pytest.approx([4, 8, 12, 55])


def test_late_settlers_grow_from_their_settlement():
    early, late = (
        value(growth.mean_length(curve(linf=60, length_young=12), AGES, timing, 4, delay))
        for timing, delay in ((0, 0), (0.5, 0.5))
    )
    assert late == pytest.approx(early)


def test_the_key_pools_the_tails_of_a_normal():
    edges = np.arange(30.0, 50, 5)
    key = value(growth.age_length_key(curve(linf=60, t0=0), AGES, 0, edges))
    mean = 60 * (1 - np.exp(-1))
    below = stats.norm.cdf(edges[1:], mean, 0.1 * mean)
    assert key[5] == pytest.approx(np.diff([0, *below, 1]))


def test_rebinning_splits_a_bin_that_straddles_an_edge():
    shares = bins.rebinning(np.array([0.0, 4, 8]), np.array([2.0, 5]))
    assert shares.tolist() == [[1, 0], [0.25, 0.75], [0, 1]]


def test_ages_are_read_to_the_nearest_year():
    error = AgeingError(name="reader", sd=[0.5] * len(AGES))
    matrix = value(ageing.ageing_matrix(error, AGES, AGES))
    assert matrix[7, 7] == pytest.approx(0.682689, abs=1e-6)
    assert matrix.sum(axis=1) == pytest.approx(1)


def test_lorenzen_mortality_averages_its_rate_over_the_reference_ages():
    reference = (AGES >= 3) & (AGES <= 8)
    rates = value(mortality.lorenzen(0.2, pt.as_tensor(10 + 2 * AGES), 60.0, 0.2, reference))
    assert rates[reference].mean() == pytest.approx(0.2)
    assert np.all(np.diff(rates) < 0)


def test_survivors_sum_to_a_geometric_series():
    numbers = per_recruit.survivorship(np.full((1, 6), 0.3))
    assert numbers.sum() == pytest.approx(1 / (1 - np.exp(-0.3)))


def test_the_bias_ramp():
    shares = recruitment.ramp(np.array([0, 2, 4, 6, 7, 9]), (0, 4, 6, 8), 0.8)
    assert shares == pytest.approx([0, 0.4, 0.8, 0.8, 0.4, 0])


def test_a_trend_is_level_outside_its_years():
    shape = SimpleNamespace(years=(2000, 2010), final=5.0, year=2005.0, width=2.0, scale="direct")
    found = value(variation.trend(1.0, shape, np.array([1995, 2000, 2005, 2010, 2020])))
    assert found == pytest.approx([1, 1, 3, 5, 5])


def test_a_change_in_the_logit_stays_within_its_range():
    found = value(variation.shifted(15.0, np.array([-50, np.log(3), 50]), "logit", (10, 20)))
    assert found == pytest.approx([10, 17.5, 20])
