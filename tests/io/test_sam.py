"""SAM's folders: its own answers, and what is refused."""

import shutil

import numpy as np
import pandas as pd
import pytest

import stock_models as sm
from stock_models.errors import InputError
from stock_models.inference.evaluation import evaluate
from stock_models.io.sam.lowestoft import read_table
from stock_models.io.stock_toml import write_stock

OBJECTIVES = {"nscod": 145.516678, "nsher": 580.000035, "neaHaddockPredVar": 977.5577}


@pytest.fixture
def cod(reference, tmp_path):
    folder = shutil.copytree(
        reference / "sam" / "nscod", tmp_path / "cod", copy_function=shutil.copyfile
    )
    folder.chmod(0o755)
    return folder


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def set_option(folder, name, values):
    head, _, rest = (folder / "model.cfg").read_text().partition(f"${name}\n")
    (folder / "model.cfg").write_text(
        f"{head}\n${name}\n{values}\n{''.join(rest.partition('$')[1:])}"
    )


@pytest.mark.parametrize(
    "name",
    ["nscod", *(pytest.param(x, marks=pytest.mark.slow) for x in ("nsher", "neaHaddockPredVar"))],
)
def test_mle_gives_sams_answers(reference, name):
    folder = reference / "sam" / name
    estimate = sm.load(folder).mle(seed=1)
    assert (estimate.converged, estimate.warnings) == (True, ())
    assert estimate.likelihoods["total"] == pytest.approx(OBJECTIVES[name], abs=1e-3)
    if (folder / "expected_series.csv").exists():
        sams = pd.read_csv(folder / "expected_series.csv")
        both = sams.merge(estimate.series(), "left", ["quantity", "year"], suffixes=("_sam", ""))
        np.testing.assert_allclose(both["estimate"], both["estimate_sam"], rtol=1e-4)
        np.testing.assert_allclose(both["se"] / both["estimate"], both["log_se"], rtol=0.005)


@pytest.mark.parametrize("name", OBJECTIVES)
def test_a_converted_folder_reads_back_equal(reference, name, tmp_path):
    stock = sm.load(reference / "sam" / name)
    assert sm.load(write_stock(stock, tmp_path)) == stock


def test_with_no_configuration_the_defaults_are_sams(cod):
    (cod / "model.cfg").unlink()
    stock = sm.load(cod)
    assert stock.fleets[0].f_walk.groups == ((1,), (2,), (3,), (4,), (5, 6))
    assert stock.fleets[1].index_at_age.log_catchability.ages == (1, 2, 3, 4)
    assert sum(parameter.estimated for parameter in stock.parameters.values()) == 14
    assert "SAM's defaults are used" in stock.about.caveats[0]


def test_files_may_have_a_prefix_or_their_older_names(cod):
    stock = sm.load(cod)
    for old, new in {"cn": "cod_cn.dat", "sw": "WEST.txt", "survey": "cod-FLEET.TXT"}.items():
        (cod / f"{old}.dat").rename(cod / new)
    assert sm.load(cod) == stock


def test_other_data_are_named_or_refused(cod):
    (cod / "cn_A.dat").touch()
    assert "also holds cn_A.dat, which is not read" in sm.load(cod).about.caveats[-1]
    (cod / "tag.dat").touch()
    with pytest.raises(InputError, match=r"tag\.dat: holds tag recaptures"):
        sm.load(cod)


def test_a_key_may_have_more_columns_than_ages(cod):
    stock = sm.load(cod)
    set_option(cod, "keyVarF", "0 1 1 1 1 1 1\n" + "-1 -1 -1 -1 -1 -1 -1\n" * 2)
    assert sm.load(cod) == stock


@pytest.mark.slow
def test_a_curve_that_never_levels_off_gives_sams_objective_and_a_warning(cod):
    """The objective is from a run of SAM with its defaults and a Ricker curve."""
    (cod / "model.cfg").write_text("$stockRecruitmentModelCode\n1\n")
    estimate = sm.load(cod).mle(seed=1)
    assert estimate.trusted
    assert estimate.likelihoods["total"] == pytest.approx(263.1654, abs=1e-3)
    assert "depletion are not determined" in estimate.warnings[-1]


@pytest.mark.slow
def test_a_biomass_index_has_sams_constant(cod):
    """The objective is from a run of SAM with its defaults."""
    (cod / "model.cfg").unlink()
    rows = "".join(f"1 {10 + year % 4}\n" for year in range(2001, 2011))
    surveys = (cod / "survey.dat").read_text().rstrip()
    (cod / "survey.dat").write_text(f"{surveys}\nEggs\n2001 2010\n1 1 0 0\n-1 -1\n{rows}")
    assert sm.load(cod).mle(errors=False).likelihoods["total"] == pytest.approx(281.1004, abs=1e-3)


def test_shares_before_spawning_may_differ(cod):
    start = evaluate(stock := sm.load(cod)).quantities["spawning_biomass"]
    header = "share\n1 2\n1963 2015\n1 6\n3\n"
    (cod / "pf.dat").write_text(header + "0.5\n")
    later = evaluate(sm.load(cod)).quantities["spawning_biomass"]
    assert stock.spawning_timing == 0
    np.testing.assert_allclose(later / start, np.exp(-0.5 * 0.2))  # every F starts at 0.2


@pytest.mark.parametrize(("code", "rows"), [(1, "1 2\n1 2"), (2, "1 2"), (3, "1"), (5, "1\n1")])
def test_every_layout_fills_the_table(tmp_path, code, rows):
    (tmp_path / "nm.dat").write_text(f"title\n1 2\n2000 2001\n1 2\n{code}\n{rows}\n")
    assert read_table(tmp_path / "nm.dat").values.tolist() == [[1, 2 if code < 3 else 1]] * 2


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("corFlag", "3"),
        ("obsCorStruct", '"US" "ID" "ID"'),
        ("obsLikelihoodFlag", '"ALN" "LN" "LN"'),
        ("stockRecruitmentModelCode", "61"),
        ("maxAgePlusGroup", "0"),
        ("fracMixF", "0.1"),
        ("stockWeightModel", "1"),
        ("keyXtraSd", "1 2000 3 0"),
        ("somethingNew", "1"),
        ("minAge", "0"),
        ("keyVarLogN", "0 1 1"),
    ],
)
def test_an_option_that_cannot_be_followed_is_named(cod, name, values):
    set_option(cod, name, values)
    with pytest.raises(InputError, match=f"(?s)model.cfg.*`{name}`"):
        sm.load(cod)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("cn.dat", "19347.25522", "19347,25522", "cn.dat, line 6: .*decimal mark"),
        ("cn.dat", "1963 2014", "1963 2013", "cn.dat, line 57: .*asks for 51"),
        ("cn.dat", "13052.40755 ", "", "cn.dat, line 7: needs 6"),
        ("mo.dat", "0.01", "1.01", "mo.dat, line 6: maturity must be at most 1"),
        ("sw.dat", "0.314", "NA", "sw.dat, line 6: .*age 1 in 1963 is missing"),
        ("survey.dat", "1 1 0 0.25", "1 1 0.5 0.25", "survey.dat, line 5: .*in order"),
        ("survey.dat", "1 3711", "0 3711", "survey.dat, line 7: the effort"),
    ],
)
def test_a_damaged_file_is_refused_at_its_line(cod, file, old, new, message):
    edit(cod / file, old, new)
    with pytest.raises(InputError, match=message):
        sm.load(cod)
