"""The steady state beside a dense solve of its equations, and its gradient beside differences."""

import numpy as np
import pytensor.tensor as pt
import pytest

from stock_models.autodiff.tape import Tape
from stock_models.dynamics.steady_state import steady_numbers
from stock_models.dynamics.transition import Transition

GROUPS, AGES = 3, 4
CELLS = GROUPS * AGES


def year(seasons):
    """Simulated rates, with fish that move between all the groups."""
    rng, age = np.random.default_rng(seasons), np.arange(CELLS) % AGES
    same, next_age = (np.equal.outer(age, np.minimum(age + k, AGES - 1)) for k in (0, 1))
    matrices = rng.random((seasons, CELLS, CELLS)) * np.stack([same] * (seasons - 1) + [next_age])
    matrices /= matrices.sum(axis=1, keepdims=True)
    targets, sources = np.nonzero(matrices.any(axis=0))
    transition = Transition.of(sources, targets, matrices[:, targets, sources])
    z = rng.uniform(0.05, 0.6, (seasons, CELLS))
    return z, rng.random(CELLS) * (age < 2), transition, matrices


@pytest.mark.parametrize("seasons", [1, 2, 3])
def test_it_solves_the_years_equations(seasons):
    z, recruits, (bands, shares), matrices = year(seasons)
    whole = np.zeros((seasons, CELLS, seasons, CELLS))
    for s in range(seasons):
        whole[(s + 1) % seasons, :, s] = matrices[s] * np.exp(-z[s])
    size = seasons * CELLS
    expected = np.linalg.solve(
        np.eye(size) - whole.reshape(size, size), np.pad(recruits, (0, size - CELLS))
    )
    found = steady_numbers(z, np.stack([recruits, 2 * recruits]), shares, bands, AGES)
    np.testing.assert_allclose(found.reshape(2, -1), [expected, 2 * expected])


@pytest.mark.parametrize("seasons", [1, 2, 3])
def test_its_gradient_is_that_of_its_values(seasons):
    z, recruits, (bands, shares), _ = year(seasons)
    given, weights = [z, recruits, shares], np.cos(np.arange(z.size))
    inputs = {pt.tensor(shape=x.shape): x.shape for x in given}
    total = steady_numbers(*inputs, bands, AGES).ravel() @ weights
    x, tape = np.concatenate(given, None), Tape(inputs, {"total": total})
    direction = np.sin(1 + np.arange(len(x))) * (x != 0) * 1e-6
    values, slopes = tape.gradients(np.stack([x, x + direction, x - direction]))
    assert slopes[0] @ direction == pytest.approx((values[1] - values[2]) / 2, rel=1e-6)
