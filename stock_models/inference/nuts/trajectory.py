"""One transition of NUTS, which takes smaller leapfrog steps only where it needs them.

Bounds and knife-edged selectivity give a stock's posterior a few steep places. A single step size
must be small everywhere or diverge there. Here a step that changes the energy by more than
`_TOLERANCE` is made again as 2, 4, 8... shorter ones. The trajectory ends if the step back would
not be divided in the same way, which keeps it reversible. This is the deterministic form of
within-orbit adaptive NUTS (WALNUTS, by Bou-Rabee, Carpenter, Kleppe and Liu).

A state's weight also includes a penalty that the dynamics leave out, because it is too steep to
follow. Any reversible, volume-preserving dynamics leave the posterior exact.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from stock_models.arrays import Array
from stock_models.autodiff.jit import entry, inner, pointer
from stock_models.autodiff.vector_math import add_scaled, copy, dot

# The rows of a state. The last has the outputs of `Density.target`, and the others end in zeros.
POSITION, MOMENTUM, GRADIENT, OUTPUTS, ROWS = range(5)
TARGET, PENALTY, LOGP, POINT = range(4)
# What a transition reports. The last two are sums over its steps, before any is divided.
DIVERGING, ENERGY, DEPTH, GRADIENTS, STEPS, ACCEPTED, UNPENALISED, REPORTED = range(8)
_TOLERANCE, _MOST_HALVINGS, _HOPELESS = 3.0, 8, 1000.0

type System = tuple[int, int, float]  # the addresses of the density and of its state; the power


@intrinsic
def _call(typing: Any, address: Any, size: Any, z: Any, slope: Any, out: Any, state: Any) -> Any:
    """Call a function that has the signature of `autodiff.machine.run`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [argument.type for argument in arguments[1:]])
        return builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), arguments[1:])

    return types.int64(types.int64, types.int64, z, slope, out, types.int64), generate


@inner
def _evaluate(system: System, state: Array) -> bool:
    z, slope, out = pointer(state[POSITION]), pointer(state[GRADIENT]), pointer(state[OUTPUTS])
    return bool(_call(system[0], state.shape[1] - POINT, z, slope, out, system[1]) == 0)


@inner
def _energy(system: System, state: Array) -> float:
    return system[2] * (dot(state[MOMENTUM], state[MOMENTUM]) / 2 - state[OUTPUTS, TARGET])


@inner
def _log_weight(system: System, state: Array) -> float:
    """Tempered chains leave the penalty out, since they are to learn the shape of the dynamics."""
    return float(state[OUTPUTS, PENALTY] if system[2] == 1 else 0.0) - _energy(system, state)


@inner
def _leapfrog(
    system: System, start: Array, end: Array, step: float, parts: int, report: Array
) -> float:
    """Fill `end`, and return the size of the error in the energy."""
    for row in range(ROWS):
        copy(end[row], start[row])
    first = lowest = highest = energy = _energy(system, start)
    for _ in range(parts):
        add_scaled(end[MOMENTUM], step / parts / 2, end[GRADIENT])
        add_scaled(end[POSITION], step / parts, end[MOMENTUM])
        finite = _evaluate(system, end)
        add_scaled(end[MOMENTUM], step / parts / 2, end[GRADIENT])
        report[GRADIENTS] += 1
        energy = _energy(system, end)
        lowest, highest = min(lowest, energy), max(highest, energy)
        # `min` and `max` pass over NaN.
        if math.isnan(energy) or not (finite and highest - lowest < _HOPELESS):
            return _HOPELESS
    return abs(energy - first)


@inner
def _step(
    system: System, start: Array, end: Array, spare: Array, step: float, report: Array
) -> bool:
    """Fill `end`, and return whether the trajectory may go on."""
    report[STEPS] += 1
    for halvings in range(_MOST_HALVINGS + 1):
        error = _leapfrog(system, start, end, step, 1 << halvings, report)
        if halvings == 0:
            report[ACCEPTED] += 2 / (1 + math.exp(error))
        if error <= _TOLERANCE:
            report[UNPENALISED] += math.exp(-abs(end[OUTPUTS, PENALTY]))
            for fewer in range(halvings - 1, -1, -1):
                if _leapfrog(system, end, spare, -step, 1 << fewer, report) <= _TOLERANCE:
                    return False
            return True
    report[DIVERGING] = 1
    return False


@inner
def _approach(earlier: Array, later: Array) -> bool:
    ahead = behind = 0.0
    for i in range(earlier.shape[1]):
        apart = later[POSITION, i] - earlier[POSITION, i]
        ahead += apart * later[MOMENTUM, i]
        behind += apart * earlier[MOMENTUM, i]
    return ahead < 0 or behind < 0


@inner
def _turned(path: Array, first: int | np.int64, count: int | np.int64) -> bool:
    """Whether these states make a U-turn, or either half does with the nearest of the other."""
    middle, last = first + count // 2, first + count - 1
    return (
        _approach(path[first], path[last])
        or _approach(path[first], path[middle])
        or _approach(path[middle - 1], path[last])
    )


@entry()
def transition(
    system: System, path: Array, spare: Array, step: float, uniforms: Array, report: Array
) -> None:
    """Replace the state `path[0]` by the next, and fill `report`, which starts as zeros.

    `path` has room for the longest trajectory, whose earlier states have negative indices. Each of
    its states has three `uniforms`. The density is evaluated afresh if the target is NaN.
    """
    if math.isnan(path[0, OUTPUTS, TARGET]):
        _evaluate(system, path[0])
    total = _log_weight(system, path[0])
    first, last, chosen, going = np.int64(0), np.int64(0), np.int64(0), True
    while going and last - first + 1 < len(path):
        count = last - first + 1
        sign = 1 if uniforms[count, 0] < 0.5 else -1
        at, added, candidate = last if sign > 0 else first, -math.inf, chosen
        for n in range(1, count + 1):
            going = _step(system, path[at], path[at + sign], spare, sign * step, report)
            at, size = at + sign, 2
            while going and n % size == 0:
                going = not _turned(path, at - size + 1 if sign > 0 else at, size)
                size *= 2
            if not going:
                break
            weight = _log_weight(system, path[at])
            added = np.logaddexp(added, weight)
            if uniforms[count + n - 1, 1] < math.exp(weight - added):
                candidate = at
        if going:
            if uniforms[count, 2] < math.exp(added - total):
                chosen = candidate
            first, last, total = min(first, at), max(last, at), np.logaddexp(total, added)
            going = not _turned(path, first, 2 * count)
            report[DEPTH] += 1
    for row in range(ROWS):
        copy(path[0, row], path[chosen, row])
    report[ENERGY] = _energy(system, path[0])
