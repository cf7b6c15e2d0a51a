"""The kernel against its twin, finite differences and closed forms."""

import pickle
from functools import partial

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stock_models.autodiff.tape import Tape
from stock_models.dynamics import draws, op, twin
from stock_models.dynamics.layout import EXACT_BARANOV, Goal
from stock_models.processes.stock_recruit import CURVES
from tests.dynamics.generated import recorded, score, simulated, symbolic

cases = st.builds(
    simulated,
    seed=st.integers(0, 10_000),
    steps=st.integers(1, 6),
    ages=st.integers(2, 6),
    groups=st.sampled_from([1, 2]),
    fleets=st.integers(1, 4),
    periods=st.sampled_from([1, 3]),
    pressure=st.sampled_from([0.0, 0.05, 0.4, 2.0]),
    form=st.sampled_from(list(CURVES)),
    lag=st.sampled_from([0, 1, 3]),
    timing=st.sampled_from([0.0, 0.3]),
    offset=st.sampled_from([0.0, 0.1]),
    pope=st.booleans(),
    seasonal=st.booleans(),
    apart=st.booleans(),
)


@settings(max_examples=120)
@given(cases)
def test_gradient_equals_finite_differences(case):
    tape, point = recorded(case), case.point
    moved = np.flatnonzero(point != 0)  # an F or a catch of 0 cannot be lowered
    steps = 1e-5 * np.eye(len(point))[moved] * point
    rise = tape.evaluate(point + steps)["score"] - tape.evaluate(point - steps)["score"]
    by_log = (tape.gradient(point)[1] * point)[moved]
    np.testing.assert_allclose(by_log, rise / 2e-5, rtol=1e-5, atol=1e-6 * np.abs(by_log).max())


@settings(max_examples=60)
@given(cases)
def test_kernel_equals_twin(case):
    # Plain iteration is slow to converge near the limit on F, hence so many.
    for ours, plain in zip(case.history(), twin.run(*case, iterations=200), strict=True):
        np.testing.assert_allclose(ours, plain, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize(
    "case",
    [
        simulated(2, steps=3, groups=2, periods=2, seasonal=True, pressure=0.05),
        simulated(4, steps=3, timing=0.3, form="shepherd", pope=True, pressure=1.5),
    ],
)
def test_adjoint_equals_the_gradient_of_the_twin(case):
    plain = recorded(case, partial(twin.run, iterations=9)).gradient(case.point)[1]
    ours = recorded(case).gradient(case.point)[1]
    np.testing.assert_allclose(ours, plain, rtol=1e-7, atol=1e-9 * np.abs(plain).max())


@settings(max_examples=60)
@given(cases.filter(lambda case: not case.structure.pope))
def test_catch_is_taken_wherever_it_can_be(case):
    history, catch = case.history(), case.given.catch
    solved, possible = catch > 0, history.fishing <= EXACT_BARANOV * 3.0
    np.testing.assert_allclose(
        history.caught[solved & possible], catch[solved & possible], rtol=1e-9
    )
    assert np.all(history.caught[solved & ~possible] < catch[solved & ~possible] * (1 + 1e-9))
    assert np.all(history.fishing <= 3.0 * (1 + 1e-15))
    np.testing.assert_allclose(
        history.fishing[~solved], case.given.fishing_mortality[~solved], 1e-15
    )


def test_a_catch_too_large_to_take_leaves_a_shortfall_and_a_finite_gradient():
    case = simulated(1, pressure=50.0)
    history, catch = case.history(), case.given.catch
    np.testing.assert_allclose(history.fishing[catch > 0], 3.0)
    assert np.all(history.caught[catch > 0] < 0.5 * catch[catch > 0])
    assert np.all(np.isfinite(recorded(case).gradient(case.point)[1]))


def one_age(*catches, pope):
    fleets = len(catches)
    return simulated(0, steps=1, ages=2, fleets=fleets, pope=pope).but(
        initial=np.array([0.0, 1000.0]),
        natural_mortality=np.full((1, 2), 0.2),
        selectivity=np.array([[[0.0, 1.0]] * fleets]),
        retained=np.array([[[0.0, 1.0]] * fleets]),
        catch=np.array([catches]),
    )


def test_one_year_follows_baranov_in_closed_form():
    m, f = 0.2, 0.5
    history = one_age(1000 * f / (f + m) * (1 - np.exp(-f - m)), pope=False).history()
    assert history.fishing[0, 0] == pytest.approx(f, rel=1e-10)
    survivors = 1000 * np.exp(-f - m) + history.numbers[0, 0] * np.exp(-m)
    assert history.numbers[1, 1] == pytest.approx(survivors, rel=1e-10)


def test_one_year_follows_pope_in_closed_form():
    history = one_age(300.0, 500.0, pope=True).history()
    np.testing.assert_allclose(history.fishing[0], np.array([0.3, 0.5]) * np.exp(0.1))
    np.testing.assert_allclose(history.caught[0], [300, 500])
    survivors = (1000 + history.numbers[0, 0]) * np.exp(-0.2) - 800 * np.exp(-0.1)
    assert history.numbers[1, 1] == pytest.approx(survivors, rel=1e-10)


@pytest.mark.parametrize("catches", [(1e6,), (600.0, 700.0)])
def test_pope_takes_no_more_than_max_f_of_the_fish(catches):
    case = one_age(*catches, pope=True)
    assert 0.99 * 0.9 < case.history().caught.sum() / (1000 * np.exp(-0.1)) <= 0.9 + 1e-12
    assert np.all(np.isfinite(recorded(case).gradient(case.point)[1]))


@pytest.mark.parametrize("depletion", [0.15, 0.5, 0.9])
def test_solved_size_gives_the_depletion_and_its_gradient(depletion):
    case = simulated(3, steps=20, offset=0.0).but(steepness=0.4)
    case = case.but(fishing_mortality=np.zeros((20, 2)), recruit_scale=np.full(21, 200.0))
    (variables, graph), point = symbolic(case), case.point
    log_size = op.solve_log_size(*graph, Goal(19, depletion))
    inputs, curve = op.resized(graph.given, graph.curve, pt.exp(log_size))
    reached = op.run(inputs, curve, case.structure).spawning[19] / curve.unfished_spawning
    tape = Tape({v: v.type.shape for v in variables}, {"size": log_size, "reached": reached})
    assert tape.evaluate(point)["reached"][0] == pytest.approx(depletion, rel=1e-8)
    step = 1e-5 * point * np.random.default_rng(0).normal(size=len(point))
    rise = tape.evaluate(point + step)["size"] - tape.evaluate(point - step)["size"]
    assert tape.gradient(point)[1] @ step == pytest.approx(rise[0] / 2, rel=1e-4)


@pytest.mark.parametrize("pope", [False, True])
@pytest.mark.parametrize(("lag", "timing"), [(0, 0.0), (0, 0.3), (1, 0.3)])
def test_single_steps_of_many_draws_make_the_whole_run(lag, timing, pope):
    each = [simulated(seed, groups=2, lag=lag, timing=timing, pope=pope) for seed in range(3)]
    inputs = each[0].given._make(map(np.stack, zip(*(case.given for case in each), strict=True)))
    curve = each[0].curve._make(["beverton_holt", *np.array([case.curve[1:] for case in each]).T])
    numbers, spawning, year = inputs.initial, inputs.earlier_spawning[:, 0], None
    constant = ("natural_mortality", "fecundity", "selectivity", "retained", "recruit_share")
    for t in range(8):
        rows = {name: getattr(inputs, name)[:, 0] for name in constant}
        rows |= {
            x: getattr(inputs, x)[:, t] for x in ("catch", "fishing_mortality", "recruit_scale")
        }
        year = draws.step(each[0].structure, numbers, spawning, curve=curve, reuse=year, **rows)
        numbers, spawning = year.following, year.spawning
        per_f = np.einsum("dfc,dc->df", rows["retained"], year.exposed)
        np.testing.assert_allclose(year.fishing * per_f, year.caught, rtol=1e-12)
        for draw, case in enumerate(each):
            for ours, whole in zip(year, case.history(), strict=False):
                np.testing.assert_allclose(ours[draw], whole[t], rtol=1e-8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"fecundity": np.ones((1, 5))}, "`fecundity` has the shape"),
        ({"recruit_scale": np.ones(8)}, "has the shape"),
        ({"recruit_cells": np.array([6])}, "a cell outside"),
        ({"transition_share": np.ones((1, 5))}, "each entry"),
    ],
)
def test_arrays_that_do_not_fit_are_refused_before_the_kernel_reads_them(change, cause):
    with pytest.raises(ValueError, match=cause):
        simulated(0).but(**change).history()


def test_a_pickled_tape_finds_the_kernel_again():
    case = simulated(0)
    tape = recorded(case)
    expected = tape.gradient(case.point)[1]
    tape._table[list(tape._routines)] = 0  # as an address from another process is no use
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(tape)).gradient(case.point)[1], expected
    )


@pytest.mark.filterwarnings("error:.*object mode")
@pytest.mark.parametrize("mode", ["FAST_COMPILE", pytest.param("NUMBA", marks=pytest.mark.slow)])
def test_pytensor_runs_the_op_and_agrees_with_the_tape(mode):
    case = simulated(5, groups=2, fleets=1, periods=3)
    variables, graph = symbolic(case)
    total = score(op.run(*graph), case.history())
    compiled = pytensor.function(variables, [total, *pytensor.grad(total, variables)], mode=mode)
    value, *gradients = compiled(*case.given, *case.curve[1:])
    expected, slope = recorded(case).gradient(case.point)
    assert value == pytest.approx(expected, rel=1e-10)
    np.testing.assert_allclose(np.concatenate(gradients, None), slope, rtol=1e-8, atol=1e-10)
