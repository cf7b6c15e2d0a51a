"""The kernel's Pope's approximation, in which a step's catch is taken at its middle.

`twin.pope` states the equations.
"""

from stock_models.arrays import Array
from stock_models.autodiff.jit import inlined, inner
from stock_models.autodiff.vector_math import add_product, add_scaled, dot, exp, fill, log
from stock_models.dynamics.baranov import smooth_cap
from stock_models.dynamics.layout import EXACT_POPE, AdjointWorkspace, Fishing, Workspace


@inner
def _capped(needed: float, max_f: float) -> tuple[float, float]:
    return smooth_cap(needed, max_f, EXACT_POPE)


@inner
def _sum_demand(f: Array, selectivity: Array, demand: Array) -> None:
    fill(demand, 0.0)
    for j in range(len(f)):
        add_scaled(demand, f[j], selectivity[j])


@inner
def survive_half(natural_mortality: Array, duration: float, alive: Array) -> None:
    """Fill `alive` with the share that is there when the catch is taken."""
    for i in range(len(alive)):
        alive[i] = exp(-natural_mortality[i] * duration / 2)


@inlined
def solve(
    numbers: Array,
    rates: Fishing,
    duration: float,
    max_f: float,
    f: Array,
    z: Array,
    caught: Array,
    work: Workspace,
) -> None:
    """As `baranov.solve`, with harvest rates for `f`."""
    m, selectivity, retained, catch = rates
    surviving, alive, exposed, demand = work.survival, work.alive, work.exposed, work.demand
    survive_half(m, duration, alive)
    for i in range(len(numbers)):
        exposed[i] = numbers[i] * alive[i]
    for j in range(len(f)):
        if catch[j] > 0:
            f[j] = _capped(catch[j] / dot(retained[j], exposed), max_f)[0]
    _sum_demand(f, selectivity, demand)
    for i in range(len(numbers)):
        if demand[i] > EXACT_POPE * max_f:  # the fleets share the shortfall
            removed = _capped(demand[i], max_f)[0]
            exposed[i] *= removed / demand[i]
            demand[i] = removed
    for i in range(len(numbers)):
        surviving[i] = alive[i] * alive[i] * (1 - demand[i])
        z[i] = duration * m[i] - log(1 - demand[i])
    for j in range(len(f)):
        caught[j] = f[j] * dot(retained[j], exposed)


@inlined
def pull_back(
    rates: Fishing,
    d_rates: Fishing,
    duration: float,
    max_f: float,
    d_caught: Array,
    work: Workspace,
    back: AdjointWorkspace,
) -> None:
    """As `baranov.pull_back`."""
    _, selectivity, retained, catch = rates
    numbers, f, d_f, d_z = back.present, back.f, back.d_f, back.d_z
    alive, exposed, demand = work.alive, work.exposed, work.demand
    middle, d_middle, d_demand = work.thinning, back.d_exposed, back.d_deaths

    _sum_demand(f, selectivity, demand)
    fill(d_middle, 0.0)
    for j in range(len(f)):
        add_scaled(d_middle, d_caught[j] * f[j], retained[j])
    for i in range(len(numbers)):
        middle[i] = exposed[i] = numbers[i] * alive[i]
        if demand[i] > EXACT_POPE * max_f:
            removed, elasticity = _capped(demand[i], max_f)
            met = removed / demand[i]
            exposed[i] *= met
            d_demand[i] = d_z[i] * elasticity * met / (1 - removed)
            d_demand[i] += d_middle[i] * exposed[i] * (elasticity - 1) / demand[i]
            d_middle[i] *= met
        else:
            d_demand[i] = d_z[i] / (1 - demand[i])

    for j in range(len(f)):
        add_scaled(d_rates.selectivity[j], f[j], d_demand)
        add_scaled(d_rates.retained[j], d_caught[j] * f[j], exposed)
        d_f[j] += dot(selectivity[j], d_demand) + d_caught[j] * dot(retained[j], exposed)
        if catch[j] > 0:
            available = dot(retained[j], middle)
            d_log_need = d_f[j] * f[j] * _capped(catch[j] / available, max_f)[1]
            d_available, d_f[j] = -d_log_need / available if d_log_need else 0.0, 0.0
            add_scaled(d_rates.retained[j], d_available, middle)
            add_scaled(d_middle, d_available, retained[j])
            if len(d_rates.catch):
                d_rates.catch[j] += d_log_need / catch[j]

    add_product(back.d_numbers, 1.0, d_middle, alive)
    add_scaled(d_rates.natural_mortality, duration, d_z)
    add_product(d_rates.natural_mortality, -duration / 2, d_middle, middle)
