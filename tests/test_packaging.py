"""The installed package, away from the checkout."""

import json
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parent.parent
pytestmark = pytest.mark.slow


def run(*command, **options):
    return subprocess.run([*map(str, command)], capture_output=True, text=True, **options)


def install(source, folder):
    """An environment with its own copy of the package, which borrows only the dependencies."""
    run(sys.executable, "-m", "venv", "--without-pip", folder, check=True)
    python = folder / "bin" / "python"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", source, check=True)
    packages = next(folder.glob("lib/*/site-packages"))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    assert (packages / "stock_models" / "py.typed").exists()
    return folder / "bin" / "stock-models"


def in_empty_folder(tmp_path):
    (tmp_path / "empty").mkdir()
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    return {"cwd": tmp_path / "empty", "env": environment}


def test_a_wheel_fits_cod_and_writes_its_report(tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, ROOT, check=True)
    command = install(next(tmp_path.glob("*.whl")), tmp_path / "environment")
    done = run(command, "fit", "ai-cod", "--seed", "2", **in_empty_folder(tmp_path))
    assert done.returncode == 0, done.stderr
    assert "Compiling the population model" in done.stdout
    results = tmp_path / "empty" / "results" / "ai-cod"
    assert json.loads((results / "diagnostics.json").read_text())["converged"]
    columns = ["quantity", "year", "unit", "mean", "median", "lower", "upper"]
    assert list(pd.read_csv(results / "intervals.csv")) == columns
    for file in ("posterior.nc", "parameters.csv", "projection.csv", "report.html"):
        assert (results / file).stat().st_size > 0


def test_an_install_from_git_fits_cod(tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    command = install(f"git+{ROOT.as_uri()}", tmp_path / "environment")
    short = ["--draws", "50", "--no-report"]
    done = run(command, "fit", "ai-cod", *short, **in_empty_folder(tmp_path))
    assert done.returncode == 3, done.stderr  # too short to converge
    assert "Spawning biomass (t)" in done.stdout
