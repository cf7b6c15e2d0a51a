"""Every curve in the table, and the recipe for adding one."""

import numpy as np
import pytensor.tensor as pt
import pytest

import stock_models as sm
from stock_models import management
from stock_models.autodiff.tape import Tape
from stock_models.dynamics.equilibrium import equilibrium_recruitment
from stock_models.inference.evaluation import evaluate
from stock_models.io.ss3 import read_ss3
from stock_models.io.ss3.files import control_file
from stock_models.io.stock_toml import read_stock, write_stock
from stock_models.processes.stock_recruit import CURVES, Curve, Limits, StockRecruit
from tests.io.ss3.generated import line, write

SPR = np.linspace(0.02, 1, 50)


def example(form):
    return StockRecruit(form, per_recruit=9.0, steepness=0.7, shape=0.8)


@pytest.mark.parametrize("form", CURVES)
def test_unfished_spawners_give_unfished_recruits(form):
    assert example(form).share(1.0) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("form", ["beverton_holt", "flat_top_beverton_holt", "ricker_power"])
def test_steepness_is_recruitment_at_a_fifth_of_unfished_biomass(form):
    assert example(form).share(0.2) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("beverton_holt", (4 * 0.7 - 0.3 / SPR) / 2.5),
        ("ricker", (1 + np.log(SPR) / 0.7) / SPR),
        ("ricker_power", (1 - 0.8 * (-np.log(SPR) / np.log(3.5)) ** 1.25) / SPR),
        ("survivorship", np.maximum(1 + np.log(SPR) / (0.7 * np.log(9)), 0) ** 1.25 / SPR),
        ("mean", np.ones(50)),
    ],
)
def test_the_equilibrium_equals_its_closed_form(form, expected):
    found = equilibrium_recruitment(example(form), SPR)
    np.testing.assert_allclose(found[:-1], np.maximum(expected, 0)[:-1], rtol=1e-9)
    assert found[-1] == pytest.approx(1, abs=1e-5)
    np.testing.assert_array_equal(found == 0, example(form).crash_spr >= SPR)


@pytest.mark.parametrize("form", [name for name in CURVES if name != "mean"])
@pytest.mark.parametrize("spr", [0.01, 0.6])
def test_the_equilibrium_has_its_gradient(form, spr):
    x, point = pt.tensor(shape=(4,)), np.array([spr, 9.0, 0.7, 0.8])
    curve = StockRecruit(form, 1.0, x[1], x[2], x[3])
    value, gradient = Tape({x: (4,)}, {"r": equilibrium_recruitment(curve, x[0])}).gradient(point)

    def plain(points):
        found = equilibrium_recruitment(StockRecruit(form, 1.0, *points.T[1:]), points.T[0])
        return np.maximum(found, 1e-6)

    assert value == pytest.approx(plain(point), rel=1e-9)
    steps = 1e-6 * np.eye(4)
    slopes = (plain(point + steps) - plain(point - steps)) / 2e-6
    np.testing.assert_allclose(gradient, slopes, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"recruitment.curve": "sheperd"}, "Did you mean 'shepherd'"),
        ({"recruitment.curve": "shepherd"}, "curve_shape: is required"),
        ({"recruitment.curve_shape": 1}, "has no use with curve 'beverton_holt'"),
        ({"recruitment.curve": "hockey_stick", "recruitment.curve_shape": 2}, "at most 1, not 2"),
    ],
)
def test_a_curves_parameters_are_checked(changes, cause):
    with pytest.raises(sm.InputError, match=cause):
        sm.load("copper-wa").with_changes(changes)


def test_a_new_curve_needs_its_function_and_two_table_entries(monkeypatch, tmp_path):
    """The recipe of docs/contributing.md."""
    from stock_models.report import plots

    def cushing(depletion, steepness):
        return depletion**steepness

    monkeypatch.setitem(CURVES, "cushing", Curve(cushing, "Cushing", Limits(0, 0.99)))
    monkeypatch.setitem(control_file.CURVES, 11, "cushing")

    stock = read_ss3(write(tmp_path / "ss3", curve="11 0", steepness=line(0.3)))
    stock = read_stock(write_stock(stock, tmp_path / "toml"))
    series = evaluate(stock, sampling=True).quantities
    depletion = (series["spawning_biomass"] + 0.1) / series["unfished_spawning_biomass"]
    expected = series["unfished_recruitment"] * depletion**0.3
    np.testing.assert_allclose(series["recruitment"][:-1], expected[:-1] * np.exp(-(0.6**2) / 2))

    optimum = stock.mle(seed=1, starts=1, errors=False)
    points = management.reference_points(optimum).set_index("quantity")["median"]
    assert points["spr_target"] == pytest.approx(0.4**0.7, rel=1e-6)  # d / d^0.3, at d = 0.4
    ahead = management.project_draws(optimum, years=3)
    unfished = optimum.estimates["unfished_spawning_biomass"]
    r0 = optimum.estimates["unfished_recruitment"]
    expected = r0 * ((ahead["spawning_biomass"] + 0.1) / unfished) ** 0.3
    np.testing.assert_allclose(ahead["recruitment"], expected, rtol=1e-9)
    spawning, recruits = plots.stock_recruit(optimum).lines[0].get_data()
    np.testing.assert_allclose(recruits, r0 * ((spawning + 0.1) / unfished) ** 0.3, rtol=1e-9)
