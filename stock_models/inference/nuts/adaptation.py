"""Chooses the variables that the chains move in, and where they start."""

from typing import Any

import numpy as np

from stock_models.inference.nuts import modes
from stock_models.inference.nuts.attempt import Attempt, Draws, joined
from stock_models.inference.nuts.chains import Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.metric import Metric, dispersed, laplace
from stock_models.inference.nuts.reparameterisation import Reparameterisation, reparameterise
from stock_models.inference.nuts.threads import by_rows
from stock_models.inference.nuts.transforms import Transform

_MOST_LEARNT_FROM = 2000  # draws
_UNIT_UNIFORM = -1.7, 1.7  # its sd is 1


class GivenVariables:
    """Variables that the caller has chosen, which are kept as they are."""

    has_mode, trapped = True, 0

    def __init__(self, density: Density, transform: Transform, chains: int, seed: int) -> None:
        size, target = len(density.start), density.target(transform)
        steps = np.random.default_rng(seed).uniform(*_UNIT_UNIFORM, (chains, size))
        self.variables = Reparameterisation(np.ones(size), (transform,))
        self.starts = np.array([dispersed(target, np.zeros(size), step) for step in steps])

    def learn(self, attempt: Attempt, lost: modes.Region | None) -> None:
        self.starts = np.array([half.position for half in attempt.forwards])

    def lost_region(self, draws: Draws) -> None:
        """There is no search, which would need a dense metric."""


class LearntVariables:
    """At first those of the Laplace approximation, and then learnt from all the draws so far.

    Attributes:
        variables, starts: For the next attempt.
        trapped: How many chains were moved from a mode of negligible probability.
    """

    def __init__(self, density: Density, runner: Runner, chains: int, seed: int) -> None:
        self._density, self._target, self._cores = density, density.target(), runner.cores
        self._rng, start = np.random.default_rng(seed), density.start

        def search() -> dict[str, Any]:
            metric, has_mode = laplace(self._target, start)
            return vars(metric) | {"has_mode": has_mode}

        runner.progress.stage("Finding the posterior's mode")
        found = runner.checkpoint.recall(search, start, *self._target.gradient(start))
        self._laplace = metric = Metric(found["centre"], found["basis"])
        steps = self._rng.uniform(*_UNIT_UNIFORM, (chains, len(start))) @ metric.basis.T
        self.variables = Reparameterisation(metric.basis)
        self.starts = np.array([dispersed(self._target, metric.centre, step) for step in steps])
        self.has_mode, self.trapped = bool(found["has_mode"]), 0
        self._evidence: list[modes.Run] = []
        self._seen: list[Draws] = []

    def learn(self, attempt: Attempt, lost: modes.Region | None) -> None:
        """Each chain goes on from where it is, unless it is trapped. One goes to a lost region."""
        run = modes.Run.of(attempt.draws(attempt.kept), attempt.power)
        self._evidence += [run, modes.Run.of(attempt.tuning_draws(), attempt.power)]
        trapped = modes.trapped(self._target, run, self._laplace)
        self.trapped += len(trapped)
        starts, free = run.points[:, -1].copy(), np.delete(run.points, trapped, axis=0)
        starts[trapped] = self._rng.choice(np.concatenate(free), len(trapped))
        if lost:
            starts[0] = self._rng.choice(lost.points)

        # Rejected draws count too: they are of the density that NUTS follows.
        halves = [h for h in attempt.forwards + attempt.backwards if h.number // 2 not in trapped]
        points = np.concatenate([half.made["point"] for half in halves])
        self._seen.append({"point": points, "power": np.full(len(points), attempt.power)})
        seen = joined(self._seen)
        every = 1 + len(seen["point"]) // (_MOST_LEARNT_FROM + 1)
        points = np.concatenate([starts, seen["point"][::every]])
        powers = np.concatenate([np.full(len(starts), attempt.power), seen["power"][::every]])
        gradients = by_rows(
            lambda rows: {"": self._target.copy().gradients(rows)[1]}, points, self._cores, 125
        )[""]
        self.variables, new = reparameterise(
            points, powers[:, None] * gradients, self._laplace, self._density.vectors
        )
        self.starts = new[: len(starts)]

    def lost_region(self, draws: Draws) -> modes.Region | None:
        """One that any draws so far have found, and that these miss."""
        runs = [*self._evidence, modes.Run.of(draws, 1)]
        return modes.lost_region(self._density.tape, runs, self._laplace)
