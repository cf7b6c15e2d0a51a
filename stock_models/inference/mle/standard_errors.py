"""Standard errors by the delta method, or the parameters that rule them out."""

from collections.abc import Collection

import numpy as np
from scipy import linalg

from stock_models.arrays import Array
from stock_models.autodiff.tape import Tape
from stock_models.inference.mle.optimiser import hessian
from stock_models.inference.mle.search import Search
from stock_models.wording import listed, parameter_title, plural

_FLAT = 1e-6  # the curvature below which a direction counts as flat
_NAMED = 0.01  # the least part in the flat directions of a parameter that is named, over the most


class FlatDirectionError(Exception):
    """The Hessian is not positive definite. The message names the parameters concerned."""

    def __init__(self, names: list[str]) -> None:
        them = "it" if len(names) == 1 else "one of them"
        change = plural(len(names), "changes", "change together")
        super().__init__(
            "The Hessian is not positive definite, so there are no standard errors: the fit gets "
            f"no worse as the {listed(map(parameter_title, names))} {change}. Fix {them} or give "
            f"it a prior, using `--prior` and the {plural(len(names), 'name')} "
            f"{listed((f'`{name}`' for name in names), 'or')}."
        )


def standard_errors(
    search: Search, x: Array, held: Collection[str], tape: Tape
) -> dict[str, Array]:
    """Of each output `g` of a tape: `sqrt(g' inv(H) g')`, with `H` the Hessian at the optimum `x`.

    Parameters in `held` count as fixed. Raises `FlatDirectionError` if `H` has no inverse.
    """
    slices, moving = search.coordinates.slices, np.ones(len(x), dtype=bool)
    for name in held:
        moving[slices[name]] = False
    curvature = hessian(search.tape.gradients, x)[np.ix_(moving, moving)]
    values, vectors = np.linalg.eigh(curvature)
    if (flat := values < _FLAT).any():
        share = np.zeros(len(x))
        share[moving] = (vectors[:, flat] ** 2).sum(axis=1)
        parts = {name: share[place].sum() for name, place in slices.items()}
        named = [name for name, part in parts.items() if part > _NAMED * max(parts.values())]
        raise FlatDirectionError(sorted(named, key=lambda name: -parts[name]))
    # Each row is one sd along an independent direction.
    directions = linalg.solve_triangular(
        np.linalg.cholesky(curvature), np.eye(len(x))[moving], lower=True
    )
    step = 1e-5
    up, down = (tape.evaluate(x + sign * step * directions) for sign in (1, -1))
    return {key: np.sqrt((((up[key] - down[key]) / (2 * step)) ** 2).sum(axis=0)) for key in up}
