import numba
import numpy as np
import pytest
from scipy import special as expected

from stock_models.autodiff import special

POSITIVE = np.concatenate([np.geomspace(1e-200, 1e200, 400), np.linspace(0.01, 30, 3000)])


def over(function, values):
    return numba.vectorize(lambda x: function(x))(values)


def test_erfc_keeps_its_digits_far_into_the_tail():
    x = np.concatenate([np.linspace(-30, 25, 5001), [-np.inf, np.inf, 1e300, np.nan]])
    with np.errstate(all="ignore"):
        assert over(special.erfc, x) == pytest.approx(expected.erfc(x), 1e-12, 0, nan_ok=True)


@pytest.mark.parametrize(
    ("ours", "theirs"), [(special.log_gamma, expected.gammaln), (special.digamma, expected.psi)]
)
def test_the_gamma_functions_match_scipy(ours, theirs):
    with np.errstate(all="ignore"):
        assert over(ours, POSITIVE) == pytest.approx(theirs(POSITIVE), rel=1e-12, abs=1e-12)
