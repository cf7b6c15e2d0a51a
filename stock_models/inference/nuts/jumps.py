"""Independence proposals for the few parameters that NUTS moves slowly.

A narrow peak beside a plateau, or two cohorts of which either may be the strong one, involve only
a handful of parameters. Between NUTS transitions, new values for such a group are drawn from a
mixture that was fitted to earlier draws, and the other parameters are shifted to suit. The shift
depends on the group alone, so it keeps volume. One of the proposals is then accepted or refused by
multiple-try Metropolis, which leaves the posterior exact however badly all was fitted.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from stock_models.arrays import Array, Integers
from stock_models.inference.nuts.fallback import Function
from stock_models.inference.nuts.mixture import Mixture
from stock_models.inference.nuts.transforms import Invertible, inverse


@dataclass(frozen=True)
class Jump:
    """Of the entries `at`, with so many `tries`. `shift` has a row for each of `Mixture.terms`."""

    at: Integers
    mixture: Mixture
    shift: Array
    tries: int = 1

    def offsets(self, values: Array) -> tuple[Array, Array]:
        """The mixture's log density at each row, and the part of a point that the row sets."""
        log_density, terms = self.mixture.terms(values)
        offsets = terms @ self.shift
        offsets[:, self.at] = values
        return log_density, offsets


def log_posterior(density: Function, points: Array) -> Array:
    """At each row, from a `Density.target`. NaN has no probability."""
    found = density.evaluate(points)
    return np.fmax(found["target"] + found["penalty"], -np.inf)


@dataclass(frozen=True)
class Jumps:
    """They are made in the variables of the `fixed` transforms, whose posterior is `density`.

    The `learnt` transforms lie between those variables and the ones that NUTS moves in.
    """

    members: Sequence[Jump]
    density: Function
    fixed: Sequence[Invertible]
    learnt: Sequence[Invertible]

    def __iter__(self) -> Iterator[Jump]:
        return iter(self.members)

    def mover(self, count: int, rng: np.random.Generator) -> Callable[[int, Array], Array | None]:
        """For one chain's next `count` turns to jump.

        The function takes the number of one, and the model's point. It gives the variables of NUTS
        after the jumps, or None if they were all refused.
        """
        density, drawn = self.density.copy(), []
        for jump in self.members:
            shape = count, jump.tries
            logs, offsets = jump.offsets(jump.mixture.draw(count * jump.tries, rng))
            noise = rng.gumbel(size=shape), rng.exponential(size=count)
            drawn.append((jump, logs.reshape(shape), offsets.reshape(*shape, -1), *noise))

        @np.errstate(all="ignore")
        def move(i: int, point: Array) -> Array | None:
            x = start = inverse(self.fixed, point)
            (level,) = log_posterior(density, x)
            for jump, logs, offsets, choosing, accepting in drawn:
                (log_here,), here = jump.offsets(x[None, jump.at])
                levels = log_posterior(density, proposed := x - here + offsets[i])
                there = np.logaddexp.reduce(weights := levels - logs[i])
                chosen = (weights + choosing[i]).argmax()  # in proportion to the weights
                weights[chosen] = level - log_here
                if np.logaddexp.reduce(weights) - there < accepting[i]:
                    x, level = proposed[chosen], levels[chosen]
            return None if x is start else inverse(self.learnt, x)

        return move
