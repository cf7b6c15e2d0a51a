"""One set of chains, made in short blocks on all the cores.

A block depends only on its seed and on the chains' positions, metric and step size. So the draws
are the same on any number of cores, and the chains can be saved and taken up again.

NUTS and the jumps are reversible, so a chain's past is as good a run as its future. Each chain
therefore grows both ways from where its tuning ended, on two cores, and one half is read backwards.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import cast

import numpy as np

from stock_models.arrays import Array
from stock_models.inference.nuts import trajectory as nuts
from stock_models.inference.nuts.checkpoint import Checkpoint
from stock_models.inference.nuts.fallback import Function
from stock_models.inference.nuts.jumps import Jumps
from stock_models.inference.nuts.progress import Progress
from stock_models.inference.nuts.reparameterisation import Reparameterisation
from stock_models.inference.nuts.threads import usable_cores
from stock_models.inference.nuts.transforms import Invertible, inverse

_BLOCK = 25  # draws between saves of progress
_TRIAL_CHAINS = 8
_LEAST_UNPENALISED = 0.4  # of the steps

type Draws = dict[str, np.ndarray]
"""Each draw's unconstrained `point`, its `logp` and the sampler's statistics, chains first."""


class OutOfTimeError(Exception):
    """The time limit has passed."""


class SteepPenaltyError(Exception):
    """The density without the penalty is no guide to the posterior."""


def joined(parts: list[Draws]) -> Draws:
    return {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}


@dataclass
class Runner:
    """What all the chains of a fit share. `deadline` is on the clock of `time.monotonic`."""

    progress: Progress
    cores: int | None = None
    deadline: float = np.inf
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    gradients: int = 0

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() > self.deadline


@dataclass
class Chains:
    """With a `power` below 1 they follow a tempered density, not the posterior.

    Attributes:
        target: `Density.target` in the `variables`.
        seed: The fit's, and the number of this set of chains.
        positions: Of each chain, or once `split` of its later half and then of its earlier.
        jumps: Made before every second transition.
    """

    target: Function
    variables: Reparameterisation
    runner: Runner
    seed: tuple[int, int]
    positions: Array
    step_size: float
    target_accept: float
    power: float = 1.0
    max_depth: int = 10
    blocks: int = 0
    jumps: Jumps | None = None

    def __post_init__(self) -> None:
        self.count, self._made, self._stopped = len(self.positions), list[Draws](), False
        self._first_jumps = self.jumps

    def _run(self, count: int, tuned: int | None, number: int) -> Draws:
        """One chain's part of a block. Unless `tuned` is None, the step size adapts."""
        start, basis, step = self.positions[number], self.variables.basis, self.step_size
        rng, size = np.random.default_rng([*self.seed, number, self.blocks]), len(start)
        shape = nuts.ROWS, nuts.POINT + size
        path, spare = np.empty((2**self.max_depth, *shape)), np.empty(shape)
        path[0], path[0, nuts.OUTPUTS] = 0, np.nan
        states, reports = np.empty((count, *shape)), np.zeros((count, nuts.REPORTED))
        steps = np.empty(count)
        jump = self.jumps.mover(count // 2, rng) if self.jumps and count > 1 else None
        with self.target.callback(start, basis) as addresses:
            for i, report in enumerate(reports):
                if self._stopped or self.runner.out_of_time:
                    raise OutOfTimeError
                point = path[0, nuts.OUTPUTS, nuts.POINT :]
                if jump and i % 2 and (y := jump(i // 2, point)) is not None:
                    path[0, nuts.POSITION, :size] = self.variables.whitening @ (y - start)
                    path[0, nuts.OUTPUTS] = np.nan
                path[0, nuts.MOMENTUM, :size] = rng.standard_normal(size) / self.power**0.5
                jittered, uniforms = step * rng.uniform(0.85, 1.15), rng.random((len(path), 3))
                nuts.transition((*addresses, self.power), path, spare, jittered, uniforms, report)
                if tuned is not None:  # by Robbins and Monro's method
                    error = report[nuts.ACCEPTED] / report[nuts.STEPS] - self.target_accept
                    step *= np.exp(2 * error / (tuned + i + 3) ** 0.6)
                states[i], steps[i] = path[0], step
                self.runner.progress.advance(1)
        z = states[:, nuts.POSITION, :size]
        return {
            "position": start + (z * basis if basis.ndim == 1 else z @ basis.T),
            "point": states[:, nuts.OUTPUTS, nuts.POINT :],
            "logp": states[:, nuts.OUTPUTS, nuts.LOGP],
            "diverging": reports[:, nuts.DIVERGING] > 0,
            "energy": reports[:, nuts.ENERGY],
            "n_steps": reports[:, nuts.GRADIENTS].astype(np.uint64),
            "depth": reports[:, nuts.DEPTH].astype(np.uint64),
            "step_size": steps,
            "mean_tree_accept": reports[:, nuts.ACCEPTED] / reports[:, nuts.STEPS],
            "penalised": 1 - reports[:, nuts.UNPENALISED] / reports[:, nuts.STEPS],
        }

    def _block(self, count: int, tuned: int | None = None) -> Draws:
        def draw() -> Draws:
            self._stopped, numbers = False, range(len(self.positions))
            with ThreadPoolExecutor(self.runner.cores or usable_cores()) as pool:
                try:
                    parts = list(pool.map(partial(self._run, count, tuned), numbers))
                finally:  # an error or an interruption stops them all
                    self._stopped = True
            return {name: np.stack([part[name] for part in parts]) for name in parts[0]}

        numbers = [*self.seed, self.blocks, count, self.step_size, self.target_accept, self.power]
        inputs = self.positions, self.variables.basis, *self.target.gradient(self.positions[0])
        numbers += [x.shift.sum() + x.mixture.means.sum() for x in self.jumps or ()]
        found, saved = self.runner.checkpoint.recall(draw, numbers, *inputs)
        self.runner.progress.advance(saved * found["logp"].size, timed=False)
        self.runner.gradients += int(found["n_steps"].sum())
        self.positions, self.blocks = found["position"][:, -1].copy(), self.blocks + 1
        return found

    def tune(self, count: int) -> Draws:
        """Adapt the step size, which the chains share. The draws include their `position`."""
        parts = []
        for done in range(0, count, _BLOCK):
            parts.append(self._block(min(_BLOCK, count - done), done))
            steps = parts[-1]["step_size"]
            self.step_size = float(np.median(steps[:, steps.shape[1] // 2 :]))
        found = joined(parts)
        penalised = found["penalised"] * ~found["diverging"]  # a step that fails has no penalty
        if self.power == 1 and penalised.mean() > 1 - _LEAST_UNPENALISED:
            raise SteepPenaltyError
        return found

    def trial(self, points: Array) -> Draws:
        """A few draws of other chains that move as these do, from some of the model's `points`.

        They make no jumps that were added later, which some of these chains' draws have lacked.
        """
        chosen = points[np.linspace(0, len(points) - 1, _TRIAL_CHAINS).astype(int)]
        transforms = cast(list[Invertible], self.variables.transforms)
        starts = np.array([inverse(transforms, point) for point in chosen])
        return replace(self, positions=starts, jumps=self._first_jumps)._block(_BLOCK)

    def split(self) -> None:
        """From here on, grow each chain both ways."""
        self.positions = np.tile(self.positions, (2, 1))

    def __len__(self) -> int:
        return sum(part["logp"].size for part in self._made) // self.count

    def grow(self, length: int) -> None:
        """Draw until each chain is at least this long."""
        halves = len(self.positions) // self.count
        while (missing := length - len(self)) > 0:
            found = self._block(min(_BLOCK, -(-missing // halves)))
            del found["position"], found["penalised"]
            self._made.append(found)

    def draws(self, length: int | None = None) -> Draws:
        """The last so many of each chain, by default all."""
        found, n = joined(self._made), self.count
        if len(self.positions) > n:
            found = {k: np.concatenate([x[n:, ::-1], x[:n]], axis=1) for k, x in found.items()}
        return {name: x[:, -(length or 0) :] for name, x in found.items()}
