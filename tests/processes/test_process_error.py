import numpy as np
import pytest
from scipy import stats

from stock_models.processes.process_error import Deviations

SD = np.array([0.3, 0.1, 0.2, 0.5])
LAGS = np.abs(np.subtract.outer(np.arange(4), np.arange(4)))


def covariance(rho, equal):
    return np.outer(SD, SD) * rho ** (np.minimum(LAGS, 1) if equal else LAGS)


@pytest.mark.parametrize(
    ("rho", "equal"), [(0.0, False), (0.7, False), (-0.6, False), (0.7, True), (-0.2, True)]
)
def test_the_density_is_a_separable_normal_and_the_draws_have_its_covariance(rho, equal):
    law, states = Deviations(4, SD, rho, 0.5, equal), np.random.default_rng(0).normal(size=(4, 4))
    found = law.errors(law.steps(states)).penalty + law.errors(states[:1], 0.75**-0.5).penalty
    whole = np.kron(0.5**LAGS / 0.75, covariance(rho, equal))
    assert found == pytest.approx(-stats.multivariate_normal(cov=whole).logpdf(states.ravel()))
    factor = law.following(np.ones((4, 4)), np.eye(4)) - 0.5
    np.testing.assert_allclose(factor.T @ factor, covariance(rho, equal), atol=1e-12)
