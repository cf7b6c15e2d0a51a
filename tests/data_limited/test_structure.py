"""The methods that assume one season, area and kind of fish refuse any other stock."""

import pytest

import priors
from stock_models.data_limited import catch_only, length_only, length_spr
from stock_models.errors import InputError
from stock_models.io.ss3 import read_ss3


@pytest.mark.parametrize(
    ("folder", "named"),
    [("platoons", "has platoons,"), ("two_morph_seas_areas", "has seasons, areas")],
)
def test_a_structured_stock_is_refused_by_name(reference, folder, named):
    stock = read_ss3(reference / "ss3_structured" / folder)
    for method in (length_only, length_spr):
        with pytest.raises(InputError, match=named):
            method(stock)
    with pytest.raises(InputError, match=named):
        catch_only(stock, depletion=priors.beta(0.4, 0.1))
