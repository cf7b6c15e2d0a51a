"""A term of the negative log posterior. `objective.terms` lists those of a stock."""

from collections.abc import Iterable
from typing import NamedTuple

from stock_models.arrays import Tensor
from stock_models.observations.observed import Observed

Penalties = dict[tuple[str, str], Tensor]  # by component and fleet


class Term(NamedTuple):
    """`mle` minimises the sum of the penalties, and `fit` samples from ``exp(-sum)``.

    In the PyMC model a term is an observed variable, a free one, or else a potential.

    Attributes:
        component: Its line in the likelihood table.
        fleet: Empty for the whole stock.
        penalty: A scalar on SS3's scale, times its emphasis.
        data: The data set that it is the likelihood of, which becomes an observed variable.
        prior: Whether it is the density of free variables, which the PyMC model holds already.
        relaxed: Where the penalty is too steep for NUTS, a lower one that it can follow.
    """

    component: str
    fleet: str
    penalty: Tensor
    data: Observed | None = None
    prior: bool = False
    relaxed: Tensor | None = None


def summed(terms: Iterable[Term]) -> Penalties:
    """The penalties by component and fleet."""
    found = Penalties()
    for term in terms:
        key = term.component, term.fleet
        found[key] = found[key] + term.penalty if key in found else term.penalty
    return found
