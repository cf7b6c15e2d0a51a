"""A parameter: a number or a prior, which may change through time."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    model_serializer,
    model_validator,
)

import priors
from priors import Prior
from priors.distributions import Normal
from stock_models.spec.base import MAX_YEARS, Range, Spec, Year, Years, require


def _as_prior(value: Any) -> Prior:
    if isinstance(value, Prior):
        return value
    require(isinstance(value, str), f"must be a prior such as 'normal(2, 1.5)', not {value!r}")
    return priors.parse(value)


def _expand(value: Any) -> Any:
    if isinstance(value, Prior | str):
        return {"prior": value}
    if isinstance(value, dict | Parameter):
        return value
    is_number = hasattr(value, "__float__") and not isinstance(value, bool)
    require(is_number, f"must be a number or a prior, not {value!r}")
    return {"value": value}


Correlation = Annotated[float, Field(gt=-1, lt=1)]
PriorField = Annotated[Prior, PlainValidator(_as_prior), PlainSerializer(repr)]


class Parameter(Spec):
    """One number of the model. It is estimated unless it has a `value` or is `same_as` another.

    Attributes:
        value: Fixes the parameter. A `prior` beside it is kept for when it is freed.
        prior: Flat between the `bounds` if left out.
        bounds: Cuts the prior, and limits the search for an optimum.
        start: Where that search begins; the prior's median if left out.
        same_as: The name of a parameter whose value this one takes.
        relative_to: The name of a parameter that this one multiplies by `exp(itself)`.
        blocks: Other values for ranges of years.
        trend: A smooth change through time, in place of blocks.
        covariate: A link to a measured series, such as temperature.
        deviations: Annual departures.
    """

    value: float | None = None
    prior: PriorField | None = None
    bounds: Range | None = None
    start: float | None = None
    same_as: str | None = None
    relative_to: str | None = None
    blocks: tuple[Block, ...] = ()
    trend: Trend | None = None
    covariate: Covariate | None = None
    deviations: Deviations | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.same_as is not None:
            alone = self.value is None and self.prior is None and self.relative_to is None
            require(alone, "same_as cannot be combined with a value, a prior or relative_to")
        require(not (self.blocks and self.trend), "cannot be combined with blocks", "trend")
        if self.estimated:
            require(self.prior or self.bounds, "needs a value, a prior or bounds")
            low, high = self.limits
            require(low < high, "the bounds leave no room for the prior", "bounds")
            inside = self.start is None or low <= self.start <= high
            require(inside, f"must lie between {low:g} and {high:g}, not {self.start}", "start")
        return self

    @model_serializer(mode="wrap")
    def _shorten(self, dump: Any) -> Any:
        dumped = dump(self)
        if not isinstance(dumped, dict):  # pydantic applies this twice to a recursive model
            return dumped
        given = {key: value for key, value in dumped.items() if value not in (None, (), [])}
        return next(iter(given.values())) if list(given) in (["value"], ["prior"]) else given

    @property
    def estimated(self) -> bool:
        return self.value is None and self.same_as is None

    @property
    def varies(self) -> bool:
        """Whether the value depends on the year."""
        return bool(self.blocks or self.trend or self.covariate or self.deviations)

    @property
    def limits(self) -> tuple[float, float]:
        """The range that both the prior and the bounds allow."""
        low, high = self.prior.support if self.prior else (-math.inf, math.inf)
        return (max(low, self.bounds[0]), min(high, self.bounds[1])) if self.bounds else (low, high)

    @property
    def distribution(self) -> Prior:
        """The prior of an estimated parameter, before the bounds cut it."""
        return self.prior or priors.uniform(*self.limits)

    def __str__(self) -> str:
        if self.same_as is not None:
            return f"same as {self.same_as}"
        if self.value is not None:
            return f"fixed at {self.value:.6g}"
        cut = self.prior and self.limits != self.prior.support
        return str(self.distribution) + (" on [{:g}, {:g}]".format(*self.limits) if cut else "")


Value = Annotated[Parameter, BeforeValidator(_expand)]


class Block(Spec):
    """In `years`, `value` replaces the parameter, is added to it, or scales it by `exp(value)`.

    `step` adds `value` to what the block before it gave.
    """

    years: Years
    value: Value
    effect: Literal["replace", "add", "scale", "step"] = "replace"


class Variation(Spec):
    """A change through time. Those made on a logit scale stay `within` a range."""

    within: Range | None = None

    def _needs_range(self, needed: bool) -> None:
        require(needed == (self.within is not None), "goes with a logit or a share", "within")
        require(not self.within or self.within[0] < self.within[1], "is empty", "within")


class Trend(Variation):
    """From the parameter in the first of `years` to `final` in the last, along a normal ogive.

    The ogive is centred on `year`, with sd `width`. `final` and `year` are given as they are, as
    a `share` of `within` and of `years`, or as SS3's `logit` offsets on those ranges.
    """

    years: Years
    final: Value
    year: Value
    width: Value
    scale: Literal["direct", "share", "logit"] = "direct"

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._needs_range(self.scale != "direct")
        require(self.years[0] < self.years[1], "must span two years or more", "years")
        return self


class Covariate(Variation):
    """`slope` times a series: added, as a factor `exp(...)`, or added to the logit.

    `logistic` multiplies by `2 / (1 + exp(-slope (x - centre)))`. The series runs from
    `first_year`, and is 0 in other years.
    """

    first_year: Year
    values: Annotated[tuple[float, ...], Field(min_length=1, max_length=MAX_YEARS)]
    slope: Value
    effect: Literal["add", "scale", "logit", "logistic"] = "add"
    centre: Value | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._needs_range(self.effect == "logit")
        paired = (self.effect == "logistic") == (self.centre is not None)
        require(paired, "goes with the logistic effect", "centre")
        return self


class Deviations(Variation):
    """Annual departures of size `sd`: added, as a factor `exp(departure)`, or as a random walk.

    `logit` adds them to the logit. With `persist`, the years after the last keep its value, or the
    `mean` of all; `backdate` does the same for the years before the first. `autocorrelation` is
    that of each year's departure with the last. With a `correlation`, as in SS3's mean-reverting
    walk, each year keeps that share of the last year's departure, and the new steps have that
    autocorrelation too.
    """

    years: Years
    sd: Value
    effect: Literal["add", "scale", "walk", "logit"] = "add"
    persist: bool | Literal["mean"] = False
    backdate: bool | Literal["mean"] = False
    autocorrelation: Correlation = 0.0
    correlation: Value | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._needs_range(self.effect == "logit")
        if rho := self.correlation:
            require(self.effect != "walk", "does not go with a walk", "correlation")
            require(not self.autocorrelation, "does not go with `autocorrelation`", "correlation")
            reach = max(map(abs, rho.limits)) if rho.estimated else abs(rho.value or 0)
            inside = reach < 1 or (rho.estimated and reach == 1)
            require(inside, "must lie between -1 and 1", "correlation")
        return self


# The fields of a parameter that hold further parameters.
VARIATIONS = frozenset({"blocks", "trend", "covariate", "deviations"})


def fixed(value: float) -> Parameter:
    return Parameter(value=value)


class Domain:
    """Marks a field with the range in which its parameter means something."""

    def __init__(
        self, low: float = -math.inf, high: float = math.inf, closed: bool = False
    ) -> None:
        self.low, self.high, self.closed = low, high, closed

    def __call__(self, parameter: Parameter) -> Parameter:
        if parameter.relative_to is None:
            self._check(parameter)
            for block in parameter.blocks:
                if block.effect == "replace":
                    self._check(block.value)
        return parameter

    def _check(self, parameter: Parameter) -> None:
        above = f"at least {self.low:g}" if self.closed else f"above {self.low:g}"
        allowed = above if math.isinf(self.high) else f"{above} and at most {self.high:g}"
        if (value := parameter.value) is not None:
            inside = self.low < value <= self.high or (self.closed and value == self.low)
            require(inside, f"must be {allowed}, not {value:g}")
        elif parameter.estimated:
            low, high = lowest, highest = parameter.limits
            if isinstance(prior := parameter.prior, Normal):  # it has next to nothing beyond 5 sd
                lowest = max(low, prior.mean - 5 * prior.sd)
                highest = min(high, prior.mean + 5 * prior.sd)
            require(
                lowest >= self.low and highest <= self.high,
                f"must be {allowed}, but its prior reaches from {low:g} to {high:g}. "
                "Give it bounds, or a prior that stays inside",
            )


Parameter.model_rebuild()
