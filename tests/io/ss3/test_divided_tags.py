"""Sizes, tags and morph compositions in the generated stock, once it is divided.

To record SS3's answers: python -m tests.io.ss3.test_divided_tags PATH_TO_SS3 SCRATCH_FOLDER
"""

import pytest

from stock_models.errors import InputError
from stock_models.inference.evaluation import evaluate
from stock_models.io.ss3 import read_ss3
from stock_models.io.stock_toml import read_stock, write_stock
from tests.io.ss3.generated import YEARS, joined, line, short, write
from tests.io.ss3.record_answers import ANSWERS, answer, record, recorded
from tests.io.ss3.test_agreement import recorded_values
from tests.io.ss3.variants import POPE
from tests.io.ss3.variants_structure import (
    SHORT_YEARS,
    areas,
    moving,
    patterns,
    seasons,
    sex_change,
)
from tests.io.ss3.variants_tags import RETAINING, WEIGHTS, one_method, size_rows, sizes, tags

OWN_ANSWERS = ANSWERS.with_name("answers_divided_tags.csv")
QUICK = {"morph compositions", "tags that move by season"}
# So that no fish outlive the three times the plus age at which SS3 ends its equilibrium.
SHORT_LIVED = {"female_m": line(1.6), "male_m": line(1.7), "log_r0": line(10.5, 4, 14, phase=1)}
UNSEXED = (0, 0, 0)
SEASONAL_WEIGHT = {"seasonal": "1 0 0 0 0 0 0 0 0 0\n" + short(0.1) + short(-0.15)}


def morphs(**changes):
    rows = [(y, 7, 1 + 2 * (y % 2), 0, 40, 3 + y % 4, 2) for y in YEARS[5::3]]
    return {"other_data": f"0 0 1 {len(rows)} 2 0.01\n{''.join(map(joined, rows))}0", **changes}


DIVIDED_TAGS = {
    "morph compositions": patterns() | morphs(lambdas="14 1 1 2 1\n"),
    "morph compositions of the retained": patterns() | morphs(**RETAINING),
    "weights of two growth patterns": patterns() | one_method(1, 1, WEIGHTS),
    "weights by season, in a super-period": seasons(4, 8, **SEASONAL_WEIGHT)
    | sizes(
        (
            1,
            1,
            WEIGHTS,
            size_rows(1, WEIGHTS, -1, [2003], -2)
            + size_rows(1, WEIGHTS, 1, [2003], -9)
            + size_rows(1, WEIGHTS, 1, [2012], 9),
        )
    ),
    "tags that move by season": seasons(4, 8) | moving(2) | tags(3, 9, "", (1, 2), (1, 2)),
    "tags by season, Pope": seasons(4, 8, **POPE) | tags(seasons=(1, 2)),
    "tags in quarters as years": moving(**SHORT_YEARS | SHORT_LIVED) | tags(areas=(2, 1)),
    "tags that never meet one fleet": areas() | tags(areas=(2,)),
    "tags of two growth patterns": patterns() | tags(),
    "tags that change sex": sex_change() | tags(sexes=UNSEXED),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in QUICK)) for n in DIVIDED_TAGS]
)
def test_each_option_gives_ss3s_answer(tmp_path, name):
    stock = read_ss3(write(tmp_path / "ss3", **DIVIDED_TAGS[name]))
    total = evaluate(stock, recorded_values(stock, 2001)).likelihoods["total"]
    assert total == pytest.approx(float(recorded(OWN_ANSWERS)[name][0]), abs=0.005, rel=1e-5)
    assert read_stock(write_stock(stock, tmp_path / "converted")).to_dict() == stock.to_dict()


def test_tags_on_one_sex_of_a_hermaphrodite_are_refused(tmp_path):
    with pytest.raises(InputError, match="tags released on one sex of a hermaphrodite"):
        read_ss3(write(tmp_path, **sex_change() | tags()))


if __name__ == "__main__":
    record(OWN_ANSWERS, DIVIDED_TAGS, ("total", "biomass"), answer)
