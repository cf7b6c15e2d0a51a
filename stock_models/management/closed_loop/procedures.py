"""The procedures that need no assessment. Each turns `Data` into tonnes for every replicate."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError, unknown
from stock_models.management.closed_loop.data import Data, Knowledge, Series, index_of
from stock_models.management.closed_loop.sampling import Programme
from stock_models.management.closed_loop.settings import FixedCatch, Function, IndexRule, Smoother
from stock_models.spec.stock import Stock
from stock_models.wording import listed

# The sd of the yearly change in log biomass is averaged over its posterior, on this grid.
_PROCESS_SD = np.geomspace(0.005, 2, 25)
_LOG_PRIOR = -((np.log(_PROCESS_SD / 0.15)) ** 2) / 2  # lognormal(0.15, 1), as in `smooth`
_NEARLY_ABSOLUTE = (0.5, 2.0)


class Adviser(NamedTuple):
    """A procedure that is ready to run, and the data sets that must be simulated for it.

    `advise` gives tonnes by replicate, and perhaps by year until the next advice. NaN is a failure.
    """

    advise: Callable[[Data], Array]
    needs: Sequence[Programme] = ()


class Context(NamedTuple):
    stock: Stock
    knowledge: Knowledge
    programmes: Sequence[Programme]


def constant_catch(procedure: FixedCatch, context: Context) -> Adviser:
    catch = context.knowledge.removals.mean() if procedure.catch is None else procedure.catch
    return Adviser(lambda data: np.full(len(data.last_advice), catch))


def _survey(fleet: str | None, context: Context) -> Programme:
    """The index that a procedure follows."""
    running = {x.fleet: x for x in reversed(context.programmes) if x.is_index}
    if not running:
        cause = "needs an index, and the stock has none that is still collected"
        raise InputError(f"{cause}. `sampling` can start an old one again")
    if fleet is None and len(running) > 1:
        raise InputError(f"needs a `fleet`, as {listed(sorted(running))} each have an index")
    if fleet is not None and fleet not in running:
        raise InputError(unknown("index that is still collected", fleet, running))
    return running[fleet or next(iter(running))]


def _recent(index: Series, points: int) -> Array:
    return index.values[:, np.argsort(index.years, kind="stable")[-points:]].mean(axis=1)


def index_rule(procedure: IndexRule, context: Context) -> Adviser:
    survey, knowledge = _survey(procedure.fleet, context), context.knowledge
    index = context.stock.fleet(survey.fleet).index
    if survey.kind == "index" and index and index.measures == "fishing_mortality":
        raise InputError(f"needs an index of abundance, and that of {survey.fleet} is of effort")
    real = float(_recent(index_of(knowledge.observations, survey.fleet), procedure.points)[0])
    catch = knowledge.removals.mean() if procedure.catch is None else procedure.catch
    if not (reference := procedure.reference or real) > 0:
        raise InputError("needs a `reference`, as the recent index is not above 0")

    def advise(data: Data) -> Array:
        ratio = np.maximum(_recent(data.index(survey.fleet), procedure.points) / reference, 0)
        return (
            catch * ratio * (np.minimum(ratio / procedure.trigger, 1) if procedure.trigger else 1)
        )

    return Adviser(advise, [survey])


def smoothed(index: Series, process_sd: float | None) -> Array:
    """The median of the latest biomass, where its log is a random walk seen with error.

    It is the Kalman filter of `log B[t + 1] = log B[t] + Normal(0, process_sd)` and
    `log index[t] = log B[t] + Normal(0, sd[t])`, from a flat prior on the first year.
    """
    order = np.argsort(index.years, kind="stable")
    logs, errors = np.log(index.values[:, order, None]), np.asarray(index.sd)[order] ** 2
    steps = (_PROCESS_SD if process_sd is None else np.array([process_sd])) ** 2
    level, variance = logs[:, 0] + 0 * steps, errors[0] + 0 * steps
    log_weight = np.zeros_like(level) + (_LOG_PRIOR if process_sd is None else 0)
    for i, gap in enumerate(np.diff(index.years[order]), start=1):
        variance, surprise = variance + gap * steps, logs[:, i] - level
        total = variance + errors[i]
        log_weight -= (surprise**2 / total + np.log(total)) / 2
        level, variance = level + surprise * (variance / total), variance * errors[i] / total
    weight = np.exp(log_weight - log_weight.max(axis=1, keepdims=True))
    return np.exp((level * weight).sum(axis=1) / weight.sum(axis=1))


def smoother(procedure: Smoother, context: Context) -> Adviser:
    survey, knowledge = _survey(procedure.fleet, context), context.knowledge
    index = context.stock.fleet(survey.fleet).index
    if (
        survey.kind != "index"
        or not index
        or (index.measures, index.distribution) != ("biomass", "lognormal")
    ):
        raise InputError(f"needs a lognormal index of biomass, and that of {survey.fleet} is not")
    fitted, (low, high) = knowledge.catchability[survey.fleet], _NEARLY_ABSOLUTE
    if procedure.catchability is None and not low <= fitted <= high:
        cause = f"as the fit puts the index of {survey.fleet} at {fitted:.3g} times the biomass"
        raise InputError(f"needs a `catchability`, {cause}")
    mortality = procedure.natural_mortality or knowledge.natural_mortality
    rate = procedure.share * mortality / (procedure.catchability or 1)
    rate *= context.stock.months_per_year / 12
    return Adviser(
        lambda data: rate * smoothed(data.index(survey.fleet), procedure.process_sd), [survey]
    )


def own_function(procedure: Function, context: Context) -> Adviser:
    def advise(data: Data) -> Array:
        answer, count = procedure.function(data), len(data.last_advice)
        try:
            tonnes = np.broadcast_to(np.asarray(answer, dtype=float), count)
        except (TypeError, ValueError):
            answer = None
        if answer is None:
            cause = f"must return tonnes, as one number or one for each of its {count} replicates"
            raise InputError(cause)
        if (tonnes < 0).any() or np.isinf(tonnes).any():
            raise InputError(f"returned a catch for {data.year} that is negative or infinite")
        return tonnes

    return Adviser(advise, context.programmes)


ADVISERS: dict[str, Callable[[Any, Context], Adviser]] = {
    "constant_catch": constant_catch,
    "index": index_rule,
    "smoother": smoother,
    "function": own_function,
}
