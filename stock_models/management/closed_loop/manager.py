"""The managers' side of the loop: the data that they gather, and the advice that they give."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from stock_models.arrays import Array
from stock_models.dynamics.layout import History
from stock_models.management.closed_loop.data import Data, Series
from stock_models.management.closed_loop.procedures import Adviser, Context
from stock_models.management.closed_loop.sampling import Observer
from stock_models.management.closed_loop.settings import FromData, Function, Trial

STREAM = 25  # replicates draw their errors in groups of this many, however they are shared out


class Replicates(NamedTuple):
    """Those of one run: how many, the position of the first among all, and their seed."""

    number: int
    first: int
    seed: int


class Manager:
    """It holds nothing of the truth but the samples that were taken from it.

    Args:
        past_catch: By step and by each of `fisheries`.

    Attributes:
        year: The one under way. `record` ends it.
        failed: Whether this year's advice failed, by replicate.
    """

    def __init__(
        self,
        context: Context,
        adviser: Adviser | None,
        trial: Trial,
        replicates: Replicates,
        fisheries: list[str],
        past_catch: Array,
    ) -> None:
        self._context, self._trial, self._replicates = context, trial, replicates
        self._adviser = adviser or Adviser(lambda data: data.last_advice)
        self._fisheries, self._samples = fisheries, defaultdict[str, list[Array]](list)
        self._catches = [np.broadcast_to(past_catch, (replicates.number, *past_catch.shape))]
        self.year = self._first_year = context.stock.years[1] + 1
        self.changed_from = (
            self.year if trial.first_year is None else max(trial.first_year, self.year)
        )
        self.last_advice = np.full(replicates.number, context.knowledge.removals[-1])
        self._planned, self.failed = np.empty((replicates.number, 0)), np.zeros(replicates.number)
        self.needs = self._adviser.needs

    def _by_stream(
        self, purpose: int, draw: Callable[[slice, np.random.Generator], Array]
    ) -> Array:
        """Random numbers that depend on the seed, the year and the replicate, and nothing else."""
        (count, first, seed), parts = self._replicates, []
        for i in range(0, count, STREAM):
            seeds = [seed, (first + i) // STREAM, self.year - self._first_year, purpose]
            parts.append(draw(slice(i, min(i + STREAM, count)), np.random.default_rng(seeds)))
        return np.concatenate(parts)

    def _series(self, name: str, real: Series, lag: int) -> Series:
        values = [np.broadcast_to(real.values, (len(self.failed), *real.values.shape[1:]))]
        years, sd = real.years.copy(), None if real.sd is None else real.sd.copy()
        for programme in (x for x in self.needs if x.name == name):
            seen = [year for year in programme.years if year < self.year - lag]
            years = np.append(years, np.repeat(seen, len(programme.rows))).astype(int)
            values += self._samples[name][: len(seen)]
            if sd is not None:
                sd = np.append(sd, np.tile(sd[real.years == programme.rows[0].year], len(seen)))
        return Series(years, np.concatenate(values, axis=1), sd)

    def _data(self, procedure: FromData) -> Data:
        catch, needs = np.concatenate(self._catches, axis=1), {x.name for x in self.needs}
        catch = catch.reshape(len(catch), -1, self._context.stock.calendar.count, catch.shape[-1])
        seasonal = {name: catch[..., j] for j, name in enumerate(self._fisheries)}
        return Data(
            self.year,
            {name: own.sum(axis=2) for name, own in seasonal.items()},
            self.last_advice.copy(),
            {
                name: self._series(name, real, procedure.lag)
                for name, real in self._context.knowledge.observations.items()
                if name in needs or isinstance(procedure, Function)
            },
            seasonal,
        )

    def advise(self, procedure: FromData) -> Array:
        """The year's tonnes. Where a procedure fails, the last advice stands until next due."""
        step, last = (self.year - self._first_year) % procedure.interval, self.last_advice
        if step == 0:
            self._planned = self._adviser.advise(self._data(procedure)).reshape(len(last), -1)
        wanted = self._planned[:, min(step, self._planned.shape[1] - 1)]
        self.failed = np.isnan(wanted) * float(step == 0)
        low, high = 0 * last, np.inf + last
        if procedure.max_decrease is not None:
            low = last * (1 - procedure.max_decrease)
        if procedure.max_increase is not None:  # or a closed fishery could never open again
            high = np.where(last > 0, last * (1 + procedure.max_increase), np.inf)
        self.last_advice = np.where(np.isnan(wanted), last, np.clip(wanted, low, high))
        return self.last_advice

    def compliance(self, sd: float) -> tuple[Array, float]:
        """The fish killed over those advised, by replicate; and the share of them reported."""
        hidden = 1 + self._trial.unreported_catch * (self.year >= self.changed_from)
        if not sd:
            return np.full(len(self.failed), hidden), 1 / hidden
        noise = self._by_stream(0, lambda rows, rng: rng.standard_normal(rows.stop - rows.start))
        return hidden * np.exp(sd * noise - sd**2 / 2), 1 / hidden

    def record(
        self,
        catch: Array,
        truth: History,
        draws: Mapping[str, Array],
        observer: Callable[[], Observer],
    ) -> None:
        """End the year with its reported catch by season and fishery, and any samples due."""
        self._catches.append(catch.reshape(len(catch), -1, len(self._fisheries)))
        if due := [programme for programme in self.needs if self.year in programme.years]:
            draw = observer().sampler(draws, truth)
            drift = (1 + self._trial.catchability_drift) ** max(
                self.year + 1 - self.changed_from, 0
            )
            for programme in due:
                name, purpose = programme.name, 1 + self._context.programmes.index(programme)
                drawn = self._by_stream(purpose, partial(draw, name))
                if drawn.ndim == 3:  # unsexed samples fill the first columns among sexed ones
                    columns = self._context.knowledge.observations[name].values.shape[-1]
                    drawn = np.pad(drawn, [(0, 0), (0, 0), (0, columns - drawn.shape[-1])])
                self._samples[name].append(drawn * (drift if programme.is_index else 1))
        self.year += 1
