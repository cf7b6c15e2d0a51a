"""Whether the chains can be trusted, in numbers and in plain words."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr

MAX_R_HAT = 1.01
MIN_ESS = 400
MAX_DIVERGENT_SHARE = 0.001


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and effective sample sizes over all that was checked, and whose they are."""

    max_r_hat: float
    min_ess_bulk: float
    min_ess_tail: float
    divergences: int
    draws: int
    worst: dict[str, str]

    @property
    def too_divergent(self) -> bool:
        return self.divergences > MAX_DIVERGENT_SHARE * self.draws

    @property
    def problems(self) -> list[str]:
        found = []
        if not self.max_r_hat <= MAX_R_HAT:
            found.append(
                f"The chains disagree on {self.worst['r_hat']} (R-hat {self.max_r_hat:.3f}, above "
                f"{MAX_R_HAT}). Take more draws, or look for two separate solutions."
            )
        for kind, size in [("bulk", self.min_ess_bulk), ("tail", self.min_ess_tail)]:
            if not size >= MIN_ESS:
                found.append(
                    f"Too few effective draws in the {kind} of {self.worst[f'ess_{kind}']} "
                    f"({size:.0f}, below {MIN_ESS}). Take more draws."
                )
        if self.too_divergent:
            found.append(
                f"{self.divergences} of {self.draws} draws diverged, so part of the posterior may "
                "be missing. Tighten the priors of parameters that the data barely inform."
            )
        return found

    @property
    def converged(self) -> bool:
        return not self.problems

    def to_dict(self) -> dict[str, Any]:
        return {"converged": self.converged, **asdict(self)}

    def __str__(self) -> str:
        return (
            f"{'Converged' if self.converged else 'NOT CONVERGED'}: largest R-hat "
            f"{self.max_r_hat:.3f}, fewest effective draws {self.min_ess_bulk:.0f} (bulk) and "
            f"{self.min_ess_tail:.0f} (tail), {self.divergences} divergences in {self.draws} draws."
        )


def statistics(draws: np.ndarray) -> dict[str, np.ndarray]:
    """R-hat and effective sample sizes of an array whose last axes are chains and draws."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        return {
            "r_hat": array_stats.rhat(draws),
            "ess_bulk": array_stats.ess(draws, method="bulk"),
            "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        }


def diagnose(posterior: xr.Dataset, diverging: xr.DataArray, free: list[str]) -> Diagnostics:
    """Checks every element of every variable.

    A derived value that is constant but for rounding, such as the first year's depletion, is
    passed over.
    """
    names, parts = [], []
    for name, variable in posterior.data_vars.items():
        values = variable.to_numpy().reshape(*diverging.shape, -1)
        kept = np.arange(values.shape[-1])
        if name not in free:
            kept = kept[~(np.ptp(values, axis=(0, 1)) <= 1e-7 * np.abs(values).max(axis=(0, 1)))]
        labels = variable[variable.dims[2]].to_numpy() if variable.ndim == 3 else None
        names += [str(name) if labels is None else f"{name}[{labels[i]}]" for i in kept]
        parts += [statistics(np.moveaxis(values[..., kept], -1, 0))] if len(kept) else []
    found = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    # NaN is the worst of all, and argmax and argmin both pick it.
    at = {k: np.argmax(v) if k == "r_hat" else np.argmin(v) for k, v in found.items()}
    return Diagnostics(
        max_r_hat=float(found["r_hat"][at["r_hat"]]),
        min_ess_bulk=float(found["ess_bulk"][at["ess_bulk"]]),
        min_ess_tail=float(found["ess_tail"][at["ess_tail"]]),
        divergences=int(diverging.sum()),
        draws=diverging.size,
        worst={key: names[i] for key, i in at.items()},
    )
