"""The built-in rockfish at SS3's parameter values."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest

import stock_models as sm
from stock_models.inference.evaluation import Calculator
from stock_models.inference.nuts.density import Density
from stock_models.io.ss3 import read_ss3_results
from stock_models.observations.kinds import observations
from tests.published import ss3_table

ROCKFISH = {"copper-wa": "copper_wa", "quillback-or": "quillback_or"}


@pytest.fixture(scope="module", params=ROCKFISH)
def run(request, reference):
    """The stock, SS3's folder, and SS3's estimates under the stock's names."""
    stock = sm.load(request.param, data="full", priors="published")
    folder = reference / "ss3" / ROCKFISH[request.param]
    values = read_ss3_results(folder).values
    return (
        stock,
        folder,
        {
            name.split("_", 1)[1].lower() if name[:3] in ("WA_", "OR_") else name: value
            for name, value in values.items()
        },
    )


def test_series_match_to_a_tenth_of_a_percent(run):
    stock, folder, values = run
    ours = sm.evaluate(stock, values).quantities
    theirs = ss3_table(folder, "Area Yr Era Seas Bio_all").query("Era == 'TIME'")
    for quantity, column in [
        ("spawning_biomass", "SpawnBio"),
        ("total_biomass", "Bio_all"),
        ("recruitment", "Recruit_0"),
    ]:
        np.testing.assert_allclose(ours[quantity][:-1], theirs[column], rtol=1e-3)
    f = ours["fishing_mortality_by_fleet"]
    np.testing.assert_allclose(f, theirs[["F:_1", "F:_2"]], rtol=1e-3)


def test_each_expected_composition_matches_to_a_tenth_of_a_percent(run):
    stock, folder, values = run
    with gzip.open(folder / "CompReport.sso.gz", "rt") as report:
        lines = [line for line in report if " LEN " in line or line.startswith("Yr Month")]
    theirs = pd.read_csv(io.StringIO("".join(lines)), sep=r"\s+", index_col=False)
    theirs = theirs.dropna(subset="Exp").query("`Used?` == '_'")
    masks = {}

    def expected(population):
        masks.update({data.fleet: data for data in observations(population).values()})
        return {name: data.expected for name, data in masks.items()}

    ours, compared = Calculator(stock, expected, sampling=False)(values), 0
    for number, fleet in enumerate(stock.fleets, start=1):
        for i, sample in enumerate(fleet.lengths.fitted if fleet.lengths else ()):
            sexes = 3 if sample.sex == "both" else 0
            rows = theirs.query(f"Fleet == {number} and Yr == {sample.year} and Sexes == {sexes}")
            found = ours[fleet.name][0, i][masks[fleet.name].mask[i]]
            np.testing.assert_allclose(found, rows["Exp"], rtol=1e-3)
            compared += len(rows)
    assert compared == len(theirs) > 1000


def test_quillbacks_density_is_ss3s_objective_but_for_a_constant(reference):
    draws = pd.read_csv(reference / "quillback_nuts_draws.csv")
    model = sm.load("quillback-or", data="full", priors="published").model()
    columns = {
        "log_r0": "SR_LN(R0)",
        "commercial.length_selectivity.peak": "Size_DblN_peak_OR_Commercial(1)",
        "commercial.length_selectivity.ascending": "Size_DblN_ascend_se_OR_Commercial(1)",
        "recreational.length_selectivity.peak": "Size_DblN_peak_OR_Recreational(2)",
        "recreational.length_selectivity.ascending": "Size_DblN_ascend_se_OR_Recreational(2)",
        "recreational.length_selectivity.end": "Size_DblN_end_logit_OR_Recreational(2)",
    }
    bounds = {"log_r0": (1, 20), "peak": (15, 50), "ascending": (-10, 10), "end": (-10, 10)}
    parts, jacobian = [], 0
    for variable in model.free_RVs:
        if variable.name in columns:
            x, (low, high) = draws[columns[variable.name]], bounds[variable.name.split(".")[-1]]
            parts.append(np.log((x - low) / (high - x)))
            jacobian += np.log((x - low) * (high - x))
        else:
            parts.append(draws.filter(like="RecrDev"))
    points, density = np.column_stack(parts), Density(model)
    difference = -(density.tape.gradients(points)[0] - jacobian) - draws["objective"]
    assert np.ptp(difference) < 0.01
    depletion = density.posterior(points[None])["depletion"].sel(year=2021)[0]
    np.testing.assert_allclose(depletion, draws["depletion_2021"], rtol=1e-3)
