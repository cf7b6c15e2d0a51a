"""Plots, tables and words for a stock with every kind of division. The data are simulated."""

import numpy as np
import pytest
from scipy import special

from stock_models import InputError, Stock, checks
from stock_models.cli.summaries import show_optimum
from stock_models.io.summary import summary
from stock_models.report import plots, tables
from stock_models.wording import number
from tests.report import reading

YEARS = range(2011, 2021)
TRUTH = {"log_r0": 7.0}


def samples(bins, **more):
    rows = [(year, timing) for year in YEARS[::3] for timing in (0.1, 0.6)]
    found = [{"year": y, "timing": t, "size": 80, "values": [1] * len(bins)} for y, t in rows]
    return {"bins": bins, "samples": found, **more}


def fishery(name, area, first, second, **more):
    rows = [(year, *pair) for year in YEARS for pair in ((1, first), (2, second))]
    return {
        "name": name,
        "area": area,
        "catch": [{"year": y, "season": season, "catch": x} for y, season, x in rows],
        "length_selectivity": {"form": "logistic", "inflection": 35, "width": 10},
        "tag_reporting": {"rate": 0.7},
        **more,
    }


@pytest.fixture(scope="module")
def design():
    index = [{"year": y, "timing": t, "value": 1, "sd": 0.1} for y in YEARS for t in (0.1, 0.6)]
    sizes = [samples([0, 0.5, 1, 1.5, 2], by="weight", measures="biomass")]
    releases = [
        {"group": y, "year": y, "season": 1, "area": "in_shore", "age": 3, "number": 3000}
        for y in (2012, 2016)
    ]
    settings = {
        "name": "divided",
        "years": [YEARS[0], YEARS[-1]],
        "ages": [0, 8],
        "length_bins": {"first": 5, "last": 85, "width": 5},
        "seasons": [3, 9],
        "areas": ["in_shore", {"name": "off_shore", "log_share": -1}],
        "growth_patterns": [{"name": "large"}, {"name": "small", "growth": {"linf": 50}}],
        "platoons": {"shares": [1, 2, 1], "sd_ratio": 1},
        "movement": [{"source": "in_shore", "destination": "off_shore", "log_odds": -1}],
        "sex_change": {"to": "male", "inflection": 5, "sd": 1, "maximum": 0.4, "season": 2},
        "male": {},
        "natural_mortality": 0.3,
        "growth": {"linf": 70, "k": 0.3, "t0": -0.3},
        "weight": {"coefficient": 1e-5, "exponent": 3},
        "maturity": {"length_50": 40, "slope": -0.3},
        "recruitment": {"log_r0": "normal(7, 0.3)", "steepness": 0.8},
        "fleets": [
            fishery("trawl", "off_shore", 10, 40, sizes=sizes, morphs=samples([1, 2])),
            fishery("pots", "in_shore", 20, 5, lengths=samples(list(range(20, 70, 10)))),
            {"name": "survey", "catchability": 1, "index": {"observations": index}},
        ],
        "tags": {"releases": releases, "recaptures": [], "programmes": [{"overdispersion": 2}]},
        "management": {"rule": {"form": "pacific"}, "years": 3},
    }
    return Stock.from_dict(settings)


@pytest.fixture(scope="module")
def optimum(design):
    return checks.simulate(design, TRUTH, seed=1).mle(1, starts=1)


def drawn(ax):
    return {x.get_label(): x.get_ydata() for x in ax.lines}


def test_the_seasons_catches_are_added(design):
    for by, expected in {"fleet": [50, 75], "season": [30, 75]}.items():
        tops = [x.get_data().values for x in plots.catch(design, by=by).patches]
        np.testing.assert_allclose(tops, np.outer(expected, np.ones(len(YEARS))))
    said = "\n".join(summary(design))
    assert "in seasons 1 and 2; 500 t in all, most in 2011 (50)" in said
    assert "Fish move from in shore to off shore." in said
    assert "5 bins from 0 to 2 kg, as shares of biomass" in said
    assert reading.faults(reading.terminal_prose(said)) == []


def test_each_pattern_has_its_growth_and_alike_groups_share_a_line(design):
    lines, ages = drawn(plots.growth(design)), np.arange(9)
    assert list(lines) == ["Large", "Small"]
    for name, linf in {"Large": 70, "Small": 50}.items():
        np.testing.assert_allclose(lines[name][1:], linf * (1 - np.exp(-0.3 * (ages[1:] + 0.3))))


def test_movement_and_sex_change_follow_their_closed_forms(design):
    lines = drawn(plots.movement(design))
    for season, share in ((1, 0.25), (2, 0.75)):
        moving = lines[f"From in shore to off shore, season {season}"]
        np.testing.assert_allclose(moving, special.expit(np.log(share) - 1))
    turning, females = drawn(plots.sex_change(design)).values()
    assert turning[-1] == pytest.approx(0.4)
    np.testing.assert_allclose(females[1:-1], 0.5 * np.cumprod(1 - turning[:-2]))


def test_a_stock_without_them_is_told_so():
    for plot in (plots.movement, plots.sex_change):
        with pytest.raises(InputError, match="has no"):
            plot(checks.example_stock())


@pytest.mark.slow
def test_areas_seasons_and_tags_are_drawn_as_they_were_fitted(optimum, capsys):
    areas = drawn(plots.by_area(optimum))
    np.testing.assert_allclose(sum(areas.values()), optimum.estimates["spawning_biomass"])
    assert list(plots.index_fit(optimum).lines[0].get_xdata()[:2]) == [2011.125, 2011.625]
    recaptured = sum(row.number for row in optimum.stock.tags.recaptures)
    for by in ("year", "period"):
        assert sum(x.get_height() for x in plots.tag_recaptures(optimum, by).patches) == recaptured
    assert plots.pooled_composition(optimum, "trawl").get_xlabel() == "Weight (kg)"
    every = tables.assessment_tables(optimum)
    assert list(every["time_series"]["trawl catch (t)"][:-1]) == [50] * len(YEARS)
    assert set(every["time_series_by_area"]["area"]) == {"in_shore", "off_shore"}
    show_optimum(optimum)
    printed = capsys.readouterr().out
    assert f"{number(areas['off shore'][-1])} (" in printed
    assert reading.faults(reading.terminal_prose(printed)) == []


@pytest.mark.slow
def test_its_report_is_whole_and_clean(optimum, tmp_path, clean_report):
    names = clean_report(optimum, tmp_path)
    new = {"by_area_depletion", "movement", "sex_change", "growth_pattern_fit_trawl", "tag_fleets"}
    assert new | {"composition_fit_trawl_sizes.1", "catch_weight_season"} <= set(names)
    assert {"latest_by_area", "projection_by_area", "catch_by_season"} <= set(
        tables.summary_tables(optimum)
    )
