"""The kernel and its adjoint as one compiled routine, which every caller shares."""

import numpy as np

from stock_models.autodiff.routine import Pointer, Routine
from stock_models.dynamics import adjoint, recursion
from stock_models.dynamics.layout import RECORDS, Structure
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
