"""The gradient of the kernel, written as its steps in reverse.

`d_x` is the gradient of the final result with respect to `x`.
"""

import numpy as np

from stock_models.arrays import Array
from stock_models.autodiff import formula
from stock_models.autodiff.jit import inlined, inner
from stock_models.autodiff.routine import Pointer, reader
from stock_models.autodiff.vector_math import add_product, add_scaled, copy, exp, fill
from stock_models.dynamics import baranov, pope
from stock_models.dynamics.layout import (
    RECORDS,
    SCALE,
    SPAWNING,
    UNFISHED,
    AdjointWorkspace,
    Fishing,
    Inputs,
    Recruitment,
)
from stock_models.dynamics.recursion import (
    add_recruits,
    band,
    read_history,
    read_inputs,
    read_recruitment,
    read_structure,
    read_workspace,
    recruits_from,
    row,
    set_up,
    set_up_at,
)

_read_d_inputs = reader(RECORDS, Inputs, gradient=True)
_read_d_recruitment = reader(RECORDS, Recruitment, gradient=True)
_read_back = reader(RECORDS, AdjointWorkspace)


@inner
def _recruit(memory: Pointer, d_memory: Pointer, layout: Pointer, t: int) -> None:
    """Back through the recruits that join in step `t`, to the spawning that made them."""
    given, d_given = read_inputs(memory, layout), read_inputs(d_memory, layout)
    history, d_history = read_history(memory, layout), read_history(d_memory, layout)
    structure, back = read_structure(memory, layout), _read_back(memory, layout)
    curve, registers = read_recruitment(memory, layout), read_workspace(memory, layout).registers
    spawned = t - int(structure.recruit_lag[t])
    shares, d_shares = row(given.recruit_share, t), row(d_given.recruit_share, t)
    d_recruits, d_registers = d_history.recruits[t], back.d_registers
    for k in range(len(shares)):
        d_cell = back.d_numbers[int(structure.recruit_cells[k])]
        d_recruits += d_cell * shares[k]
        d_shares[k] += d_cell * history.recruits[t]

    parents = history.spawning[spawned] if spawned >= 0 else given.earlier_spawning[0]
    set_up_at(curve, t, 1.0, registers)
    recruits_from(parents, given.recruit_scale[t], curve.body, registers)
    d_registers[SPAWNING] = d_registers[SCALE] = 0.0
    formula.pull_back(curve.body, registers, d_registers, d_recruits)
    d_given.recruit_scale[t] += d_registers[SCALE]
    if spawned >= 0:
        d_history.spawning[spawned] += d_registers[SPAWNING]
    else:
        d_given.earlier_spawning[0] += d_registers[SPAWNING]
    if len(curve.by_start) > 1:
        formula.pull_back(curve.setup, registers, d_registers, 0.0)
        d_values = row(_read_d_recruitment(d_memory, layout).by_start, t)
        add_scaled(d_values, 1.0, d_registers[UNFISHED:])
        fill(d_registers, 0.0)


@inlined
def _spawn(
    numbers: Array,
    fecundity: Array,
    z: Array,
    timing: float,
    d_spawning: float,
    d_numbers: Array,
    d_fecundity: Array,
    d_z: Array,
    left: Array,
) -> None:
    """Back through spawning. `left` is room for the share that lives until then."""
    if timing == 0:
        add_scaled(d_numbers, d_spawning, fecundity)
        add_scaled(d_fecundity, d_spawning, numbers)
        return
    for i in range(len(numbers)):
        left[i] = exp(-z[i] * timing)
        d_numbers[i] += d_spawning * left[i] * fecundity[i]
        d_z[i] -= d_spawning * left[i] * fecundity[i] * numbers[i] * timing
    add_product(d_fecundity, d_spawning, left, numbers)


@inner
def run_backwards(memory: Pointer, d_memory: Pointer, layout: Pointer) -> None:
    """Add to the inputs' gradients what the history's gradient implies, which is used up."""
    given, d_given = read_inputs(memory, layout), _read_d_inputs(d_memory, layout)
    history, d_history = read_history(memory, layout), read_history(d_memory, layout)
    structure, curve = read_structure(memory, layout), read_recruitment(memory, layout)
    work, back = read_workspace(memory, layout), _read_back(memory, layout)
    steps, cells = history.average.shape
    d_numbers, d_survivors, d_z, present = back.d_numbers, back.d_survivors, back.d_z, back.present
    survival, alive, slope, bands = (
        work.survival,
        work.alive,
        back.slope,
        structure.transition_bands,
    )
    set_up(curve, 1.0, work.registers)
    fill(back.d_registers, 0.0)
    fill(d_z, 0.0)
    copy(d_numbers, d_history.numbers[steps])

    for t in range(steps, -1, -1):
        period, numbers = int(structure.period[t]), history.numbers[t]
        timing, lag = structure.spawning_time[t], int(structure.recruit_lag[t])
        z, duration = history.mortality[min(t, steps - 1)], structure.duration[min(t, steps - 1)]
        fecundity, d_fecundity = row(given.fecundity, period), row(d_given.fecundity, period)
        m, d_m = row(given.natural_mortality, period), row(d_given.natural_mortality, period)
        shares, spawns_first = row(given.recruit_share, t), timing == 0 and lag == 0

        if t < steps:
            d_average, d_start = d_history.average[t], d_history.numbers[t]
            for i in range(cells):
                survival[i], alive[i], slope[i] = baranov.survival(z[i])
                present[i] = numbers[i] * survival[i]
            if structure.pope:
                pope.survive_half(m, duration, alive)
                fill(slope, 0.0)
                add_product(d_m, -duration / 2, d_average, history.average[t])
            fill(d_survivors, 0.0)
            moving, entry = row(given.transition_share, period), np.uint64(0)
            d_moving = row(d_given.transition_share, period)
            for k in range(len(bands)):
                source, target, n = band(bands, k)
                for i in range(n):
                    d_survivors[source + i] += moving[entry + i] * d_numbers[target + i]
                for i in range(n if len(d_moving) else np.uint64(0)):
                    d_moving[entry + i] += present[source + i] * d_numbers[target + i]
                entry += n
            if t < steps - 1:  # the last step's Z also served the start after it
                fill(d_z, 0.0)
            for i in range(cells):
                d_numbers[i] = d_start[i] + d_survivors[i] * survival[i] + d_average[i] * alive[i]
            d_mortality = d_history.mortality[t]
            for i in range(cells):
                d_z[i] += d_mortality[i] + d_average[i] * numbers[i] * slope[i]
            add_product(d_z, -1.0, d_survivors, present)

        copy(present, numbers)
        if timing >= 0 and not spawns_first:
            if lag == 0:
                _recruit(memory, d_memory, layout, t)
                add_recruits(present, structure.recruit_cells, shares, -history.recruits[t])
            d_spawning = d_history.spawning[t]
            _spawn(present, fecundity, z, timing, d_spawning, d_numbers, d_fecundity, d_z, survival)

        if t < steps:
            selectivity, retained = row(given.selectivity, period), row(given.retained, period)
            rates = Fishing(m, selectivity, retained, given.catch[t])
            d_selectivity, d_retained = (
                row(d_given.selectivity, period),
                row(d_given.retained, period),
            )
            d_rates = Fishing(d_m, d_selectivity, d_retained, d_given.catch[t])
            span, d_caught = 1.0 if structure.pope else duration, d_history.caught[t]
            for j in range(len(d_caught)):
                back.f[j], back.d_f[j] = (
                    history.fishing[t, j] * span,
                    d_history.fishing[t, j] / span,
                )
            if structure.pope:
                pope.pull_back(rates, d_rates, duration, structure.max_f, d_caught, work, back)
            else:
                max_f, caught = span * structure.max_f, history.caught[t]
                for area in range(int(structure.areas)):
                    baranov.pull_back(
                        area,
                        structure,
                        rates,
                        d_rates,
                        duration,
                        max_f,
                        caught,
                        d_caught,
                        work,
                        back,
                    )
            add_scaled(d_given.fishing_mortality[t], span, back.d_f)

        if lag > 0 or spawns_first:
            _recruit(memory, d_memory, layout, t)
        if spawns_first:
            add_recruits(present, structure.recruit_cells, shares, -history.recruits[t])
            d_spawning = d_history.spawning[t]
            _spawn(present, fecundity, z, 0.0, d_spawning, d_numbers, d_fecundity, d_z, survival)

    add_scaled(d_given.initial, 1.0, d_numbers)
    formula.pull_back(curve.setup, work.registers, back.d_registers, 0.0)
    add_scaled(_read_d_recruitment(d_memory, layout).values, 1.0, back.d_registers[UNFISHED:])
