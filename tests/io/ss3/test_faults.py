"""Slips that SS3 accepts get a warning, and a file that goes astray is blamed where it does."""

import re
import shutil

import pytest

from stock_models.errors import InputError
from stock_models.io.review import likely_slips
from stock_models.io.ss3 import read_ss3
from tests.io.ss3.generated import files, write
from tests.io.ss3.variants import VARIANTS


@pytest.fixture
def edited(reference, tmp_path):
    """SS3's model `Simple` with one change, and the line on which that was made."""
    shutil.copytree(
        reference / "ss3" / "Simple", tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile
    )

    def edit(name, pattern, new):
        text = (tmp_path / name).read_text()
        at = re.search(pattern, text, re.MULTILINE).start()
        (tmp_path / name).write_text(re.sub(pattern, new, text, count=1, flags=re.MULTILINE))
        return tmp_path, text.count("\n", 0, at) + 1

    return edit


def refusal(folder):
    with pytest.raises(InputError) as caught:
        read_ss3(folder)
    return str(caught.value)


def test_an_equilibrium_catch_with_no_initial_f_is_named(edited):
    folder, _ = edited("data.ss", "^-999 1 1 0 ", "-999 1 1 100 ")
    text = refusal(folder)
    assert (
        "control.ss, line 183: SS3 expects the parameter line of the initial F of FISHERY" in text
    )
    assert "`#_Q_setup" in text
    assert "equilibrium catch" in text
    assert "no index" not in text


@pytest.mark.parametrize(
    ("name", "pattern", "new", "later", "said"),
    [
        (
            "control.ss",
            "^.*# CV_old_Fem.*",
            "#",
            2,
            "cv old (14 values) here, but the line's comment is `# Wtlen_1",
        ),
        ("control.ss", " 0 # L_at_Amax_Fem", " # L_at_Amax_Fem", 0, "the line has 13 values"),
        ("control.ss", "^.*# SR_sigmaR", "#", 1, "sigma R of recruitment"),
        ("control.ss", "^.*# +Q_extraSD.*", "#", 1, "any power and extra sd that the row asks for"),
        (
            "control.ss",
            "^#$(?=\n# F rates)",
            "0 1 0.1 0 9 0 1 # InitF_seas_1",
            0,
            "equilibrium catch",
        ),
        ("control.ss", "^ 0 0 0 0 # 3 SURVEY2", "#", 21, "one row for each fleet"),
        ("control.ss", "^4 +# N iterations.*", "#", 21, "the number of iterations for F"),
        ("data.ss", "^-9999 0 0 0 0$", "#", 9, "starts with -9999"),
        ("data.ss", "^(1980 1 1 \\d+) 0.01", r"\1", 0, "the line has 4 values"),
        ("data.ss", "^25 #_N_LengthBins", "24 #_N_LengthBins", 1, "the line has 25 values"),
        ("data.ss", "^1 #_Lbin_method.*", "#", 4, "the method for length ranges"),
        ("data.ss", "^1 #_spawn_month", "#", 1, "the spawning month here"),
    ],
)
def test_a_shifted_file_is_blamed_where_it_goes_astray(edited, name, pattern, new, later, said):
    folder, line = edited(name, pattern, new)
    text = refusal(folder)
    assert f"{name}, line {line + later}: SS3 expects" in text
    assert said in text
    assert "not supported" not in text


@pytest.mark.parametrize(
    ("name", "pattern", "new", "said"),
    [
        ("data.ss", "^(1980 1 1 .*)", r"\1\n\1", "FISHERY already has a catch for 1980"),
        ("data.ss", "^1980 1 1 ", "1980 1 1 -", "in 1980 is negative"),
        ("data.ss", "^1980 7 2 ", "198 7 2 ", "is for 198, far outside"),
        ("data.ss", r"^(1980 7 2 \S+) \S+", r"\1 0", "the index of SURVEY1 in 1980 is 0"),
        (
            "control.ss",
            r"^ 40 90 71\S+",
            " 40 90 99",
            "starts at 99, outside its bounds of 40 to 90",
        ),
        ("control.ss", r"0.01 +60 +18\S+", "-60 60 -18", "selectivity of FISHERY runs backwards"),
        (
            "control.ss",
            "^(.*CV_young_Fem.*)\n(.*)",
            r"\2\n\1",
            "the values or the comments are out",
        ),
    ],
)
def test_a_slip_that_ss3_accepts_is_warned_of(edited, name, pattern, new, said):
    folder, _ = edited(name, pattern, new)
    assert said in "\n".join(likely_slips(read_ss3(folder)))


@pytest.mark.slow
def test_no_options_layout_or_curve_is_questioned(tmp_path):
    for name, changes in VARIANTS.items():
        doubts = likely_slips(read_ss3(write(tmp_path, files(**changes))))
        assert [x for x in doubts if "SS3 expects" in x or "selectivity of" in x] == [], name
