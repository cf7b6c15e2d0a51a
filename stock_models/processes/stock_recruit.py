"""Stock-recruit curves. Each is stated here and nowhere else.

A curve gives recruits as a share of unfished recruits. Its first argument is `depletion`, `d`:
spawning biomass over its unfished level. Its others are any of `steepness`, `shape` and
`per_recruit`. It may use arithmetic, powers, and `exp`, `log`, `tanh`, `logistic`, `minimum` and
`maximum` from `elementary`. Its gradient and its equilibrium are worked out from that statement.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from stock_models.arrays import Values
from stock_models.processes.elementary import exp, log, logistic, maximum, minimum

NEARLY_EXTINCT = 1e-30  # a depletion at which a curve has its slope at the origin


def mean(depletion: Values) -> Values:
    """Recruitment that does not depend on spawners: 1. SS3 calls this curve 4."""
    return 1.0


def beverton_holt(depletion: Values, steepness: Values) -> Values:
    """`4 h d / (1 - h + (5 h - 1) d)`.

    `steepness`, `h`, between 0.2 and 1, is the share at a depletion of 0.2 (Mace and Doonan 1988).
    SS3 calls this curve 3.
    """
    return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)


def flat_top_beverton_holt(depletion: Values, steepness: Values) -> Values:
    """Beverton-Holt at `min(d, 1)`, so never above unfished. SS3 calls this curve 6."""
    return beverton_holt(minimum(depletion, 1.0), steepness)


def ricker(depletion: Values, steepness: Values) -> Values:
    """`d exp(b (1 - d))`, with `steepness` for `b` (Ricker 1954). SS3 calls this curve 2."""
    return depletion * exp(steepness * (1 - depletion))


def hockey_stick(depletion: Values, steepness: Values, shape: Values) -> Values:
    """`m + (1 - m) d / h` below a depletion of `h`, and 1 above it (Barrowman and Myers 2000).

    `steepness` is `h`, and `shape`, `m`, is the share with no spawners. A logistic curve of slope
    1000 rounds the corner. SS3 calls this curve 5.
    """
    below = logistic(1000 * (steepness - depletion))
    return (1 - below) + below * (shape + (1 - shape) / steepness * depletion)


def survivorship(
    depletion: Values, steepness: Values, shape: Values, per_recruit: Values
) -> Values:
    """`d exp(z log(S0 / R0) (1 - d^b))`, for sharks and others with few young (Taylor et al. 2013).

    Spawning output must count pups in the unit of recruits, so that `per_recruit`, `S0 / R0`, is
    above 1. `steepness`, `z`, is the share of the pups' mortality that goes as the stock dwindles,
    and `shape` is `b`. SS3 calls this curve 7.
    """
    return depletion * exp(steepness * log(per_recruit) * (1 - depletion**shape))


def shepherd(depletion: Values, steepness: Values, shape: Values) -> Values:
    """`5 h (1 - 0.2^c) d / (1 - 5 h 0.2^c + (5 h - 1) d^c)` (Shepherd 1982; Punt and Cope 2019).

    `shape` is `c`: 1 gives Beverton-Holt, and more gives a dome. `h`, the share at a depletion of
    0.2, can lie between 0.2 and `0.2^(1 - c)`. `steepness`, between 0.2 and 1, is stretched onto
    that range. SS3 calls this curve 8.
    """
    fifth = 0.2**shape
    h = 0.2 + (steepness - 0.2) / 0.8 * (0.2 / fifth - 0.2)
    at_origin = 1.25 * (1 - steepness) * (1 - fifth)  # 1 - 5 h 0.2^c, and exactly 0 at its limit
    return 5 * h * (1 - fifth) * depletion / (at_origin + (5 * h - 1) * depletion**shape)


def ricker_power(depletion: Values, steepness: Values, shape: Values) -> Values:
    """`d exp(log(5 h) ((1 - d) / 0.8)^g)`, and 1 above the unfished level (Punt and Cope 2019).

    `steepness`, `h`, is the share at a depletion of 0.2, and may pass 1. `shape` is `g`: 1 gives a
    Ricker curve. `1 - d` is kept above 0 as in SS3, which calls this curve 9.
    """
    least = 1e-7
    gap = maximum(1 - depletion, least / (2 - minimum(1 - depletion, least) / least))
    capped = depletion - (gap - (1 - depletion))  # 1 - gap, without losing a tiny depletion
    return capped * exp(log(5 * steepness) * (gap / 0.8) ** shape)


class Limits(NamedTuple):
    """Values above `low`, or from it if `closed`, and up to `high`."""

    low: float
    high: float = math.inf
    closed: bool = False


@dataclass(frozen=True)
class Curve:
    """An entry of `CURVES`.

    Attributes:
        function: The equation.
        label: Its name in prose.
        steepness: The values that this parameter may take; None if the curve lacks it.
        shape: The same for its third parameter.
        counts_young: Whether spawning output counts the young, so that recruits cannot pass it.
    """

    function: Callable[..., Values]
    label: str
    steepness: Limits | None = None
    shape: Limits | None = None
    counts_young: bool = False

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The names of the function's arguments after `depletion`."""
        return tuple(inspect.signature(self.function).parameters)[1:]


_STEEPNESS, _POSITIVE, _SHARE = Limits(0.2, 1), Limits(0), Limits(0, 1, closed=True)
CURVES = {
    "beverton_holt": Curve(beverton_holt, "Beverton-Holt", _STEEPNESS),
    "ricker": Curve(ricker, "Ricker", _POSITIVE),
    "mean": Curve(mean, "Mean"),
    "hockey_stick": Curve(hockey_stick, "Hockey stick", Limits(0, 1), _SHARE),
    "flat_top_beverton_holt": Curve(
        flat_top_beverton_holt, "Flat-topped Beverton-Holt", _STEEPNESS
    ),
    "survivorship": Curve(survivorship, "Survivorship", _SHARE, _POSITIVE, counts_young=True),
    "shepherd": Curve(shepherd, "Shepherd", _STEEPNESS, _POSITIVE),
    "ricker_power": Curve(ricker_power, "Ricker-power", Limits(0.2), _POSITIVE),
}


class StockRecruit(NamedTuple):
    """A curve with its numbers, which are scalars, arrays by draw or PyTensor variables.

    Attributes:
        form: Its name in `CURVES`.
        unfished_spawning: `S0`.
        per_recruit: `S0 / R0`.
        steepness: The curve's second parameter, after `R0`.
        shape: Its third.
        offset: Added to spawning biomass before it meets the curve, as SS3 adds 0.1.

    >>> round(StockRecruit("beverton_holt", steepness=0.7).share(0.2), 6)
    0.7
    """

    form: str
    unfished_spawning: Values = 1.0
    per_recruit: Values = 1.0
    steepness: Values = 1.0
    shape: Values = 1.0
    offset: Values = 0.0

    @property
    def values(self) -> dict[str, Values]:
        """The numbers, by name."""
        return dict(zip(self._fields[1:], self[1:], strict=True))

    def rows(self, index: Any) -> "StockRecruit":
        """The same curve for some of the draws."""
        return StockRecruit(self.form, *(x[index] if np.ndim(x) else x for x in self[1:]))

    def share(self, depletion: Values) -> Values:
        """Recruits as a share of unfished recruits. With no curve it is the scalar 1."""
        curve = CURVES[self.form]
        return curve.function(depletion, *(getattr(self, name) for name in curve.parameters))

    def recruits(self, spawning: Values, scale: Values) -> Values:
        """Recruits from `spawning`, in the unit of `scale`: `R0` times the cohort's strength."""
        spawning = spawning + self.offset
        recruits = scale * self.share(spawning / self.unfished_spawning)
        if CURVES[self.form].counts_young:  # their survival stops smoothly at 1, as in SS3
            return recruits + (spawning - recruits) * logistic(100 * (recruits / spawning - 1))
        return recruits

    def spr_at(self, depletion: Values) -> Values:
        """The spawning per recruit, as a share of unfished, that holds the stock at `depletion`."""
        return depletion / self.share(depletion)

    @property
    def crash_spr(self) -> Values:
        """The spawning per recruit, as a share of unfished, below which the stock dies out."""
        return self.spr_at(np.float64(NEARLY_EXTINCT))
