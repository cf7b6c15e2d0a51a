import pandas as pd
import pytest

from stock_models.data_limited import compositions, read_fish
from stock_models.data_limited.fish import stewart_size
from stock_models.errors import InputError

FISH = pd.DataFrame(
    [
        (2001, "net", "a", "F", 9.0, 1),
        (2001, "net", "a", "M", 20.0, 2),
        (2001, "net", "b", "F", 45.0, 7),
        (2001, "net", "c", "U", 19.9, None),
        (2002, "line", "d", "M", 30.0, 3),
    ],
    columns=["year", "fleet", "trip", "sex", "length", "age"],
)


def test_stewart_s_rule():
    assert stewart_size(10, 200) == pytest.approx(37.6)
    assert stewart_size(10, 440) == pytest.approx(70.6)


def test_lengths_are_binned_by_year_fleet_and_sex():
    found = compositions(FISH, [10, 20, 30], sexed=True)
    unsexed, sexed = found["net"].samples
    assert (unsexed.sex, unsexed.values, unsexed.size) == ("unsexed", (1, 0, 0), 1.138)
    assert (sexed.sex, sexed.values) == ("both", (1, 0, 1, 0, 1, 0))
    assert sexed.size == pytest.approx(2 + 3 * 0.138)
    assert [(s.year, s.values) for s in found["line"].samples] == [(2002, (0, 0, 0, 0, 0, 1))]


def test_without_trips_the_size_is_the_count_of_fish():
    table = FISH.drop(columns=["trip", "fleet"]).assign(count=10)
    first = compositions(table, [10, 20, 30])["fishery"].samples[0]
    assert (first.values, first.size) == ((20, 10, 10), 40)


def test_ages_may_be_conditional_on_length():
    samples = compositions(FISH, [1, 2, 3], "ages", length_bins=[10, 20, 30])["net"].samples
    assert [(s.lengths, s.values) for s in samples] == [
        ((10, 20), (1, 0, 0)),
        ((20, 30), (0, 1, 0)),
        ((30, 40), (0, 0, 1)),
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-9,3,0.3,F,1", "line 2, column 'length': must be above 0"),
        ("30,-1,0.3,F,1", "line 2, column 'age'"),
        ("30,3,0.3,1,1", "line 2, column 'sex': must be female, male or unsexed"),
        ("30,3,0.3,F,4", "line 2, column 'mature': must be 1"),
        ("30,3,300,F,1", "column 'weight': is unlike a fish's"),
        ("300,3,0.3,F,1", "lengths in cm"),
    ],
)
def test_a_bad_row_is_placed(tmp_path, line, message):
    (tmp_path / "fish.csv").write_text(f"length,age,weight,sex,mature\n{line}\n")
    with pytest.raises(InputError, match=message):
        read_fish(tmp_path / "fish.csv")
