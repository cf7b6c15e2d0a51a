"""A results folder describes one fit, and nothing is lost while it changes."""

import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import stock_models as sm
from stock_models.cli import main
from stock_models.io.results_folder import LISTING, writing

SAVED = Path(__file__).parent / "format_1"
MLE = ["--starts", "1", "--seed", "1"]


@pytest.fixture(scope="module")
def fit():
    return sm.load_result(SAVED / "posterior.nc")


@pytest.fixture(scope="module")
def optimum():
    return sm.load_result(SAVED / "mle.json")


@pytest.fixture(scope="module")
def cod():
    return sm.load("ai-cod", priors="published").mle(1, starts=1)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != LISTING)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def write(folder, kind, source, *files, name=""):
    with writing(folder, kind, source, name) as scratch:
        for file in files:
            (scratch / file).write_text(f"{source} {file}")


@pytest.fixture
def full(fit, tmp_path):
    """A fit with all that can follow it, and two files of the user's."""
    fit.save(tmp_path)
    write(tmp_path, "advice", fit.identity, "projection.csv", "decision_table.csv")
    write(tmp_path, "check", fit.identity, "residuals.csv", name="residuals")
    write(tmp_path / "tables", "tables", fit.identity, "summary.csv", name="csv")
    write(tmp_path / "figures", "figures", fit.identity, "status.png", name="png")
    write(tmp_path, "report", fit.identity, "report.html")
    for name in ("notes.txt", "tables/mine.csv"):
        (tmp_path / name).write_text("mine")
    return tmp_path


def test_a_new_fit_removes_all_of_the_old_one_and_nothing_of_the_users(full, fit, optimum):
    optimum.save(full)
    mine, new = {"notes.txt", "tables/mine.csv"}, {"mle.json", "series.csv"}
    assert contents(full).keys() == mine | new | {"earlier/posterior.nc"}
    assert sm.load_result(full).identity == optimum.identity
    assert sm.load_result(full / "earlier").identity == fit.identity


def test_saving_the_same_fit_again_outdates_nothing(full, fit):
    before = contents(full).keys()
    fit.save(full)
    assert contents(full).keys() == before


def test_new_advice_removes_the_old_with_its_exports(full, fit):
    before = contents(full).keys()
    write(full, "advice", fit.identity, "projection.csv")
    gone = {"decision_table.csv", "report.html", "tables/summary.csv", "figures/status.png"}
    assert before - contents(full).keys() == gone


def test_a_file_that_the_user_edited_or_wrote_is_set_aside(full, optimum):
    for name in ("projection.csv", "series.csv"):
        (full / name).write_text("my work")
    optimum.save(full)
    found = contents(full)
    assert found["earlier/projection.csv"] == found["earlier/series.csv"] == b"my work"
    assert "projection.csv" not in found


def test_a_check_of_the_stock_outlives_a_fit_of_the_same_stock(fit, cod, tmp_path):
    [of_stock] = fit.sources - {fit.identity}
    write(tmp_path, "check", of_stock, "retro.csv", name="retro")
    fit.save(tmp_path)
    assert (tmp_path / "retro.csv").exists()
    cod.save(tmp_path)
    assert not (tmp_path / "retro.csv").exists()


def test_tables_of_two_fits_never_share_a_folder(tmp_path):
    write(tmp_path, "tables", "first", "summary.csv", "decision_table.csv", name="csv")
    write(tmp_path, "tables", "first", "summary.tex", name="latex")
    write(tmp_path, "tables", "second", "summary.csv", name="csv")
    assert contents(tmp_path) == {"summary.csv": b"second summary.csv"}


def test_a_report_under_another_name_is_the_users(fit, optimum, tmp_path):
    fit.save(tmp_path)
    write(tmp_path, "report", fit.identity, "for the panel.html")
    optimum.save(tmp_path)
    assert (tmp_path / "for the panel.html").exists()


@pytest.mark.slow
def test_a_folder_with_no_listing_is_renewed_from_what_its_files_say(cod, fit, tmp_path):
    cod.save(tmp_path)
    cod.advise().save(tmp_path)
    sm.checks.residuals(cod, 1).save(tmp_path)
    (tmp_path / "tables").mkdir()
    for name in ("report.html", "tables/notes.csv", "tables/summary.csv", "tables/mine.csv"):
        (tmp_path / name).write_text("stock-models")
    (tmp_path / LISTING).unlink()
    fit.save(tmp_path)
    left = {name for name in contents(tmp_path) if not name.startswith("earlier/")}
    own = {"posterior.nc", "intervals.csv", "parameters.csv", "diagnostics.json"}
    assert left == own | {"tables/mine.csv"}


@pytest.mark.parametrize("listing", ["{", "[1]", '{"outputs": [{"kind": 1}]}', "outside"])
def test_a_damaged_listing_harms_nothing(fit, tmp_path, listing):
    (mine := tmp_path / "mine.txt").write_text("mine")
    (folder := tmp_path / "results").mkdir()
    entry = {"kind": "advice", "name": "", "source": "x", "files": {"../mine.txt": ""}}
    (folder / LISTING).write_text(listing.replace("outside", json.dumps({"outputs": [entry]})))
    fit.save(folder)
    assert mine.exists()
    assert sm.load_result(folder).identity == fit.identity


@pytest.mark.parametrize("newer", ["posterior.nc", "mle.json"])
def test_a_folder_with_two_fits_is_not_read_by_their_times(tmp_path, newer, optimum):
    folder = shutil.copytree(SAVED, tmp_path / "copy")
    os.utime(folder / newer, (4e9, 4e9))
    with pytest.warns(sm.InputWarning, match="holds two fits"):
        assert isinstance(sm.load_result(folder), sm.Fit)
    (folder / "advice.json").write_text(json.dumps({"identity": optimum.identity}))
    with pytest.warns(sm.InputWarning, match="`mle.json` was opened"):
        assert isinstance(sm.load_result(folder), sm.Optimum)


@pytest.mark.parametrize("name", ["series.csv", "posterior.nc", "report.html"])
def test_a_file_that_is_open_leaves_both_fits_whole(full, optimum, monkeypatch, name):
    before, replace = contents(full), os.replace

    def as_on_windows(source, target):
        if full / name in (source, target):
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(sm.InputError, match=f"{name}: cannot be replaced.*Close it"):
        optimum.save(full)
    assert {k: v for k, v in contents(full).items() if not k.startswith("unsaved/")} == before
    assert sm.load_result(full / "unsaved").identity == optimum.identity


@pytest.mark.skipif(os.name == "nt", reason="Windows has no modes")
def test_results_are_written_in_a_folder_of_ordinary_permissions(tmp_path):
    (tmp_path / "plain").mkdir()
    with writing(tmp_path, "fit") as scratch:
        modes = {folder.stat().st_mode for folder in (scratch, scratch.parent)}
    assert modes == {(tmp_path / "plain").stat().st_mode}


@pytest.mark.slow
def test_advise_renews_the_report_and_removes_the_tables(cod, tmp_path, capsys):
    cod.save(tmp_path)
    for command in ("tables", "report"):
        assert main([command, str(tmp_path), "--quiet"]) == 0
    assert "4,321" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert main(["advise", str(tmp_path), "--catch", "4321", "--quiet"]) == 0
    assert "4,321" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert not (tmp_path / "tables").exists()
    assert "removed: the exported tables" in capsys.readouterr().err


def test_a_name_that_the_screen_cannot_encode_is_escaped(cod, tmp_path, monkeypatch):
    sm.write_stock(cod.stock.with_changes({"survey.name": "Kōnā"}), tmp_path / "stock")
    monkeypatch.setattr(sys, "stdout", screen := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["mle", str(tmp_path / "stock"), "--out", str(tmp_path / "out"), *MLE]) == 0
    assert rb"K\u014dn\u0101" in screen.buffer.getvalue()
    assert "Kōnā.catchability" in sm.load_result(tmp_path / "out").stock.parameters


@pytest.mark.slow
def test_a_closed_pipe_loses_nothing(tmp_path):
    script = "import sys; from stock_models.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", script, "mle", "ai-cod", "--out", tmp_path, *MLE]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert sm.load_result(tmp_path).converged
