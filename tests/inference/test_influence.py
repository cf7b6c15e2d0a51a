import numpy as np
import pytest
import xarray as xr
from arviz_stats import psense

import priors
import stock_models as sm
from stock_models.inference.influence import power_scaling


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")
@pytest.mark.parametrize("sd", [0.3, 1.0, 10.0])
def test_power_scaling_gives_the_numbers_of_arviz(sd):
    x, axes = np.random.default_rng(0).normal(size=(4, 500, 3)), ("chain", "draw")
    targets = xr.Dataset({"plain": (axes, x[..., 0]), "skewed": (axes, np.exp(x.sum(axis=2)))})
    densities = xr.Dataset({"x": ((*axes, "entry"), -(((x - 1) / sd) ** 2) / 2)})
    tree = xr.DataTree.from_dict({"posterior": targets, "log_prior": densities})
    expected = {name: float(x) for name, x in psense(tree, group="prior").data_vars.items()}
    assert power_scaling(tree, targets, "prior", ["x"]).to_dict() == pytest.approx(
        expected, rel=0.01
    )


@pytest.fixture(scope="module")
def data_rich():
    """A simulated stock with a precise survey of known catchability, under wide priors."""
    stock = sm.checks.example_stock()
    precise = [row.replace(sd=0.03) for row in stock.fleet("survey").index.observations]
    stock = stock.with_changes(
        {
            "survey.index.observations": precise,
            "survey.catchability": 0.8,
            "survey.ages.weight": 10,
            "natural_mortality": priors.hamel(max_age=18),
            "log_r0": priors.normal(6.5, 1.5),
        }
    )
    return sm.checks.simulate(stock, {"natural_mortality": 0.3, "log_r0": 6.5}, seed=1)


def test_a_data_rich_simulated_stock_is_not_warned_of_its_priors(data_rich):
    fit = data_rich.fit(seed=1, draws=500, chains=2)
    assert not [warning for warning in fit.warnings if "prior" in warning]


def test_a_prior_that_fights_the_data_is_named(data_rich):
    fit = data_rich.with_priors(log_r0=priors.normal(7.5, 0.1)).fit(seed=1, draws=500, chains=2)
    assert any(
        "on the prior" in warning and "unfished recruitment" in warning for warning in fit.warnings
    )
