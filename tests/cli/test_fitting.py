import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stock_models as sm
from stock_models.cli import main
from stock_models.inference import storage

SHORT = ["--draws", "40", "--tune", "60", "--chains", "2", "--seed", "7", "--no-report"]
SAVED = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def short_fit(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fit")
    return folder, main(["fit", "ai-cod", "--out", str(folder), "--quiet", *SHORT])


def test_an_unconverged_fit_is_kept_marked_and_exits_with_3(short_fit):
    folder, status = short_fit
    assert status == 3
    diagnostics = json.loads((folder / "diagnostics.json").read_text())
    assert {"max_r_hat", "min_ess_bulk", "min_ess_tail", "divergences"} <= set(diagnostics)
    assert (diagnostics["converged"], diagnostics["draws"]) == (False, 80)
    assert any("effective draws" in warning for warning in diagnostics["warnings"])
    intervals = pd.read_csv(folder / "intervals.csv")
    assert list(intervals) == [
        "quantity",
        "year",
        "unit",
        "mean",
        "median",
        "lower",
        "upper",
        "note",
    ]
    assert (
        set(intervals["note"])
        == set(pd.read_csv(folder / "parameters.csv")["note"])
        == {"NOT CONVERGED"}
    )
    last = intervals.groupby("quantity")["year"].max()
    assert (last["spawning_biomass"], last["fishing_mortality"]) == (2019, 2018)


def test_the_screen_names_the_data_and_marks_the_table(tmp_path, capsys):
    main(["fit", "ai-cod", "--out", str(tmp_path), *SHORT])
    out = capsys.readouterr().out
    assert "95% credible intervals [NOT CONVERGED]" in out
    assert "The data are those printed" in out
    assert "--data full" in out
    assert "puts the stock at 41% of unfished in 2018" in out


def test_a_saved_fit_carries_all_that_repeats_it(short_fit):
    saved = sm.load_result(short_fit[0])
    assert saved.stock == sm.load("ai-cod")
    assert (
        saved.provenance.command
        == "stock-models fit ai-cod --seed 7 --draws 40 --tune 60 --chains 2"
    )
    assert saved.provenance.versions["pymc"].startswith("6.")
    again = saved.stock.fit(saved.provenance.seed, draws=40, tune=60, chains=2)
    assert again.identity == saved.identity
    assert again.diagnostics == saved.diagnostics
    pd.testing.assert_frame_equal(again.intervals(), saved.intervals())


def test_an_interrupted_save_leaves_the_earlier_results_whole(short_fit, tmp_path, monkeypatch):
    sm.load_result(short_fit[0]).save(tmp_path)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(storage, "write_json", interrupt)
    assert main(["fit", "ai-cod", "--priors", "published", "--out", str(tmp_path), *SHORT]) == 130
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir() if file.is_file()} == before


def test_mle_writes_its_files_and_opens_again(tmp_path, capsys):
    (tmp_path / "report.html").touch()
    assert main(["mle", "ai-cod", "--out", str(tmp_path), "--seed", "1", "--quiet"]) == 0
    assert "report.html is from an earlier run" in capsys.readouterr().err
    record = json.loads((tmp_path / "mle.json").read_text())
    total = record["neg_log_likelihood"].pop("total")
    assert {"length", "age", "index", "catch", "recruitment", "priors"} <= set(
        record["neg_log_likelihood"]
    )
    assert total == pytest.approx(sum(record["neg_log_likelihood"].values()))
    series = pd.read_csv(tmp_path / "series.csv")
    assert list(series) == ["quantity", "year", "unit", "estimate", "se"]
    saved = sm.load_result(tmp_path)
    np.testing.assert_allclose(saved.series()["se"], series["se"], rtol=1e-7)
    assert sm.evaluate(saved.stock, saved.point).likelihoods["total"] == pytest.approx(total)


@pytest.mark.parametrize("file", ["posterior.nc", "mle.json"])
def test_results_of_format_1_still_open_and_reproduce_their_series(file):
    """The files are of a simulated stock, and must never be regenerated."""
    saved = sm.load_result(SAVED / file)
    again = saved.compute(lambda population: population.quantities)["spawning_biomass"]
    np.testing.assert_allclose(again, saved.draws("spawning_biomass"), rtol=1e-6)
    assert "SIMULATED DATA" in saved.marks


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("mle.json", '{"format": 99}', "upgrade stock-models"),
        ("mle.json", "{", "is damaged"),
        ("posterior.nc", "text", "is damaged"),
        ("other.txt", "", "run `fit` or `mle` first"),
    ],
)
def test_a_result_that_cannot_be_opened_is_explained(tmp_path, name, content, cause):
    (tmp_path / name).write_text(content)
    with pytest.raises(sm.InputError, match=cause) as error:
        sm.load_result(tmp_path)
    assert str(tmp_path) in str(error.value)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["fit", "ai-cid"], "ai-cod"),
        (["fit", "ai-cod", "--chains", "0"], "chains: must be at least 2"),
        (["fit", "ai-cod", "--data", "all"], "all"),
        (["mle", "ai-cod", "--starts", "0"], "starts: must be at least 1"),
        (["fit", "ai-cod", "--out", __file__], "is a file"),
    ],
)
def test_bad_arguments_exit_with_2(arguments, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_fleet_may_have_any_name(tmp_path):
    name = "<b>a/b</b>: =1+1"
    stock = sm.load("ai-cod").with_changes({"survey.name": name})
    stock.fit(1, draws=10, tune=30, chains=2).save(tmp_path)
    assert sm.load_result(tmp_path).draws(f"{name}.catchability").shape == (20,)
    assert f"{name}.catchability" in set(pd.read_csv(tmp_path / "parameters.csv")["parameter"])


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from stock_models.cli import main; main(['--help']);"
        "sys.exit(sorted({'pymc', 'numba', 'pytensor', 'pandas'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "fit" in done.stdout
