import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import priors
import stock_models as sm
from stock_models.cli import main
from stock_models.inference import storage
from stock_models.inference.bounds.profile import with_lower_bounds
from stock_models.inference.bounds.unbounded import Unbounded
from stock_models.inference.results import SIZE_AT_BOUND, UNBOUNDED

SHORT = {"seed": 1, "draws": 150, "tune": 100, "chains": 2}


@pytest.fixture(scope="module")
def example():
    """The simulated stock, whose log R0 is 6.5, without its recruitment deviations."""
    return sm.checks.example_stock().with_changes({"deviation_years": None})


@pytest.fixture(scope="module")
def catches_only(example):
    """Nothing but the catches, which cannot rule out a large stock."""
    return example.with_changes({"fleets": [example.fleets[0].replace(lengths=None)]})


@pytest.fixture(scope="module")
def unbounded(catches_only):
    return catches_only.with_priors(log_r0=priors.uniform(3, 20)).fit(**SHORT)


@pytest.fixture(scope="module")
def weak(reference):
    return reference / "ss3_weak" / "quillback_wa"


def test_a_posterior_that_fills_its_range_is_marked_in_every_file(unbounded, tmp_path):
    assert not unbounded.trusted
    assert "upper bound of 20" in unbounded.warnings[0]
    unbounded.save(tmp_path)
    unbounded.advise().save(tmp_path)
    for file in tmp_path.glob("*.csv"):
        assert pd.read_csv(file)["note"].str.contains(UNBOUNDED).all(), file
    diagnostics = json.loads((tmp_path / "diagnostics.json").read_text())
    assert (diagnostics["trusted"], UNBOUNDED in diagnostics["marks"]) == (False, True)
    assert sm.load_result(tmp_path).unbounded == unbounded.unbounded


def test_with_no_optimum_none_is_quoted(unbounded):
    assert unbounded.unbounded.optimum_spawning_biomass is None
    assert "There is no optimum" in unbounded.unbounded.headline


def test_a_fit_saved_before_bounds_were_tested_is_marked_when_it_is_opened(
    unbounded, tmp_path, monkeypatch
):
    released = {"converged": True, "warnings": [], "marks": [], "notices": [], "data": "own"}
    monkeypatch.setattr(storage, "_status", lambda result: released)
    replace(unbounded, unbounded=None).save(tmp_path)
    assert UNBOUNDED in sm.load_result(tmp_path).marks


@pytest.mark.slow
def test_a_vague_prior_with_no_bounds_is_no_better(catches_only):
    fit = catches_only.with_priors(log_r0=priors.normal(7, 10)).fit(**SHORT)
    assert "width of the priors" in fit.unbounded.explanation


@pytest.mark.slow
def test_a_wide_range_that_the_data_settle_raises_no_alarm(example):
    fit = example.with_priors(log_r0=priors.uniform(3, 20)).fit(**SHORT)
    assert (fit.unbounded, fit.size_at_bound) == (None, False)
    assert not [warning for warning in fit.warnings if "bound" in warning]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bounds", "named"), [((7.5, 20), "lower bound of 7.5"), ((3, 6.1), "upper bound of 6.1")]
)
def test_a_bound_that_holds_the_size_from_the_truth_is_marked(example, bounds, named):
    stock = example.with_changes({"log_r0": {"prior": priors.normal(6.6, 1), "bounds": bounds}})
    for result in (stock.fit(**SHORT), stock.mle(1, starts=1)):
        assert (SIZE_AT_BOUND in result.marks, result.unbounded) == (True, None)
        assert any(named.partition(" ")[2] in warning for warning in result.warnings)


@pytest.mark.slow
def test_the_bounds_of_another_parameter_are_named_when_they_move_the_answer(example):
    """Biomass is close to the index over catchability, so this range spans it by a factor of 3."""
    fit = example.with_priors(
        {"survey.catchability": priors.uniform(0.05, 0.15), "log_r0": priors.normal(8, 3)}
    ).fit(**SHORT | {"draws": 500})
    assert any('`--prior "survey.catchability=' in warning for warning in fit.warnings)
    assert (fit.unbounded, fit.size_at_bound) == (None, False)


@pytest.mark.slow
def test_a_bound_that_pins_a_parameter_is_tested_by_moving_it_outwards(example):
    """The truth is 0.3, so the draws of M pile up at 0.1, where they hardly vary."""
    fit = example.with_priors(natural_mortality=priors.uniform(0.02, 0.1)).fit(**SHORT)
    [warning] = [warning for warning in fit.warnings if "upper bound of 0.1 on" in warning]
    assert "Moving that bound to 0.108 would" in warning


def test_an_optimum_where_the_likelihood_is_level_exits_with_3(catches_only, tmp_path, capsys):
    sm.write_stock(catches_only.with_priors(log_r0=priors.uniform(3, 20)), tmp_path / "stock")
    arguments = [str(tmp_path / "stock"), "--out", str(tmp_path / "out"), "--starts", "1"]
    assert main(["mle", *arguments, "--quiet"]) == 3
    assert UNBOUNDED in capsys.readouterr().err


@pytest.mark.slow
def test_washington_quillback_exits_with_3_and_shows_the_line_to_type(weak, tmp_path, capsys):
    short = ["--seed", "1", "--draws", "20", "--tune", "40", "--chains", "2", "--no-report"]
    assert main(["fit", str(weak), "--out", str(tmp_path), "--quiet", *short]) == 3
    assert f"stock-models fit {weak} --out {tmp_path} --prior" in capsys.readouterr().err
    assert UNBOUNDED in sm.load_result(tmp_path).marks


@pytest.mark.slow
def test_the_lower_bound_is_the_profiles_wherever_the_limit_lies(weak):
    stock, bare = sm.load(weak), Unbounded(explanation="", year=2021, unit="eggs")
    found = with_lower_bounds(bare, stock)
    # The authors' estimates.
    assert found.optimum_spawning_biomass == pytest.approx(6.64, abs=0.005)
    assert found.optimum_depletion == pytest.approx(0.386, abs=0.001)

    def at(log_r0):
        return stock.with_priors(log_r0=log_r0).mle(1, starts=1, errors=False)

    # Nearly all of the doubt is in log R0, so its own profile ends at nearly the same stock.
    end = optimize.brentq(
        lambda x: at(x).likelihoods["total"] - 54.8726 - 1.92, 1.5, 2.1, xtol=1e-3
    )
    assert found.spawning_biomass == pytest.approx(at(end).estimates["spawning_biomass"][-1], 0.03)

    narrower = with_lower_bounds(bare, stock.with_changes({"log_r0.bounds": (1, 8)}))
    assert narrower.spawning_biomass == pytest.approx(found.spawning_biomass, rel=0.005)
    assert narrower.depletion == pytest.approx(found.depletion, rel=0.005)


def test_bayesian_priors_replace_a_flat_range_by_the_prior_from_the_catches(weak):
    size = sm.load(weak, priors="bayesian").parameters["log_r0"]
    assert size.limits == (-np.inf, np.inf)
    # The authors' estimate is 2.0, and the range was 1 to 20.
    assert size.prior.sd == 2
    assert size.prior.mean == pytest.approx(2.0, abs=1)


def test_an_estimate_without_errors_is_still_tested_for_an_upper_bound(catches_only):
    stock = catches_only.with_priors(log_r0=priors.uniform(3, 20))
    assert UNBOUNDED in stock.mle(1, starts=1, start={"log_r0": 15.0}, errors=False).marks
