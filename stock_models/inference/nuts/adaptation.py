"""Chooses the variables that the chains move in, and where they start."""

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.inference.nuts import modes
from stock_models.inference.nuts.chains import Chains, Draws, Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.fallback import Function
from stock_models.inference.nuts.metric import dispersed, estimate, laplace
from stock_models.inference.nuts.reparameterisation import Reparameterisation, reparameterise
from stock_models.inference.nuts.threads import by_rows
from stock_models.inference.nuts.transforms import NaturalScale, Transform

_MOST_LEARNT_FROM = 2000  # draws
_UNIT_UNIFORM = -1.7, 1.7  # its sd is 1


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

    has_mode, trapped = False, 0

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

    def lost_region(self, draws: Draws) -> None:
        """There is no search, which would need a dense metric."""


class LearntVariables:
    """At first those of the Laplace approximation, and then learnt from the draws so far.

    Attributes:
        variables, target, starts: For the next set of chains.
        trapped: How many chains were moved from a mode of negligible probability.
    """

    def __init__(
        self, density: Density, runner: Runner, chains: int, rng: np.random.Generator
    ) -> None:
        self._density, self._plain, self._rng = density, density.target(), rng
        self._laplace, self.has_mode = laplace(self._plain, density.start, runner.deadline)
        self._scale, self._guess = NaturalScale.fit(self._plain, self._laplace, density.bounded)
        self._scaled = density.target(self._scale) if len(self._scale.at) else self._plain
        self.variables = Reparameterisation(self._guess.basis, (self._scale,))
        self.target, centre, self.trapped = self._scaled, self._guess.centre, 0
        steps = rng.uniform(*_UNIT_UNIFORM, (chains, len(centre))) @ self._guess.basis.T
        self.starts = np.array([dispersed(self.target, centre, step) for step in steps])
        self._evidence: list[modes.Run] = []
        self._seen = np.empty((0, len(centre) + 1))  # each point, and the power of its density

    def learn(
        self, chains: Chains, draws: Draws, shape: bool, lost: modes.Region | None = None
    ) -> None:
        """A metric and, with `shape`, transforms too.

        Each chain goes on from where it is, unless it is trapped. One goes to a lost region.
        """
        self._evidence.append(run := modes.Run.of(draws, chains.power))
        trapped = modes.trapped(self._plain, run, self._laplace) if shape else []
        self.trapped += len(trapped)
        starts, free = run.points[:, -1].copy(), np.concatenate(np.delete(run.points, trapped, 0))
        starts[trapped] = self._rng.choice(free, len(trapped))
        if lost:
            starts[0] = self._rng.choice(lost.points)
        seen = np.vstack([self._seen, np.c_[free, np.full(len(free), run.power)]])
        thinned = seen[:: 1 + len(seen) // (_MOST_LEARNT_FROM + 1)]
        points = self._scale.inverse(np.vstack([starts, thinned[:, :-1]]))
        powers = np.r_[np.full(len(starts), run.power), thinned[:, -1]]
        gradients = powers[:, None] * _gradients(self._scaled, points, chains.runner)
        if shape:
            self._seen = seen
            learnt, points = reparameterise(points, gradients, self._guess, self._density.vectors)
        else:
            learnt = Reparameterisation(estimate(points, gradients, self._guess, 20).basis)
        self.variables = Reparameterisation(learnt.basis, (self._scale, *learnt.transforms))
        self.target = self._density.target(self.variables) if learnt.transforms else self._scaled
        self.starts = points[: len(starts)]

    def lost_region(self, draws: Draws) -> modes.Region | None:
        """One that any draws so far have found, and that these miss."""
        runs = [*self._evidence, modes.Run.of(draws, 1)]
        return modes.lost_region(self._density.tape, runs, self._laplace)
