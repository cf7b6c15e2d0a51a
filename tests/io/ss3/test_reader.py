import math

import pytest

import priors
from stock_models.errors import InputError
from stock_models.io.ss3 import is_ss3_folder, read_ss3
from tests.io.ss3 import generated
from tests.io.ss3.generated import age_row, files, free, length_row, line, lines, short, write
from tests.io.ss3.variants import MULTIPLIED, SPLINE, by_length, growing


def message(folder):
    with pytest.raises(InputError) as caught:
        read_ss3(folder)
    return str(caught.value)


def line_of(folder, name, text):
    rows = (folder / name).read_text().splitlines()
    return next(number for number, row in enumerate(rows, 1) if text.strip() in row)


def model(stock):
    return {key: value for key, value in stock.to_dict().items() if key not in ("name", "about")}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return read_ss3(write(tmp_path_factory.mktemp("plain")))


def test_reads_the_model(plain):
    assert (plain.years, plain.ages, plain.sexes) == ((2001, 2020), (0, 15), 2)
    assert [fleet.name for fleet in plain.fisheries] == ["trawl", "hook"]
    assert plain.fleet("hook").catch_unit == "numbers"
    mortality = plain.natural_mortality
    assert mortality.prior == priors.lognormal(math.exp(-1.7), 0.4)
    assert (mortality.start, mortality.bounds) == (0.2, (0.01, 1))
    assert plain.male.natural_mortality.value == 0.24


def test_a_fixed_parameter_keeps_its_prior(tmp_path):
    stock = read_ss3(write(tmp_path, steepness=line(0.7, 0.2, 1, prior=(2, 0.72, 0.16))))
    assert stock.recruitment.steepness.value == 0.7
    assert stock.recruitment.steepness.prior == priors.beta(0.72, 0.16, 0.2, 1)


def test_windows_line_ends_and_letter_case(tmp_path, plain):
    texts = {name.upper(): text.replace("\n", "\r\n") for name, text in files().items()}
    folder = write(tmp_path, texts)
    assert is_ss3_folder(folder)
    assert model(read_ss3(folder)) == model(plain)


def test_ss_new_files_stand_in_and_say_so(tmp_path, plain):
    texts = {name.replace("data", "data_echo") + "_new": text for name, text in files().items()}
    stock = read_ss3(write(tmp_path, texts))
    assert model(stock) == model(plain)
    assert "data_echo.ss_new was read in place of data.ss" in stock.about.caveats[0]


@pytest.mark.parametrize("ending", ["0 0 0", "0 0 0 -1"])
def test_older_starters(tmp_path, plain, ending):
    texts = files()
    texts["starter.ss"] = texts["starter.ss"].replace("0 0 0 -1 0\n3.30", f"{ending}\n3.30")
    assert model(read_ss3(write(tmp_path, texts))) == model(plain)


def test_version_3_24_is_named(tmp_path):
    texts = files()
    texts["starter.ss"] = texts["starter.ss"].replace("0 0 0 -1 0\n3.30", "0 999")
    assert "3.24" in message(write(tmp_path, texts))


def test_other_folders_are_not_ss3(tmp_path):
    assert not is_ss3_folder(tmp_path)
    assert not is_ss3_folder(tmp_path / "absent")


def test_a_comment_that_touches_its_number_ends_at_the_next_blank(tmp_path, plain):
    """ADMB reads the number that a field starts with, and then goes on along the line."""
    assert model(read_ss3(write(tmp_path, seasons="1#x 12#months"))) == model(plain)
    text = message(write(tmp_path, seasons="1#one season\n12"))
    assert "data.ss, line 2" in text
    assert "space before its #" in text


@pytest.mark.parametrize(
    ("part", "row", "kind"),
    [("more_lengths", length_row(2003, 2), "length"), ("more_ages", age_row(2003, 2), "age")],
)
def test_an_empty_composition_is_named_by_fleet_and_year(tmp_path, part, row, kind):
    start = 6 if kind == "length" else 9
    empty = " ".join(row.split()[:start] + ["0"] * len(row.split()[start:])) + "\n"
    text = message(write(tmp_path, **{part: empty}))
    assert f"line {line_of(tmp_path, 'data.ss', empty)}" in text
    assert f"the {kind} composition of fleet 'hook' in 2003 is all zeros" in text


def test_all_unsupported_features_are_named_at_once(tmp_path):
    rate = line(0.2, 0, 1, block=(2, 2))
    folder = write(
        tmp_path,
        subseasons=3,
        settlement="1 1 1 2",
        female_cv=line(0.1) + rate,
        biology_variation=short(0.3),
        deviations="4 2001 2017 2",
    )
    text = message(folder)
    assert "data.ss, line 3: an odd number of sub-seasons" in text
    assert "control.ss, line 3: settlement at age 2" in text
    assert f"line {line_of(folder, 'control.ss', '4 2001 2017 2')}: recruitment deviations" in text
    assert f"line {line_of(folder, 'control.ss', rate)}: time-varying cv old" in text


@pytest.mark.parametrize(
    ("changes", "feature"),
    [
        (
            {"growth": "3\n1 12 -999 0 1 0", "sexes": 1, "female_growth": lines(9, 60, 1, 1)},
            "K mult",
        ),
        (
            {"curve": "7 0", "steepness": line(0.4) + line(1), "regime": line(0.2)},
            "a regime with the survivorship curve",
        ),
        ({"deviations": "4 2001 2017 2"}, "do_recdev 4"),
        ({"deviations": "3 2001 2017 2", "autocorrelation": line(0.5)}, "3 with autocorrelation"),
        ({"deviations": "3 2001 2017 -2"}, "do_recdev 3 with deviations that are not estimated"),
        ({"population_bins": "2\n6 4 82"}, "narrower bins than the population's"),
        (by_length("42 0 0 4", lines(2, 22) + SPLINE), "scaled from age or bin 2"),
        ({"fishing": "2 4 0.1 -1 0"}, "F that is fixed"),
        ({"lambdas": "10 1 1 0 1\n"}, "lambda is 0"),
        ({"log_r0": line(8, phase=-9999)}, "profilevalues.ss"),
        ({"female_m": free(0.2, env=-101), "biology_variation": short(0)}, "density dependence"),
        (
            growing(short(0.1) * 4, k={"block": (1, 0)}, female_m=line(0.2, block=(1, 0)))
            | {"mortality": "2 5"},
            "time-varying Lorenzen M together with time-varying growth",
        ),
        (
            {"cohort_growth": line(1, block=(3, 2)), "biology_variation": short(1.2)},
            "cohort growth deviations that do not start from a fixed 1",
        ),
        (
            {"fleets": MULTIPLIED, "other_biology": line(1, block=(3, 2))}
            | {"biology_variation": short(0.8)},
            "take in the first year, but do not cover all the years",
        ),
    ],
)
def test_an_option_that_would_change_a_number_is_refused(tmp_path, changes, feature):
    assert feature in message(write(tmp_path, **changes))


def test_a_bad_value_is_located(tmp_path):
    bad = line(-0.12)
    text = message(write(tmp_path, female_cv=bad + line(0.08)))
    assert (
        f"control.ss, line {line_of(tmp_path, 'control.ss', bad)}: cv young must be above 0" in text
    )


def test_growth_without_any_length_bins_is_explained(tmp_path):
    texts = files(population_bins="1", length_settings="@", lengths="")
    before, _, after = texts["data.ss"].partition("@")
    texts["data.ss"] = f"{before}0\n" + after.split("\n", 3)[3]
    assert "growth needs population length bins" in message(write(tmp_path, texts))


def test_a_missing_file_is_located(tmp_path):
    (write(tmp_path) / "control.ss").unlink()
    assert "starter.ss, line 2: there is no file named 'control.ss'" in message(tmp_path)


def test_sizes_are_limited_before_memory_is_taken(tmp_path):
    texts = files()
    texts["data.ss"] = texts["data.ss"].replace(" 15 1 3", " 900000000 1 3")
    assert "the plus age must be from 2 to 1,000" in message(write(tmp_path, texts))
    assert "from 2 to 1000 population" in message(write(tmp_path, population_bins="2\n1e-9 4 80"))


def test_ghost_rows_are_kept_but_not_used(tmp_path):
    stock = read_ss3(write(tmp_path, more_lengths=length_row(2003, -1) + length_row(-2004, 1)))
    samples = stock.fleet("trawl").lengths.samples
    assert [sample.year for sample in samples if not sample.used] == [2003]
    assert all(sample.year in generated.YEARS for sample in samples)
