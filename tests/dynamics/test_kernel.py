import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stock_models.autodiff.tape import Tape
from stock_models.dynamics import op
from stock_models.dynamics.layout import DIFFERENTIABLE, History, Inputs, Options
from stock_models.dynamics.reference import run_with_scan
from stock_models.dynamics.year import KNEE
from tests.dynamics.generated import simulated_inputs

options = st.builds(
    Options,
    curve=st.sampled_from([0, 1, 2]),
    recruit_age=st.sampled_from([0, 1]),
    spawning_timing=st.sampled_from([0.0, 0.3]),
    spawning_offset=st.sampled_from([0.0, 0.1]),
    max_f=st.just(3.0),
    pope=st.just(0),
)
stocks = st.builds(
    simulated_inputs,
    seed=st.integers(0, 10_000),
    years=st.integers(1, 8),
    ages=st.integers(2, 7),
    sexes=st.sampled_from([1, 2]),
    fleets=st.integers(1, 4),
    periods=st.sampled_from([1, 3]),
    pressure=st.sampled_from([0.0, 0.05, 0.4, 2.0]),
    options=options,
)


def with_pope(inputs):
    options = Options(*inputs.options)._replace(max_f=0.9, pope=1)
    return inputs._replace(options=np.array(options))


pope_stocks = stocks.map(with_pope)


def symbolic(inputs):
    variables = [pt.tensor(shape=value.shape) for value in inputs[:DIFFERENTIABLE]]
    return variables, Inputs(*variables, *inputs[DIFFERENTIABLE:])


def score(history):
    """One number that depends on every output."""
    rng = np.random.default_rng(0)
    return sum((part * rng.normal(size=part.type.shape)).sum() for part in history)


def record(inputs):
    variables, graph = symbolic(inputs)
    history = op.run(graph, len(inputs.initial))
    tape = Tape(
        {v: v.type.shape for v in variables}, {"score": score(history), **history._asdict()}
    )
    return tape, np.concatenate([value.ravel() for value in inputs[:DIFFERENTIABLE]])


def kernel_history(inputs):
    tape, point = record(inputs)
    values = tape.evaluate(point)
    return History(*(values[name][0] for name in History._fields))


@settings(max_examples=120)
@given(stocks | pope_stocks)
def test_gradient_equals_finite_differences(inputs):
    tape, point = record(inputs)
    # An effort of 0 cannot be lowered, and is not a parameter.
    moved = np.flatnonzero(point != 0)
    steps = 1e-5 * np.eye(len(point))[moved] * point
    rise = tape.evaluate(point + steps)["score"] - tape.evaluate(point - steps)["score"]
    by_log = (tape.gradient(point)[1] * point)[moved]
    np.testing.assert_allclose(by_log, rise / 2e-5, rtol=1e-5, atol=1e-6 * np.abs(by_log).max())


@settings(max_examples=60)
@given(stocks)
def test_catch_is_taken_wherever_it_can_be(inputs):
    history = kernel_history(inputs)
    solved, possible = inputs.catch > 0, history.fishing <= KNEE * 3.0
    np.testing.assert_allclose(
        history.caught[solved & possible], inputs.catch[solved & possible], rtol=1e-9
    )
    assert np.all(
        history.caught[solved & ~possible] < inputs.catch[solved & ~possible] * (1 + 1e-9)
    )
    assert np.all(history.fishing <= 3.0)
    np.testing.assert_array_equal(history.fishing[~solved], inputs.effort[~solved])


def test_a_catch_too_large_to_take_leaves_a_shortfall_and_a_finite_gradient():
    inputs = simulated_inputs(1, pressure=50.0)
    history, (tape, point) = kernel_history(inputs), record(inputs)
    np.testing.assert_allclose(history.fishing[inputs.catch > 0], 3.0)
    assert np.all(history.caught[inputs.catch > 0] < 0.5 * inputs.catch[inputs.catch > 0])
    assert np.all(np.isfinite(tape.gradient(point)[1]))


def test_one_year_follows_baranov_in_closed_form():
    numbers, m, f = np.array([0.0, 1000.0]), 0.2, 0.5
    catch = 1000 * f / (f + m) * (1 - np.exp(-f - m))
    inputs = simulated_inputs(0, years=1, ages=2, fleets=1)._replace(
        initial=numbers,
        natural_mortality=np.full((1, 2), m),
        selectivity=np.array([[[0.0, 1.0]]]),
        retained=np.array([[[0.0, 1.0]]]),
        catch=np.array([[catch]]),
    )
    history = kernel_history(inputs)
    assert history.fishing[0, 0] == pytest.approx(f, rel=1e-10)
    survivors = 1000 * np.exp(-f - m) + history.numbers[0, 0] * np.exp(-m)
    assert history.numbers[1, 1] == pytest.approx(survivors, rel=1e-10)


def one_age_under_pope(*catches):
    fleets = len(catches)
    return with_pope(simulated_inputs(0, years=1, ages=2, fleets=fleets))._replace(
        initial=np.array([0.0, 1000.0]),
        natural_mortality=np.full((1, 2), 0.2),
        selectivity=np.array([[[0.0, 1.0]] * fleets]),
        retained=np.array([[[0.0, 1.0]] * fleets]),
        catch=np.array([catches]),
    )


def test_one_year_follows_pope_in_closed_form():
    history = kernel_history(one_age_under_pope(300.0, 500.0))
    np.testing.assert_allclose(history.fishing[0], np.array([0.3, 0.5]) * np.exp(0.1))
    np.testing.assert_allclose(history.caught[0], [300, 500])
    survivors = (1000 + history.numbers[0, 0]) * np.exp(-0.2) - 800 * np.exp(-0.1)
    assert history.numbers[1, 1] == pytest.approx(survivors, rel=1e-10)


@pytest.mark.parametrize("catches", [(1e6,), (600.0, 700.0)])
def test_pope_takes_no_more_than_max_f_of_the_fish(catches):
    inputs = one_age_under_pope(*catches)
    history, (tape, point) = kernel_history(inputs), record(inputs)
    assert 0.99 * 0.9 < history.caught.sum() / (1000 * np.exp(-0.1)) <= 0.9 + 1e-12
    assert np.all(np.isfinite(tape.gradient(point)[1]))


@settings(max_examples=24)
@given(stocks | pope_stocks)
def test_kernel_equals_scan(inputs):
    # Plain iteration is slow to converge near the limit on F, hence so many.
    history = run_with_scan(inputs, len(inputs.initial), len(inputs.sex_share), iterations=200)
    expected = pytensor.function([], list(history), mode=UNOPTIMISED)()
    for ours, theirs in zip(kernel_history(inputs), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-12)


UNOPTIMISED = pytensor.compile.mode.Mode(linker="py", optimizer=None)


@pytest.mark.parametrize("depletion", [0.15, 0.5, 0.9])
def test_solved_size_gives_the_depletion_and_its_gradient(depletion):
    inputs = simulated_inputs(3, years=20, options=Options(1, 0, 0.0, 0.0, 3.0))
    inputs = inputs._replace(effort=0 * inputs.effort, recruit_scale=np.full(21, 150.0))
    variables, graph = symbolic(inputs)
    log_size = op.solve_log_size(graph, 6, 19, depletion)
    sized = op.resized(graph, pt.exp(log_size))
    reached = op.run(sized, 6).spawning[19] / sized.stock_recruit[1]
    tape = Tape({v: v.type.shape for v in variables}, {"size": log_size, "reached": reached})
    point = np.concatenate([value.ravel() for value in inputs[:DIFFERENTIABLE]])
    assert tape.evaluate(point)["reached"][0] == pytest.approx(depletion, rel=1e-8)
    step = 1e-5 * point * np.random.default_rng(0).normal(size=len(point))
    rise = tape.evaluate(point + step)["size"] - tape.evaluate(point - step)["size"]
    assert tape.gradient(point)[1] @ step == pytest.approx(rise[0] / 2, rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.*object mode")
def test_op_compiles_without_object_mode_and_agrees_with_the_tape():
    inputs = simulated_inputs(5, sexes=2, fleets=1, periods=3)
    variables, graph = symbolic(inputs)
    total = score(op.run(graph, len(inputs.initial)))
    compiled = pytensor.function(variables, [total, *pytensor.grad(total, variables)], mode="NUMBA")
    value, *gradients = compiled(*inputs[:DIFFERENTIABLE])
    tape, point = record(inputs)
    assert value == pytest.approx(tape.gradient(point)[0], rel=1e-10)
    flat = np.concatenate([gradient.ravel() for gradient in gradients])
    np.testing.assert_allclose(flat, tape.gradient(point)[1], rtol=1e-8, atol=1e-10)
