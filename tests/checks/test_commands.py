import json

import pandas as pd
import pytest

import stock_models as sm
from stock_models import checks
from stock_models.cli import main


@pytest.fixture
def folder(stock, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sm.write_stock(stock, "stock")
    return tmp_path / "results" / "example"


def run(line):
    return main(line.split())


def test_the_refitting_commands_write_their_files(folder, capsys):
    (folder.parents[1] / "stock" / "sensitivities.toml").write_text(
        "[[sensitivity]]\nname = '[bold]low'\nset.steepness = 0.5"
    )
    for line in [
        "retro stock --peels 1",
        "profile stock maturity.slope --values -2:-1:1",
        "jitter stock",
        "weights stock --only dirichlet",
        "sensitivity stock",
    ]:
        assert run(f"{line} --starts 1 --workers 1") == 0
    printed = capsys.readouterr().out
    assert "[bold]low" in printed
    assert printed.count("[SIMULATED DATA]") == 5
    rho = json.loads((folder / "retro.json").read_text())["mohn_rho"]
    assert list(rho) == ["spawning_biomass", "recruitment", "fishing_mortality"]
    assert {"name", "neg_log_likelihood", "depletion"} < set(
        pd.read_csv(folder / "sensitivities.csv")
    )
    assert list(pd.read_csv(folder / "profile_maturity_slope.csv")["value"]) == [-2, -1]
    assert len(checks.load_checks(folder)) == 5


@pytest.mark.slow
def test_check_adds_to_a_fits_folder(fit, optimum, tmp_path):
    fit.save(tmp_path)
    assert main(["check", str(tmp_path), "--quiet"]) == (0 if fit.converged else 3)
    found = {check.kind: check for check in checks.load_checks(tmp_path)}
    assert len(found) == 5
    assert all(check.belongs_to(fit) for check in found.values())
    assert not found["loo"].belongs_to(optimum)


def test_simulate_writes_a_stock_and_its_truth(folder):
    assert run("simulate stock new --from-priors --seed 1") == 0
    assert sm.load("new").about.data == "simulated"
    assert set(pd.read_csv("new/truth.csv")["note"]) == {"SIMULATED DATA"}
    assert run("simulate stock new --seed 2") == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("profile stock steepness --values 1:0:1", "first:last:step"),
        ("sensitivity stock", "sensitivities.toml"),
        ("sensitivity stock missing.toml", "missing.toml"),
        ("weights copper-wa", "--data full"),
        ("profile copper-wa log_r0", "prior on depletion"),
        ("check stock", "run `fit` or `mle` first"),
        ("calibrate --data-sets 1", "at least 2"),
    ],
)
def test_bad_input(folder, capsys, line, message):
    assert run(line) == 2
    assert message in capsys.readouterr().err
