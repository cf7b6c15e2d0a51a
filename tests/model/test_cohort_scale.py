import numpy as np
import pymc as pm
import pytest

import stock_models as sm
from stock_models.model.cohort_scale import CohortScale, turning_points


def test_the_scale_leaves_the_distribution_unchanged():
    with pm.Model() as model:
        pm.Normal("deviation", 0, 0.6, shape=3, default_transform=CohortScale(np.array([-1, 1, 9])))
    draws = sm.sample(model, seed=1, draws=2000)[0]["posterior"]["deviation"]
    np.testing.assert_allclose(draws.mean(["chain", "draw"]), 0, atol=0.04)
    np.testing.assert_allclose(draws.std(["chain", "draw"]), 0.6, rtol=0.05)


def test_the_turn_is_where_the_data_match_the_prior():
    # The data's curvature is 8 exp(deviation), and the prior's is 4.
    found = turning_points(np.array([1.0]), np.array([4 + 8 * np.e]), sigma=0.5)
    assert found[0] == pytest.approx(np.log(0.5))
