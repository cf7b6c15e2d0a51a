"""Funnels and second modes, against their closed forms."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import stats

import stock_models as sm
from stock_models.inference.nuts import adaptation, modes
from stock_models.inference.nuts.chains import Chains, OutOfTimeError
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.metric import Metric

# The eight schools (Rubin 1981).
EFFECTS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
ERRORS = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])


def schools(scale, form):
    with pm.Model() as model:
        mu, tau = pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5)
        if form == "normal":
            theta = pm.Normal("theta", mu, tau, shape=8)
        elif form == "lognormal":
            theta = 10 * pt.log(pm.LogNormal("theta", mu / 10, tau / 10, shape=8))
        else:  # the sampler cannot tell that these are random effects
            theta = pm.Flat("theta", shape=8)
            pm.Potential("effects", pm.logp(pm.Normal.dist(mu, tau), theta))
        pm.Normal("seen", theta, scale * ERRORS, observed=EFFECTS)
    return model


def distance_from_exact(idata, scale):
    """Kolmogorov's, for tau. The rest of the model is normal, and is integrated out."""
    tau = np.linspace(0.005, 200, 20_000)
    variance = tau[:, None] ** 2 + (scale * ERRORS) ** 2
    precision, weighted = (1 / variance).sum(axis=1) + 1 / 25, (EFFECTS / variance).sum(axis=1)
    deviance = (np.log(variance) + EFFECTS**2 / variance).sum(axis=1) - weighted**2 / precision
    cdf = np.cumsum(np.exp(-deviance / 2) / np.sqrt(precision) * stats.halfcauchy(0, 5).pdf(tau))
    draws = idata["posterior"]["tau"].values.ravel()
    return stats.kstest(draws, lambda x: np.interp(x, tau, cdf / cdf[-1])).statistic


@pytest.mark.parametrize(
    ("scale", "form"),
    [(1, "normal"), (0.45, "normal"), (0.3, "normal"), (1, "lognormal"), (0.3, "potential")],
)
def test_the_centred_eight_schools_converge_to_the_exact_posterior(scale, form):
    idata, diagnostics = sm.sample(schools(scale, form), seed=1)
    assert diagnostics.converged
    assert distance_from_exact(idata, scale) < 0.035


@pytest.mark.slow
def test_a_funnel_that_cannot_be_taken_out_is_right_or_marked():
    idata, diagnostics = sm.sample(schools(1, "potential"), seed=2)
    assert not diagnostics.converged or distance_from_exact(idata, 1) < 0.07
    assert diagnostics.attempts


def test_nested_random_effects_with_no_data_give_back_their_prior():
    with pm.Model() as model:
        log_sd = pm.Normal("log_sd", 0, 1.5)
        groups = pm.Normal("groups", 0, pt.exp(log_sd), shape=3)
        pm.Normal("members", groups, pt.exp(pm.Normal("log_within")), shape=(2, 3))
    idata, diagnostics = sm.sample(model, seed=1)
    draws = idata["posterior"]
    assert diagnostics.converged
    assert stats.kstest(draws["log_sd"].values.ravel(), stats.norm(0, 1.5).cdf).statistic < 0.06
    z = (draws["members"].values - draws["groups"].values[:, :, None]).T
    z = z / np.exp(draws["log_within"].values.T)
    assert stats.kstest(z.ravel(), "norm").statistic < 0.02


def two_modes(log_ratio, distance=4.25):
    with pm.Model() as model:
        x = pm.Normal("x", 0, 20)
        major, minor = -((x - distance) ** 2) / 2, log_ratio - (x + distance) ** 2 / 2
        pm.Potential("modes", pt.logaddexp(major, minor))
    return model


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_fit_that_started_again_keeps_the_mode_that_it_found_or_is_marked(seed):
    idata, diagnostics = sm.sample(two_modes(-np.log(9)), seed, start={"x": -4.0})
    if diagnostics.converged:
        assert float((idata["posterior"]["x"] < 0).mean()) == pytest.approx(0.1, abs=0.05)
    else:
        assert "solution" in diagnostics.cause or "slowly" in diagnostics.cause
        assert diagnostics.suspect["parameter"] == "x"


def test_modes_that_differ_in_one_parameter_are_joined_by_jumps(monkeypatch):
    sides = iter([-12.0, 12, 12, 12])
    monkeypatch.setattr(adaptation, "dispersed", lambda *_: np.array([next(sides) + 0.1]))
    idata, diagnostics = sm.sample(two_modes(np.log(2), distance=12), seed=1)
    assert diagnostics.converged
    assert float((idata["posterior"]["x"] < 0).mean()) == pytest.approx(2 / 3, abs=0.04)


def test_chains_that_cannot_meet_stop_early_and_keep_the_first_attempts_diagnostics(monkeypatch):
    sides = iter([-12.0, 12, 12, 12])
    monkeypatch.setattr(adaptation, "dispersed", lambda *_: np.r_[next(sides), np.full(20, 0.1)])
    with two_modes(0, distance=12) as model:  # no jump can change the spread of so many
        spread = pt.exp(pt.tanh(model["x"]))
        pm.Potential("spread", pm.logp(pm.Normal.dist(0, spread), pm.Flat("others", shape=20)))
    _, diagnostics = sm.sample(model, seed=1, start={"x": 12.0})
    assert "More draws would not help" in diagnostics.problems[-1]
    assert diagnostics.draws == 2000
    (first,) = diagnostics.attempts
    assert (first["reason"], first["draws"]) == ("separate modes", 2000)
    assert first["max_r_hat"] > 1.4


def test_a_chain_at_a_mode_of_no_probability_is_moved(monkeypatch):
    sides = iter([-30.0, 30, 30, 30])
    monkeypatch.setattr(adaptation, "dispersed", lambda *_: np.array([next(sides) + 0.1]))
    idata, diagnostics = sm.sample(two_modes(-40, distance=30), seed=1, start={"x": 29.0})
    assert diagnostics.converged
    assert idata["posterior"]["x"].min() > 0
    assert diagnostics.notes == [
        "During sampling, 1 chain was moved from a solution of negligible probability."
    ]


def test_a_trial_that_the_time_limit_cuts_short_leaves_the_fit_marked(monkeypatch):
    def too_late(chains, points):
        chains.runner.deadline = 0
        raise OutOfTimeError

    def suspect(density, runs, guess):
        everywhere = np.ones_like(runs[0].moved)
        yield modes.Region(runs[0], everywhere, 0.5, 0, np.ones(1), 0.0, np.ones((1, 2)), 0)

    monkeypatch.setattr(modes, "suspects", suspect)
    monkeypatch.setattr(Chains, "trial", too_late)
    _, diagnostics = sm.sample(two_modes(-40), seed=1, start={"x": 4.0})
    assert (diagnostics.converged, diagnostics.timed_out, diagnostics.attempts) == (False, True, [])


def test_a_long_stay_in_a_tail_is_not_a_second_mode():
    with pm.Model() as model:
        pm.Logistic("x", shape=2)
    density, rng = Density(model).tape, np.random.default_rng(0)
    earlier, final = rng.logistic(size=(2, 4, 1000, 2))
    earlier[0, :100, 0] = 12 + rng.normal(size=100) / 2
    assert lost_region(density, earlier, final) is None


def lost_region(density, *chains):
    runs = [
        modes.Run(x, density.gradients(np.concatenate(x))[0].reshape(4, -1), x[..., 0] != 0)
        for x in chains
    ]
    return next(modes.suspects(density, runs, round_metric(density)), None)


def round_metric(density):
    return Metric(np.zeros(density.size), np.eye(density.size))


def mixture(shift, sd, log_ratio):
    """A standard normal, and a second with this share of its probability."""
    with pm.Model() as model:
        x = pm.Flat("x", shape=len(shift))
        minor = log_ratio - (((x - shift) / sd) ** 2).sum() / 2 - len(shift) * np.log(sd)
        pm.Potential("modes", pt.logaddexp(-(x**2).sum() / 2, minor))
    return Density(model).tape


@pytest.mark.parametrize(
    ("shift", "sd", "log_ratio", "visits", "lost"),
    [
        ([-8.5], 1, -2, 0, True),
        ([-8.5], 1, -2, 1, True),
        ([-8.5], 1, -2, 4, False),
        ([-12.0], 1, -30, 0, False),
        ([2.7] * 10, 1, -2, 0, True),  # apart in no single parameter
        ([9.0] * 40, 2, -2, 0, True),  # of far lower density, but wide
        ([0.0] * 40, 1, 0, 0, False),
    ],
)
def test_a_region_is_lost_if_it_has_probability_and_is_seldom_visited(
    shift, sd, log_ratio, visits, lost
):
    rng, size = np.random.default_rng(0), len(shift)
    density = mixture(np.array(shift), sd, log_ratio)
    earlier, final = rng.normal(size=(2, 4, 1000, size))
    earlier[0, 200:500] = shift + sd * earlier[0, 200:500]
    final[:visits, :10] = shift + sd * final[:visits, :10]
    region = lost_region(density, earlier, final)
    assert (region is not None) == lost
    assert not lost or region.share == pytest.approx(0.075, abs=0.01)


@pytest.mark.parametrize(
    ("log_ratio", "stay", "shortfall"),
    [(-2, 4, 3 * 5 / 4000 / 0.01), (-2, 19, 3 * 20 / 4000 / 0.01), (-2, 25, 1000), (-20, 25, 0)],
)
def test_a_region_is_cleared_by_short_stays_or_by_its_low_density(log_ratio, stay, shortfall):
    rng, density = np.random.default_rng(0), mixture(np.array([-12.0]), 1, log_ratio)
    earlier, final = rng.normal(size=(2, 4, 1000, 1))
    earlier[0, 200:500] -= 12
    trial = np.where(np.arange(25)[:, None] < stay, rng.normal(-12, size=(8, 25, 1)), 0)
    runs = [modes.Run(x, 0 * x[..., 0], x[..., 0] < np.inf) for x in (earlier, trial, final)]
    (region, *_), guess = modes._candidates(final, runs[0]), round_metric(density)
    found = modes.shortfall(density, region, *runs[1:], guess)
    assert min(found, 1000) == pytest.approx(shortfall)
    region.rule_out()
    assert not modes._candidates(final, runs[0])


@pytest.mark.parametrize(("visits", "lost"), [(0, True), (4, False)])
def test_one_long_stay_in_a_mode_does_not_hide_later_visits_to_it(visits, lost):
    """During the stay, the other parameters happen to remain on one side."""
    shift = np.r_[8.0, np.zeros(39)]
    earlier, final = np.random.default_rng(0).normal(size=(2, 4, 1000, 40))
    earlier[0, 200:500] += shift + np.r_[0, np.full(39, 0.7)]
    final[:visits, :10] += shift
    run = modes.Run(earlier, np.zeros((4, 1000)), np.ones((4, 1000), bool))
    assert bool(modes._candidates(final, run)) == lost


def test_a_step_to_where_the_density_is_not_a_number_leaves_the_step_size_sound():
    with pm.Model() as model:
        pm.Potential("undefined_below_zero", 2 * pt.log(x := pm.Flat("x")) - x)
    idata, _ = sm.sample(model, seed=1, draws=500, start={"x": 2.0})
    assert np.isfinite(idata["sample_stats"]["mean_tree_accept"]).all()
    assert stats.kstest(idata["posterior"]["x"].values.ravel(), stats.gamma(3).cdf).statistic < 0.05
