import doctest

import pytest

from stock_models.dynamics import equilibrium, transition
from stock_models.processes import growth, stock_recruit


@pytest.mark.parametrize("module", [equilibrium, transition, growth, stock_recruit])
def test_the_docstrings_examples_run(module):
    failed, tried = doctest.testmod(module)
    assert tried
    assert not failed
