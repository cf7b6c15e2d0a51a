"""Every code block of the README and the manual is run, a page's in order, in an empty folder."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
# These make an environment, so the tests of packaging and .ci/run are what run them.
INSTALLS = "python3 -m venv"


def blocks(page):
    return [(found[2], found[3]) for found in FENCE.finditer(page.read_text(encoding="utf-8"))]


def runnable(page):
    code = [(language, text) for language, text in blocks(page) if language in ("python", "sh")]
    return [(language, text) for language, text in code if INSTALLS not in text]


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_blocks_name_their_language_and_toml_parses(page):
    for language, text in blocks(page):
        assert language in ("python", "sh", "toml", "text", "csv")
        assert language != "toml" or tomllib.loads(text)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=name)
def test_code_runs(page, tmp_path):
    script = ["import subprocess"]
    for language, text in runnable(page):
        shell = f"subprocess.run(['bash', '-e', '-c', {text!r}], check=True)"
        script.append(text if language == "python" else shell)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    offline = {
        "PATH": path,
        "STOCK_MODELS_DATA": str(tmp_path),
        "STOCK_MODELS_CACHE": str(tmp_path),
    }
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(script)],
        cwd=tmp_path,
        env={**os.environ, **offline},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]


def test_the_readmes_test_command_is_the_one_that_ci_runs():
    line = next(x for _, text in blocks(PAGES[0]) for x in text.splitlines() if "pytest" in x)
    assert line.split(" && ")[-1] in (ROOT / ".ci" / "run").read_text().splitlines()
