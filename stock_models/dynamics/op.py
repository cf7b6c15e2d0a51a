"""The step for a fit: the kernel as a PyTensor operation with a gradient."""

import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.autodiff.external import External
from stock_models.autodiff.routine import shapes
from stock_models.dynamics import kernel
from stock_models.dynamics.layout import (
    AdjointWorkspace,
    Goal,
    History,
    Inputs,
    Solution,
    Structure,
    Workspace,
    for_kernel,
    sizes,
)
from stock_models.processes.stock_recruit import StockRecruit


def _apply(
    given: Inputs, curve: StockRecruit, structure: Structure, goal: Goal | None
) -> list[Tensor]:
    (cells,), (_, fleets) = (pt.as_tensor(x).type.shape for x in (given.initial, given.catch))
    kernel.check(structure, cells)
    given = kernel.within_areas(given, structure, cells, fleets)
    recruitment, registers = for_kernel(curve)
    lengths = sizes(structure, cells, fleets, registers)
    results = [*shapes(History, lengths), *shapes(Solution, lengths)]
    workspace = [*shapes(Workspace, lengths), *shapes(AdjointWorkspace, lengths)]
    task, reverse = (
        (kernel.RUN, kernel.RUN_BACKWARDS) if goal is None else (kernel.SOLVE_SIZE, None)
    )
    operation = External(kernel.KERNEL, task, reverse, results, workspace)
    return operation.apply(*given, *structure, *recruitment, *(goal or Goal(0, 0)))


def run(given: Inputs, curve: StockRecruit, structure: Structure) -> History:
    """The population's history, as PyTensor variables.

    The shapes of `given.initial` and `given.catch` must be known.
    """
    return History(*_apply(given, curve, structure, None)[: len(History._fields)])


def resized(given: Inputs, curve: StockRecruit, size: Tensor) -> tuple[Inputs, StockRecruit]:
    """The same stock, `size` times as large."""
    counts = ("initial", "recruit_scale", "earlier_spawning")
    return (
        given._replace(**{name: getattr(given, name) * size for name in counts}),
        curve._replace(unfished_spawning=curve.unfished_spawning * size),
    )


def solve_log_size(given: Inputs, curve: StockRecruit, structure: Structure, goal: Goal) -> Tensor:
    """The log of the size at which the stock meets the goal, or NaN if none does."""
    found = Solution(*_apply(given, curve, structure, goal)[len(History._fields) :])
    given, curve = resized(given, curve, pt.exp(found.log_size[0]))
    reached = run(given, curve, structure).spawning[int(goal.start)] / curve.unfished_spawning
    # Newton's step from the root goes nowhere, but its gradient is the root's.
    return found.log_size[0] - (reached - goal.depletion) / found.slope[0]
