"""Chooses the variables that the chains move in, where they start, and how they jump."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.inference.nuts import modes
from stock_models.inference.nuts.amounts import fit_amounts
from stock_models.inference.nuts.chains import Chains, Draws, OutOfTimeError, Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.fallback import Function
from stock_models.inference.nuts.jump_fitting import efficiency, fit_jumps
from stock_models.inference.nuts.jumps import Jumps
from stock_models.inference.nuts.metric import dispersed, estimate, laplace, narrowed
from stock_models.inference.nuts.natural_scale import NaturalScale
from stock_models.inference.nuts.reparameterisation import Reparameterisation, fit_splines
from stock_models.inference.nuts.threads import by_rows, usable_cores
from stock_models.inference.nuts.transforms import Invertible, Spline, Transform, inverse

_FEWEST_LEARNT_FROM, _MOST_LEARNT_FROM = 200, 2000  # draws
# Effective draws for each draw, below which a parameter jumps.
_SLOW_IN_WARMUP, _SLOW_IN_KEPT, _SLOW_IN_DISCARDED = 0.15, 0.2, 0.25
_MOST_ADDED = 4  # jumps at one time, to chains that are kept
_UNIT_UNIFORM = -1.7, 1.7  # its sd is 1


def _thinned(rows: Array) -> Array:
    return rows[:: 1 + len(rows) // (_MOST_LEARNT_FROM + 1)]


def _gradients(target: Function, points: Array, runner: Runner) -> Array:
    found = by_rows(lambda rows: {0: target.copy().gradients(rows)[1]}, points, runner.cores, 125)
    runner.gradients += len(points)
    if not np.count_nonzero(found[0], axis=0).min() > len(points) / 10:
        raise InputError(
            "the posterior density is exactly flat in one direction, where NUTS has no "
            "gradient to follow. Give every variable a proper prior"
        )
    return found[0]


class GivenVariables:
    """Variables that the caller has chosen, of which only the scales are learnt."""

    has_mode, trapped, jumps = False, 0, None

    def __init__(
        self, density: Density, transform: Transform, chains: int, rng: np.random.Generator
    ) -> None:
        size, self.target = len(density.start), density.target(transform)
        steps = rng.uniform(*_UNIT_UNIFORM, (chains, size))
        self.variables = Reparameterisation(np.ones(size), (transform,))
        self.starts = np.array([dispersed(self.target, np.zeros(size), step) for step in steps])

    def learn(self, chains: Chains, draws: Draws, shape: bool, lost: object = None) -> None:
        """The scales are those of `metric.estimate`, taken one variable at a time."""
        self.starts = chains.positions[: chains.count]
        if "position" in draws:
            points = np.concatenate(draws["position"][:, draws["logp"].shape[1] // 3 :])
            slopes, weight = _gradients(self.target, points, chains.runner), 5 / len(points)
            scales = ((points.var(axis=0) + weight) / (slopes.var(axis=0) + weight)) ** 0.25
            self.variables = Reparameterisation(scales, self.variables.transforms)

    def add_jumps(self, chains: Chains, draws: Draws) -> bool:
        return False

    def lost_region(self, chains: Chains, draws: Draws) -> None:
        """There is no search, which would need a dense metric."""


class LearntVariables:
    """At first those of the Laplace approximation, and then learnt from the draws so far.

    Attributes:
        variables, target, starts, jumps: For the next set of chains.
        trapped: How many chains were moved from a mode of negligible probability.
    """

    def __init__(
        self, density: Density, runner: Runner, chains: int, rng: np.random.Generator
    ) -> None:
        self._density, self._plain, self._rng = density, density.plain, rng
        self._cores = runner.cores
        self._at_mode, self.has_mode = laplace(self._plain, density.start, runner.deadline)

        def plain(points: Array) -> Array:
            return self._plain.evaluate(points)["target"]

        self._laplace = narrowed(plain, self._at_mode)
        self._scale, self._guess = NaturalScale.fit(plain, self._laplace, density.bounded)
        self.variables = Reparameterisation(self._guess.basis, (self._scale,))
        self._scaled = density.target(self.variables) if self._scale.at else self._plain
        self.target, centre, self.trapped = self._scaled, self._guess.centre, 0
        steps = rng.uniform(*_UNIT_UNIFORM, (chains, len(centre))) @ self._guess.basis.T
        self.starts = np.array([dispersed(self.target, centre, step) for step in steps])
        self.jumps: Jumps | None = None
        self._slow: list[int] = []
        self._evidence: list[modes.Run] = []
        self._seen = np.empty((0, len(centre) + 1))  # each point, and the power of its density

    def learn(
        self, chains: Chains, draws: Draws, shape: bool, lost: modes.Region | None = None
    ) -> None:
        """A metric and, with `shape`, splines and jumps too.

        Each chain goes on from where it is, unless it is trapped.
        """
        self._evidence.append(run := modes.Run.of(draws, chains.power))
        trapped = modes.trapped(self._plain, run, self._laplace) if shape else []
        self.trapped += len(trapped)
        starts, free = run.points[:, -1].copy(), np.delete(run.points, trapped, 0)
        starts[trapped] = self._rng.choice(rows := np.concatenate(free), len(trapped))
        rows = np.vstack([rows, *lost.trial.points]) if lost and lost.trial else rows
        seen = np.vstack([self._seen, np.c_[rows, np.full(len(rows), run.power)]])
        thinned = _thinned(seen)
        points = self._scale.inverse(np.vstack([starts, thinned[:, :-1]]))
        powers = np.r_[np.full(len(starts), run.power), thinned[:, -1]]
        gradients = powers[:, None] * (slopes := _gradients(self._scaled, points, chains.runner))
        scaled, guess, fixed = self._scaled, self._guess, list[Invertible]([self._scale])
        if parts := fit_amounts(points, gradients, guess, self._at_mode, self._density.vectors):
            slopes, fixed = parts.moved(points, slopes, guess)[1], [*fixed, parts]
            points, gradients, guess = parts.moved(points, gradients, guess)
            scaled = self._density.target(Reparameterisation(guess.basis, tuple(fixed)))
        metric, splines = estimate(points, gradients, guess, 20), list[Spline]()
        self._seen = seen if shape else self._seen
        if shape and len(np.unique(points[:, 0])) >= _FEWEST_LEARNT_FROM:
            limit = _SLOW_IN_WARMUP if "position" in draws else _SLOW_IN_DISCARDED
            slow = ([lost.entry] if lost else []) + self._slowest(free, limit)
            self._slow = [*dict.fromkeys(slow + self._slow)]
            with ThreadPoolExecutor(self._cores or usable_cores()) as pool:
                given = scaled, points, slopes, metric, self._slow, self._rng
                fitting = pool.submit(fit_jumps, *given)
                splines, metric = pool.submit(fit_splines, points, gradients, metric).result()
            jumps = fitting.result()
            self.jumps = Jumps(jumps, scaled, fixed, splines) if jumps else None
        self.variables = Reparameterisation(metric.basis, (*fixed, *splines))
        self._learnt = fixed, scaled, guess, splines
        self.target = self._density.target(self.variables) if splines else scaled
        self.starts = np.array([inverse(splines, point) for point in points[: len(starts)]])

    def add_jumps(self, chains: Chains, draws: Draws) -> bool:
        """For the few parameters that hold these chains back. False if the slowest gets none."""
        if not (slow := self._slowest(draws["point"], _SLOW_IN_KEPT)[:_MOST_ADDED]):
            return True
        fixed, scaled, guess, splines = self._learnt
        points = inverse(fixed, _thinned(np.vstack([self._seen[:, :-1], *draws["point"]])))
        slopes = _gradients(scaled, points, chains.runner)
        metric = estimate(points, slopes, guess, 20)
        new = fit_jumps(scaled, points, slopes, metric, slow, self._rng)
        kept = [x for x in chains.jumps or () if not any(x.at[0] in other.at for other in new)]
        chains.jumps = Jumps([*new, *kept], scaled, fixed, splines) if new else chains.jumps
        return any(slow[0] in jump.at for jump in new)

    def _slowest(self, points: Array, limit: float) -> list[int]:
        """The worst first. A vector's many entries are often slow by chance, so they count less."""
        found = efficiency(points, self._cores)
        found[[i for vector in self._density.vectors for i in vector]] *= 2.5
        return [int(i) for i in np.argsort(found) if found[i] < limit]

    def lost_region(self, chains: Chains, draws: Draws) -> modes.Region | None:
        """One that any draws so far have found, that these miss, and that a trial cannot clear."""
        final = modes.Run.of(draws, 1)
        for region in modes.suspects(self._plain, [*self._evidence, final], self._laplace):
            try:
                trial = modes.Run.of(chains.trial(region.points), 1)
            except OutOfTimeError:
                return region
            shortfall = modes.shortfall(self._plain, region, trial, final, self._laplace)
            if shortfall >= 1:
                return replace(region, trial=trial, shortfall=shortfall)
            region.rule_out()
        return None
