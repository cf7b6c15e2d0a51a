"""Chooses the groups of parameters that jump, and fits their mixtures and shifts by trial."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stock_models.arrays import Array, Integers
from stock_models.inference.chain_statistics import normal_scores, statistics
from stock_models.inference.nuts.fallback import Function
from stock_models.inference.nuts.jumps import Jump, log_posterior
from stock_models.inference.nuts.metric import Metric, clipped, covariance
from stock_models.inference.nuts.mixture import Mixture

_SIZES, _MOST_GROUPS, _MOST_TRIES = (1, 2, 3, 4, 6, 9), 12, 4
_TRIALS = 128
_LEAST_DISTANCE, _WANTED_DISTANCE = 0.05, 1.2  # in sds: of one try, and of all a group's tries
_LEAST_GAIN = 1.2  # the factor by which a shift must lengthen the jumps to be refined
_FOLLOWS = 0.7  # the correlation at which an entry is carried along by another's jump


def efficiency(points: Array, cores: int | None) -> Array:
    """Each entry's effective draws for each draw of these chains, in its bulk or its tails."""
    found = statistics(np.moveaxis(points, 2, 0), cores)
    return np.nan_to_num(np.fmin(found["ess_bulk"], found["ess_tail"])) / points[..., 0].size


def _dependence(points: Array, gradients: Array) -> Array:
    """For each pair of entries, how much one's value changes the size of the other's gradient.

    A shift cannot allow for that. Neighbours get more, since they tend to belong to one curve.
    """
    z, slopes, sizes = (normal_scores(x.T).T for x in (points, gradients, np.abs(gradients)))
    found = np.hypot(z.T @ sizes, (z * z).T @ sizes / np.sqrt(2)) / len(z)
    apart = np.abs(np.subtract.outer(*[np.arange(len(found))] * 2)).clip(1)
    return np.maximum(found, found.T) + (0.05 + 0.2 * np.abs(slopes.T @ slopes) / len(z)) / apart


@dataclass
class _Trials:
    """Jumps from the draws in `rows`, judged by how far they move the entry `index`."""

    density: Function
    points: Array
    gradients: Array
    information: Array
    index: int
    rng: np.random.Generator

    def __post_init__(self) -> None:
        values = self.points[:, self.index]
        weights = (values - values.mean()) ** 2 + 0.2 * values.var()  # chains stick in the tails
        self.rows = self.rng.choice(len(values), _TRIALS, p=weights / weights.sum())
        self._levels = log_posterior(self.density, self.points[self.rows])

    def _distance(self, jump: Jump) -> float:
        starts, rng = self.points[self.rows], np.random.default_rng(self.rows)
        log_here, here = jump.offsets(starts[:, jump.at])
        log_there, there = jump.offsets(jump.mixture.draw(len(starts), rng))
        ratio = log_posterior(self.density, starts - here + there) - self._levels
        moves = np.abs(there - here)[:, self.index] / self.points[:, self.index].std()
        return float(np.mean(np.exp(np.fmin(ratio + log_here - log_there, 0)) * moves))

    def _unshifted(self, at: Integers) -> Jump:
        mixture = Mixture.fit(self.points[:, at], self.rng)
        count = mixture.terms(mixture.means[:1])[1].size
        return Jump(at, mixture, np.zeros((count, self.points.shape[1])))

    def _correction(self, jump: Jump) -> Array:
        """To the shift: a regression of the Newton steps that would restore the other gradients."""
        others = np.setdiff1d(np.arange(self.points.shape[1]), jump.at)
        rows = np.r_[self.rows, self.rng.choice(len(self.points), _TRIALS)]
        here, there = (self.points[x][:, jump.at] for x in (rows, self.rng.permutation(rows)))
        moved = self.points[rows] + jump.offsets(there)[1] - jump.offsets(here)[1]
        change = (self.density.gradients(moved)[1] - self.gradients[rows])[:, others]
        change = np.nan_to_num(change, posinf=0, neginf=0)
        steps = np.linalg.solve(self.information[np.ix_(others, others)], change.T).T
        terms = jump.mixture.terms(there)[1] - jump.mixture.terms(here)[1]
        weighted = terms.T / (1 + (size := np.vecdot(steps, change)) / (np.median(size) + 1e-12))
        found, ridge = np.zeros_like(jump.shift), weighted @ terms + np.eye(len(weighted))
        found[:, others] = np.linalg.solve(ridge, weighted @ steps)
        return found

    def _best_of(self, jumps: Iterable[Jump], best: tuple[float, Jump]) -> tuple[float, Jump]:
        for jump in jumps:
            if best[0] > _WANTED_DISTANCE:
                break
            best = max(best, (self._distance(jump), jump), key=lambda pair: pair[0])
        return best

    def best(self, group: list[int]) -> tuple[float, Jump]:
        """Of as many of the group as is best, and then with the best shift. And its distance."""
        jumps = (self._unshifted(np.array(group[:n])) for n in _SIZES if n <= len(group))
        found = self._best_of(jumps, (self._distance(first := next(jumps)), first))
        for _ in range(2):
            distance, jump = found
            if distance > _WANTED_DISTANCE or len(jump.at) == self.points.shape[1]:
                break
            change = self._correction(jump)
            shifted = (replace(jump, shift=jump.shift + share * change) for share in (1, 0.5))
            if (found := self._best_of(shifted, found))[0] < _LEAST_GAIN * distance:
                break
        return found


def fit_jumps(
    density: Function,
    points: Array,
    gradients: Array,
    metric: Metric,
    slow: Sequence[int],
    rng: np.random.Generator,
) -> list[Jump]:
    """One for each `slow` entry that no earlier one moves, if it helps.

    `gradients` are those of `density` at the draws `points`, and `metric` is theirs.
    """
    if not slow:
        return []
    inverse = np.linalg.inv(metric.basis)
    information = inverse.T @ covariance(clipped(gradients @ metric.basis)) @ inverse
    dependence, correlation = _dependence(points, gradients), np.atleast_2d(np.corrcoef(points.T))
    found, moved, tried = [], np.zeros(len(dependence), bool), 0
    for index in slow:
        if moved[index] or tried == _MOST_GROUPS:
            continue
        group, tried = [index], tried + 1
        while len(group) < min(max(_SIZES), len(dependence)):
            scores = (dependence[group] ** 2).sum(axis=0)
            scores[group] = -1
            group.append(int(scores.argmax()))
        with np.errstate(all="ignore"):
            trials = _Trials(density, points, gradients, information, index, rng)
            distance, jump = trials.best(group)
        if distance > _LEAST_DISTANCE:
            tries = int(np.clip(round(_WANTED_DISTANCE / distance), 1, _MOST_TRIES))
            found.append(replace(jump, tries=tries))
            moved |= np.abs(correlation[index]) > _FOLLOWS
            moved[jump.at] = True
    return found
