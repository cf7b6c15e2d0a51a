"""One set of chains, on one chart and with one size of step.

A stock that cannot yield its catch is behind a wall that NUTS could follow only with tiny steps.
So the chains move on a gentler density, and each draw is kept with the probability that the wall
leaves it. The kept draws are a Markov chain on the exact posterior.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt
import xarray as xr

from stock_models.arrays import Array
from stock_models.autodiff.tape import Tape
from stock_models.inference.nuts import chains as nuts
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.straightening import Chart


@dataclass(frozen=True)
class Draws:
    """`points` is chains by draws by parameters."""

    points: Array
    stats: xr.Dataset


class Attempt:
    """A context: leaving it stops the chains. What it gives depends on the seed, not on timing.

    With a `power` below 1 the chains roam a flatter density, and so do not give the posterior.
    `settings` are nutpie's: `tune`, `target_accept`, and the most `draws` that will be asked for.

    Attributes:
        made: Every draw so far, kept or not, as chains by draws.
    """

    def __init__(
        self,
        density: Density,
        chart: Chart,
        starts: Array,
        rng: np.random.Generator,
        power: float,
        **settings: Any,
    ) -> None:
        y = pt.tensor(shape=(len(density.start),))
        point, log_jacobian = chart.forward(y)
        inputs, given = {y: (len(density.start),)}, density.parts(point)
        tape = Tape(inputs, {"explored": np.float64(power) * density.gentle + log_jacobian}, given)
        outputs = {"point": point, "wall": density.wall, "logp": density.gentle + density.wall}
        self._outputs, self._rng = Tape(inputs, outputs, given), rng
        self._chains = [
            nuts.Chain(tape, chart.shape, start, seed=int(rng.integers(2**63)), **settings)
            for start in starts
        ]
        self.made: dict[str, Array] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        for chain in self._chains:
            chain.close()

    @property
    def length(self) -> int:
        return self.made["kept"].shape[1] if self.made else 0

    @property
    def kept(self) -> int:
        """By the chain with the fewest."""
        return int(self.made["kept"].sum(axis=1).min()) if self.made else 0

    def extend(self, count: int, cores: int | None, watch: Callable[[int], None]) -> None:
        first, new = self.length, []
        nuts.advance(self._chains, first + count, cores, watch)
        for chain in self._chains:
            found = chain.draws(first, first + count)
            found |= self._outputs.evaluate(found["point"])
            new.append(found | {"kept": found.pop("wall") > -self._rng.exponential(size=count)})
        more: dict[str, Array] = {name: np.stack([found[name] for found in new]) for name in new[0]}
        self.made = {
            name: np.concatenate([self.made[name], values], axis=1) if first else values
            for name, values in more.items()
        }

    def draws(self, count: int) -> Draws:
        """The first of those kept. Each answers for the steps and divergences since the last."""
        at = np.array([np.flatnonzero(kept)[:count] for kept in self.made["kept"]])
        chain, made = np.arange(len(at))[:, None], self.made
        found = {name: values[chain, at] for name, values in made.items() if name != "kept"}
        for name in ("n_steps", "diverging"):
            running = made[name].astype(np.int64).cumsum(axis=1)[chain, at]
            found[name] = np.diff(running, prepend=0).astype(made[name].dtype)
        points, labels = found.pop("point"), {"chain": range(len(at)), "draw": range(count)}
        return Draws(points, xr.Dataset({k: (list(labels), v) for k, v in found.items()}, labels))
