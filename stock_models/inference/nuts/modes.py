"""Second modes: those that hold a chain but no probability, and those that the chains have lost.

R-hat cannot see a region that every chain misses. But the warm-up, or chains that were discarded,
may have been there, so their draws are kept as evidence.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from stock_models.arrays import Array
from stock_models.inference.diagnostics import separation
from stock_models.inference.nuts.chains import Draws
from stock_models.inference.nuts.fallback import Function
from stock_models.inference.nuts.metric import Metric, estimate

_NEGLIGIBLE = -15.0  # a log ratio of probabilities, far beyond the error of its estimate
_LEAST_SHARE, _LEAST_DRAWS = 0.01, 5  # of a region that counts
_ENOUGH_VISITS, _SETTLING = 3, 5


@dataclass(frozen=True)
class Run:
    """Chains of the posterior to a `power`. Each array has chains and draws as its first axes."""

    points: Array
    logp: Array
    moved: np.ndarray  # a chain that is stuck says nothing of the probability where it is
    power: float = 1.0

    @classmethod
    def of(cls, draws: Draws, power: float) -> Self:
        moved = (np.diff(draws["logp"], prepend=np.nan) != 0) & ~draws["diverging"]
        return cls(draws["point"], draws["logp"], moved, power)


def log_probability(density: Function, points: Array, power: float, guess: Metric) -> float:
    """Of the mode that these draws are from, up to a constant, if it were normal.

    That is its peak density times its volume. The log density of draws lies on average
    ``n / (2 power)`` below the peak.
    """
    points = points[:: 1 + len(points) // 500]
    values, gradients = density.gradients(points)
    volume = np.linalg.slogdet(estimate(points, gradients, guess).basis)[1]
    return float(values.mean() + points.shape[1] / (2 * power) + volume)


def are_apart(points: Array) -> bool:
    """Whether two of the chains hardly overlap in some parameter."""
    return bool(separation(np.moveaxis(points, 2, 0)).max() > 0)


def trapped(density: Function, run: Run, guess: Metric) -> list[int]:
    """The chains that stay apart from the best one, at a mode of negligible probability."""
    if not are_apart(run.points):
        return []
    found = np.array([log_probability(density, chain, run.power, guess) for chain in run.points])
    return [
        int(chain)
        for chain in np.flatnonzero(found < found.max() + _NEGLIGIBLE)
        if are_apart(run.points[[chain, found.argmax()]])
    ]


@dataclass(frozen=True)
class Region:
    """A cluster of a run's draws: those that are `inside`.

    Attributes:
        share: Its probability, by the time that the run spent there.
        visits: Those of the final chains.
        across, edge: A point is back in the body of the posterior if ``point @ across < edge``.
        outwards: Its columns point towards the region: along one parameter, and along the
            regression of the others on that one.
        entry: The parameter in which it lies furthest out.
        trial, shortfall: Once it has been tried: see the function `shortfall`.
    """

    run: Run
    inside: np.ndarray
    share: float
    visits: int
    across: Array
    edge: float
    outwards: Array
    entry: int
    trial: Run | None = None
    shortfall: float = np.inf

    @property
    def points(self) -> Array:
        return self.run.points[self.inside]

    def rule_out(self) -> None:
        """Its draws no longer count as evidence."""
        self.run.moved[self.inside] = False


def _visits(distances: Array, depth: float) -> int:
    """How often the chains pass between the body of the posterior and this far out."""
    ends = [chain[(chain < 1) | (chain >= depth)] >= depth for chain in distances]
    return sum(int((np.diff(outside.astype(int), prepend=0) == 1).sum()) for outside in ends)


def _candidates(points: Array, run: Run) -> list[Region]:
    """Clusters of the run's draws that lie beyond a gap from `points`, and that those miss.

    They are looked for along each parameter, and along the direction that best tells each of the
    run's chains from `points` (Fisher's discriminant). Distances are 0 at the median of `points`
    and 1 at their 97.5% quantile. A cluster lies beyond 2, and is not a mere tail: it has three
    times the draws that lie between 1.5 and 2.
    """
    flat = np.concatenate(points)
    sd = flat.std(axis=0) + 1e-300
    standard = (flat - flat.mean(axis=0)) / sd
    correlation = standard.T @ standard / len(flat) + 1e-6 * np.eye(len(sd))
    shifts = (run.points.mean(axis=1) - flat.mean(axis=0)) / sd
    directions = np.linalg.solve(correlation, shifts.T) / sd[:, None]
    ours, theirs = (np.concatenate([x, x @ directions], axis=2) for x in (points, run.points))
    median, *edges = np.quantile(ours, (0.5, 0.025, 0.975), axis=(0, 1))
    found = []
    for edge in edges:
        unit = np.where(edge == median, np.inf, edge - median)
        distances = np.where(run.moved[..., None], (theirs - median) / unit, 0)
        beyond, near = (distances > 2).sum(axis=(0, 1)), (distances > 1.5).sum(axis=(0, 1))
        for i in np.flatnonzero((beyond >= _LEAST_DRAWS) & (beyond >= 3 * (near - beyond))):
            inside = distances[..., i] > 2
            # Tempering favours a region of lower density, by this factor.
            lower = np.median(run.logp[inside]) - np.median(run.logp)
            share = inside.mean() * np.exp((1 - run.power) * min(lower, 0))
            depth = float(np.median(distances[inside, i]))
            visits = _visits((ours[..., i] - median[i]) / unit[i], depth)
            # A discriminant also fits the chance features of one stay, which no other repeats.
            apart = (np.median(run.points[inside], axis=0) - median[: len(sd)]) / (2 * sd)
            entry = int(np.abs(apart).argmax())
            if i >= len(sd) and abs(apart[entry]) > 2:
                along = (points[..., entry] - median[entry]) / (2 * sd[entry])
                visits = max(visits, _visits(along * np.sign(apart[entry]), abs(apart[entry])))
            if visits < _ENOUGH_VISITS:
                regression = (ours[..., i].ravel() @ standard) * sd
                axis = np.eye(len(sd))[i] if i < len(sd) else regression
                outwards = np.sign(unit[i]) * np.column_stack([axis, regression])
                across = (axis if i < len(sd) else directions[:, i - len(sd)]) / unit[i]
                body = across, 1 + median[i] / unit[i]
                found.append(Region(run, inside, float(share), visits, *body, outwards, entry))
    return found


def suspects(density: Function, runs: list[Run], guess: Metric) -> Iterator[Region]:
    """The regions that some run found, and that the last visits too seldom to weigh them.

    Each must have a peak of its own: in a tail, the gradient always points back. And it must seem
    to hold 1% of the posterior: by the time that was spent in it, unless its density belies that,
    or by its density and volume, less twice their error.
    """
    points = runs[-1].points
    regions = [region for run in runs for region in _candidates(points, run)]
    body = log_probability(density, np.concatenate(points), 1, guess) if regions else 0.0
    surely = np.log(_LEAST_SHARE) + 2 * np.sqrt(points.shape[2] / 2)
    for region in sorted(regions, key=lambda region: -region.share)[:20]:
        if region.run.moved[region.inside].mean() < 0.5:  # it has been ruled out meanwhile
            continue
        gradients = density.gradients(region.points[:: 1 + len(region.points) // 100])[1]
        if (gradients @ region.outwards > 0).mean(axis=0).min() < 0.2:
            continue
        dwelt = region.share >= _LEAST_SHARE and len(region.points) >= 3 * _LEAST_DRAWS
        ratio = log_probability(density, region.points, region.run.power, guess) - body
        # Tempered draws give a worse estimate, so it takes a lower one to spare their trial.
        if ratio > (_NEGLIGIBLE / region.run.power**2 if dwelt else surely):
            yield region


def shortfall(density: Function, region: Region, trial: Run, final: Run, guess: Metric) -> float:
    """How many times as long the `final` chains would need to be, to weigh the region or clear it.

    `trial` has chains that started there. A region's probability is the rate at which a chain
    enters it times the length of a stay (Kac 1947). So it is under 1%, and the result under 1, if
    they leave quickly enough. Three more visits than were made allow for chance.
    """
    staying = np.logical_and.accumulate(trial.points @ region.across > region.edge, axis=1)
    stay = (staying.sum() + len(staying)) / max(np.sum(~staying[:, -1]), 1e-9)
    if len(settled := trial.points[:, _SETTLING:][staying[:, _SETTLING:]]) > staying.size / 2:
        # As many draws of each, since the estimate has a bias that depends on their number.
        few = final.points[:, -len(settled) // len(final.points) :]
        body = log_probability(density, np.concatenate(few), 1, guess)
        if log_probability(density, settled, 1, guess) - body < _NEGLIGIBLE:
            return 0.0
    most = (region.visits + _ENOUGH_VISITS) * stay / final.logp.size
    return float(min(most / _LEAST_SHARE, _ENOUGH_VISITS / (region.visits + 1e-9)))
