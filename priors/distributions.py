"""Plain distributions as frozen values. SciPy and PyMC are imported only when asked for."""

from __future__ import annotations

import html
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pymc import Distribution
    from pytensor.tensor import TensorVariable
    from scipy.stats.distributions import rv_frozen

Bounds = tuple[float, float]


def require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)


@dataclass(frozen=True, repr=False)
class Prior(ABC):
    """A prior on one number. `repr` gives the call that makes it, and `source` its citation."""

    family: ClassVar[str]
    source: str = field(default="Stated in the settings of the stock", kw_only=True)
    call: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        for name, value in self.arguments.items():
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            require(
                is_number and math.isfinite(value),
                f"{self.family}: {name} must be a finite number, not {value!r}",
            )
            object.__setattr__(self, name, float(value))
        self._check()

    @property
    def arguments(self) -> dict[str, float]:
        return {f.name: getattr(self, f.name) for f in fields(self) if not f.kw_only}

    @property
    def support(self) -> Bounds:
        return (-math.inf, math.inf)

    def cdf(self, value: ArrayLike) -> Any:
        """The share of the prior that lies below this value; takes a number or an array.

        The usual families do without `scipy.stats`, which is slow to import.
        """
        return self.to_scipy().cdf(value)

    def quantile(self, probability: ArrayLike) -> Any:
        """The value below which this share of the prior lies; takes a number or an array."""
        return self.to_scipy().ppf(probability)

    def interval(self, probability: float = 0.95) -> Bounds:
        """The equal-tailed interval."""
        tail = (1 - probability) / 2
        return float(self.quantile(tail)), float(self.quantile(1 - tail))

    def to_pymc(self, name: str, bounds: Bounds | None = None) -> TensorVariable:
        """Add this prior to the current PyMC model, cut to `bounds` if given."""
        low, high = self.support
        if bounds is not None:
            low, high = max(low, bounds[0]), min(high, bounds[1])
            require(low < high, f"{name}: the bounds {bounds} leave nothing of {self!r}")
        return self._variable(name, low, high)

    @abstractmethod
    def to_scipy(self) -> rv_frozen:
        """The same distribution in `scipy.stats`, for densities, moments and draws."""

    @abstractmethod
    def _check(self) -> None: ...

    @abstractmethod
    def _variable(self, name: str, low: float, high: float) -> TensorVariable: ...

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        return self.call or f"{self.family}({arguments})"

    def __str__(self) -> str:
        arguments = ", ".join(f"{name}={value:.4g}" for name, value in self.arguments.items())
        plain = f"{self.family}({arguments})"
        return f"{self.call}: {plain}" if self.call else plain

    def _repr_html_(self) -> str:
        low, high = self.interval()
        return (
            f"<p><code>{html.escape(str(self))}</code><br>Median {self.quantile(0.5):.4g}, "
            f"95% between {low:.4g} and {high:.4g}.<br>{html.escape(self.source)}.</p>"
        )


def _cut(
    name: str, family: type[Distribution], support: Bounds, low: float, high: float, **given: float
) -> TensorVariable:
    import pymc as pm

    if (low, high) == support:
        return family(name, **given)
    lower = low if low > support[0] else None
    upper = high if high < support[1] else None
    # PyMC's default for a one-sided cut forgets the distribution's own limit.
    limits = [limit if math.isfinite(limit) else None for limit in (low, high)]
    transform = pm.distributions.transforms.Interval(*limits)
    return pm.Truncated(name, family.dist(**given), lower, upper, default_transform=transform)


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    family = "normal"
    mean: float
    sd: float

    def _check(self) -> None:
        require(self.sd > 0, f"normal: sd must be above 0, not {self.sd}")

    def to_scipy(self) -> rv_frozen:
        from scipy import stats

        return stats.norm(self.mean, self.sd)

    def cdf(self, value: ArrayLike) -> Any:
        from scipy import special

        return special.ndtr(np.subtract(value, self.mean) / self.sd)

    def _variable(self, name: str, low: float, high: float) -> TensorVariable:
        import pymc as pm

        return _cut(name, pm.Normal, self.support, low, high, mu=self.mean, sigma=self.sd)


@dataclass(frozen=True, repr=False)
class LogNormal(Prior):
    family = "lognormal"
    median: float
    log_sd: float

    def _check(self) -> None:
        require(self.median > 0, f"lognormal: median must be above 0, not {self.median}")
        require(self.log_sd > 0, f"lognormal: log_sd must be above 0, not {self.log_sd}")

    @property
    def support(self) -> Bounds:
        return (0.0, math.inf)

    def to_scipy(self) -> rv_frozen:
        from scipy import stats

        return stats.lognorm(self.log_sd, scale=self.median)

    def cdf(self, value: ArrayLike) -> Any:
        from scipy import special

        return special.ndtr(special.xlogy(1 / self.log_sd, np.maximum(value, 0) / self.median))

    def _variable(self, name: str, low: float, high: float) -> TensorVariable:
        import pymc as pm

        mu = math.log(self.median)
        return _cut(name, pm.LogNormal, self.support, low, high, mu=mu, sigma=self.log_sd)


@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    family = "gamma"
    mean: float
    sd: float

    def _check(self) -> None:
        require(min(self.mean, self.sd) > 0, "gamma: mean and sd must be above 0")

    @property
    def support(self) -> Bounds:
        return (0.0, math.inf)

    def to_scipy(self) -> rv_frozen:
        from scipy import stats

        return stats.gamma((self.mean / self.sd) ** 2, scale=self.sd**2 / self.mean)

    def _variable(self, name: str, low: float, high: float) -> TensorVariable:
        import pymc as pm

        return _cut(name, pm.Gamma, self.support, low, high, mu=self.mean, sigma=self.sd)


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    family = "uniform"
    lower: float
    upper: float

    def _check(self) -> None:
        require(self.lower < self.upper, "uniform: lower must be below upper")

    @property
    def support(self) -> Bounds:
        return (self.lower, self.upper)

    def to_scipy(self) -> rv_frozen:
        from scipy import stats

        return stats.uniform(self.lower, self.upper - self.lower)

    def cdf(self, value: ArrayLike) -> Any:
        return np.interp(np.asarray(value, float), self.support, (0, 1))

    def _variable(self, name: str, low: float, high: float) -> TensorVariable:
        import pymc as pm

        return pm.Uniform(name, low, high)


class StretchedBeta(Prior):
    """A beta distribution stretched from (0, 1) to (`lower`, `upper`)."""

    lower: float
    upper: float

    @property
    @abstractmethod
    def shapes(self) -> tuple[float, float]:
        """The usual alpha and beta."""

    @property
    def support(self) -> Bounds:
        return (self.lower, self.upper)

    def to_scipy(self) -> rv_frozen:
        from scipy import stats

        return stats.beta(*self.shapes, loc=self.lower, scale=self.upper - self.lower)

    def cdf(self, value: ArrayLike) -> Any:
        from scipy import special

        return special.betainc(*self.shapes, Uniform(*self.support).cdf(value))

    def _variable(self, name: str, low: float, high: float) -> TensorVariable:
        import pymc as pm

        width = self.upper - self.lower

        def stretched(size: TensorVariable) -> TensorVariable:
            unit = pm.Beta.dist(*self.shapes, size=size)
            if (low, high) != self.support:
                cut = (low - self.lower) / width, (high - self.lower) / width
                unit = pm.Truncated.dist(unit, *cut)
            return self.lower + width * unit

        transform = pm.distributions.transforms.Interval(low, high)
        return pm.CustomDist(name, dist=stretched, default_transform=transform)


@dataclass(frozen=True, repr=False)
class Beta(StretchedBeta):
    family = "beta"
    mean: float
    sd: float
    lower: float = 0.0
    upper: float = 1.0

    def _check(self) -> None:
        require(
            self.lower < self.mean < self.upper,
            f"beta: mean must lie between {self.lower} and {self.upper}, not {self.mean}",
        )
        widest = math.sqrt((self.mean - self.lower) * (self.upper - self.mean))
        require(0 < self.sd < widest, f"beta: sd must lie between 0 and {widest:.4g}")

    @property
    def shapes(self) -> tuple[float, float]:
        below, above = self.mean - self.lower, self.upper - self.mean
        total = (below * above / self.sd**2 - 1) / (below + above)
        return total * below, total * above


@dataclass(frozen=True, repr=False)
class SymmetricBeta(StretchedBeta):
    family = "symmetric_beta"
    power: float
    lower: float
    upper: float

    def _check(self) -> None:
        require(self.power >= 0, f"symmetric_beta: power must be 0 or more, not {self.power}")
        require(self.lower < self.upper, "symmetric_beta: lower must be below upper")

    @property
    def shapes(self) -> tuple[float, float]:
        return self.power + 1, self.power + 1


def normal(mean: float, sd: float) -> Normal:
    """A normal distribution, with `mean` and `sd` in the parameter's units.

    >>> [round(end, 2) for end in normal(0, 1).interval(0.95)]
    [-1.96, 1.96]
    """
    return Normal(mean, sd)


def lognormal(median: float, log_sd: float) -> LogNormal:
    """A positive number whose logarithm is normal, with mean `log(median)` and sd `log_sd`."""
    return LogNormal(median, log_sd)


def gamma(mean: float, sd: float) -> Gamma:
    """A gamma distribution, with shape `(mean / sd) ** 2` and scale `sd ** 2 / mean`."""
    return Gamma(mean, sd)


def uniform(lower: float, upper: float) -> Uniform:
    """A flat distribution between `lower` and `upper`."""
    return Uniform(lower, upper)


def beta(mean: float, sd: float, lower: float = 0.0, upper: float = 1.0) -> Beta:
    """A beta distribution on (`lower`, `upper`), with its `mean` and `sd` on that scale.

    With `m` and `s` rescaled to (0, 1), its shapes are `m k` and `(1 - m) k`, where
    `k = m (1 - m) / s ** 2 - 1`.
    """
    return Beta(mean, sd, lower, upper)


def symmetric_beta(power: float, lower: float, upper: float) -> SymmetricBeta:
    """Density in proportion to `((x - lower) (upper - x)) ** power`: flat but near the limits."""
    return SymmetricBeta(power, lower, upper)
