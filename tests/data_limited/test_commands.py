import json

import pandas as pd
import pytest

import priors
from stock_models.cli import main
from stock_models.io.stock_toml import write_stock
from tests.data_limited.simulated import equilibrium, small_stock

BRIEF = ["--seed", "1", "--draws", "20", "--tune", "40", "--chains", "2"]


def test_an_unconverged_run_is_kept_and_marked(tmp_path, capsys):
    assert main(["smooth", "ai-cod", *BRIEF, "--out", str(tmp_path)]) == 3
    assert set(pd.read_csv(tmp_path / "intervals.csv")["note"]) == {"NOT CONVERGED"}
    assert json.loads((tmp_path / "diagnostics.json").read_text())["converged"] is False
    assert "[NOT CONVERGED]" in capsys.readouterr().out
    assert (tmp_path / "smoothed_survey.png").stat().st_size > 0


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("catch-only copper-wa --depletion 44 0.2", "--depletion: beta: mean must lie between"),
        ("catch-only copper-wa --depletion 0.4 0", "--depletion: beta: sd must lie between"),
        ("catch-only copper-wa --year 1800", "must lie in 1936-2021"),
        ("length-spr copper-wa", "Try `--data full`"),
        ("smooth ai-cod --mortality -1", "must be a number above 0"),
        ("smooth ai-cod --fleet fishery", "fishery: has no lognormal index"),
        ("abundance ai-cod", "no such file of counts"),
        ("abundance quillback-or --only rove", "Did you mean 'rov'"),
        ("compare ai-cod --chains 1", "chains: must be at least 2"),
        ("biology absent.csv", "absent.csv"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(tmp_path, capsys, command, message):
    assert main([*command.split(), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_compare_shows_each_method_that_applies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    stock = small_stock(lengths=[200 * equilibrium(0.25, 0.15, 30, 8)[0]] * 2)
    write_stock(stock.with_priors(log_r0=priors.normal(6, 0.3)), "small")
    assert main(["compare", "small", *BRIEF]) == 3
    table = pd.read_csv("results/small-compare/comparison.csv")
    assert table.groupby("method")["quantity"].agg(list).to_dict() == {
        "full model": ["depletion", "ofl"],
        "length-only": ["depletion", "spr"],
        "length-spr": ["spr"],
        "catch-only": ["depletion", "ofl"],
    }
    assert table["note"].str.contains("NOT CONVERGED; SIMULATED DATA").all()
    assert "Smooth is left out" in (tmp_path / "results/small-compare/diagnostics.json").read_text()
    assert main(["length-spr", "small", *BRIEF, "--linf", "61", "0"]) == 3
    table = pd.read_csv("results/small-length-spr/intervals.csv").set_index("quantity")
    assert table.loc["linf", "lower"] == 61
