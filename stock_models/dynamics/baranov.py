"""The kernel's solution of the Baranov equation in one step, and its gradient.

`twin.baranov` states the equations. Here F and Z are totals over the step.
"""

import math

import numpy as np

from stock_models.arrays import Array
from stock_models.autodiff.jit import inlined, span
from stock_models.autodiff.vector_math import add_scaled, copy, dot, exp, fill
from stock_models.dynamics.layout import (
    EXACT_BARANOV,
    AdjointWorkspace,
    Fishing,
    Structure,
    Workspace,
)

TOLERANCE = 1e-10
MAX_ITERATIONS = 500


@inlined
def smooth_cap(needed: float, max_f: float, exact_share: float) -> tuple[float, float]:
    """F as it levels off smoothly towards `max_f`, and its elasticity to the F that is needed."""
    knee = exact_share * max_f
    if needed <= knee:
        return needed, 1.0
    if needed > 10 * max_f:  # level to rounding, and safe for an infinite need
        return max_f, 0.0
    rise = math.tanh((needed - knee) / (max_f - knee))
    f = knee + (max_f - knee) * rise
    return f, (1 - rise * rise) * needed / f


@inlined
def survival(z: float) -> tuple[float, float, float]:
    """The share that survives, the share alive on average, and that one's slope in Z."""
    surviving, per_z = exp(-z), 1 / z
    alive = (1 - surviving) * per_z
    return surviving, alive, (surviving - alive) * per_z


@inlined
def list_fleets(area: int, structure: Structure, room: Array) -> int:
    """Write the positions of an area's fleets into `room`, and give their number."""
    count = 0
    for j in range(len(room)):
        if structure.areas == 1 or structure.fleet_area[j] == area:
            room[count] = j
            count += 1
    return count


@inlined
def solve(
    area: int,
    structure: Structure,
    numbers: Array,
    rates: Fishing,
    duration: float,
    max_f: float,
    f: Array,
    z: Array,
    caught: Array,
    work: Workspace,
) -> None:
    """In one area, find the `f` of each fleet with a catch, and fill `z` and `caught`.

    It also fills the workspace's `survival`, `exposed` and `alive`, which holds a guess on entry.

    F = catch / available(F) is a contraction in log F, so plain iteration always converges.
    Newton's step speeds it up. It treats the fleets as competing for the same fish, which keeps
    the cost linear in their number, and is taken only while it helps.
    """
    m, selectivity, retained, catch = rates
    members, fleets = work.members, list_fleets(area, structure, work.members)
    first, cells = area * len(work.known_z), len(work.known_z)
    numbers, m, z = span(numbers, first, cells), span(m, first, cells), span(z, first, cells)
    surviving, alive = span(work.survival, first, cells), span(work.alive, first, cells)
    exposed = span(work.exposed, first, cells)
    known_z, thinning, wanted, feedback = work.known_z, work.thinning, work.wanted, work.feedback
    for i in range(cells):
        known_z[i], exposed[i] = duration * m[i], numbers[i] * alive[i]
    for k in range(fleets):
        j = np.uint32(members[k])
        if catch[j] > 0:
            f[j] = smooth_cap(catch[j] / dot(retained[j], exposed), max_f, EXACT_BARANOV)[0]
        elif f[j] > 0:
            add_scaled(known_z, f[j], selectivity[j])

    best = math.inf
    for iteration in range(MAX_ITERATIONS):
        copy(z, known_z)
        for k in range(fleets):
            j = np.uint32(members[k])
            if catch[j] > 0:
                add_scaled(z, f[j], selectivity[j])
        for i in range(cells):
            surviving[i], alive[i], slope = survival(z[i])
            thinning[i] = numbers[i] * slope * (known_z[i] - z[i])
        for i in range(cells):
            exposed[i] = numbers[i] * alive[i]

        worst = change = total_f = total_error = total_feedback = 0.0
        for k in range(fleets):
            j = np.uint32(members[k])
            available = dot(retained[j], exposed) if f[j] > 0 else 0.0
            if catch[j] > 0:
                wanted[j], elasticity = smooth_cap(catch[j] / available, max_f, EXACT_BARANOV)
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
        if not change > TOLERANCE or iteration == MAX_ITERATIONS - 1:
            for k in range(fleets):
                j = np.uint32(members[k])
                f[j] = wanted[j]
            return

        leap = total_error / (total_f - total_feedback) if worst < best else 0.0
        best = min(best, worst)
        for k in range(fleets):
            j = np.uint32(members[k])
            if catch[j] > 0:
                f[j] = min(wanted[j] * min(max(1 + feedback[j] * leap, 0.5), 2.0), max_f)


@inlined
def pull_back(
    area: int,
    structure: Structure,
    rates: Fishing,
    d_rates: Fishing,
    duration: float,
    max_f: float,
    caught: Array,
    d_caught: Array,
    work: Workspace,
    back: AdjointWorkspace,
) -> None:
    """Back through `solve`, by the implicit function theorem.

    It adds to `d_rates` and `d_numbers`, and leaves in `d_f` the gradient of each F that was given.

    A fleet's F moves Z, so what is available to every fleet, so their F. `d_log_f` is the fixed
    point of that loop, found with the transpose of the step that `solve` takes.
    """
    _, selectivity, retained, catch = rates
    members, fleets = work.members, list_fleets(area, structure, work.members)
    first, cells, f, d_f = area * len(work.known_z), len(work.known_z), back.f, back.d_f
    numbers, d_numbers = span(back.present, first, cells), span(back.d_numbers, first, cells)
    alive, slope = span(work.alive, first, cells), span(back.slope, first, cells)
    d_z, d_m = span(back.d_z, first, cells), d_rates.natural_mortality
    d_exposed, d_deaths = span(back.d_exposed, 0, cells), span(back.d_deaths, 0, cells)
    response, d_log_f, residual = back.response, back.d_log_f, back.residual
    exposed, rise, feedback = span(work.exposed, 0, cells), work.known_z, work.feedback

    fill(rise, 0.0)
    for k in range(fleets):
        j = np.uint32(members[k])
        if catch[j] > 0:
            add_scaled(rise, f[j], selectivity[j])
    for i in range(cells):
        slope[i] *= numbers[i]
        rise[i] *= slope[i]
    headroom = 0.0
    for k in range(fleets):
        j = np.uint32(members[k])
        response[j] = feedback[j] = d_log_f[j] = residual[j] = 0.0
        if catch[j] > 0:
            available = caught[j] / f[j]
            elasticity = smooth_cap(catch[j] / available, max_f, EXACT_BARANOV)[1]
            if elasticity > 0:
                response[j] = -elasticity / available
            feedback[j] = response[j] * dot(retained[j], rise)
            headroom += f[j] * (1 - feedback[j])

    best = math.inf
    for _ in range(MAX_ITERATIONS):
        fill(d_exposed, 0.0)
        for k in range(fleets):
            j = np.uint32(members[k])
            if f[j] > 0:
                add_scaled(d_exposed, d_caught[j] * f[j] + d_log_f[j] * response[j], retained[j])
        for i in range(cells):
            d_deaths[i] = d_z[i] + d_exposed[i] * slope[i]
        error = size = echo = 0.0
        for k in range(fleets):
            j = np.uint32(members[k])
            if catch[j] > 0:
                d_solved = d_f[j] + dot(selectivity[j], d_deaths)
                residual[j] = d_solved * f[j] + d_caught[j] * caught[j] - d_log_f[j]
                error += abs(residual[j])
                size += abs(d_log_f[j]) + abs(d_caught[j] * caught[j])
                echo += feedback[j] * residual[j]
        if not error > 10 * TOLERANCE * size:
            break
        leap = echo / headroom if error < best else 0.0
        best = min(best, error)
        for k in range(fleets):
            j = np.uint32(members[k])
            if catch[j] > 0:
                d_log_f[j] += residual[j] + f[j] * leap

    for i in range(cells):
        d_numbers[i] += d_exposed[i] * alive[i]
        exposed[i] = numbers[i] * alive[i]
    add_scaled(span(d_m, first, min(len(d_m), cells)), duration, d_deaths)
    for k in range(fleets):
        j = np.uint32(members[k])
        if f[j] > 0:
            add_scaled(d_rates.selectivity[j], f[j], d_deaths)
            add_scaled(d_rates.retained[j], d_caught[j] * f[j] + d_log_f[j] * response[j], exposed)
        if catch[j] > 0:
            d_f[j] = 0.0
            if len(d_rates.catch):
                d_rates.catch[j] -= d_log_f[j] * response[j] * caught[j] / (f[j] * catch[j])
        else:
            d_f[j] += dot(selectivity[j], d_deaths) + d_caught[j] * dot(retained[j], exposed)
