"""Advice against SS3's reports and the assessments' printed tables."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from stock_models import management
from stock_models.inference.evaluation import Calculator, filled
from stock_models.io.loading import load
from stock_models.io.ss3 import read_ss3_results
from tests.management import made_up
from tests.published import printed

POINTS = {
    "msy": "Dead_Catch_MSY",
    "yield_spr": "Dead_Catch_SPR",
    "spawning_biomass_spr": "SSB_SPR",
    "yield_target": "Dead_Catch_Btgt",
    "spawning_biomass_target": "SSB_Btgt",
}
SERIES = {"ofl": "OFLCatch", "catch": "ForeCatch", "spawning_biomass": "SSB"}


def assert_as_ss3(advice, derived, tolerance):
    found, projection = made_up.points(advice.reference_points), made_up.by_year(advice.projection)
    for ours, theirs in POINTS.items():
        assert found[ours] == pytest.approx(derived[theirs], rel=tolerance), ours
    for ours, theirs in SERIES.items():
        if theirs == "SSB" and f"SSB_{projection.index[0]}" not in derived:
            continue  # the starter file asks for no future biomass
        expected = [derived[f"{theirs}_{year}"] for year in projection.index]
        # Where the rule stops fishing, SS3 leaves a ten-thousandth of F.
        slack = 1e-4 * max(expected)
        np.testing.assert_allclose(projection[ours], expected, tolerance, slack, err_msg=ours)


# The printed curves alone, with no spread of length at age and spawning after one month.
NO_SPREAD = {"growth.cv_young": 0.004, "growth.cv_old": 0.004, "management.spawning_timing": 1 / 12}


@pytest.mark.parametrize("changes", [{}, NO_SPREAD])
def test_cods_reference_rates_from_the_printed_parameters(changes):
    printed_curves = {"fishery": (5.2223, 1.3362), "survey": (3.5211, 1.1322)}
    values = {
        f"{fleet}.age_selectivity.{name}": value
        for fleet, curve in printed_curves.items()
        for name, value in zip(("inflection", "slope"), curve, strict=True)
    }
    values |= {"log_r0": 11.0, "survey.catchability": 1.0, "recruitment_deviation": np.zeros(39)}
    result = made_up.estimate(load("ai-cod", priors="published").with_changes(changes), values)
    found = made_up.points(management.reference_points(result))
    assert found["f_40"] == pytest.approx(0.686, rel=0.02)
    assert found["f_35"] == pytest.approx(0.880, rel=0.02)
    assert found["b35"] == pytest.approx(0.35 * found["b100"])


@pytest.mark.parametrize(
    "name",
    [
        "Simple",
        "Simple_with_Discard",
        "vermilion_wa",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("Empirical_Wtatage_Age_Selex", "Hake_2018", "copper_wa", "quillback_or")
        ),
    ],
)
def test_a_folder_follows_its_forecast_file(reference, name):
    ss3 = read_ss3_results(reference / "ss3" / name)
    assert_as_ss3(made_up.estimate(ss3.stock, ss3.values).advise(), ss3.derived, 0.005)


@pytest.mark.parametrize(
    "name",
    [
        "three_area_nomove",
        "two_morph_seas_areas",
        *(
            pytest.param(name, marks=pytest.mark.slow)
            for name in ("platoons", "Simple_with_DM_sizefreq", "tagging_mirrored_sel")
        ),
    ],
)
def test_a_divided_stock_follows_its_forecast_file(reference, name):
    ss3 = read_ss3_results(reference / "ss3_structured" / name)
    advice, derived = made_up.estimate(ss3.stock, ss3.values).advise(), ss3.derived
    if "SSB_F01" in derived:  # with F0.1 as the target, SS3 makes no forecast in these two
        points = made_up.points(advice.reference_points)
        for ours in ("msy", "yield_spr", "spawning_biomass_spr"):
            assert points[ours] == pytest.approx(derived[POINTS[ours]], rel=0.005), ours
    else:
        assert_as_ss3(advice, derived, 0.001)


@pytest.mark.slow
def test_the_closed_loop_refits_a_folder_with_seasons_and_areas(reference):
    ss3 = read_ss3_results(reference / "ss3_structured" / "two_morph_seas_areas")
    rule = {"form": "ramp", "between": [0.05, 0.4], "buffers": [0.9]}
    procedures = [{"form": "perfect_information", "rule": rule}]
    procedures += [{"form": "assessment", "rule": rule, "interval": 2}]
    found = made_up.estimate(ss3.stock, ss3.values).evaluate(
        procedures, replicates=1, years=3, workers=1, variability=False
    )
    known, refitted = (paths["catch"][0] for paths in found.paths.values())
    np.testing.assert_allclose(refitted[:2], known[:2], rtol=1e-3)
    assert 1e-3 < abs(refitted[2] / known[2] - 1) < 0.3  # from two years of simulated data


@pytest.fixture(scope="module")
def advised(reference):
    stocks = {name: load(name, data="full", priors="published") for name in NAMES}
    return {name: stock.mle(1).advise() for name, stock in stocks.items()}


NAMES = {"copper-wa": "copper_wa", "quillback-or": "quillback_or"}


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_rockfish_advice_is_the_reports(reference, advised, name):
    advice, ss3 = advised[name], read_ss3_results(reference / "ss3" / NAMES[name])
    assert_as_ss3(advice, ss3.derived, 0.005)
    table = printed(reference, NAMES[name], "result_projection").set_index("year").loc[2023:]
    columns = {"ofl": "ofl_t", "abc": "abc_t", "catch": "acl_t" if "acl_t" in table else "abc_t"}
    columns |= {"spawning_biomass": "spawning_output", "depletion": "fraction_unfished"}
    ours = made_up.by_year(advice.projection).loc[2023:]
    np.testing.assert_allclose(ours[list(columns)], table[list(columns.values())], atol=0.01)


@pytest.mark.slow
def test_quillbacks_reference_points_are_the_printed_ones(reference, advised):
    table = printed(reference, "quillback_or", "result_reference_points")["estimate"].dropna()
    names = (
        "unfished_spawning_biomass unfished_summary_biomass unfished_recruitment "
        "spawning_biomass_target spr_target exploitation_rate_target yield_target "
        "spawning_biomass_spr exploitation_rate_spr yield_spr "
        "spawning_biomass_msy spr_msy exploitation_rate_msy msy"
    )
    found = made_up.points(advised["quillback-or"].reference_points)[names.split()]
    np.testing.assert_allclose(found, table.drop([3, 4]), atol=0.01)


@pytest.mark.slow
def test_the_decision_tables_are_the_printed_ones(reference, advised):
    table = printed(reference, "quillback_or", "result_decision_table")
    quillback = advised["quillback-or"]
    ours = quillback.decision_table.filter(regex="catch|spawning_biomass|depletion")
    np.testing.assert_allclose(ours, table.drop(columns="year"), atol=0.01)
    assert any("local optimum" in note for note in quillback.notes)
    copper = advised["copper-wa"].decision_table.iloc[[0, -1]][["low_depletion", "high_depletion"]]
    np.testing.assert_allclose(copper, [[0.324, 0.519], [0.364, 0.575]], atol=0.01)


def test_the_cod_reports_abc_is_at_the_reduced_rate_of_tier_3b(reference):
    """Its summary prints F40% itself. But its own recruits and catches give its ABC at less."""
    table = printed(reference, "ai_cod", "result_mle_series")
    stock = load("ai-cod", priors="published").with_changes({"management.catches": ()})
    stock = stock.with_priors({"weight.coefficient": "lognormal(3e-6, 1)"})
    recruits = np.log([*table["recruits_thousands"], table["recruits_thousands"].mean()])

    def point(x):  # the weights' scale and the first year's ages are not printed
        values = filled(stock, {"log_r0": 0.0, "weight.coefficient": 3e-6 * np.exp(x[0])})
        values["recruitment_deviation"] = np.r_[[x[1]] * 9, recruits]
        values["fishery.age_selectivity.inflection"] = 5.2223
        return values | {"fishery.age_selectivity.slope": 1.3362}

    spawning = Calculator(stock, lambda population: {"t": population.history.spawning}, False)

    def misfit(x):
        return np.log(spawning(point(x))["t"][0, :-1] / table["spawning_biomass_t"])

    best = least_squares(misfit, [0.1, 11])
    assert np.abs(best.fun[-10:]).max() < 0.03
    result, reduced = made_up.estimate(stock, point(best.x)), 0.686 * (35939 / 38453 - 0.05) / 0.95
    at_reduced, at_f40 = (
        management.project_draws(result, 1, rule={"form": "constant_f", "f": f})["catch"][0, 0]
        for f in (reduced, 0.686)
    )
    assert at_reduced == pytest.approx(22620, rel=0.03)
    assert at_f40 > 1.05 * 22620
