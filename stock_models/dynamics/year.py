"""One year of the population. Fitting, equilibrium and projection all step with these.

Z = M + sum over fleets of F selectivity
average numbers = N (1 - exp(-Z)) / Z
catch = F sum(retained * average numbers)        (Baranov)
next year's N at age + 1 = N exp(-Z), with the oldest age a plus group
"""

import math

from numba import carray

from stock_models.arrays import Array
from stock_models.autodiff.jit import inlined, inner, pointer, view
from stock_models.autodiff.vector_math import add_scaled, copy, dot, exp

KNEE = 0.9  # of max_f: below it, F takes the catch exactly
TOLERANCE = 1e-10
MAX_STEPS = 500


@view
def row(rates: Array, period: int) -> Array:
    """A rate's values in one period; a constant rate has a single row."""
    return carray(pointer(rates[period if len(rates) > 1 else 0]), rates.shape[1:])


@inlined
def level_off(needed: float, max_f: float, exact_share: float) -> tuple[float, float]:
    """F as it levels off smoothly towards `max_f`, and its elasticity to the F that is needed."""
    knee = exact_share * max_f
    if needed <= knee:
        return needed, 1.0
    if needed > 10 * max_f:  # level to rounding, and safe for an infinite need
        return max_f, 0.0
    bend = math.tanh((needed - knee) / (max_f - knee))
    f = knee + (max_f - knee) * bend
    return f, (1 - bend * bend) * needed / f


@inlined
def decay(z: float) -> tuple[float, float, float]:
    """The share that survives the year, the share alive on average, and that one's slope in Z."""
    survival, per_z = exp(-z), 1 / z
    alive = (1 - survival) * per_z
    return survival, alive, (survival - alive) * per_z


@inlined
def fish(
    numbers: Array,
    natural_mortality: Array,
    selectivity: Array,
    retained: Array,
    catch: Array,
    max_f: float,
    f: Array,
    z: Array,
    average: Array,
    survival: Array,
    alive: Array,
    caught: Array,
    scratch: Array,
) -> None:
    """Solve the Baranov equation for each fleet with a `catch`; the others keep their `f`.

    Fills `f` and the arrays after it. On entry `alive` holds a guess at the share that is alive on
    average. It uses the first four rows of `scratch`.

    F = catch / available(F) is a contraction in log F, so plain iteration always converges.
    Newton's step speeds it up. It treats the fleets as competing for the same fish, which keeps
    the cost linear in their number, and is taken only while it helps.
    """
    cells, fleets = len(numbers), len(f)
    unsolved_z, thinning = scratch[0, :cells], scratch[1, :cells]
    wanted, feedback = scratch[2], scratch[3]
    for i in range(cells):
        unsolved_z[i], average[i] = natural_mortality[i], numbers[i] * alive[i]
    for j in range(fleets):
        if catch[j] > 0:
            f[j] = level_off(catch[j] / dot(retained[j], average), max_f, KNEE)[0]
        elif f[j] > 0:
            add_scaled(unsolved_z, f[j], selectivity[j])

    best = math.inf
    for step in range(MAX_STEPS):
        copy(z, unsolved_z)
        for j in range(fleets):
            if catch[j] > 0:
                add_scaled(z, f[j], selectivity[j])
        for i in range(cells):
            survival[i], alive[i], slope = decay(z[i])
            # The fall in average numbers if every solved F rose by one part.
            thinning[i] = numbers[i] * slope * (unsolved_z[i] - z[i])
        for i in range(cells):
            average[i] = numbers[i] * alive[i]

        worst = change = total_f = total_error = total_feedback = 0.0
        for j in range(fleets):
            available = dot(retained[j], average) if f[j] > 0 else 0.0
            if catch[j] > 0:
                wanted[j], elasticity = level_off(catch[j] / available, max_f, KNEE)
                feedback[j] = 0.0
                if elasticity > 0:
                    feedback[j] = elasticity * dot(retained[j], thinning) / available
                error = 1 - f[j] / wanted[j]
                worst = max(worst, abs(error))
                change += abs(wanted[j] - f[j])
                total_f += f[j]
                total_error += f[j] * error
                total_feedback += f[j] * feedback[j]
            else:
                wanted[j] = f[j]
            caught[j] = wanted[j] * available
        if not change > TOLERANCE or step == MAX_STEPS - 1:
            copy(f, wanted)
            return

        leap = total_error / (total_f - total_feedback) if worst < best else 0.0
        best = min(best, worst)
        for j in range(fleets):
            if catch[j] > 0:
                f[j] = min(wanted[j] * min(max(1 + feedback[j] * leap, 0.5), 2.0), max_f)


@inner
def spawn(numbers: Array, fecundity: Array, z: Array, timing: float) -> float:
    """Spawning biomass after `timing` of the year's mortality."""
    if timing == 0:
        return dot(numbers, fecundity)
    total = 0.0
    for i in range(len(numbers)):
        total += numbers[i] * fecundity[i] * exp(-z[i] * timing)
    return total


@inner
def stock_recruit(curve: int, steepness: float, depletion: float) -> tuple[float, float, float]:
    """Recruits as a share of unfished, and its derivatives by depletion and by steepness."""
    if curve == 1:  # Beverton-Holt
        below = 1 - steepness + (5 * steepness - 1) * depletion
        return (
            4 * steepness * depletion / below,
            4 * steepness * (1 - steepness) / below**2,
            4 * depletion * (1 - depletion) / below**2,
        )
    if curve == 2:  # Ricker
        survival = math.exp(steepness * (1 - depletion))
        return (
            depletion * survival,
            survival * (1 - steepness * depletion),
            depletion * survival * (1 - depletion),
        )
    return 1.0, 0.0, 0.0


@inlined
def settle(numbers: Array, sex_share: Array, recruits: float) -> None:
    ages = len(numbers) // len(sex_share)
    for sex in range(len(sex_share)):
        numbers[sex * ages] = recruits * sex_share[sex]


@inner
def grow_older(numbers: Array, survival: Array, sexes: int, following: Array) -> None:
    """Next year's numbers, with no recruits yet."""
    ages = len(numbers) // sexes
    older = following[1:]
    for i in range(len(older)):
        older[i] = numbers[i] * survival[i]
    for sex in range(sexes):
        youngest, oldest = sex * ages, (sex + 1) * ages - 1
        following[youngest] = 0.0
        following[oldest] += numbers[oldest] * survival[oldest]
