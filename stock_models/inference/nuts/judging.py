"""Turns draws into ArviZ's groups, and judges them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from stock_models.inference.diagnostics import (
    MIN_ESS,
    Diagnostics,
    diagnose,
    elements,
    suspect,
    title,
)
from stock_models.inference.nuts.chains import Draws
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.modes import Region


def sample_stats(draws: Draws) -> xr.Dataset:
    chains, count = draws["logp"].shape
    stats = {name: (["chain", "draw"], x) for name, x in draws.items() if name != "point"}
    return xr.Dataset(stats, {"chain": range(chains), "draw": range(count)})


@dataclass
class Judge:
    """The derived series are many, so they wait until the parameters have passed.

    Attributes:
        unchecked: Derived variables that the diagnostics pass over.
        draws: The last that were judged.
        groups: Theirs, once they are made.
        lost: A region that they miss.
    """

    density: Density
    unchecked: Collection[str]
    cores: int | None
    draws: Draws = field(default_factory=dict)
    groups: dict[str, xr.Dataset] = field(default_factory=dict)
    lost: Region | None = None

    def diagnose(self, posterior: xr.Dataset, stats: xr.Dataset) -> Diagnostics:
        free = [rv.name for rv in self.density.model.free_RVs]
        checked = posterior.drop_vars(self.unchecked, errors="ignore")
        return diagnose(checked, stats["diverging"], free, stats["logp"], self.cores)

    def parameters(self, draws: Draws) -> Diagnostics:
        return self.diagnose(self.density.free_variables(draws["point"]), sample_stats(draws))

    def __call__(self, draws: Draws, find_lost: Callable[[Draws], Region | None]) -> Diagnostics:
        self.draws, self.groups = draws, {}
        found = self.parameters(draws)
        # Chains that have hardly moved would seem to have lost most of the posterior.
        self.lost = find_lost(draws) if found.min_ess_bulk >= MIN_ESS / 4 else None
        if self.lost:
            found = self._with_lost_region(found, self.lost)
        return self.complete(found) if found.converged else found

    def complete(self, found: Diagnostics) -> Diagnostics:
        """Makes the groups, and brings the derived variables into the diagnostics."""
        if self.groups:
            return found
        stats = sample_stats(self.draws)
        self.groups = self.density.groups(self.draws["point"], self.cores) | {"sample_stats": stats}
        whole = self.diagnose(self.groups["posterior"], stats)
        if found.cause:
            whole = replace(whole, cause=found.cause, suspect=found.suspect)
        return replace(whole, lost_region=found.lost_region, timed_out=found.timed_out)

    def _with_lost_region(self, found: Diagnostics, lost: Region) -> Diagnostics:
        labels, here = elements(self.density.free_variables(self.draws["point"]))
        there = np.median(elements(self.density.free_variables(lost.points[None]))[1], axis=(1, 2))
        lower, median, upper = np.quantile(here, (0.025, 0.5, 0.975), axis=(1, 2))
        width = np.where(there < median, median - lower, upper - median) + 1e-300
        at = int((np.abs(there - median) / width).argmax())
        cause = (
            f"The posterior has a second solution, with {title(labels[at])} near {there[at]:.3g}, "
            f"whereas these draws have it between {lower[at]:.3g} and {upper[at]:.3g}. The sampler "
            "found that solution, but the final chains visit it too seldom to tell how probable "
            "it is, so the intervals may leave it out. If one solution is implausible, fix that "
            "parameter or give it a narrower prior. Otherwise fit and report each solution."
        )
        return replace(found, lost_region=True, cause=cause, suspect=suspect(labels[at], here[at]))
