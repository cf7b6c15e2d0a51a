import numpy as np
import pytest

import stock_models as sm
from stock_models import checks
from stock_models.checks.refitting.retrospective import mase


def test_rho_is_the_mean_over_peels_fitted_one_by_one(stock, optimum, quick):
    found = checks.retro(stock, peels=2, step=2, **quick)
    peels = {year: checks.peel(stock, year).mle(1, starts=1) for year in (2018, 2016)}
    for quantity, rho in found.summary["mohn_rho"].items():
        ratios = [
            peel.estimates[quantity][year - 2006] / optimum.estimates[quantity][year - 2006]
            for year, peel in peels.items()
        ]
        assert rho == pytest.approx(np.mean(ratios) - 1, abs=1e-4)
    hindcast = found.tables["hindcast"]
    index = {row.year: row.value for row in stock.fleet("survey").index.observations}
    assert list(hindcast["year"]) == [2019, 2020, 2017, 2018]
    assert list(hindcast["naive"]) == [index[2018]] * 2 + [index[2016]] * 2


def test_a_hindcast_never_sees_what_it_predicts(stock, quick):
    *rows, last = stock.fleet("survey").index.observations
    changed = stock.with_changes({"survey.index.observations": [*rows, last.replace(value=1.0)]})
    own, other = (checks.retro(s, 1, **quick).tables["hindcast"] for s in (stock, changed))
    assert own["predicted"][0] == pytest.approx(other["predicted"][0], rel=1e-4)
    assert own["predicted"][0] == pytest.approx(last.value, rel=0.4)


def test_mase():
    assert mase(np.array([1, 2]), np.array([2, 2]), np.array([3, 0])) == 0.25


def test_a_peel_moves_everything_back(stock):
    changes = {
        "deviation_years": [2006, 2021],
        "bias_ramp": {"years": [2005, 2016, 2018, 2021], "maximum": 0.8},
        "sum_to_zero": [2006, 2019],
        "survey.catchability.blocks": [{"years": [2018, 2020], "value": "lognormal(1, 1)"}],
        "natural_mortality.deviations": {"years": [2010, 2020], "sd": 0.01},
    }
    peel = checks.peel(stock.with_changes(changes), 2016)
    assert peel.years == peel.recruitment.sum_to_zero == (2006, 2016)
    assert peel.recruitment.deviation_years == (2006, 2017)
    assert peel.recruitment.bias_ramp.years == (2005, 2014, 2014, 2017)
    assert peel.natural_mortality.deviations.years == (2010, 2016)
    assert not peel.fleet("survey").catchability.blocks
    assert peel.fleet("survey").ages.samples[-1].year == 2016


def test_a_survey_that_had_not_begun_is_set_aside(stock):
    late = stock.fleet("survey").replace(name="late", ages=None, catchability={"bounds": [0.1, 3]})
    late = late.replace(index=late.index.replace(observations=late.index.observations[-2:]))
    peel = checks.peel(stock.replace(fleets=(*stock.fleets, late)), 2017)
    assert peel.mle(1, starts=1).converged


def test_unreported_catch_shows_in_rho(stock, quick):
    """Peels overestimate a stock that then falls faster than its reported catch explains."""
    rows = stock.fleet("fishery").catch
    doubled = [row.replace(catch=row.catch * (2 if row.year > 2014 else 1)) for row in rows]
    truth = {"log_r0": 6.8, "natural_mortality": 0.3, "recruitment_deviation": np.zeros(15)}
    truth |= {"survey.catchability": 0.8, "fishery.age_selectivity.inflection": 3}
    rho = {}
    for name, catch in [("honest", rows), ("unreported", doubled)]:
        data = checks.simulate(stock.with_changes({"fishery.catch": catch}), truth, seed=1)
        found = checks.retro(data.with_changes({"fishery.catch": rows}), **quick)
        rho[name] = found.summary["mohn_rho"]["spawning_biomass"]
    assert abs(rho["honest"]) < 0.1
    assert rho["unreported"] > 0.2


def test_too_many_peels(stock):
    with pytest.raises(sm.InputError, match="2006-2020"):
        checks.retro(stock, peels=7, step=2)


@pytest.mark.slow
def test_peels_by_nuts_agree_with_the_optimum(stock, quick):
    sampled = checks.retro(stock, 2, method="nuts", draws=500, chains=2, workers=1)
    found = checks.retro(stock, 2, **quick)
    assert sampled.method == "nuts"
    np.testing.assert_allclose(sampled.table["depletion"], found.table["depletion"], rtol=0.05)
    predicted = [check.tables["hindcast"]["predicted"] for check in (sampled, found)]
    np.testing.assert_allclose(*predicted, rtol=0.05)
