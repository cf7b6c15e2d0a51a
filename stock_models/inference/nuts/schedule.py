"""What is tried, and in what order, until the chains converge or more would not help."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stock_models.arrays import Array
from stock_models.inference import diagnostics as checks
from stock_models.inference.diagnostics import Diagnostics
from stock_models.inference.nuts import modes
from stock_models.inference.nuts.attempt import BLOCK, Attempt, joined
from stock_models.inference.nuts.chains import OutOfTimeError, Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.judging import Judge
from stock_models.inference.nuts.metric import Metric, dispersed, laplace
from stock_models.inference.nuts.reparameterisation import Reparameterisation, reparameterise
from stock_models.inference.nuts.threads import by_rows
from stock_models.inference.nuts.transforms import Transform

DRAWS, TUNE = 1000, 500
ACCEPTANCE = (0.9, 0.97, 0.995, 0.999)
# The warm-up follows a tempered density, to see the tails and any minor mode, with longer steps.
_WARMUP_POWER, _WARMUP_ACCEPTANCE = 0.65, 0.85
_LEAST_TUNE_TO_LEARN = 200
_MOST_DRAWS, _FEWEST_DRAWS = 8000, 10
_MOST_RESTARTS = 2  # for chains that mix badly
_MOST_LEARNT_FROM = 2000  # draws


@dataclass(frozen=True)
class Settings:
    """With `draws` of None, the schedule may start again and may take more draws."""

    seed: int
    draws: int | None
    tune: int
    chains: int
    target_accept: float
    transform: Callable[[Density], Transform] | None = None


def _shortfall(found: Diagnostics) -> float:
    """About how many times as long the chains would need to be."""
    fewest = min(found.min_ess_bulk, found.min_ess_tail)
    factors = [checks.MIN_ESS / fewest, (found.max_r_hat - 1) / (checks.MAX_R_HAT - 1)]
    return float(np.nan_to_num(factors, nan=np.inf).max())


class Schedule:
    """Runs the warm-up, and then one attempt after another.

    Attributes:
        attempts: All so far, the warm-up's included. The last gives the draws.
        discarded: The diagnostics of those that did not serve, and the reason.
        trapped: How many chains were moved from a mode of negligible probability.
    """

    def __init__(self, density: Density, settings: Settings, runner: Runner, judge: Judge) -> None:
        self.density, self.settings, self.runner, self.judge = density, settings, runner, judge
        self.attempts: list[Attempt] = []
        self.discarded: list[dict[str, Any]] = []
        self.trapped = 0
        first, mends = settings.target_accept, not settings.draws
        self._levels = [first, *(level for level in ACCEPTANCE if level > first and mends)]
        self._restarts = _MOST_RESTARTS * mends
        self._learns = settings.tune >= _LEAST_TUNE_TO_LEARN and not settings.transform
        self._tune = settings.tune // 4 if self._learns else settings.tune
        self._goal = settings.draws or DRAWS
        self._rng, self._relaxed = np.random.default_rng(settings.seed), density.target()
        self._runs: list[modes.Run] = []  # every earlier draw that was kept
        self._learnt_from: list[dict[str, Array]] = []  # and those that were not

    def run(self) -> Diagnostics:
        """Leaves the draws with the judge."""
        power = self._prepare()
        try:
            if self._learns:
                count = self.settings.tune - 2 * self._tune
                self._stage("Warming up", self.settings.tune + self._goal)
                warmup = self._attempt(_WARMUP_ACCEPTANCE, power, tune=self._tune)
                warmup.grow(count)
                self._learn(warmup)
            while True:
                label = "Sampling again" if self.discarded else "Sampling"
                self._stage(label, self._tune + self._goal)
                attempt = self._attempt(self._levels[0], tune=self._tune)
                if not isinstance(outcome := self._sample(attempt), str):
                    return outcome
                found = self.judge.parameters(attempt.draws(attempt.kept)).to_dict()
                numbers = {k: x for k, x in found.items() if type(x) in (int, float)}
                self.discarded.append(
                    numbers | {"accept": attempt.target_accept, "reason": outcome}
                )
                self._learn(attempt)
        except OutOfTimeError:
            return replace(self._what_there_is(), timed_out=True)

    def _stage(self, label: str, left_in_each_chain: int = 0) -> None:
        self.runner.progress.stage(label, self.settings.chains * left_in_each_chain)

    def _prepare(self) -> float:
        """Chooses the first variables and starts. Returns the power of the warm-up's density."""
        start, size = self.density.start, len(self.density.start)
        steps = self._rng.uniform(-1.7, 1.7, (self.settings.chains, size))  # an sd of 1
        if self.settings.transform:
            transform = self.settings.transform(self.density)
            self._variables = Reparameterisation(np.ones(size), (transform,))
            target = self.density.target(transform)
            self._starts = np.array([dispersed(target, np.zeros(size), step) for step in steps])
            return 1.0

        def search() -> dict[str, Any]:
            metric, has_mode = laplace(self._relaxed, start)
            return vars(metric) | {"has_mode": has_mode}

        self._stage("Finding the posterior's mode")
        found = self.runner.checkpoint.recall(search, start, *self._relaxed.gradient(start))
        self._laplace = metric = Metric(found["centre"], found["basis"])
        self._variables = Reparameterisation(metric.basis)
        steps = steps @ metric.basis.T
        self._starts = np.array([dispersed(self._relaxed, metric.centre, step) for step in steps])
        if found["has_mode"]:
            return _WARMUP_POWER
        # This is a funnel. Longer steps would pass its neck by, and tempering would leave it.
        if not self.settings.draws:
            self._levels = [max(self._levels[0], ACCEPTANCE[2]), *self._levels[1:][-1:]]
        return 1.0

    def _attempt(self, accept: float, power: float = 1.0, *, tune: int, **limits: float) -> Attempt:
        seed = self.settings.seed, len(self.attempts)
        attempt = Attempt(self.density, self._variables, self.runner, seed, accept, power, limits)
        self.attempts.append(attempt)
        attempt.tune(self._starts, tune)
        return attempt

    def _sample(self, attempt: Attempt) -> Diagnostics | str:
        """The diagnostics of chains that are finished, or else the reason to start again."""
        while True:
            attempt.grow(count := min(attempt.kept // BLOCK * BLOCK + 2 * BLOCK, self._goal))
            draws = attempt.draws(count)
            allowed = checks.MAX_DIVERGENT_SHARE * self.settings.chains * self._goal
            apart = count >= 4 * BLOCK and not self.settings.draws
            if apart and checks.separation(np.moveaxis(draws["point"], 2, 0)).max() > 0:
                if self._restarts < _MOST_RESTARTS:
                    return self._judged(draws)  # no number of draws would bring them together
                self._restarts -= 1
                return "separate modes"
            if draws["diverging"].sum() > allowed and self._levels[1:]:
                self._levels.pop(0)
                return "divergences"
            if count < self._goal:
                continue
            found = self._judged(draws)
            if found.converged or found.too_divergent or self.settings.draws:
                return found
            slow = count * _shortfall(found) > 2 * count + DRAWS
            if self._restarts and (slow or found.lost_region) and not self.settings.transform:
                self._restarts -= 1
                return "lost region" if found.lost_region else "slow mixing"
            if count == _MOST_DRAWS or count * _shortfall(found) > 3 * _MOST_DRAWS:
                return found
            self._goal = min(2 * BLOCK * round(0.75 * count / BLOCK), _MOST_DRAWS)
            self._stage("Sampling further", self._goal - count)

    def _judged(self, draws: dict[str, Array]) -> Diagnostics:
        self._stage("Checking the chains")
        if self.settings.transform:  # the search would need a dense metric
            return self.judge(draws, lambda: None)
        runs = [*self._runs, modes.Run.of(draws, 1)]
        return self.judge(draws, lambda: modes.lost_region(self.density.tape, runs, self._laplace))

    def _learn(self, attempt: Attempt) -> None:
        """Chooses the next attempt's variables and starts, from all the draws so far."""
        self._stage("Learning the posterior's shape")
        self._goal = self.settings.draws or DRAWS
        if self.settings.transform:
            self._starts = np.array([half.position for half in attempt.forwards])
            return
        draws = attempt.draws(attempt.kept)
        run = modes.Run.of(draws, attempt.power)
        trapped = modes.trapped(self._relaxed, run, self._laplace)
        others = [chain for chain in range(self.settings.chains) if chain not in trapped]
        self.trapped += len(trapped)
        self._runs += [run, modes.Run.of(attempt.tuning_draws(), attempt.power)]
        starts = draws["point"][:, -1].copy()
        starts[trapped] = self._rng.choice(np.concatenate(run.points[others]), len(trapped))
        if self.judge.lost:
            starts[0], self.judge.lost = self._rng.choice(self.judge.lost.points), None

        halves = [h for h in attempt.forwards + attempt.backwards if h.number // 2 in others]
        points = np.concatenate([half.made["point"] for half in halves])
        self._learnt_from.append({"point": points, "power": np.full(len(points), attempt.power)})
        seen = joined(self._learnt_from)
        every = 1 + len(seen["point"]) // (_MOST_LEARNT_FROM + 1)
        points = np.concatenate([starts, seen["point"][::every]])
        powers = np.concatenate([np.full(len(starts), attempt.power), seen["power"][::every]])
        gradients = by_rows(
            lambda x: {"": self._relaxed.copy().gradients(x)[1]}, points, self.runner.cores, 125
        )[""]
        self._variables, new = reparameterise(
            points, powers[:, None] * gradients, self._laplace, self.density.vectors
        )
        self._starts = new[: len(starts)]

    def _what_there_is(self) -> Diagnostics:
        """The latest draws of the posterior, or if there are none yet a very few, made in haste."""
        ready = [a for a in self.attempts if a.power == 1 and a.kept >= _FEWEST_DRAWS]
        if not ready:
            self.runner.deadline = np.inf
            ready = [self._attempt(ACCEPTANCE[0], tune=2 * _FEWEST_DRAWS, maxdepth=5)]
            ready[0].grow(_FEWEST_DRAWS)
            ready[0].limits = {}
        self.attempts.sort(key=lambda attempt: attempt is ready[-1])
        return self._judged(ready[-1].draws(min(ready[-1].kept, self._goal)))
