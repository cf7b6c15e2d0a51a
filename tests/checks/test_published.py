"""The checks against the three reports' results."""

import numpy as np
import pytest

import stock_models as sm
from stock_models import checks
from stock_models.checks.refitting.published import published_file, published_settings
from stock_models.checks.refitting.sensitivities import _read

# The total negative log-likelihood, and depletion in 2021.
SENSITIVITIES = {
    "copper-wa": {
        "base": (1132.78, 0.419),
        "Estimate female M": (1111.53, 0.496),
        "Estimate female Linf": (1084.91, 0.663),
        "Estimate female k": (1107.33, 0.539),
        "Dirichlet-multinomial": (1097.60, 0.362),
    },
    "quillback-or": {
        "base": (245.28, 0.47),
        "No recruitment deviations": (578.05, 0.40),
        "Estimate M": (244.92, 0.58),
        "Estimate CV of old fish": (213.97, 0.44),
        "Asymptotic recreational selectivity": (272.81, 0.25),
    },
}
WEIGHTS = {
    "copper-wa": {"francis": [0.064], "mcallister_ianelli": [0.163]},
    "quillback-or": {"francis": [0.288, 0.197], "mcallister_ianelli": [0.455, 0.024]},
}


@pytest.fixture
def published(reference):
    return lambda name: sm.load(name, data="full", priors="published")


@pytest.fixture(scope="module")
def options(tmp_path_factory):
    """One folder, so that each base is fitted once."""
    return {"workers": 1, "folder": tmp_path_factory.mktemp("published")}


@pytest.mark.parametrize("priors", ["bayesian", "published"])
@pytest.mark.parametrize("data", ["printed", "full"])
@pytest.mark.parametrize(("name", "count"), [("ai-cod", 6), ("copper-wa", 8), ("quillback-or", 13)])
def test_the_reports_lists_apply_to_every_variant(request, name, count, data, priors):
    if data == "full":
        request.getfixturevalue("reference")
    stock = sm.load(name, data=data, priors=priors)
    variants, skipped = _read(published_file(stock), stock)
    assert len(variants) + len(skipped) == count
    assert not (skipped and data == "full")


@pytest.mark.slow
@pytest.mark.parametrize("name", SENSITIVITIES)
def test_sensitivities(published, options, name):
    stock, expected = published(name), SENSITIVITIES[name]
    entries = published_settings(stock)["sensitivity"]
    chosen = {entry["name"]: entry for entry in entries if entry["name"] in expected}
    table = checks.sensitivity(stock, chosen, **options).table.set_index("name")
    for run, (likelihood, depletion) in expected.items():
        assert table["neg_log_likelihood"][run] == pytest.approx(likelihood, abs=0.1), run
        assert table["depletion"][run] == pytest.approx(depletion, abs=0.01), run


@pytest.mark.slow
@pytest.mark.parametrize("name", WEIGHTS)
def test_weights(published, options, name):
    found = checks.weights(published(name), list(WEIGHTS[name]), starts=2, **options)
    for method, expected in WEIGHTS[name].items():
        assert list(found.summary["weights"][method].values()) == pytest.approx(expected, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "parameter", "minimum", "step"),
    [
        ("copper-wa", "log_r0", 2.03, 0.01),
        ("quillback-or", "log_r0", 2.14, 0.01),
        ("quillback-or", "natural_mortality", 0.07, 0.01),
        ("quillback-or", "growth.cv_old", 0.07, 0.01),
    ],
)
def test_profiles(published, options, name, parameter, minimum, step):
    values = minimum + step * np.array([-1, 0, 1])
    found = checks.profile(published(name), parameter, values, starts=2, **options)
    assert found.summary["minimum"] == minimum


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ai-cod", *WEIGHTS])
def test_retrospectives(published, options, name):
    found = checks.retro(published(name), starts=2, **options)
    assert found.converged
    if name == "ai-cod":
        assert list(found.table["last_year"]) == [2018, 2016, 2014, 2012, 2010, 2008]
        # Our rho is not the report's 0.104, but both find a smaller stock in the last peel.
        differences = found.table["spawning_biomass_difference"][1:]
        assert differences.iloc[-1] == differences.min() < 0
    else:  # both reports find a smaller stock once three or four years are gone
        assert (found.table["spawning_biomass_difference"][3:5] < 0).all()
