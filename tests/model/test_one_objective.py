"""`fit` and `mle` count the same terms. `test_agreement` asks the same of each SS3 option."""

import numpy as np
import pytest

import stock_models as sm
from stock_models import checks
from stock_models.inference.nuts.density import Density
from tests.io.ss3.test_agreement import FOLDERS
from tests.model.objectives import evaluated_both_ways

CORRELATED = {
    "correlations": [
        {
            "parameters": ["natural_mortality", "log_r0", "survey.catchability"],
            "matrix": [[1, 0.5, -0.3], [0.5, 1, 0], [-0.3, 0, 1]],
        }
    ]
}
SIGMA = {"sigma_r": "lognormal(0.4, 0.3)"}


@pytest.mark.parametrize(
    "changes",
    [
        CORRELATED | {"conventions.prior_emphasis": 0.3},
        {"conventions.prior_emphasis": 2, "steepness": "beta(0.7, 0.15, 0.2, 1)"} | SIGMA,
        {"survey.index.emphasis": 0.4, "fishery.fishing_mortality": "estimated"},
    ],
    ids=["emphasis on correlated priors", "emphasis on plain priors", "emphasis on data"],
)
def test_emphasis_counts_alike(changes):
    evaluated_both_ways(checks.example_stock().with_changes(changes))


def test_an_estimated_sigma_r_has_the_normals_own_density_in_the_posterior():
    """With a fixed deviation or an emphasis, SS3's count of log(sigma_r) is not a density's."""
    changes = {
        "autocorrelation": 0.5,
        "late_from": 2019,
        "fixed_deviations": [{"year": 2010, "value": 0.3}],
        "conventions.recruitment_emphasis": 0.7,
    }
    evaluated_both_ways(checks.example_stock().with_changes(changes | SIGMA), sampling=True)


def test_a_correlation_of_zero_changes_nothing_under_an_emphasis():
    names = ["natural_mortality", "survey.catchability"]
    plain = checks.example_stock().with_changes({"conventions.prior_emphasis": 0.3})
    joined = plain.with_changes(
        {"correlations": [{"parameters": names, "matrix": np.eye(2).tolist()}]}
    )
    gaps = []
    for z in ([0.0, 0.0], [1.0, -2.0]):
        values = dict(zip(names, np.array([0.3, 0.8]) * np.exp(0.2 * np.array(z)), strict=True))
        pair = Density(plain.model(), values), Density(joined.model(), {"correlated_1": z})
        gaps.append(np.diff([density.tape.gradient(density.start)[0] for density in pair]))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("priors", ["bayesian", "published"])
@pytest.mark.parametrize("data", ["printed", "full"])
@pytest.mark.parametrize("name", ["ai-cod", "copper-wa", "quillback-or"])
def test_the_built_in_stocks(reference, name, data, priors):
    evaluated_both_ways(sm.load(name, data=data, priors=priors))


@pytest.mark.slow
@pytest.mark.parametrize("name", FOLDERS)
def test_the_reference_folders(reference, name):
    evaluated_both_ways(sm.load(reference / "ss3" / name))
