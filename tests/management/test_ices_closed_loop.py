"""The closed loop on a state-space stock."""

import numpy as np
import pytest

import stock_models as sm
from stock_models import management
from stock_models.checks import state_space_example
from stock_models.errors import InputError
from stock_models.management.closed_loop.refit import LaplaceRefit

ICES = {"f_msy": 0.3, "b_trigger": 40_000, "b_lim": 28_000, "simulations": 200}


@pytest.mark.slow
def test_a_state_space_stock_keeps_its_process_error_and_its_survey_at_age():
    optimum = state_space_example(years=15)[0].mle(1)
    with pytest.raises(InputError, match="needs `f_msy`, `b_trigger` and `b_lim`"):
        optimum.evaluate()
    options, seen = {"management": {"ices": ICES}, "replicates": 200, "years": 6}, []
    procedures = [
        {"form": "constant_f", "f": 0.25},
        {"form": "perfect_information"},
        {"form": "index"},
    ]
    found = optimum.evaluate([*procedures, lambda data: seen.append(data) or 0], **options)
    steady, ruled, _, unfished = found.paths.values()
    projected = management.project_draws(
        optimum, 6, ices=ICES, rule={"form": "constant_f", "f": 0.25}
    )
    for name in ("catch", "spawning_biomass"):
        np.testing.assert_allclose(steady[name], projected[name], rtol=1e-12)
    rule = 0.3 * np.minimum(ruled["status"], 1)
    np.testing.assert_allclose(ruled["fishing_mortality"][:, 1:], rule[:, 1:])

    # With no fishing the survey's ages, weighed as spawners, count spawning biomass less M / 4.
    survey = seen[-1].observations["survey.index_at_age"]
    assert survey.years[-7:].tolist() == [2024, *[2025] * 6]
    counted = survey.values[:, -6:] @ np.multiply(
        optimum.stock.weight.at_age, optimum.stock.maturity.at_age
    )
    q = np.exp(optimum.estimates["survey.index_at_age.log_catchability"] - 0.2 / 4)
    errors = np.log(counted / q / unfished["spawning_biomass"][:, -2])
    sd = optimum.estimates["survey.index_at_age.sd"]
    assert errors.mean() == pytest.approx(sd**2 / 2, abs=0.04)
    assert 0.3 * sd < errors.std() < sd


@pytest.mark.slow
def test_a_refit_is_mle_on_the_simulated_data_and_tracks_the_rule(monkeypatch):
    stock, refits, optima = state_space_example(years=15)[0], [], LaplaceRefit.optima

    def recorded(self, starts, data):
        refits.append((data, found := optima(self, starts, data)))
        return found

    monkeypatch.setattr(LaplaceRefit, "optima", recorded)
    procedures = [{"form": "assessment", "interval": 2}, {"form": "perfect_information"}]
    options = {"management": {"ices": ICES}, "replicates": 16, "years": 5, "workers": 1}
    refitted, known = stock.mle(1).evaluate(procedures, **options).paths.values()
    assert not refitted["failed"].any()
    errors = np.log(refitted["fishing_mortality"] / known["fishing_mortality"])[:, [2, 4]]
    assert abs(errors.mean()) < 0.12
    assert 0.03 < errors.std() < 0.4

    data, (estimates, _) = refits[-1]
    changes = {"years": (2006, 2024), "deviation_years": (2006, 2025)}
    for fleet, kind, first in [("fishery", "catch_at_age", 2021), ("survey", "index_at_age", 2022)]:
        values = data[f"{fleet}.{kind}"][3].reshape(-1, 6)
        rows = [
            {"year": first + i, "age": j + 1, "value": x} for (i, j), x in np.ndenumerate(values)
        ]
        changes[f"{fleet}.{kind}.observations"] = [*stock.fleet(fleet).rows(kind), *rows]
    afresh = stock.with_changes(changes).mle(1, errors=False).estimates
    np.testing.assert_allclose(
        estimates["log_numbers.age_3"][3], afresh["log_numbers.age_3"], atol=0.005
    )


@pytest.mark.slow
def test_total_catches_and_compositions_are_refitted_too(reference):
    optimum = sm.load(reference / "asap" / "ex1_SNEMAYT.dat").mle(1)
    ices = {"f_msy": 0.3, "b_trigger": 3000, "b_lim": 100}
    options = {"management": {"ices": ices}, "replicates": 3, "years": 4, "workers": 1}
    (paths,) = optimum.evaluate({"form": "assessment", "lag": 1}, **options).paths.values()
    assert not paths["failed"].any()
    assert np.ptp(paths["catch"][:, 1]) < 1e-6 < np.ptp(paths["catch"][:, 3])  # only then new data
