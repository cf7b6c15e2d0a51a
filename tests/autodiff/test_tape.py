"""The tape against PyTensor's own evaluation and differentiation."""

import ctypes

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytensor.compile.mode import Mode
from scipy import stats

from stock_models.autodiff import instructions, machine
from stock_models.autodiff.tape import Tape
from stock_models.autodiff.translation import UnsupportedGraphError
from stock_models.inference.nuts.density import Density
from stock_models.processes.growth import binned_normal

MATRIX = np.random.default_rng(0).normal(size=(14, 5))


def shared_right(x):
    """Some of the products are independent, and some wait for others."""
    right = (x.T @ x[::-1]) / 100
    first = [x @ right, x[:2] ** 2 @ right, np.ones((2, 28)) @ right, x[:1] @ right]
    return pt.concatenate([*first, first[0] @ right, pt.sqrt(first[1]) @ right, x @ right.T])


GRAPHS = {
    "arithmetic": lambda x: (x + 1) * x / (2 + x**2) - x[0] ** 3 + abs(x - 1) ** x[1],
    "exponentials": lambda x: pt.exp(x) + pt.log(x) + pt.log1p(x) + pt.expm1(-x) + pt.sqrt(x),
    "curves": lambda x: pt.sigmoid(x - 1) + pt.softplus(1 - x) + pt.tanh(x) + pt.log1mexp(-x),
    "special": lambda x: pt.erfc(x - 1) + pt.erf(x) + pt.gammaln(7 * x),
    "choices": lambda x: pt.where((x > 1) | (x <= 0.5), x, -x) + pt.clip(x, 0.7, 1.4),
    "extremes": lambda x: x.max(axis=1, keepdims=True) * x.min() + pt.minimum(x, x[::-1] + 0.1),
    "sums": lambda x: x.sum(axis=0) * x.sum(axis=1)[:, None] + x.mean() + x[:2].sum(axis=0),
    "running sums": lambda x: x.cumsum(axis=0) + x.cumsum(axis=1),
    "products": lambda x: (x @ MATRIX).T @ x + (x[0] @ x[1]) + (x[:, :, None] @ x[:, None]).sum(),
    "indexing": lambda x: x[[2, 0, 2], 1:][:, ::-2].reshape((-1,)) * x[1, 3],
    "setting": lambda x: x[0, :3].set(x[1, :3] ** 2)[[0, 0, 2], [1, 1, 4]].inc(x[2, :3]),
    "repeated rows": lambda x: pt.exp(x[[0, 1, 0, 0, 1]] / x[[2, 1, 2, 2, 1], :1]) - x[0],
    "level operands": lambda x: (x[:, :1] - x) * x[:, 1:2] / x[0, 2] - x[:, 3:4] + 2 / x - x / 3,
    "rows of constants": lambda x: (np.arange(14.0) - x[:, :1]) * MATRIX.T[:3] + x[::-1] * x,
    "strided products": lambda x: x[:, 2:9].T @ x[:, 1:6] + x[:2, ::2].T @ (x[:2] @ MATRIX),
    "turned products": lambda x: (
        (x.T @ x) @ x.T @ x[:, 3:] + (x @ x.T).sum() + MATRIX[:, :3] @ x[:, 3:]
    ),
    "repeats in a product": lambda x: x[[0, 1, 0, 0, 1, 0]] @ (x.T @ x).T,
    "products with one matrix": lambda x: shared_right(pt.concatenate([x, x**2], axis=1)),
    "constant parts": lambda x: pt.exp(pt.stack([x[0], np.ones(14)])[1]) * x,
    "normal bins": lambda x: binned_normal(20 * x[[0, 0, 0, 1]], x[2], np.arange(0.0, 50, 1.5)),
    "joining": lambda x: pt.concatenate([x, pt.ones((1, 14)), pt.stack([x[0] * x[1]])]),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_values_and_gradients_equal_pytensors(name):
    x, rng = pt.tensor(shape=(3, 14)), np.random.default_rng(1)
    point, out = rng.uniform(0.2, 2, (3, 14)), GRAPHS[name](x)
    score = (out.ravel() * pt.sin(pt.arange(out.size, dtype="float64") + 1)).sum()
    plain = Mode(linker="py", optimizer=None)
    expected, slope = pytensor.function([x], [out, pytensor.grad(score, x)], mode=plain)(point)
    tape = Tape({x: (3, 14)}, {"score": score, "out": out})
    np.testing.assert_allclose(
        tape.evaluate(point.ravel())["out"][0], expected, rtol=1e-11, atol=1e-13
    )
    np.testing.assert_allclose(
        tape.gradient(point.ravel())[1], slope.ravel(), rtol=1e-9, atol=1e-12
    )


@given(st.lists(st.floats(-690, 700), min_size=40, max_size=40))
def test_exp_and_log_equal_numpys(values):
    x, values = pt.tensor(shape=(40,)), np.array(values)
    tape = Tape({x: (40,)}, {"exp": pt.exp(x), "log": pt.log(x)})
    np.testing.assert_allclose(tape.evaluate(values)["exp"][0], np.exp(values), rtol=2e-13)
    np.testing.assert_allclose(tape.evaluate(np.exp(values))["log"][0], values, 1e-14, 1e-15)


def test_exp_and_log_at_their_limits():
    x = pt.tensor(shape=(5,))
    found = Tape({x: (5,)}, {"exp": pt.exp(x), "log": pt.log(x)}).evaluate(
        [-np.inf, -1e4, 0, np.inf, np.nan]
    )
    np.testing.assert_array_equal(found["exp"][0], [0, 0, 1, np.inf, np.nan])
    np.testing.assert_array_equal(found["log"][0], [np.nan, np.nan, -np.inf, np.inf, np.nan])


def test_a_branch_not_taken_cannot_spoil_the_gradient():
    x = pt.tensor(shape=(2,))
    tape = Tape({x: (2,)}, {"y": pt.where(x > 0, pt.log(x), 0.0).sum()})
    np.testing.assert_allclose(tape.gradient(np.array([-1.0, 2.0]))[1], [0, 0.5])


def test_rows_that_repeat_are_computed_once():
    x = pt.tensor(shape=(2, 30))
    program = Tape({x: (2, 30)}, {"y": pt.exp(x[[0, 1] * 50])})._program
    assert program[program[:, machine.CODE] == instructions.EXP, machine.SIZE].sum() == 60


def test_an_operation_that_the_tape_lacks_is_named():
    x = pt.tensor(shape=(2, 2))
    with pytest.raises(UnsupportedGraphError, match="Det"):
        Tape({x: (2, 2)}, {"y": pt.linalg.det(x)})


def test_a_models_density_has_its_jacobians_and_checks():
    with pm.Model() as model:
        sd = pm.Normal("sd", 1, 2)
        rate = pm.Gamma("rate", 3, 2)
        pm.Normal("y", rate, sd, observed=[0.3, 1.2])
    tape = Density(model).tape
    expected = stats.norm(1, 2).logpdf(0.5) + stats.gamma(3, scale=0.5).logpdf(2) + np.log(2)
    expected += stats.norm(2, 0.5).logpdf([0.3, 1.2]).sum()
    assert tape.gradient(np.array([0.5, np.log(2)]))[0] == pytest.approx(expected, rel=1e-7)
    assert tape.gradient(np.array([-0.5, 0.0]))[0] == -np.inf


@pytest.mark.parametrize(("value", "fails"), [(1.0, False), (-1.0, True), (0.0, True)])
def test_the_sampler_is_told_of_a_result_that_is_not_finite(value, fails):
    x = pt.tensor(shape=(1,))
    state, arrays = Tape({x: (1,)}, {0: pt.log(x).sum()}).state(), np.full((3, 1), value)
    pointers = (row.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for row in arrays)
    assert bool(machine.run.compiled.ctypes(1, *pointers, state.ctypes.data)) == fails
