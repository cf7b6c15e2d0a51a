"""What goes into the recursion and what comes out. A cell is one sex and age, females first."""

from typing import Any, NamedTuple

CURVES = ("mean", "beverton_holt", "ricker")


class Inputs(NamedTuple):
    """Arrays of floats, or their PyTensor variables, or their gradients.

    A rate has one row, or one for each period: years that share all their rates are one period.
    """

    initial: Any  # cell: numbers at the start of the first year, but for its recruits
    natural_mortality: Any  # period, cell
    selectivity: Any  # period, fleet, cell: deaths per unit of F
    retained: Any  # period, fleet, cell: catch kept per fish and unit of F
    fecundity: Any  # period, cell: spawning output per fish
    effort: Any  # year, fleet: F wherever there is no catch to solve it from
    recruit_scale: Any  # year + 1: recruits if spawning biomass were unfished
    stock_recruit: (
        Any  # steepness, unfished spawning biomass, and that of the year before the first
    )
    sex_share: Any  # sex: of recruits
    # The rest are data, and have no gradient.
    catch: Any  # year, fleet
    period: Any  # year + 1: each year's row in the rates
    options: Any  # an Options


DIFFERENTIABLE = Inputs._fields.index("catch")
INPUT_DIMENSIONS = (1, 2, 3, 3, 2, 2, 1, 1, 1, 2, 1, 1)


class Options(NamedTuple):
    curve: float  # position in CURVES
    recruit_age: float  # 0 or 1
    spawning_timing: float
    spawning_offset: float
    max_f: float
    pope: float = 0.0  # 1 where the catch is taken at mid-year, and F is a harvest rate


class History(NamedTuple):
    """The population through time, or the gradient with respect to it."""

    numbers: Any  # year + 1, cell: at the start of the year
    average: Any  # year, cell: numbers averaged over the year, or at its middle under Pope
    mortality: Any  # year, cell: Z
    fishing: Any  # year, fleet: F
    caught: Any  # year, fleet: the catch that was taken
    spawning: Any  # year + 1


def history_shapes(years: int, fleets: int, cells: int) -> History:
    by_cell, by_fleet = (years, cells), (years, fleets)
    return History((years + 1, cells), by_cell, by_cell, by_fleet, by_fleet, (years + 1,))


# Scratch space is this many rows, each as long as the larger of the cells and the fleets.
SCRATCH_ROWS = 16
