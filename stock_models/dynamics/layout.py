"""What goes into the step and what comes out, with the names of the axes.

A *cell* is one age of one group of fish, such as a sex in an area. A *step* is a season or a year.
A *start* is the beginning of a step, or of the one after the last, which has no catch. Steps that
share all their rates are one *period*, and a rate has a row for each period. Fewer rows repeat in
turn: one serves for a constant, and one for each season for a rate that is the same every year.
"""

from functools import cache
from typing import Annotated, NamedTuple

import numpy as np

from stock_models.arrays import Values
from stock_models.autodiff.formula import Formula, trace
from stock_models.autodiff.routine import ANY
from stock_models.processes import stock_recruit
from stock_models.processes.elementary import library
from stock_models.processes.stock_recruit import StockRecruit

PERIOD = f"{ANY} period"
ANY_START = f"{ANY} start"  # a row for each start, or fewer that repeat
MET = "cell that a fleet meets"  # callers give every cell, and `within_areas` picks these
NEVER = -1  # as a spawning time or a recruit lag: not in this step
# Up to these shares of `max_f`, the catch is taken exactly. Beyond them F is capped smoothly.
EXACT_BARANOV, EXACT_POPE = 0.9, 0.99


class Inputs(NamedTuple):
    """All that may depend on parameters: arrays, their PyTensor variables, or their gradients."""

    initial: Annotated[Values, "cell"]  # numbers at the first start, before its recruits join
    natural_mortality: Annotated[Values, PERIOD, "cell"]  # per year
    selectivity: Annotated[Values, PERIOD, "fleet", MET]  # deaths per fish and unit of F
    retained: Annotated[Values, PERIOD, "fleet", MET]  # catch per fish and unit of F
    fecundity: Annotated[Values, PERIOD, "cell"]  # spawning output per fish
    catch: Annotated[Values, "step", "fleet"]  # where it is above 0, F is solved from it
    fishing_mortality: Annotated[Values, "step", "fleet"]  # F elsewhere; under Pope a harvest rate
    recruit_scale: Annotated[Values, "start"]  # recruits if spawning were at its unfished level
    recruit_share: Annotated[Values, ANY_START, "recruit cell"]  # fish in each cell per recruit
    transition_share: Annotated[Values, PERIOD, "entry"]  # a `Transition`'s shares
    earlier_spawning: Annotated[Values, "one"]  # that of any step before the first


class Structure(NamedTuple):
    """What happens in which step and cell. It is data, and has no gradient."""

    duration: Annotated[Values, "step"]  # in years
    period: Annotated[Values, "start"]  # the row of the rates that holds
    spawning_time: Annotated[Values, "start"]  # the share of the step that comes before, or NEVER
    recruit_lag: Annotated[Values, "start"]  # steps since its recruits were spawned, or NEVER
    recruit_cells: Annotated[Values, "recruit cell"]
    transition_bands: Annotated[Values, "band", "band column"]  # a `Transition`'s bands
    max_f: float
    pope: bool  # true if the catch is taken at the middle of each step
    # Where each fleet keeps to one of so many equal runs of cells, F is solved in each apart.
    areas: float = 1
    fleet_area: Annotated[Values, f"{ANY} fleet"] = np.zeros(1)


class History(NamedTuple):
    """The population through time, or the gradient with respect to it."""

    numbers: Annotated[Values, "start", "cell"]  # with the step's recruits
    average: Annotated[Values, "step", "cell"]  # over the step, or at its middle under Pope
    mortality: Annotated[Values, "step", "cell"]  # Z times the step's duration
    fishing: Annotated[Values, "step", "fleet"]  # F per year, or a harvest rate
    caught: Annotated[Values, "step", "fleet"]  # the catch that was taken
    spawning: Annotated[Values, "start"]  # 0 in a step without spawning
    recruits: Annotated[Values, "start"]


class Recruitment(NamedTuple):
    """A `StockRecruit` as the kernel takes it: its numbers, and the `Formula` of its `recruits`."""

    values: Annotated[Values, "curve value"]
    by_start: Annotated[Values, ANY_START, f"{ANY} value"]  # replaces them, if it has several rows
    setup: Annotated[Values, "setup instruction", "instruction column"]
    body: Annotated[Values, "instruction", "instruction column"]


# The formula's first registers. The curve's other numbers follow, in the order of its fields.
SPAWNING, SCALE, UNFISHED = range(3)


@cache
def _formula(form: str, curve: stock_recruit.Curve) -> Formula:
    def recruits(spawning: Values, scale: Values, *values: Values) -> Values:
        return StockRecruit(form, *values).recruits(spawning, scale)

    return trace(recruits, variables=UNFISHED, parameters=len(StockRecruit._fields) - 1)


def for_kernel(curve: StockRecruit) -> tuple[Recruitment, int]:
    """The curve as the kernel takes it, and the number of registers that it needs.

    A PyTensor vector among its numbers has a value for each start.
    """
    formula, numbers = _formula(curve.form, stock_recruit.CURVES[curve.form]), curve[1:]
    arrays, by_start = library(*numbers), np.zeros((1, 1))
    if arrays.__name__ == "numpy":
        values = arrays.stack(arrays.broadcast_arrays(*numbers), axis=-1)
    else:
        tensors = [arrays.as_tensor(x, dtype="float64") for x in numbers]
        values = arrays.stack(arrays.broadcast_arrays(*tensors), axis=-1)
        if values.ndim > 1:
            values, by_start = values[0], values
    return Recruitment(values, by_start, formula.setup, formula.body), formula.registers


class Goal(NamedTuple):
    """A depletion that the stock's size is solved for."""

    start: float
    depletion: float


class Solution(NamedTuple):
    """The log of that size and the slope of depletion in it, or NaN if no size will do."""

    log_size: Annotated[Values, "one"]
    slope: Annotated[Values, "one"]


class Workspace(NamedTuple):
    """What a step works with."""

    registers: Annotated[Values, "register"]  # of the stock-recruit formula
    survival: Annotated[Values, "cell"]  # the share that lives through the step
    alive: Annotated[Values, "cell"]  # the share that is alive on average, or at the middle
    exposed: Annotated[Values, "cell"]  # the numbers that a unit of F meets
    known_z: Annotated[Values, MET]  # the mortality that is not solved for
    thinning: Annotated[Values, "cell"]  # the fall in `exposed` per unit rise in every solved log F
    demand: Annotated[Values, "cell"]  # under Pope, the share that the fleets ask for
    wanted: Annotated[Values, "fleet"]  # the F that would take the catch from `exposed`
    feedback: Annotated[Values, "fleet"]  # the rise in its log per unit rise in every solved log F
    members: Annotated[Values, "fleet"]  # the positions of one area's fleets


class AdjointWorkspace(NamedTuple):
    """What a step in reverse works with besides. `d_x` is the gradient with respect to `x`."""

    d_registers: Annotated[Values, "register"]
    d_numbers: Annotated[Values, "cell"]
    d_survivors: Annotated[Values, "cell"]
    d_z: Annotated[Values, "cell"]
    d_exposed: Annotated[Values, "cell"]
    d_deaths: Annotated[Values, "cell"]  # of F times selectivity, summed over the fleets
    present: Annotated[Values, "cell"]  # the numbers without recruits that have yet to join
    slope: Annotated[Values, "cell"]  # of `alive` in Z
    f: Annotated[Values, "fleet"]  # F times the step's duration
    d_f: Annotated[Values, "fleet"]
    d_log_f: Annotated[Values, "fleet"]
    response: Annotated[Values, "fleet"]  # of log F to the catch per unit of F
    residual: Annotated[Values, "fleet"]


class Fishing(NamedTuple):
    """One step's rows of the inputs that set its catch, or their gradients."""

    natural_mortality: Values
    selectivity: Values
    retained: Values
    catch: Values


RECORDS = (Inputs, Structure, Recruitment, Goal, History, Solution, Workspace, AdjointWorkspace)


def sizes(structure: Structure, cells: int, fleets: int, registers: int) -> dict[str, int]:
    """The length of each axis of the results and the workspaces."""
    steps = len(structure.duration)
    lengths = {"step": steps, "start": steps + 1, "cell": cells, "fleet": fleets}
    return lengths | {"register": registers, "one": 1, MET: cells // int(structure.areas)}
