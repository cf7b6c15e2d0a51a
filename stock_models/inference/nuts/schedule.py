"""What is tried, and in what order, until the chains converge or more would not help."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stock_models.inference import diagnostics as checks
from stock_models.inference.diagnostics import Diagnostics
from stock_models.inference.nuts import modes
from stock_models.inference.nuts.adaptation import GivenVariables, LearntVariables
from stock_models.inference.nuts.chains import Chains, Draws, OutOfTimeError, Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.judging import Judge
from stock_models.inference.nuts.jump_fitting import efficiency
from stock_models.inference.nuts.transforms import Transform

DRAWS, TUNE = 1000, 500
_LARGE = 25  # unknowns, from which draws are dear: the warm-up and the first check take half
_USUAL_CHAINS = 4
_ACCEPTANCE, _CAREFUL_ACCEPTANCE = 0.8, 0.97
# The warm-up follows a tempered density, to see the tails and any other mode.
_WARMUP_POWER, _FIRST_POWER_IF_SMALL = 0.65, 0.45
_LEAST_TUNE_FOR_METRIC, _LEAST_TUNE_FOR_SHAPE = 50, 200
_MOST_DRAWS, _FEWEST_DRAWS, _CHECK_EVERY = 8000, 10, 250  # of each chain
_MOST_RESTARTS = _MOST_FIRST_ROUNDS = 3
_POOR_STEP = 0.6  # of the usual
_MENDED_ONCE = ("separate modes", "lost region")  # the first jumps between them are the best
_TOO_SLOW = 0.06  # effective draws for each draw, below which the chains start again at once


@dataclass(frozen=True)
class Settings:
    """With `draws` of None, the schedule may start again and may take more draws."""

    seed: int
    draws: int | None
    tune: int | None
    chains: int
    target_accept: float | None
    transform: Callable[[Density], Transform] | None = None


class Schedule:
    """Runs the warm-up, and then one set of chains after another.

    Attributes:
        sets: Of chains so far, the warm-up's included. The last gives the draws.
        discarded: The diagnostics of those that did not serve, and the reason.
    """

    def __init__(self, density: Density, settings: Settings, runner: Runner, judge: Judge) -> None:
        self.density, self.settings, self.runner, self.judge = density, settings, runner, judge
        self.sets: list[Chains] = []
        self.discarded: list[dict[str, Any]] = []
        rng = np.random.default_rng(settings.seed)
        runner.progress.stage("Finding the posterior's mode")
        self.adaptation = (
            GivenVariables(density, settings.transform(density), settings.chains, rng)
            if settings.transform
            else LearntVariables(density, runner, settings.chains, rng)
        )
        self._is_large = len(density.start) >= _LARGE
        self._usual_step = len(density.start) ** -0.25
        # The chains learn together, so fewer of them cannot spare half of their warm-up.
        share = 2 if self._is_large and settings.chains >= _USUAL_CHAINS else 1
        self.tune, self._least = settings.tune or TUNE // share, settings.draws or DRAWS // share
        self._accept = settings.target_accept or _ACCEPTANCE

    def run(self) -> Diagnostics:
        """Leaves the draws with the judge."""
        try:
            tune = self.tune - self._warm_up()
            while True:
                self._stage("Sampling again" if self.discarded else "Sampling", tune + self._least)
                chains = self._chains()
                chains.tune(tune)
                chains.split()
                if isinstance(outcome := self._sample(chains), Diagnostics):
                    return outcome
                self._discard(chains, reason=outcome)
        except OutOfTimeError:
            return replace(self._what_there_is(), timed_out=True)

    def _warm_up(self) -> int:
        """Learns a metric and then the posterior's shape. Returns the draws that it took."""
        if self.tune < _LEAST_TUNE_FOR_METRIC:
            return 0
        long, lengths = self.tune >= _LEAST_TUNE_FOR_SHAPE, (self.tune // 5, 7 * self.tune // 10)
        tempered = long and self.adaptation.has_mode  # or it would carry the chains up a funnel
        first = _WARMUP_POWER if self._is_large else _FIRST_POWER_IF_SMALL
        powers = (first, _WARMUP_POWER) if tempered else (1.0, 1.0)
        self._stage("Warming up", self.tune + self._least)
        for _ in range(_MOST_FIRST_ROUNDS if tempered and self._is_large else 1):
            chains = self._chains(power=powers[0], max_depth=5)
            self.adaptation.learn(chains, chains.tune(lengths[0]), False)
            if chains.step_size > _POOR_STEP * self._usual_step:  # or it explored too little
                break
        chains = self._chains(power=powers[1], max_depth=7)
        self.adaptation.learn(chains, chains.tune(lengths[1]), long)
        return sum(lengths)

    def _sample(self, chains: Chains) -> Diagnostics | str:
        """The diagnostics of chains that are finished, or else the reason to start again."""
        if self.settings.draws:
            chains.grow(self._least)
            return self._judged(chains.draws(self._least))
        goal = self._least
        while True:
            chains.grow(count := min(len(chains) + _CHECK_EVERY, goal))
            if fault := self._fault(draws := chains.draws(count), goal):
                if self._may_start_again(fault):
                    return fault
                if fault == "separate modes" or (fault == "divergences" and count == goal):
                    return self._judged(draws)
            if count < goal:
                continue
            if (found := self._judged(draws)).converged or self.runner.out_of_time:
                return replace(found, timed_out=not found.converged)
            needed = count * self._shortfall(found)
            fault = "lost region" if found.lost_region else "slow mixing"
            long = needed > count + DRAWS * (1 + len(self.discarded) / 2)
            if long and self._may_start_again(fault):
                return fault
            if count == _MOST_DRAWS or needed > 3 * _MOST_DRAWS:
                return found
            if self.tune >= _LEAST_TUNE_FOR_SHAPE and not self.adaptation.add_jumps(chains, draws):
                # Variables that are learnt from the posterior itself may do better than the first.
                worth_it = needed > 1.5 * count and not self.discarded
                if worth_it and self._may_start_again(fault):
                    return fault
            goal = min(50 * round(np.clip(needed, 1.3 * count, 2 * count) / 50), _MOST_DRAWS)
            self._stage("Sampling further", goal - count)

    def _fault(self, draws: Draws, goal: int) -> str | None:
        """One that shows without the full diagnostics."""
        chains, count = draws["logp"].shape
        if draws["diverging"].sum() > checks.MAX_DIVERGENT_SHARE * chains * max(goal, DRAWS):
            return "divergences"
        if modes.are_apart(draws["point"]):  # which short chains may be by chance
            return "separate modes" if count > _CHECK_EVERY else None
        first = count == _CHECK_EVERY and self._may_start_again("slow mixing")
        if first and efficiency(draws["point"], self.runner.cores).min() < _TOO_SLOW:
            return "slow mixing"
        return None

    def _may_start_again(self, fault: str) -> bool:
        if fault in _MENDED_ONCE and any(x["reason"] == fault for x in self.discarded):
            return False
        learns = fault != "slow mixing" or not self.settings.transform
        return learns and len(self.discarded) < _MOST_RESTARTS

    def _shortfall(self, found: Diagnostics) -> float:
        """About how many times as long the chains would need to be."""
        fewest, lost = min(found.min_ess_bulk, found.min_ess_tail), self.judge.lost
        factors = [checks.MIN_ESS / fewest, (found.max_r_hat - 1) / (checks.MAX_R_HAT - 1)]
        factors += [lost.shortfall] if lost else []
        return float(np.nan_to_num(factors, nan=np.inf).max())

    def _stage(self, label: str, left_in_each_chain: int = 0) -> None:
        self.runner.progress.stage(label, self.settings.chains * left_in_each_chain)

    def _chains(self, **options: Any) -> Chains:
        now, seed = self.adaptation, (self.settings.seed, len(self.sets))
        step = self.sets[-1].step_size if self.sets else self._usual_step
        given = now.target, now.variables, self.runner, seed, now.starts, step, self._accept
        self.sets.append(Chains(*given, jumps=now.jumps, **options))
        return self.sets[-1]

    def _judged(self, draws: Draws) -> Diagnostics:
        self._stage("Checking the chains")
        return self.judge(draws, partial(self.adaptation.lost_region, self.sets[-1]))

    def _discard(self, chains: Chains, reason: str) -> None:
        self._stage("Learning the posterior's shape")
        found = self.judge.parameters(chains.draws()).to_dict()
        numbers = {key: x for key, x in found.items() if type(x) in (int, float)}
        self.discarded.append({"reason": reason, "target_accept": self._accept} | numbers)
        if reason == "divergences":
            self._accept = max(self._accept, _CAREFUL_ACCEPTANCE)
        self.adaptation.learn(chains, chains.draws(), True, self.judge.lost)
        self.judge.lost = None

    def _what_there_is(self) -> Diagnostics:
        """The longest chains of the posterior, or if there are none yet some made in haste."""
        self.sets.sort(key=len)
        if not self.sets or len(self.sets[-1]) < _FEWEST_DRAWS:
            self.runner.deadline = np.inf
            self._chains(max_depth=4).grow(_FEWEST_DRAWS)
        return self._judged(self.sets[-1].draws())
