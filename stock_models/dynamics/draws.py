"""The step for a projection or a closed loop: the fit's kernel, run for many draws at once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stock_models.arrays import Array
from stock_models.autodiff.routine import axes, shapes
from stock_models.dynamics import kernel
from stock_models.dynamics.layout import (
    NEVER,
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
from stock_models.dynamics.transition import LENGTH
from stock_models.processes.stock_recruit import StockRecruit


class Step(NamedTuple):
    """One step of every draw. The fields are those of a `History`, with the draws first, and:

    Attributes:
        following: The numbers at the start of the next step, before its recruits.
        exposed: The numbers that a unit of F meets, so that a catch in any unit is F times their
            sum over the cells, weighted by that unit per fish. Late recruits are not among them.
        history: The memory that holds the rest.
    """

    numbers: Array
    average: Array
    mortality: Array
    fishing: Array
    caught: Array
    spawning: Array
    recruits: Array
    following: Array
    exposed: Array
    history: History


def run(
    given: Inputs, curve: StockRecruit, structure: Structure, reuse: Step | None = None
) -> tuple[History, Array]:
    """Each draw's history, and the numbers that a unit of F met in its last step.

    Any input, and any of the curve's numbers, may have the draws as an extra first axis.
    """
    recruitment, registers = for_kernel(curve)
    pairs = zip([*given, recruitment.values], [*axes(Inputs).values(), ("value",)], strict=True)
    draws = max([len(x) for x, own in pairs if np.ndim(x) > len(own)], default=1)
    cells, fleets = np.shape(given.initial)[-1], np.shape(given.catch)[-1]
    kernel.check(structure, cells)
    given = kernel.within_areas(given, structure, cells, fleets)
    if np.shape(given.transition_share)[-1] != structure.transition_bands[:, LENGTH].sum():
        raise ValueError("`transition_share` needs a value for each entry of the bands.")
    lengths = sizes(structure, cells, fleets, registers)
    wanted = [(draws, *shape) for shape in shapes(History, lengths)]
    if reuse is not None and [part.shape for part in reuse.history] == wanted:
        history, exposed = reuse.history, reuse.exposed
    else:
        history, exposed = History(*map(np.empty, wanted)), np.empty((draws, cells))
    solution, work, back = (
        map(np.empty, shapes(record, lengths)) for record in (Solution, Workspace, AdjointWorkspace)
    )
    inputs = [*given, *structure, *recruitment, *Goal(0, 0)]
    outputs = [*history, *solution, *Workspace(*work)._replace(exposed=exposed), *back]
    kernel.KERNEL.for_each(kernel.RUN, inputs + outputs, draws)
    return history, exposed


def step(
    structure: Structure,
    numbers: ArrayLike,
    last_spawning: ArrayLike,
    *,
    natural_mortality: ArrayLike,
    fecundity: ArrayLike,
    selectivity: ArrayLike,
    retained: ArrayLike,
    fishing_mortality: ArrayLike,
    catch: ArrayLike,
    curve: StockRecruit,
    recruit_scale: ArrayLike,
    recruit_share: ArrayLike,
    transition_share: ArrayLike | None = None,
    reuse: Step | None = None,
) -> Step:
    """One step for every draw. It changes none of its arguments but `reuse`.

    The keywords are one step's rows of the `Inputs`. Each may have a first axis of draws.

    Args:
        structure: Its first step is the one that is taken.
        numbers: By cell, at the start of the step and before its recruits.
        last_spawning: That of the parents of any recruits that were spawned in an earlier step.
        transition_share: If left out, each entry of the transition moves all of its cell.
        reuse: An earlier result, whose arrays are overwritten to save making new ones.
    """

    def one_row(values: ArrayLike, dimensions: int) -> Array:
        return np.expand_dims(values, -dimensions - 1)

    if transition_share is None:
        transition_share = np.ones(structure.transition_bands[:, LENGTH].sum())
    given = Inputs(
        initial=numbers,
        natural_mortality=one_row(natural_mortality, 1),
        selectivity=one_row(selectivity, 2),
        retained=one_row(retained, 2),
        fecundity=one_row(fecundity, 1),
        catch=one_row(catch, 1),
        fishing_mortality=one_row(fishing_mortality, 1),
        recruit_scale=one_row(recruit_scale, 0) * [1.0, 0.0],
        recruit_share=one_row(recruit_share, 1),
        transition_share=one_row(transition_share, 1),
        earlier_spawning=one_row(last_spawning, 0),
    )
    alone = structure._replace(
        duration=structure.duration[:1],
        period=np.zeros(2),
        spawning_time=[structure.spawning_time[0], NEVER],
        recruit_lag=[structure.recruit_lag[0], NEVER],
    )
    history, exposed = run(given, curve, alone, reuse)
    first = History(*(part[:, 0] for part in history))
    return Step(*first, following=history.numbers[:, 1], exposed=exposed, history=history)
