import dataclasses
import math

import numpy as np
import pytest

import priors

Z = 1.959963984540054  # the normal's 97.5% point
EVERY = [
    priors.normal(2, 1.5),
    priors.lognormal(0.5, 0.3),
    priors.gamma(2, 0.5),
    priors.uniform(-1, 3),
    priors.beta(0.44, 0.2),
    priors.symmetric_beta(2, 1, 5),
    priors.hamel(95, version=2015),
    priors.then(50),
    priors.thorson_dorn(),
    priors.catchability(),
]


@pytest.mark.parametrize(
    ("prior", "median", "log_sd"),
    [
        (priors.hamel(54), 0.1, 0.31),
        (priors.hamel(50, version=2015), 0.108, 0.438),
        (priors.then(1), 4.899, 0.438),
        (priors.then(100), 4.899 * 10**-1.832, 0.438),
        (priors.catchability(), 0.916, 0.2),
    ],
)
def test_lognormal_priors_have_their_published_median_and_width(prior, median, log_sd):
    assert prior.quantile(0.5) == pytest.approx(median)
    assert prior.interval() == pytest.approx(median * np.exp([-Z * log_sd, Z * log_sd]))


@pytest.mark.parametrize(
    ("prior", "mean", "sd", "support"),
    [
        (priors.normal(2, 1.5), 2, 1.5, (-math.inf, math.inf)),
        (priors.gamma(2, 0.5), 2, 0.5, (0, math.inf)),
        (priors.uniform(-1, 3), 1, 4 / math.sqrt(12), (-1, 3)),
        (priors.beta(0.44, 0.2), 0.44, 0.2, (0, 1)),
        (priors.thorson_dorn(), 0.72, 0.158, (0.2, 1)),
        (priors.symmetric_beta(1, 0, 2), 1, math.sqrt(1 / 5), (0, 2)),
    ],
)
def test_moments_are_on_the_parameter_scale(prior, mean, sd, support):
    assert (prior.to_scipy().mean(), prior.to_scipy().std()) == pytest.approx((mean, sd))
    assert prior.support == prior.to_scipy().support() == support


@pytest.mark.parametrize("prior", EVERY, ids=repr)
def test_a_prior_is_a_frozen_value_that_reads_back_from_its_repr(prior):
    assert priors.parse(repr(prior)) == prior
    assert hash(priors.parse(repr(prior))) == hash(prior)
    with pytest.raises(dataclasses.FrozenInstanceError):
        prior.source = ""


def test_meta_analytic_priors_cite_their_source():
    assert "Hamel (2015)" in priors.hamel(50, 2015).source
    assert "Hamel and Cope (2022)" in priors.hamel(50)._repr_html_()
    assert "Nichol" in priors.catchability().source
    assert "Nichol" not in priors.catchability(median=0.5).source


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.parametrize("prior", EVERY[:6], ids=repr)
def test_the_pymc_variable_has_the_same_density(prior, cut):
    import pymc as pm
    from pytensor.compile import Mode

    points = prior.quantile(np.array([0.3, 0.6]))
    with pm.Model():
        variable = prior.to_pymc("x", prior.interval(0.5) if cut else None)
    density = pm.logp(variable, points).eval(mode=Mode("py", "fast_compile"))
    expected = prior.to_scipy().logpdf(points) + (math.log(2) if cut else 0)
    assert density == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("normal(0, 0)", "sd must be above 0"),
        ("normal(0, 1e999)", "finite number"),
        ("normal(True, 1)", "finite number"),
        ("lognormal(-1, 1)", "median must be above 0"),
        ("beta(0.5, 0.6)", "sd must lie between 0 and 0.5"),
        ("thorson_dorn(mean=0.1)", "mean must lie between 0.2 and 1"),
        ("uniform(2, 1)", "lower must be below upper"),
        ("hamel(0)", "max_age must be above 0"),
        ("hamel(50, version=2020)", "2015 or 2022"),
        ("normal(1)", "missing 1 required"),
        ("cauchy(0, 1)", "is not a prior"),
        ("normal(abs(1), 1)", "is not a prior"),
        ("0.2", "is not a prior"),
    ],
)
def test_a_bad_prior_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        priors.parse(text)


@pytest.mark.parametrize("prior", EVERY, ids=repr)
def test_the_distribution_function_is_that_of_scipy(prior):
    values = [-np.inf, -1.0, 0.0, *prior.quantile([0.01, 0.4, 0.99]), np.inf]
    np.testing.assert_allclose(prior.cdf(values), prior.to_scipy().cdf(values), atol=1e-12)
