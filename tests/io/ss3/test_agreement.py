"""Our model beside SS3's, at the same parameter values."""

import shutil

import numpy as np
import pytest

from stock_models.cli.ss3_check import mismatch_warnings, print_comparison
from stock_models.inference.ss3_comparison import compare_with_ss3, measured_from_curve
from stock_models.io.ss3 import read_ss3, read_ss3_results
from stock_models.io.ss3.results import independent_steps, uncorrelated
from stock_models.io.stock_toml import read_stock, write_stock
from stock_models.model.parameters.estimated import free_parameters
from tests.io.ss3.generated import wobble, write
from tests.io.ss3.rare_variants import VARIANTS
from tests.io.ss3.record_answers import F_RATE, recorded
from tests.model.objectives import evaluated_both_ways

# SS3's total negative log-likelihood.
FOLDERS = {
    "Simple": 1306.38,
    "Simple_NoCPUE": 1308.69,
    "Simple_with_Discard": 1590.79,
    "Empirical_Wtatage_Age_Selex": 566.276,
    "Hake_2018": 1867.84,
    "ai_cod_2024": 535.174,
    "copper_wa": 1132.78,
    "quillback_or": 245.276,
    "vermilion_wa": 1208.52,
}
TOTALS = {"ai_cod_2024": 535.162}
QUICK = {"plain", "initial F on the curve", "spline", "dome retention", "super-periods"}
QUICK |= {"growth in blocks", "Pope, initial F and discards", "autocorrelated recruitment"}
QUICK |= {"deviations from R0"}


def recorded_values(stock, main_from):
    """The deviations and F that `record_answers` gave SS3. Parameters keep their initial values."""
    values = {}
    for unknown in free_parameters(stock):
        years = np.array(unknown.years)
        if unknown.kind == "recruitment":
            periods = (years >= main_from).astype(int) + (years >= stock.recruitment.late_from)
            blocks = [np.array(wobble(np.sum(periods == period))) for period in range(3)]
            if stock.recruitment.sum_to_zero:
                blocks[1] -= blocks[1].mean()
            values[unknown.name] = np.concatenate(blocks)
        elif unknown.kind != "parameter":
            fishing = unknown.kind == "fishing"
            values[unknown.name] = np.full(len(years), F_RATE) if fishing else wobble(len(years))
    for name, parameter in stock.parameters.items():
        if parameter.deviations and (rho := parameter.deviations.correlation):
            steps = np.array(values[f"{name}.deviations"])
            values[f"{name}.deviations"] = independent_steps(steps, rho.value or rho.start)
    for fleet in stock.fleets:
        for field in ("age_selectivity", "length_selectivity"):
            if not (departures := getattr(curve := getattr(fleet, field), "departures", ())):
                continue
            stem = f"{fleet.name}.{field}.departures"
            names = [f"{stem}.{i + 1}.deviations" for i in range(len(departures))]
            table = np.reshape(wobble(len(values[names[0]]) * len(names)), (-1, len(names)))
            by_year = departures[0].deviations.autocorrelation
            columns = uncorrelated(table, by_year, curve.departures_correlation).T
            for name, departure, column in zip(names, departures, columns, strict=True):
                values[name] = column / departure.deviations.sd.value**0.5
    return values


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n not in QUICK)) for n in VARIANTS]
)
def test_each_option_gives_ss3s_answer(tmp_path, name):
    total, biomass = map(float, recorded()[name])
    stock = read_ss3(write(tmp_path / "ss3", **VARIANTS[name]))
    method, main_from, end, _ = map(int, VARIANTS[name].get("deviations", "2 2001 0 0").split())
    from_r0 = tuple(
        y for y in stock.recruitment.estimated_years if method == 3 and 2001 <= y <= end
    )
    values = measured_from_curve(stock, recorded_values(stock, main_from), from_r0)
    ours = evaluated_both_ways(stock, values)
    assert ours.likelihoods["total"] == pytest.approx(total, abs=0.005, rel=1e-5)
    assert ours.quantities["spawning_biomass"][-2] == pytest.approx(biomass, rel=3e-5)
    assert read_stock(write_stock(stock, tmp_path / "converted")).to_dict() == stock.to_dict()


@pytest.mark.parametrize(("name", "total"), FOLDERS.items())
def test_the_reference_folders_agree(reference, name, total):
    comparison = compare_with_ss3(reference / "ss3" / name)
    assert comparison.likelihoods["total"].ss3 == total
    assert len(comparison.likelihoods) >= 9
    # The README promises 0.01 in each component, to two decimals. Cod's results are from an older
    # SS3, so its total is set against that of 3.30.24.2.
    differences = {key: abs(pair.difference) for key, pair in comparison.likelihoods.items()}
    assert max(x for key, x in differences.items() if key != "total") < 0.0105
    assert comparison.likelihoods["total"].ours == pytest.approx(TOTALS.get(name, total), abs=0.01)
    assert list(comparison.spawning_biomass) == comparison.results.stock.year_list
    assert comparison.worst_biomass[1] < 2e-5
    assert comparison.warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(("name", "total"), FOLDERS.items())
def test_mle_reaches_ss3s_optimum_from_a_jittered_start(reference, tmp_path, name, total):
    """It runs on the converted folder, which must be the same stock."""
    results = read_ss3_results(reference / "ss3" / name)
    converted = read_stock(write_stock(results.stock, tmp_path))
    assert converted.to_dict() == results.stock.to_dict()
    optimum = converted.mle(seed=1, starts=3, jitter=0.1, jitter_all=True, errors=False)
    assert optimum.likelihoods["total"] <= total + 0.01


@pytest.fixture
def simple(reference, tmp_path):
    return shutil.copytree(
        reference / "ss3" / "Simple", tmp_path / "Simple", copy_function=shutil.copyfile
    )


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def test_both_likelihoods_are_printed(simple, capsys):
    (simple / "Report.sso.gz").unlink()
    print_comparison(simple)
    printed = capsys.readouterr().out
    row = next(line for line in printed.splitlines() if line.split()[:1] == ["length"])
    assert [float(x) for x in row.split()[1:3]] == pytest.approx([650.96] * 2, abs=0.01)
    assert "ss_summary.sso" in printed
    assert "The two models agree" in printed


def test_a_changed_input_is_a_mismatch(simple):
    edit(simple / "control.ss", "4 2 3 1 1", "4 2 3 0.5 1")
    (warning,) = mismatch_warnings(simple)
    assert "the length likelihood is" in warning
    assert "against SS3's 650.96" in warning


def test_a_changed_fixed_value_shows_that_results_are_stale(simple):
    edit(simple / "control.ss", "0.05 0.15 0.1 ", "0.05 0.15 0.12 ")
    (warning,) = mismatch_warnings(simple)
    assert "stale: ss3.par has another value for the fixed `natural_mortality`" in warning


@pytest.mark.parametrize(("name", "text"), [("ss3.par", "# MGparm[1]:\n1"), ("Report.sso.gz", "x")])
def test_unreadable_results_warn_but_do_not_stop(simple, name, text):
    (simple / name).write_text(text)
    (warning,) = mismatch_warnings(simple)
    assert "could not be compared" in warning
    assert name in warning


def test_without_results_there_is_nothing_to_warn_of(tmp_path):
    assert mismatch_warnings(write(tmp_path)) == []


def test_the_starter_can_ask_for_the_parameter_file(reference):
    """Vermilion's control file starts M at 0.1, and its parameter file holds 0.0848."""
    stock = read_ss3(reference / "ss3" / "vermilion_wa")
    assert stock.natural_mortality.start == pytest.approx(0.0848168, abs=1e-6)


def test_a_report_that_is_not_of_the_fit_is_blamed(simple):
    (simple / "Report.sso.gz").unlink()
    edit(simple / "ss_summary.sso", "Length_comp 650.96", "Length_comp 651.96")
    (warning,) = mismatch_warnings(simple)
    assert "this is the model that SS3 fitted" in warning


def test_catch_that_ss3_did_not_take_is_explained(simple):
    (simple / "Report.sso.gz").unlink()
    edit(simple / "ss_summary.sso", "\nCatch ", "\nCatch 0.2 ")
    edit(simple / "ss3.par", "Objective function value", "Objective")
    (warning,) = mismatch_warnings(simple)
    assert "its hybrid method has too few iterations" in warning
