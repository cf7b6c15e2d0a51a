"""Sizes, tags and morph compositions in the generated stock, once it is divided."""

from tests.io.ss3.generated import YEARS, joined, short
from tests.io.ss3.variants import POPE
from tests.io.ss3.variants_structure import moving, patterns, seasons, sex_change
from tests.io.ss3.variants_tags import RETAINING, WEIGHTS, one_method, size_rows, sizes, tags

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
    "tags in quarters as years": {"seasons": "1 3"} | moving() | tags(areas=(2, 1)),
    "tags of two growth patterns": patterns() | tags(),
    "tags that change sex": sex_change() | tags(sexes=UNSEXED),
}
