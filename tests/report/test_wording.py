"""tests/inference/test_published_stocks.py reads the reports of the real stocks in the same way."""

import doctest
import re
import runpy
from pathlib import Path

import pytest

from stock_models import wording
from stock_models.report.terms import TERMS
from tests.report.reading import Page, faults, terminal_prose


@pytest.mark.parametrize(
    "text",
    [
        "f_spr is held at the stock's max_f",
        "scenario_1",
        "1 divergences in 4,000 draws",
        "There were 4,000 draw.",
        "2 warning(s)",
        "Spawning output (eggs (SS3's unit))",
        "The limit is nan t.",
    ],
)
def test_bad_wording_is_found(text):
    assert faults(text)


def test_code_spans_and_right_plurals_are_no_faults():
    page = Page("<p>Set <code>max_f</code>: 1 draw, 21 draws, 0.1 years, 2,001 draws.</p>")
    assert faults(page.prose) == faults(terminal_prose("Set `max_f`.")) == []
    assert faults(Page("<p><code>a</code> max_f</p>").prose)


def test_the_examples_of_titles_and_plurals_hold():
    failed, tried = doctest.testmod(wording)
    assert tried > 0 == failed


@pytest.mark.parametrize("name", ["$x_1$", "_mle", "50%_trawl", "Île d'Yeu"])
def test_a_name_that_is_no_identifier_is_left_as_it_was_written(name):
    assert wording.fleet_title(name) == wording.scenario_title(name) == name


def test_the_glossary_has_each_of_the_reports_terms_in_the_same_words():
    text = (Path(__file__).parents[2] / "docs" / "glossary.md").read_text(encoding="utf-8")
    assert TERMS.items() <= set(re.findall(r"^\| (.+?) \| (.+) \|$", text, re.MULTILINE))


def test_a_script_draws_each_of_the_manuals_figures():
    folder = Path(__file__).parents[2] / "docs" / "figures"
    drawn = runpy.run_path(str(folder / "draw.py"))["FIGURES"]
    assert set(drawn) == {path.stem for path in folder.glob("*.png")}
