"""The kernel and its adjoint as one compiled routine, which every caller shares."""

import numpy as np

from stock_models.autodiff.routine import Pointer, Routine
from stock_models.dynamics import adjoint, recursion
from stock_models.dynamics.layout import RECORDS, Inputs, Structure
from stock_models.dynamics.transition import LENGTH, SOURCE, TARGET

RUN, RUN_BACKWARDS, SOLVE_SIZE = range(3)


def _population(task: int, memory: Pointer, d_memory: Pointer, layout: Pointer) -> None:
    if task == RUN:
        recursion.run(memory, layout, 1.0)
    elif task == RUN_BACKWARDS:
        adjoint.run_backwards(memory, d_memory, layout)
    else:
        recursion.solve_size(memory, layout)


KERNEL = Routine(_population, RECORDS)


def check(structure: Structure, cells: int) -> None:
    """Raise ValueError if the structure would send the kernel outside its arrays."""
    bands = structure.transition_bands
    firsts = bands[:, [SOURCE, TARGET]]
    used = np.concatenate([firsts, firsts + bands[:, [LENGTH]] - 1, structure.recruit_cells], None)
    if used.min() < 0 or used.max() >= cells or np.min(structure.period) < 0:
        raise ValueError(f"The structure names a period below 0, or a cell outside the {cells}.")


def within_areas(given: Inputs, structure: Structure, cells: int, fleets: int) -> Inputs:
    """With each fleet's rates cut to the cells of its own area, as the kernel takes them."""
    if (areas := int(structure.areas)) == 1:
        return given
    own, size = np.asarray(structure.fleet_area, dtype=int), cells // areas
    if structure.pope or cells % areas or len(own) != fleets or not set(own) <= set(range(areas)):
        raise ValueError("Areas must divide the cells, hold every fleet, and use Baranov's F.")
    met = ..., np.arange(fleets)[:, None], size * own[:, None] + np.arange(size)
    return given._replace(selectivity=given.selectivity[met], retained=given.retained[met])
