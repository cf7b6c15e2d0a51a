import re

import pytest

from stock_models.io.review import likely_slips
from stock_models.io.stock_toml import read_stock


def lengths(*samples, bins=(10, 20, 30, 40, 50)):
    rows = [{"year": 2000 + i, "size": 9, "values": values} for i, values in enumerate(samples)]
    return {"fishery.lengths": {"bins": bins, "samples": rows}}


EVEN = [0.2] * 5


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"weight.coefficient": 0.01}, "should give kg from cm"),
        ({"growth.linf": 700}, "lengths should be in cm"),
        ({"growth.linf": 120}, "beyond the last of length_bins"),
        ({"natural_mortality": 20}, "not a percentage"),
        ({"maturity": {"length_50": 400, "slope": -1}}, "growth only reaches 70"),
        ({"years": [1990, 2024]}, "no fleet has a row of catch for 1990-1994"),
        ({"fishery.catch.3.catch": 9e5}, "100-fold in 1997-1998"),
        ({"survey.index.observations.1.sd": 2.4}, "a cv of 20% is written 0.2"),
        ({"survey.catchability": 900}, "both should be in tonnes"),
        ({"survey.index": None}, "no data but catch"),
        ({"fishery.age_selectivity": None}, "catches every age alike"),
        (lengths(EVEN, EVEN, [0.2, 0.2, 0.2, 0.1, 0]), "do not sum to 1 in 2002"),
        (lengths(EVEN, bins=(100, 200, 300, 400, 500)), "outside the population's 5 to 95"),
        (lengths([0, 0, 0, 1, 9]), "most lengths are in the last bin"),
    ],
)
def test_a_likely_slip_is_named(folder, changes, warning):
    stock = read_stock(folder)
    assert likely_slips(stock) == []
    assert re.search(warning, "\n".join(likely_slips(stock.with_changes(changes))))


def test_a_gap_in_the_catch_is_named(folder, edit):
    edit("catch.csv", "1996,", "# 1996,")
    assert likely_slips(read_stock(folder)) == [
        "fishery: catch has no row for 1996, which counts as none caught."
    ]
