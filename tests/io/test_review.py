import re

import pytest

from stock_models.cli import main
from stock_models.errors import InputWarning
from stock_models.inference.storage import load_result
from stock_models.io.loading import load
from stock_models.io.review import likely_slips
from stock_models.io.stock_toml import read_stock


def lengths(*samples, bins=(10, 20, 30, 40, 50)):
    rows = [{"year": 2000 + i, "size": 9, "values": values} for i, values in enumerate(samples)]
    return {"fishery.lengths": {"bins": bins, "samples": rows}}


def curve(form, **parameters):
    return {"fishery.length_selectivity": {"form": form, **parameters}}


EVEN = [0.2] * 5


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"weight.coefficient": 0.01}, "should give kg from cm"),
        ({"growth.linf": 700}, "lengths should be in cm"),
        ({"growth.linf": 120}, "beyond the last of `length_bins`"),
        ({"natural_mortality": 20}, "not a percentage"),
        ({"maturity": {"length_50": 400, "slope": -1}}, "growth only reaches 70"),
        ({"years": [1990, 2024]}, "No fleet has a row of catch for 1990-1994"),
        ({"fishery.catch.3.catch": 9e5}, "100-fold in 1997-1998"),
        ({"survey.index.observations.1.sd": 2.4}, "A CV of 20% is written 0.2"),
        ({"survey.catchability": 900}, "should both be in tonnes"),
        ({"survey.index": None}, "no data but catch"),
        ({"fishery.age_selectivity": None}, "catches every age alike"),
        ({"survey.index.observations.1.sd": 0.003}, "below 0.01 in 1995.*`log_sd`"),
        ({"fishery.age_selectivity.slope": -1.5}, "age selectivity of fishery runs backwards"),
        ({"survey.age_selectivity.slope": "normal(-2, 0.3)"}, "of survey runs backwards"),
        (curve("logistic", inflection=40, width=-8), "runs backwards: its `width` is -8"),
        (curve("logistic", inflection=400, width=80), "lengths in cm end at 100"),
        (curve("flat", lower=60, upper=40), "is 0 everywhere"),
        (curve("exponential_logistic", slope=0.2, peak=0.5, dome=1.5), "can be negative"),
        (
            curve(
                "double_logistic", inflection=30, slope=1, falling_inflection=60, falling_slope=-1
            ),
            "rises where it should fall",
        ),
        (
            curve("logistic", inflection=40, width=8, sex_offsets={"scale": -0.5}) | {"male": {}},
            "is negative for males",
        ),
        ({"fishery.retention": {"inflection": 30, "width": -2}}, "retention of fishery runs back"),
        ({"maturity.slope": "normal(1.5, 0.1)"}, "falls as fish grow"),
        ({"growth.k": {"value": 0.25, "bounds": [0.3, 0.5]}}, "outside its bounds of 0.3 to 0.5"),
        (lengths(EVEN, EVEN, [0.2, 0.2, 0.2, 0.1, 0]), "do not sum to 1 in 2002"),
        (lengths(EVEN, bins=(100, 200, 300, 400, 500)), "outside the population's 5 to 95"),
        (lengths([0, 0, 0, 1, 9]), "most of their fish in the last bin"),
    ],
)
def test_a_likely_slip_is_named(folder, changes, warning):
    stock = read_stock(folder)
    assert likely_slips(stock) == []
    assert re.search(warning, "\n".join(likely_slips(stock.with_changes(changes))))


def test_a_gap_in_the_catch_is_named(folder, edit):
    edit("catch.csv", "1996,", "# 1996,")
    assert likely_slips(read_stock(folder)) == [
        "The catch of fishery has no row for 1996, which counts as none caught."
    ]


def test_two_fleets_that_read_the_same_catch_are_named(folder, edit):
    edit("stock.toml", 'name = "survey"', 'name = "survey"\ncatch = "catch.csv"')
    assert "have the same catch" in likely_slips(read_stock(folder))[0]


def test_the_shared_ss3_folders_raise_no_alarm(reference):
    found = {path.name: likely_slips(load(path)) for path in (reference / "ss3").iterdir()}
    assert len(found) == 9
    # Cod's file does repeat a row.
    repeated = {"ai_cod_2024": ["The ages of Srv hold the same sample more than once in 2022."]}
    assert {name: slips for name, slips in found.items() if slips} == repeated


@pytest.mark.slow
def test_a_readers_warning_reaches_every_output(folder, edit, tmp_path, capsys):
    edit("survey.csv", "year,biomass,cv", "year,abundance,cv")
    said, out = "suggests numbers of fish", tmp_path / "results"
    for command in (["validate", folder], ["mle", folder, "--out", out, "--quiet"]):
        assert main(list(map(str, command))) == 0
        assert said in "".join(capsys.readouterr())
    with pytest.warns(InputWarning, match=said):
        load(folder).model()
    (folder / "survey.csv").unlink()
    assert said in load_result(out).input_warnings[0]
    assert main(["report", str(out)]) == 0
    assert said in (out / "report.html").read_text(encoding="utf-8")
