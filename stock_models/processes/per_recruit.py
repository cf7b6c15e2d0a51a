"""A cohort under constant rates, for NumPy arrays or PyTensor variables. Age is the last axis."""

from stock_models.arrays import Values
from stock_models.processes.elementary import expm1, library
from stock_models.processes.fishing import survival


def survivorship(z: Values) -> Values:
    """Numbers per recruit at the start of each age: `exp(-sum of Z over the younger ages)`.

    `z` is total mortality per year. The last age is a plus group, so is divided by `1 - exp(-Z)`.
    """
    alive = survival(z.cumsum(axis=-1) - z)
    plus_group = alive[..., -1:] / -expm1(-z[..., -1:])
    return library(z).concatenate([alive[..., :-1], plus_group], axis=-1)


def spawning_per_recruit(z: Values, fecundity: Values, timing: float) -> Values:
    """A recruit's lifetime spawning: `sum(survivorship exp(-timing Z) fecundity)` over the ages.

    The unit is that of `fecundity`, the output of one fish. It spawns `timing` into the year.
    """
    spawners = survivorship(z) * survival(timing * z) if timing else survivorship(z)
    return (spawners * fecundity).sum(axis=-1)
