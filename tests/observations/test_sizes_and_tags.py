"""Size compositions and tags against closed forms, and in each check. The data are simulated."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from stock_models import checks
from stock_models.checks.refitting.peeling import peel
from stock_models.checks.refitting.weighting import composition_sets
from stock_models.errors import InputError
from stock_models.inference.evaluation import evaluate
from stock_models.inference.predictions import averaged, predict
from stock_models.observations.size_bins import size_shares
from stock_models.spec.observations import SizeCompositions

TRUTH = {"natural_mortality": 0.3, "log_r0": 6.5}
RELEASES = [
    {
        "group": year,
        "year": year,
        "age": 4,
        "number": 2000,
        "programme": "early" if year < 2018 else "late",
    }
    for year in (2008, 2012, 2019)
]
LOSS = {"initial_loss": 0.1, "chronic_loss": 0.05}


def samples(bins):
    return [{"year": y, "size": 60, "values": [1] * len(bins)} for y in range(2008, 2021, 3)]


@pytest.fixture(scope="module")
def design():
    stock = checks.example_stock()
    fishery, survey = stock.fleets
    sizes = [
        {"by": by, "measures": measures, "bins": bins, "samples": samples(bins), "constant": 0}
        for by, measures, bins in [
            ("weight", "biomass", [0, 1, 2]),
            ("length", "numbers", [20, 45]),
        ]
    ]
    flat = {
        "age_selectivity": {"form": "flat"},
        "lengths": None,
        "tag_reporting": {"rate": 0.5, "decay": -0.1},
    }
    fleets = [
        fishery.replace(sizes=sizes, tag_reporting={"rate": "beta(0.7, 0.1)"}),
        fishery.replace(
            name="pots", catch=[row.replace(catch=30) for row in fishery.catch], **flat
        ),
        survey,
    ]
    programmes = [
        {"name": "early", "overdispersion": 2, **LOSS},
        {"name": "late", "overdispersion": "uniform(1.1, 5)"},
    ]
    tags = {"releases": RELEASES, "recaptures": [], "programmes": programmes, "last_period": 4}
    return stock.with_changes({"fleets": fleets, "tags": tags})


@pytest.fixture(scope="module")
def truth(design):
    return checks.true_values(design, TRUTH, seed=1)


@pytest.fixture(scope="module")
def stock(design, truth):
    return checks.simulate(design, truth, seed=1)


def test_sizes_are_shared_between_bins_evenly():
    def shares(**settings):
        data = SizeCompositions(samples=[], **settings)
        return size_shares(data, np.array([10.0, 20.0, 30.0]), (0.001, 2))

    # The length bins weigh 0.1 to 0.4, 0.4 to 0.9 and 0.9 to 1.6 kg.
    narrow = shares(by="weight", bins=[0.2, 0.5, 0.6, 0.8], omit_smaller=True)
    assert narrow == pytest.approx(np.array([[2 / 3, 0, 0, 0], [0.2, 0.2, 0.4, 0.2], [0, 0, 0, 1]]))
    biomass = shares(by="length", bins=[15, 25], measures="biomass")
    assert biomass == pytest.approx(np.array([[0.225, 0], [0.3125, 0.3125], [0, 1.225]]))


def test_recaptures_follow_the_catch_equation(stock, truth):
    totals, fleets = map(averaged, predict(stock, truth, False, ["tags"]))
    f = evaluate(stock, truth).quantities["fishing_mortality_by_fleet"][2:]
    ages = np.minimum(4 + np.arange(len(f)), 8)
    f[:, 0] /= 1 + np.exp(-2 * (ages - truth["fishery.age_selectivity.inflection"]))
    z = f.sum(axis=1) + 0.3 + 0.05
    alive = 2000 * 0.9 * np.exp(z - z.cumsum())
    caught = f * (alive * -np.expm1(-z) / z)[:, None]
    caught[:, 0] *= truth["fishery.tag_reporting.rate"]
    caught[:, 1] *= 0.5 * np.exp(-0.1 * np.minimum(np.arange(len(f)), 4))
    pooled = np.vstack([caught[:4], caught[4:].sum(axis=0)])
    assert totals.expected[:5] == pytest.approx(pooled.sum(axis=1), rel=1e-5)
    assert fleets.expected[:5, 1] == pytest.approx(pooled[:, 1] / pooled.sum(axis=1), rel=1e-4)

    t = totals.overdispersion
    density = stats.nbinom.logpmf(totals.observed, totals.expected / (t - 1), 1 / t).sum()
    assert evaluate(stock, truth).likelihoods["tag_recaptures"] == pytest.approx(-density)


def test_drawn_recaptures_have_the_stated_variance(stock, truth):
    many = {name: np.repeat(x[None], 2000, axis=0) for name, x in truth.items()}
    totals, rng = predict(stock, many, False, ["tags"])[0], np.random.default_rng(1)
    mean, drawn = averaged(totals), totals.draw_by_fleet(rng).sum(axis=-1)
    assert drawn.mean(axis=0) == pytest.approx(mean.expected, rel=0.03)
    assert drawn.var(axis=0) == pytest.approx(mean.expected * mean.overdispersion, rel=0.15)


def test_each_is_fitted_and_has_residuals(stock):
    optimum = stock.mle(1, starts=1, errors=False)
    assert optimum.point["natural_mortality"] == pytest.approx(0.3, abs=0.05)
    found = checks.residuals(optimum).tables
    assert {"sizes.1", "sizes.2", "tag_recaptures"} <= set(found["runs"]["kind"])
    assert {"sizes.1", "sizes.2", "tag_fleets"} <= set(found["compositions"]["kind"])
    assert found["tags"]["observed"].sum() == sum(row.number for row in stock.tags.recaptures)
    assert found["tags"]["quantile"].abs().max() < 3.5
    assert {"fishery.sizes.1", "fishery.sizes.2"} <= set(composition_sets(stock))


def test_a_peel_drops_later_tags_and_fixes_their_parameters(stock):
    peeled = peel(stock, 2017)
    assert [row.year for row in peeled.tags.releases] == [2008, 2012]
    assert max(row.year for row in peeled.fleets[0].sizes[1].samples) == 2017
    assert not peeled.parameters["tags.programmes.2.overdispersion"].estimated
    assert peeled.parameters["fishery.tag_reporting.rate"].estimated
    untagged = peel(stock, 2007)
    assert not untagged.parameters["fishery.tag_reporting.rate"].estimated
    assert "tag_recaptures" not in evaluate(untagged).likelihoods


def test_years_after_the_study_are_not_zeros(stock, truth):
    peeled = peel(stock, 2014)
    ended = stock.with_changes({"tags": peeled.tags.replace(last_year=2014)})
    truth = {name: x for name, x in truth.items() if "programmes" not in name}
    years = len(peeled.recruitment.estimated_years)
    early = {n: x[:years] if x.ndim else x for n, x in truth.items()}
    expected = evaluate(peeled, early).likelihoods["tag_recaptures"]
    assert evaluate(ended, truth).likelihoods["tag_recaptures"] == pytest.approx(expected)


@pytest.mark.slow
def test_the_posterior_has_them_in_every_check(stock):
    fit = stock.fit(seed=1, draws=200, tune=200, chains=2)
    sets = checks.posterior_predictive(fit).tables["data_sets"].set_index("kind")
    assert (sets.loc[["sizes.1", "tag_recaptures", "tag_fleets"], "p_value"] > 0.01).all()
    assert "tag_recaptures" in set(checks.loo(fit).table["kind"])
    model = stock.model()
    drawn = pm.draw([model["tag_recaptures"], model["tag_fleets"]], mode="FAST_COMPILE")
    assert drawn[0].shape == (12,)
    assert drawn[1].sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weight.exponent": "normal(3, 0.1)"}, "sizes.1: are by weight, so the weight-length"),
        ({"tags.releases.1.age": 9}, "releases.1.age: must be from 1 to 8, not 9"),
        ({"tags.releases.1.year": 2009}, "'2008' is recaptured before its release"),
        ({"tags.releases.1.season": 2}, "the stock's last season is 1"),
        ({"tags.releases.1.area": "north"}, "the stock lists no areas"),
        ({"tags.releases.2.programme": "erly"}, "Did you mean 'early'"),
        ({"tags.recaptures.1.group": "X"}, "no release is of group 'X'"),
        ({"pots.tag_reporting": None}, "'pots' has recaptures, so it needs `tag_reporting`"),
        ({"survey.tag_reporting": {"rate": 1}}, "needs a fleet with catch"),
        ({"tags.programmes.1.overdispersion": 1}, "must be above 1, not 1"),
    ],
)
def test_faults_are_named(stock, changes, message):
    with pytest.raises(InputError, match=message):
        stock.with_changes(changes)
