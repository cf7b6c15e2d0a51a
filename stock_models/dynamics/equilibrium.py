"""The recruitment that replaces itself, found from any stock-recruit curve by a root solve."""

from typing import Annotated, NamedTuple

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Values
from stock_models.autodiff import formula
from stock_models.autodiff.external import External
from stock_models.autodiff.jit import inner
from stock_models.autodiff.routine import Pointer, Routine, reader
from stock_models.autodiff.vector_math import fill
from stock_models.dynamics.layout import SPAWNING, Recruitment, for_kernel
from stock_models.dynamics.recursion import recruits_from, set_up
from stock_models.processes.elementary import is_symbolic
from stock_models.processes.stock_recruit import NEARLY_EXTINCT, StockRecruit

_FEWEST = 1e-6  # of unfished recruits: in a fit, stands in for none, whose log has no gradient
_FAINT = 1e-20  # a scale of recruitment that no limit on the young's survival touches


class _Problem(NamedTuple):
    spr: float
    depletion: Annotated[Values, "one"]  # the result
    slope: Annotated[Values, "one"]  # of the SPR that holds a depletion, at that one
    registers: Annotated[Values, "register"]
    d_registers: Annotated[Values, "register"]


_RECORDS = (Recruitment, _Problem)
_read_curve, _read_problem = reader(_RECORDS, Recruitment), reader(_RECORDS, _Problem)


@inner
def _spr_at(
    depletion: float, body: Array, registers: Array, d_registers: Array
) -> tuple[float, float]:
    """`StockRecruit.spr_at` and its slope."""
    share = recruits_from(depletion, _FAINT * depletion, body, registers) / (_FAINT * depletion)
    fill(d_registers, 0.0)
    formula.pull_back(body, registers, d_registers, 1 / (_FAINT * depletion))
    return depletion / share, (1 - depletion * d_registers[SPAWNING] / share) / share


def _replacement(task: int, memory: Pointer, d_memory: Pointer, layout: Pointer) -> None:
    """Newton's method within a bracket. Beverton-Holt's SPR is linear, so takes one step."""
    curve, problem = _read_curve(memory, layout), _read_problem(memory, layout)
    registers, d_registers, spr = problem.registers, problem.d_registers, problem.spr
    set_up(curve, 1.0, registers)
    low, high, depletion, slope = NEARLY_EXTINCT, np.inf, spr, 1.0
    if _spr_at(low, curve.body, registers, d_registers)[0] >= spr:
        depletion = 0.0
    for _ in range(200 if depletion > 0 else 0):
        held, slope = _spr_at(depletion, curve.body, registers, d_registers)
        low, high = (depletion, high) if held < spr else (low, depletion)
        if not (abs(held - spr) > 1e-13 * spr and high - low > 1e-15 * low):
            depletion += 0 * held  # NaN stays NaN
            break
        depletion -= (held - spr) / slope
        if not low < depletion < high:
            depletion = min((low + high) / 2, max(2 * low, spr))
    problem.depletion[0], problem.slope[0] = depletion, slope


_ROUTINE = Routine(_replacement, _RECORDS)


def equilibrium_recruitment(curve: StockRecruit, spr: Values) -> Values:
    """Recruits as a share of unfished, `r`, where the curve at a depletion of `spr r` gives `r`.

    Args:
        curve: Its numbers are PyTensor scalars, or NumPy arrays that broadcast against `spr`.
        spr: Spawning per recruit, as a share of its unfished level.

    Returns:
        0 where the stock dies out, or 1e-6 in PyTensor.

    >>> curve = StockRecruit("beverton_holt", steepness=0.7)
    >>> equilibrium_recruitment(curve, np.array([0.1, 0.2 / 0.7, 1.0])).round(6)
    array([0. , 0.7, 1. ])
    """
    curve = curve._replace(unfished_spawning=1.0, offset=0.0)
    if curve.form == "mean":
        return 1.0 if is_symbolic(spr) else np.ones_like(spr, dtype=float)
    if is_symbolic(spr, *curve):
        recruitment, registers = for_kernel(curve)
        operation = External(_ROUTINE, 0, None, [(1,), (1,)], [(registers,), (registers,)])
        root, slope = (part[0] for part in operation.apply(*recruitment, spr))
        root = pt.maximum(root, NEARLY_EXTINCT)
        # Newton's step from the root goes nowhere, but its gradient is the root's.
        return pt.maximum((root - (curve.spr_at(root) - spr) / slope) / spr, _FEWEST)
    spr, *values = np.broadcast_arrays(spr, *curve[1:])
    recruitment, registers = for_kernel(StockRecruit(curve.form, *(x.ravel() for x in values)))
    depletion, work = np.empty((spr.size, 1)), np.empty((2, registers))
    _ROUTINE.for_each(0, [*recruitment, spr.ravel(), depletion, np.empty(1), *work], spr.size)
    return depletion.reshape(spr.shape) / np.maximum(spr, NEARLY_EXTINCT)
