import subprocess
import sys

import pytest

from stock_models.cli import main
from stock_models.io.loading import load


def test_new_writes_a_simulated_stock_that_validates(tmp_path, capsys):
    assert main(["new", str(tmp_path / "mine")]) == 0
    assert main(["validate", str(tmp_path / "mine")]) == 0
    printed = capsys.readouterr().out
    assert "Data: simulated" in printed
    assert "No likely slips" in printed


def test_new_never_overwrites(tmp_path, capsys):
    (tmp_path / "survey.csv").write_text("mine")
    assert main(["new", str(tmp_path)]) == 2
    assert "survey.csv: this file already exists" in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"survey.csv": "mine"}


def test_convert_overwrites_only_when_asked(folder):
    before, arguments = load(folder), ["convert", "ai-cod", "--out", str(folder)]
    assert main(arguments) == 2
    assert load(folder) == before
    assert main([*arguments, "--overwrite"]) == 0
    assert load(folder) == load("ai-cod")


def test_a_converted_ss3_folder_is_the_same_stock(reference, tmp_path):
    for source in sorted((reference / "ss3").iterdir()):
        assert main(["convert", str(source), "--out", str(tmp_path / source.name)]) == 0
        assert load(tmp_path / source.name) == load(source)


def test_validate_shows_what_was_passed_over(folder, edit, capsys):
    edit("survey.csv", "year,biomass,cv", "year,biomass,cv,timming")
    assert main(["validate", str(folder)]) == 0
    assert "survey.csv, line 2: columns not read: timming" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "catch.csv",
            "1996,",
            "1996,-",
            "line 4, column 'catch': the catch must be greater than or",
        ),
        ("catch.csv", "1996,", "1995,", "line 4, column 'year': year 1995 is repeated"),
        ("catch.csv", "year,catch", "year,effort", "line 2: column 'catch' is missing"),
        ("stock.toml", "sigma_r =", "sigmar =", "recruitment.sigmar: unknown key 'sigmar'"),
        ("stock.toml", '"beta(0.75, 0.1, 0.2, 1)"', "1.2", "steepness: must be above 0.2"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(folder, edit, capsys, name, old, new, message):
    edit(name, old, new)
    assert main(["validate", str(folder)]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert f"{folder / name}, line" in line
    assert message in line


@pytest.mark.slow
def test_the_new_stock_fits_and_covers_the_simulated_biomass(folder):
    fit = load(folder).fit(seed=1)
    assert fit.converged
    intervals = fit.intervals().reset_index()
    biomass = intervals.query("quantity == 'spawning_biomass'").set_index("year")
    for year, truth in {1995: 9770, 2005: 5592, 2015: 3653, 2025: 6328}.items():
        assert biomass.loc[year, "lower"] < truth < biomass.loc[year, "upper"]


@pytest.mark.slow
def test_validate_compares_with_ss3_without_the_libraries_that_are_slowest_to_load(reference):
    code = (
        "import sys; from stock_models.cli import main; main(['validate', sys.argv[1]]);"
        "print(sorted({'pymc', 'pandas', 'xarray'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", code, str(reference / "ss3" / "Simple")]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert printed.splitlines()[-2:] == ["The two models agree.", "[]"]
