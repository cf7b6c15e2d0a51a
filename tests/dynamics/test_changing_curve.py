"""A stock-recruit curve whose numbers differ from start to start."""

from functools import partial

import numpy as np
import pytest

from stock_models.dynamics import op, twin
from tests.dynamics.generated import recorded, simulated


def with_changes(run):
    def changed(given, curve, structure):
        change = np.linspace(1, 0.8, len(structure.period))
        own = {"steepness": curve.steepness * change}
        own["unfished_spawning"] = curve.unfished_spawning / change**2
        return run(given, curve._replace(**own), structure)

    return changed


@pytest.mark.parametrize("lag", [0, 1])
def test_the_kernel_and_its_adjoint_equal_the_twin(lag):
    case = simulated(2, steps=3, lag=lag, pressure=0.05)
    runs = op.run, partial(twin.run, iterations=9)
    ours, plain = (recorded(case, with_changes(run)).gradient(case.point) for run in runs)
    assert ours[0] == pytest.approx(plain[0], rel=1e-9)
    assert ours[0] != pytest.approx(recorded(case).gradient(case.point)[0], rel=1e-4)
    np.testing.assert_allclose(ours[1], plain[1], rtol=1e-7, atol=1e-9 * np.abs(plain[1]).max())
