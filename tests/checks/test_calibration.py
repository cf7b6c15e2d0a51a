import numpy as np
import pandas as pd
import pytest

from stock_models import checks
from stock_models.checks.simulated.calibration import assess, overweighted

SMALL = {"chains": 2, "workers": 1}  # the default sampler, as users run it


@pytest.mark.parametrize(
    ("shift", "spread", "passed"), [(0, 1, True), (0, 0.6, False), (0, 2, False), (0.6, 1, False)]
)
def test_the_tests_tell_a_right_normal_posterior_from_wrong_ones(shift, spread, passed):
    rng = np.random.default_rng(1)
    truth, draws = rng.normal(size=(200, 1)), rng.normal(shift, spread, (200, 99))
    covered = np.abs(truth[:, 0] - shift) < 1.96 * spread
    ranks = pd.DataFrame({"quantity": "x", "rank": (draws < truth).sum(axis=1), "covered": covered})
    assert assess(ranks)["passed"].item() == passed


@pytest.mark.slow
def test_the_posterior_is_calibrated(stock):
    found = checks.calibrate(stock, 20, **SMALL)
    assert found.converged
    assert found.summary["passed"]
    assert found.summary["data_sets"] == 20
    assert "SIMULATED DATA" in found.marks


@pytest.mark.slow
def test_a_wrong_likelihood_is_not(stock):
    found = checks.calibrate(stock, 6, overweighted(stock, 10), **SMALL)
    assert found.converged  # so that it is the likelihood that fails, and not the sampler
    assert not found.summary["passed"]
