"""One set of chains, with one reparameterisation and one target acceptance rate.

**Two halves to a chain.** NUTS is reversible, so a chain's past is as good a run of NUTS as its
future. Each chain therefore grows both ways from where its tuning ended, on two cores, and the
first half is read backwards.

**Rejection.** A penalty such as that on a catch that the stock cannot yield is so steep that NUTS
could follow it only with tiny steps. So the chains leave it out, and each draw is kept with
probability ``exp(penalty)``. The kept draws are a Markov chain on the exact posterior.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from stock_models.arrays import Array
from stock_models.inference.nuts.chains import Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.reparameterisation import Reparameterisation

BLOCK = 125  # draws between saves of progress
_LEAST_KEPT = 0.5

type Draws = dict[str, np.ndarray]
"""Each draw's unconstrained `point`, its `logp` and the sampler's statistics."""


class TooManyRejectedError(Exception):
    """The density without the penalty is no guide to the posterior."""


def joined(parts: list[Draws]) -> Draws:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _stacked(chains: list[Draws]) -> Draws:
    return {name: np.stack([chain[name] for chain in chains]) for name in chains[0]}


@dataclass
class Half:
    """Half of a chain: all that is needed to go on with it, and its draws so far, kept or not."""

    number: int
    position: Array
    scales: Array
    step_size: float = 0.0
    blocks: int = 0
    tuning: Draws = field(default_factory=dict)
    made: Draws = field(default_factory=lambda: {"kept": np.zeros(0, bool)})

    @property
    def kept(self) -> int:
        return int(self.made["kept"].sum())

    def draws(self, count: int) -> Draws:
        """The first of those kept. Each answers for the steps and divergences since the last."""
        at = np.flatnonzero(self.made["kept"])[:count]
        found = {name: values[at] for name, values in self.made.items() if name != "kept"}
        for name in ("n_steps", "diverging"):
            running = self.made[name].astype(np.int64).cumsum()[at]
            found[name] = np.diff(running, prepend=0).astype(self.made[name].dtype)
        return found


@dataclass
class Attempt:
    """With a `power` below 1 the chains follow a tempered density, not the posterior.

    Attributes:
        seed: The fit's, and the number of this attempt.
        limits: Any further settings of nutpie's.
        forwards, backwards: The later and the earlier half of each chain.
        gradients: How many the chains have evaluated.
    """

    density: Density
    reparameterisation: Reparameterisation
    runner: Runner
    seed: tuple[int, int]
    target_accept: float
    power: float = 1.0
    limits: dict[str, float] = field(default_factory=dict)
    forwards: list[Half] = field(default_factory=list)
    backwards: list[Half] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._target = self.density.target(self.reparameterisation, self.power)
        self._outputs = self.density.outputs(self.reparameterisation)
        self._steps: list[int] = []

    @property
    def gradients(self) -> int:
        return sum(self._steps)

    def logp(self, positions: Array) -> Array:
        return self._outputs.evaluate(positions)["logp"]

    def _block(self, half: Half, count: int) -> None:
        """Tune the half if it has no step size yet, and otherwise add draws to it."""
        rng = np.random.default_rng([*self.seed, half.number, half.blocks])
        found: Draws = self.runner.block(
            self._target.copy(),
            half.position,
            self.reparameterisation.basis * half.scales,
            count,
            int(rng.integers(2**53)),
            half.step_size,
            **self.limits | ({} if half.step_size else {"target_accept": self.target_accept}),
        )
        positions, scales, step_size = map(found.pop, ("position", "scales", "tuned_step_size"))
        half.position, half.blocks = positions[-1], half.blocks + 1
        self._steps.append(int(found["n_steps"].sum()))
        found |= self._outputs.copy().evaluate(positions)
        if not half.step_size:
            half.scales, half.step_size, half.tuning = half.scales * scales, float(step_size), found
            return
        penalty = found.pop("penalty")
        if self.power == 1 and penalty.max() > 1e-6:  # then it is no probability
            raise TooManyRejectedError
        found["kept"] = (penalty > -rng.exponential(size=count)) | (self.power < 1)
        half.made = joined([half.made, found]) if "point" in half.made else found

    def tune(self, starts: Array, count: int) -> None:
        """Adapt each chain's step size, and the scale of each variable."""
        self.forwards = [Half(2 * i, y, np.ones(len(y))) for i, y in enumerate(starts)]
        self.runner.each(lambda half: self._block(half, count), self.forwards)
        self.backwards = [replace(half, number=half.number + 1) for half in self.forwards]

    def _chains(self) -> list[list[Half]]:
        return [[half, *self.backwards[i : i + 1]] for i, half in enumerate(self.forwards)]

    @property
    def kept(self) -> int:
        """By the chain with the fewest."""
        return min(sum(half.kept for half in chain) for chain in self._chains())

    def grow(self, count: int) -> None:
        """Draw until each chain has kept at least this many."""
        goal = -(-count // 2) if self.backwards else count
        spare = 0  # a few more than are missing, once some are known to be rejected
        while short := [half for half in self.forwards + self.backwards if half.kept < goal]:
            sizes = [(half, min(BLOCK, goal - half.kept + spare)) for half in short]
            self.runner.each(lambda pair: self._block(*pair), sizes)
            spare = 4
            for chain in self._chains():
                kept = np.concatenate([half.made["kept"] for half in chain])
                if len(kept) >= 2 * BLOCK and kept.mean() < _LEAST_KEPT:
                    raise TooManyRejectedError

    def tuning_draws(self) -> Draws:
        """As chains by draws."""
        return _stacked([half.tuning for half in self.forwards])

    def draws(self, count: int) -> Draws:
        """This many kept draws of each chain, as chains by draws."""
        chains = []
        for later, *others in self._chains():
            early = min(sum(half.kept for half in others), max(count // 2, count - later.kept))
            parts = [{k: x[::-1] for k, x in others[0].draws(early).items()}] if early else []
            chains.append(joined(parts + ([later.draws(count - early)] if count > early else [])))
        return _stacked(chains)
