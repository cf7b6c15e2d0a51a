"""Growth that changes through time, on simulated stocks. `tests/io/ss3` holds it against SS3."""

import numpy as np
import pytest
from matplotlib import pyplot

from stock_models.checks import example_stock
from stock_models.data_limited import length_only, length_spr
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator, filled
from stock_models.inference.nuts.density import Density
from stock_models.io.ss3 import read_ss3
from stock_models.model.parameters.defaults import complete
from stock_models.report import plots
from tests.io.ss3.generated import files, short, write
from tests.io.ss3.test_agreement import recorded_values
from tests.io.ss3.variants import growing
from tests.management import made_up

AGES = np.arange(1, 9)


@pytest.fixture(scope="module")
def stock():
    """Linf is 70, k is 0.3 and t0 is -0.3; the plus group takes the length of its youngest."""
    return example_stock()


def from_year(stock, before_last, base, value):
    years = [stock.years[1] - before_last, stock.years[1]]
    return {"value": base, "blocks": [{"years": years, "value": value}]}


def last_lengths(stock, timing=0.0):
    lengths = Calculator(stock, lambda p: {"cm": p.life.mean_length(timing)}, True)
    return lengths(filled(stock, None))["cm"][0, 0]


def curve(age):
    return 70 * (1 - np.exp(-0.3 * (age + 0.3)))


def test_a_cohort_grows_on_from_the_length_that_it_had(stock):
    changed = stock.with_changes({"growth.linf": from_year(stock, 2, 70, 90)})
    expected = 90 - (90 - curve(AGES - 2)) * np.exp(-0.3 * 2.5)
    np.testing.assert_allclose(last_lengths(changed, 0.5)[3:], expected[3:], rtol=1e-9)
    assert last_lengths(changed)[0] == pytest.approx(90 * (1 - np.exp(-0.3 * 1.3)))


def test_fish_above_a_lower_asymptote_do_not_shrink(stock):
    changed = stock.with_changes({"growth.linf": from_year(stock, 1, 70, 45)})
    np.testing.assert_allclose(last_lengths(changed)[5:], curve(AGES - 1)[5:], rtol=1e-9)


def test_a_cohort_factor_follows_its_cohort_alone(stock):
    recruited = stock.years[1] - 3
    factor = {"value": 1, "blocks": [{"years": [recruited, recruited], "value": 0.5}]}
    expected = curve(AGES)
    expected[3] = 70 - (70 - curve(1)) * (1 - 0.5 * (1 - np.exp(-0.3))) ** 3
    found = last_lengths(stock.with_changes({"growth.cohort_factor": factor}))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_the_gradient_runs_through_the_plus_groups_numbers(stock):
    rate = {"prior": "lognormal(0.3, 0.1)"}
    rate["deviations"] = {"years": stock.years, "sd": 0.2, "effect": "scale", "correlation": 0.5}
    changed = complete(
        stock.with_changes({"growth.k": rate, "growth.plus_group": 0.3, "log_r0": None})
    )
    model, start = changed.model(), filled(changed, None)
    density = Density(model, {rv.name: start[rv.name] for rv in model.free_RVs})
    rng = np.random.default_rng(0)
    point = density.start + 0.1 * rng.normal(size=len(density.start))
    step = 1e-6 * rng.normal(size=len(point))
    up, down = density.tape.gradients(np.array([point + step, point - step]))[0]
    assert density.tape.gradient(point)[1] @ step == pytest.approx((up - down) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "base", "cause"),
    [("cv_old", 0.1, "cannot vary through time"), ("cohort_factor", 2, "must have the value 1")],
)
def test_what_cannot_change_is_named(stock, name, base, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        stock.with_changes({f"growth.{name}": from_year(stock, 2, base, 0.2)})


@pytest.mark.parametrize("method", [length_only, length_spr])
def test_equilibrium_methods_refuse_it(stock, method):
    changed = stock.with_changes({"growth.k": from_year(stock, 2, 0.3, 0.4)})
    with pytest.raises(InputError, match=f"growth changes from {stock.years[1] - 2} on"):
        method(changed, years=(stock.years[1], stock.years[1]))


def test_plots_say_which_year_they_show(stock):
    changed = stock.with_changes({"growth.linf": from_year(stock, 2, 70, 78)})
    ax = plots.growth(changed)
    assert str(stock.years[1]) in "".join(ax.get_title(side) for side in ("left", "center"))
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(78 - (78 - curve(6)) * np.exp(-0.6))
    pyplot.close(ax.figure)


def with_benchmarks(folder, biology_years):
    blocks = short(48) + short(66) + short(0.1) + short(-0.05)
    texts = files(**growing(blocks, old={"block": (1, 2)}, k={"block": (1, 1)}))
    forecast = texts["forecast.ss"].replace("0 2 0.4", "1 2 0.4").replace("4 3 1 #", "1 12 1 #")
    texts["forecast.ss"] = forecast.replace("0 0 0 0 0 0 -999", f"{biology_years} 0 0 0 0 -999")
    return read_ss3(write(folder, texts))


@pytest.mark.slow
def test_advice_is_ss3s(tmp_path):
    """SS3 3.30.24.2 gave these figures, with no late recruitment deviations."""
    stock = with_benchmarks(tmp_path, "0 0")
    values = filled(stock, recorded_values(stock, 2001))
    values["recruitment_deviation"][-3:] = 0
    advice = made_up.estimate(stock, values).advise()
    points, ahead = made_up.points(advice.reference_points), made_up.by_year(advice.projection)
    np.testing.assert_allclose(points[["msy", "yield_spr"]], [578.841, 573.321], rtol=1e-4)
    expected = [[714.382, 2662.6], [607.123, 2107.49], [579.16, 1968.64]]
    found = ahead.loc[[2021, 2024, 2032], ["ofl", "spawning_biomass"]]
    np.testing.assert_allclose(found, expected, rtol=5e-4)


@pytest.mark.parametrize("years", ["2001 2005", "2008 2016"])
def test_benchmarks_may_average_years_of_changing_growth(tmp_path, years):
    assert with_benchmarks(tmp_path, years).management.unsupported == ()
