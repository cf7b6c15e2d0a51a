"""Pope's approximation, in which the whole catch is taken at mid-year, and its gradient.

middle = N exp(-M / 2)
F = catch / sum(retained * middle)          a harvest rate
Z = M - log(1 - sum over fleets of F selectivity)

Each F, and the share of each cell that the fleets remove together, levels off at `max_f`.
"""

from stock_models.arrays import Array
from stock_models.autodiff.jit import inner
from stock_models.autodiff.vector_math import add_scaled, dot, exp, fill, log
from stock_models.dynamics.layout import History, Inputs
from stock_models.dynamics.year import level_off, row

KNEE = 0.99  # of max_f: below it, the catch is taken exactly


@inner
def _limited(needed: float, max_f: float) -> tuple[float, float]:
    return level_off(needed, max_f, KNEE)


@inner
def _demand(f: Array, selectivity: Array, demand: Array) -> None:
    """The share of each cell that the fleets would remove, with no limit."""
    fill(demand, 0.0)
    for j in range(len(f)):
        add_scaled(demand, f[j], selectivity[j])


@inner
def halve_year(natural_mortality: Array, alive: Array) -> None:
    """The share that is alive when the catch is taken."""
    for i in range(len(alive)):
        alive[i] = exp(-natural_mortality[i] / 2)


@inner
def harvest(
    given: Inputs, history: History, y: int, survival: Array, alive: Array, scratch: Array
) -> None:
    """Fill the year's F, Z and catch, `survival` and `alive`. It uses two rows of `scratch`."""
    cells, period, max_f = len(alive), int(given.period[y]), given.options[4]
    m, retained = row(given.natural_mortality, period), row(given.retained, period)
    f, middle, demand = history.fishing[y], scratch[0, :cells], scratch[1, :cells]
    halve_year(m, alive)
    for i in range(cells):
        middle[i] = history.numbers[y, i] * alive[i]
    for j in range(len(f)):
        if given.catch[y, j] > 0:
            f[j] = _limited(given.catch[y, j] / dot(retained[j], middle), max_f)[0]
    _demand(f, row(given.selectivity, period), demand)
    for i in range(cells):
        if demand[i] > KNEE * max_f:  # the fleets share the shortfall
            removed = _limited(demand[i], max_f)[0]
            middle[i] *= removed / demand[i]
            demand[i] = removed
    z = history.mortality[y]
    for i in range(cells):
        survival[i] = alive[i] * alive[i] * (1 - demand[i])
        z[i] = m[i] - log(1 - demand[i])
    for j in range(len(f)):
        history.caught[y, j] = f[j] * dot(retained[j], middle)


@inner
def harvest_backwards(
    given: Inputs,
    history: History,
    d_given: Inputs,
    d_history: History,
    y: int,
    numbers: Array,
    alive: Array,
    d_numbers: Array,
    d_z: Array,
    scratch: Array,
) -> None:
    """Back through `harvest`, whose fish were `numbers`. It uses five rows of `scratch`."""
    cells, period, max_f = len(alive), int(given.period[y]), given.options[4]
    f, d_caught = history.fishing[y], d_history.caught[y]
    selectivity, retained = row(given.selectivity, period), row(given.retained, period)
    middle, yielding, demand = scratch[0, :cells], scratch[1, :cells], scratch[2, :cells]
    d_middle, d_demand = scratch[3, :cells], scratch[4, :cells]

    _demand(f, selectivity, demand)
    fill(d_middle, 0.0)
    for j in range(len(f)):
        add_scaled(d_middle, d_caught[j] * f[j], retained[j])
    for i in range(cells):
        middle[i] = yielding[i] = numbers[i] * alive[i]
        if demand[i] > KNEE * max_f:
            removed, elasticity = _limited(demand[i], max_f)
            met = removed / demand[i]
            yielding[i] *= met
            d_demand[i] = d_z[i] * elasticity * met / (1 - removed)
            d_demand[i] += d_middle[i] * yielding[i] * (elasticity - 1) / demand[i]
            d_middle[i] *= met
        else:
            d_demand[i] = d_z[i] / (1 - demand[i])

    for j in range(len(f)):
        d_retained = row(d_given.retained, period)[j]
        add_scaled(row(d_given.selectivity, period)[j], f[j], d_demand)
        add_scaled(d_retained, d_caught[j] * f[j], yielding)
        d_f = d_history.fishing[y, j] + dot(selectivity[j], d_demand)
        d_f += d_caught[j] * dot(retained[j], yielding)
        if given.catch[y, j] > 0:
            available = dot(retained[j], middle)
            elasticity = _limited(given.catch[y, j] / available, max_f)[1]
            d_available = -d_f * f[j] * elasticity / available if elasticity > 0 else 0.0
            add_scaled(d_retained, d_available, middle)
            add_scaled(d_middle, d_available, retained[j])
        else:
            d_given.effort[y, j] += d_f

    d_m = row(d_given.natural_mortality, period)
    for i in range(cells):
        d_numbers[i] += d_middle[i] * alive[i]
        # The history's mid-year numbers also hold any recruits that came too late for the catch.
        d_log_alive = d_middle[i] * middle[i] + d_history.average[y, i] * history.average[y, i]
        d_m[i] += d_z[i] - d_log_alive / 2
