"""Whether the chains can be trusted, in numbers and in plain words."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self
from urllib.parse import unquote

import numpy as np
import xarray as xr

from stock_models.arrays import Array
from stock_models.inference.chain_statistics import statistics
from stock_models.wording import count, listed, parameter_title

__all__ = ["Diagnostics", "diagnose", "statistics"]

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.001
_FAR_APART = 1.05  # the R-hat above which each chain's values are shown


def title(label: str) -> str:
    """An element of a variable, in words.

    >>> title("spawning_biomass[1995]")
    'spawning biomass (1995)'
    """
    name, _, element = label.partition("[")
    return parameter_title(unquote(name)) + (f" ({element[:-1]})" if element else "")


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and effective sample sizes over all that was checked, and whose they are.

    Attributes:
        draws: Of all the chains together.
        cause: Why the chains did not converge, where that is known, and what to do.
        suspect: The `parameter` that the cause names, with the `median` and `sd` of the draws to
            which it could be held.
        lost_region: Whether the chains miss a region of the posterior that is known to exist.
        timed_out: Whether the time limit ended the sampling.
        attempts: The diagnostics of each set of chains that was discarded, and the `reason`.
        notes: What the sampler did that a reader may like to know. They are not warnings.
    """

    max_r_hat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    draws: int
    worst: dict[str, str]
    cause: str = ""
    suspect: dict[str, Any] = field(default_factory=dict)
    lost_region: bool = False
    timed_out: bool = False
    attempts: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def from_dict(cls, record: Mapping[str, Any]) -> Self:
        """From JSON, which has null for NaN. Other keys are passed over."""
        found = {f.name: record[f.name] for f in fields(cls) if f.name in record}
        found |= {name: np.nan for name, x in found.items() if x is None}
        return cls(**found)

    def to_dict(self) -> dict[str, Any]:
        return {"converged": self.converged, **asdict(self)}

    @property
    def too_divergent(self) -> bool:
        return self.divergences > MAX_DIVERGENT_SHARE * self.draws

    @property
    def problems(self) -> list[str]:
        """Each criterion that fails, and then the cause and the remedy."""
        found = []
        if not self.max_r_hat <= MAX_R_HAT:
            found.append(
                f"The chains disagree on {title(self.worst['r_hat'])}: its R-hat is "
                f"{self.max_r_hat:.3f}, and should be at most {MAX_R_HAT}."
            )
        for kind, size in [("bulk", self.min_ess_bulk), ("tail", self.min_ess_tail)]:
            if not size >= MIN_ESS:
                found.append(
                    f"There are too few effective draws in the {kind} of "
                    f"{title(self.worst[f'ess_{kind}'])}: {np.floor(size):.0f}, where {MIN_ESS} "
                    "are needed."
                )
        if self.too_divergent:
            found.append(
                f"{self.divergences:,} of {self.draws:,} draws diverged, which is more than 1 in "
                "1,000. The intervals may be missing part of the posterior."
            )
        if not found and not self.lost_region:
            return []
        if self.timed_out:
            remedy = "The time limit stopped the chains early. More time may mend this."
            return [*found, *filter(None, [self.cause]), remedy]
        if self.too_divergent:
            remedy = "Give narrower priors to the parameters that the data barely inform."
            return [*found, self.cause or remedy]
        return [*found, self.cause or "Longer chains should mend this: ask for more draws."]

    @property
    def converged(self) -> bool:
        return not self.problems

    def __str__(self) -> str:
        return (
            f"{'Converged' if self.converged else 'NOT CONVERGED'}: largest R-hat "
            f"{self.max_r_hat:.3f}, fewest effective draws {self.min_ess_bulk:,.0f} (bulk) and "
            f"{self.min_ess_tail:,.0f} (tail), {count(self.divergences, 'divergence')} in "
            f"{self.draws:,} draws."
        )


def elements(variables: xr.Dataset) -> tuple[list[str], Array]:
    """Every element of every variable: its label, and its values as chains by draws."""
    labels, parts = [], []
    for name, variable in variables.data_vars.items():
        axes = [variable[dim].to_numpy() for dim in variable.dims[2:]]
        for at in np.ndindex(variable.shape[2:]):
            place = ", ".join(str(axis[i]) for axis, i in zip(axes, at, strict=True))
            labels.append(f"{name}[{place}]" if at else str(name))
        parts.append(np.moveaxis(variable.to_numpy().reshape(*variable.shape[:2], -1), 2, 0))
    return labels, np.concatenate(parts, dtype=float)


def separation(values: Array) -> Array:
    """For each element, the widest gap between two chains' central 90%, in their mean widths.

    It is above 0 only where two chains hardly overlap.
    """
    lower, upper = np.quantile(values, (0.05, 0.95), axis=2)
    return (lower.max(axis=1) - upper.min(axis=1)) / ((upper - lower).mean(axis=1) + 1e-300)


def suspect(label: str, values: Array) -> dict[str, Any]:
    return {"parameter": label, "median": float(np.median(values)), "sd": float(values.std())}


def _disagreement(labels: list[str], values: Array, r_hats: Array, logp: Array) -> dict[str, Any]:
    """Names the parameter on which the chains differ most, and gives each chain's values."""
    gaps, excess = separation(values), np.nan_to_num(r_hats - 1)
    scores = gaps if gaps.max() > 0 else excess - excess.max() / 2
    # A single parameter can be given a prior, which one year's deviation cannot.
    single = np.where(["[" not in label for label in labels], scores, -np.inf)
    at, levels = int((single if single.max() > 0 else scores).argmax()), np.median(logp, axis=1)
    quantiles = np.quantile(values[at], (0.5, 0.05, 0.95), axis=1).T
    chains = listed(
        f"chain {i} at {median:.4g} ({lower:.4g} to {upper:.4g}; log density {level:.1f})"
        for i, ((median, lower, upper), level) in enumerate(zip(quantiles, levels, strict=True), 1)
    )
    if gaps[at] > 0:
        what = f"The chains found separate solutions, which differ most in {title(labels[at])}"
        remedy = "More draws would not help, since the chains do not pass between them."
    else:
        what = f"The chains move slowly, and differ most in {title(labels[at])}"
        remedy = "They would need to be many times as long."
    cause = (
        f"{what}. Its medians and 90% ranges are: {chains}. {remedy} Fix that parameter, or give "
        "it a narrower prior."
    )
    return {"cause": cause, "suspect": suspect(labels[at], values[at, levels.argmax()])}


def _divergences(labels: list[str], values: Array, diverging: np.ndarray) -> dict[str, Any]:
    """Names the parameter in whose tail the divergent draws gather, if there is one."""
    there = np.median(values[:, diverging], axis=1)
    below = (values < there[:, None, None]).mean(axis=(1, 2))
    at = int(np.abs(below - 0.5).argmax())
    # The median rank of n unrelated draws has an sd of 0.5 / sqrt(n).
    if abs(below[at] - 0.5) < min(0.45, max(0.2, 2 / np.sqrt(diverging.sum()))):
        return {}
    cause = (
        f"The draws diverge mostly where {title(labels[at])} is "
        f"{'low' if below[at] < 0.5 else 'high'}, at about {there[at]:.3g}. Give it a prior that "
        "keeps it from there, or fix it. If it is the sd of some random effects, write them as "
        "that sd times standard normal variables."
    )
    return {"cause": cause, "suspect": suspect(labels[at], values[at])}


def diagnose(
    posterior: xr.Dataset,
    diverging: xr.DataArray,
    free: Collection[str],
    logp: xr.DataArray | None = None,
    cores: int | None = None,
) -> Diagnostics:
    """Checks every element of every variable.

    Args:
        posterior: The variables, each with chains and draws as its first axes.
        diverging: Whether each draw diverged.
        free: The names of the parameters. Any other value that is constant but for rounding,
            such as the first year's depletion, is passed over.
        logp: Each draw's log density. With it, the cause of a failure is looked for.
        cores: The most to use.
    """
    labels, values = elements(posterior)
    is_free = np.concatenate([[name in free] * x[0, 0].size for name, x in posterior.items()]) > 0
    constant = np.ptp(values, axis=(1, 2)) <= 1e-7 * np.abs(values).max(axis=(1, 2))
    checked = np.flatnonzero(is_free | ~constant)
    found = statistics(values[checked], cores)
    # NaN is the worst of all, and argmax and argmin both pick it.
    at = {k: np.argmax(v) if k == "r_hat" else np.argmin(v) for k, v in found.items()}
    r_hat, divergent, cause = found["r_hat"][at["r_hat"]], diverging.to_numpy().astype(bool), {}
    parameters = [labels[i] for i in np.flatnonzero(is_free)], values[is_free]
    if logp is not None and is_free.any():
        if r_hat > _FAR_APART and divergent.shape[1] >= 250:  # shorter chains differ by chance
            cause = _disagreement(*parameters, found["r_hat"][is_free[checked]], logp.to_numpy())
        if divergent.mean() > MAX_DIVERGENT_SHARE and not separation(parameters[1]).max() > 0:
            cause = _divergences(*parameters, divergent) or cause
    return Diagnostics(
        max_r_hat=float(r_hat),
        min_ess_bulk=float(found["ess_bulk"][at["ess_bulk"]]),
        min_ess_tail=float(found["ess_tail"][at["ess_tail"]]),
        divergences=int(divergent.sum()),
        draws=divergent.size,
        worst={key: labels[checked[i]] for key, i in at.items()},
        **cause,
    )
