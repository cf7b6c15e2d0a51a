"""What is tried, and in what order, until the chains converge or more would not help."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stock_models.inference import diagnostics as checks
from stock_models.inference.diagnostics import Diagnostics
from stock_models.inference.nuts import modes
from stock_models.inference.nuts.adaptation import GivenVariables, LearntVariables
from stock_models.inference.nuts.attempt import BLOCK, Attempt, Draws
from stock_models.inference.nuts.chains import OutOfTimeError, Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.judging import Judge
from stock_models.inference.nuts.transforms import Transform

DRAWS, TUNE = 1000, 500
ACCEPTANCE = (0.9, 0.97, 0.995, 0.999)
# The warm-up follows a tempered density, to see the tails and any minor mode, with longer steps.
_WARMUP_POWER, _WARMUP_ACCEPTANCE = 0.65, 0.85
_LEAST_TUNE_TO_LEARN = 200
_MOST_DRAWS, _FEWEST_DRAWS = 8000, 10
_MOST_RESTARTS = 2  # for chains that mix badly
_CHECK_EVERY = 2 * BLOCK  # draws of each chain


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
    """

    def __init__(self, density: Density, settings: Settings, runner: Runner, judge: Judge) -> None:
        self.density, self.settings, self.runner, self.judge = density, settings, runner, judge
        self.attempts: list[Attempt] = []
        self.discarded: list[dict[str, Any]] = []
        self.adaptation = (
            GivenVariables(density, settings.transform(density), settings.chains, settings.seed)
            if settings.transform
            else LearntVariables(density, runner, settings.chains, settings.seed)
        )
        first, self._mends = settings.target_accept, not settings.draws
        if self._mends and not self.adaptation.has_mode:
            first = max(first, ACCEPTANCE[2])  # longer steps would pass by the neck of the funnel
        self._levels = [first, *(level for level in ACCEPTANCE if level > first and self._mends)]
        self._restarts = 0 if settings.transform else _MOST_RESTARTS
        self._learns = settings.tune >= _LEAST_TUNE_TO_LEARN and not settings.transform
        self._tune = settings.tune // 4 if self._learns else settings.tune
        self._goal = settings.draws or DRAWS

    def run(self) -> Diagnostics:
        """Leaves the draws with the judge."""
        try:
            if self._learns:
                self._stage("Warming up", self.settings.tune + self._goal)
                # Tempering would carry the chains far up a funnel.
                power = _WARMUP_POWER if self.adaptation.has_mode else 1.0
                warmup = self._attempt(_WARMUP_ACCEPTANCE, self._tune, power)
                warmup.grow(self.settings.tune - 2 * self._tune)
                self._learn(warmup)
            while True:
                label = "Sampling again" if self.discarded else "Sampling"
                self._stage(label, self._tune + self._goal)
                attempt = self._attempt(self._levels[0], self._tune)
                if isinstance(outcome := self._sample(attempt), Diagnostics):
                    return outcome
                self._discard(attempt, reason=outcome)
        except OutOfTimeError:
            return replace(self._what_there_is(), timed_out=True)

    def _sample(self, attempt: Attempt) -> Diagnostics | str:
        """The diagnostics of chains that are finished, or else the reason to start again."""
        count = 0
        while True:
            attempt.grow(count := min(count + _CHECK_EVERY, self._goal))
            draws = attempt.draws(count)
            allowed = checks.MAX_DIVERGENT_SHARE * self.settings.chains * self._goal
            if draws["diverging"].sum() > allowed and self._levels[1:]:
                self._levels.pop(0)
                return "divergences"
            if self._mends and count > _CHECK_EVERY and modes.are_apart(draws["point"]):
                again = any(earlier["reason"] == "separate modes" for earlier in self.discarded)
                return self._judged(draws) if again or not self._restarts else "separate modes"
            if count < self._goal:
                continue
            found = self._judged(draws)
            if found.converged or found.too_divergent or not self._mends:
                return found
            needed = count * _shortfall(found)
            if self._restarts and (found.lost_region or needed > 2 * count + DRAWS):
                return "lost region" if found.lost_region else "slow mixing"
            if count == _MOST_DRAWS or needed > 3 * _MOST_DRAWS:
                return found
            self._goal = min(_CHECK_EVERY * round(1.5 * count / _CHECK_EVERY), _MOST_DRAWS)
            self._stage("Sampling further", self._goal - count)

    def _stage(self, label: str, left_in_each_chain: int = 0) -> None:
        self.runner.progress.stage(label, self.settings.chains * left_in_each_chain)

    def _attempt(self, accept: float, tune: int, power: float = 1.0, **limits: float) -> Attempt:
        seed, variables = (self.settings.seed, len(self.attempts)), self.adaptation.variables
        attempt = Attempt(self.density, variables, self.runner, seed, accept, power, limits)
        self.attempts.append(attempt)
        attempt.tune(self.adaptation.starts, tune)
        return attempt

    def _judged(self, draws: Draws) -> Diagnostics:
        self._stage("Checking the chains")
        return self.judge(draws, self.adaptation.lost_region)

    def _learn(self, attempt: Attempt) -> None:
        self._stage("Learning the posterior's shape")
        self.adaptation.learn(attempt, self.judge.lost)
        self.judge.lost = None

    def _discard(self, attempt: Attempt, reason: str) -> None:
        found = self.judge.parameters(attempt.draws(attempt.kept)).to_dict()
        numbers = {key: x for key, x in found.items() if type(x) in (int, float)}
        self.discarded.append({"reason": reason, "target_accept": attempt.target_accept} | numbers)
        self._restarts -= reason != "divergences"
        self._goal = DRAWS
        self._learn(attempt)

    def _what_there_is(self) -> Diagnostics:
        """The longest chains of the posterior, or if there are none yet some made in haste."""
        self.attempts.sort(key=lambda attempt: attempt.kept * (attempt.power == 1))
        last = self.attempts[-1]
        if last.power < 1 or last.kept < _FEWEST_DRAWS:
            self.runner.deadline = np.inf
            last = self._attempt(ACCEPTANCE[0], 2 * _FEWEST_DRAWS, maxdepth=5)
            last.grow(_FEWEST_DRAWS)
        return self._judged(last.draws(min(last.kept, self._goal)))
