"""What is tried, and in what order, until the chains converge or more would not help."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from stock_models.arrays import Array
from stock_models.autodiff.tape import Tape
from stock_models.inference.diagnostics import MAX_DIVERGENT_SHARE, MAX_R_HAT, MIN_ESS, Diagnostics
from stock_models.inference.nuts import shapes
from stock_models.inference.nuts.attempt import Attempt, Draws
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.straightening import Chart, straighten

DRAWS, TUNE = 1000, 500
ACCEPTANCE = (0.9, 0.97, 0.995, 0.999)
# The warm-up roams a flatter density, to see the tails and any minor mode, and with longer steps.
_ROAMING_POWER, _ROAMING_ACCEPTANCE = 0.65, 0.85
_MOST_DRAWS = 8000
_BLOCK = 250  # draws between looks at the divergences
_FRESH_CHARTS = 2  # for chains that mix badly
_STUDIED = 2000  # the most draws that a chart is learnt from
_LEAST_TO_LEARN = 200  # warm-up steps
_LEAST_KEPT = 0.5


class AgainstTheWallError(Exception):
    """So much of the gentle density is behind the wall that it is no guide to the posterior."""


@dataclass(frozen=True)
class Settings:
    """With `draws` of None, the schedule may take smaller steps and more draws."""

    draws: int | None
    tune: int
    chains: int
    cores: int | None
    target_accept: float


def _shortfall(diagnostics: Diagnostics) -> float:
    """About how many times as long the chains would need to be."""
    fewest = min(diagnostics.min_ess_bulk, diagnostics.min_ess_tail)
    factors = [MIN_ESS / fewest, (diagnostics.max_r_hat - 1) / (MAX_R_HAT - 1)]
    return float(np.nan_to_num(factors, nan=np.inf).max())


@dataclass
class Schedule:
    """`judge` diagnoses draws, `show` hears what is running and how far it is, `tell` why."""

    density: Density
    settings: Settings
    rng: np.random.Generator
    judge: Callable[[Draws], Diagnostics]
    show: Callable[[str, float], None]
    tell: Callable[[str], None]

    def __post_init__(self) -> None:
        first, free = self.settings.target_accept, not self.settings.draws
        self._levels = [first, *(level for level in ACCEPTANCE if level > first and free)]
        self._charts_left = _FRESH_CHARTS * free
        self._tape = Tape(self.density.shapes, {"gentle": self.density.gentle})
        self._laplace = shapes.laplace(self._tape, self.density.start)
        # A warm-up that is too short to learn from goes wholly on the size of the step.
        tune = self.settings.tune
        self._settling = tune // 4 if tune >= _LEAST_TO_LEARN else tune

    def run(self) -> tuple[Draws, Diagnostics]:
        chart, chains = Chart(self._laplace), range(self.settings.chains)
        starts = np.array([shapes.dispersed(self._tape, self._laplace, self.rng) for _ in chains])
        seen = []
        if (count := self.settings.tune - 2 * self._settling) > 0:
            with self._attempt(chart, starts, _ROAMING_ACCEPTANCE, _ROAMING_POWER) as attempt:
                self._extend(attempt, count, count, "Warming up")
                seen.append((attempt.made["point"], _ROAMING_POWER))
        while True:
            if seen:
                chart, starts = self._learn(seen)
            with self._attempt(chart, starts, self._levels[0]) as attempt:
                if found := self._finish(attempt):
                    return found
                seen.append((attempt.made["point"], 1.0))

    def _attempt(self, chart: Chart, starts: Array, accept: float, power: float = 1.0) -> Attempt:
        most = max((self.settings.draws or _MOST_DRAWS) / _LEAST_KEPT, self.settings.tune)
        settings = {"tune": self._settling, "draws": int(most) + 2 * _BLOCK}
        return Attempt(
            self.density, chart, starts, self.rng, power, target_accept=accept, **settings
        )

    def _extend(self, attempt: Attempt, count: int, goal: int, label: str) -> None:
        steps = self.settings.chains * (self._settling + goal)
        attempt.extend(count, self.settings.cores, lambda done: self.show(label, done / steps))

    def _learn(self, seen: list[tuple[Array, float]]) -> tuple[Chart, Array]:
        """From draws and their density's power: a chart, and where on it each chain has got to."""
        points = np.concatenate([draws for draws, _ in seen], axis=1)
        powers = np.concatenate([np.full(draws.shape[:2], power) for draws, power in seen], axis=1)
        latest_first = np.s_[:, :: -1 - powers.size // (_STUDIED + 1)]
        points, powers = np.concatenate(points[latest_first]), powers[latest_first].reshape(-1, 1)
        slopes = powers * self._tape.gradients(points)[1]
        chart, charted = straighten(points, slopes, self._laplace, self.density.vectors)
        return chart, charted[:: len(charted) // self.settings.chains]

    def _collect(self, attempt: Attempt, count: int) -> bool:
        """False as soon as too many steps have diverged, if smaller ones are left to try."""
        allowed = MAX_DIVERGENT_SHARE * self.settings.chains * count
        while (kept := attempt.kept) < count:
            self._extend(attempt, min(_BLOCK, count - kept + count // 50), count, "Sampling")
            if attempt.length >= _BLOCK and attempt.kept < _LEAST_KEPT * attempt.length:
                raise AgainstTheWallError
            diverged = attempt.draws(min(attempt.kept, count)).stats["diverging"].sum()
            if diverged > allowed and self._levels[1:]:
                return False
        return True

    def _finish(self, attempt: Attempt) -> tuple[Draws, Diagnostics] | None:
        """None if it is better to start again."""
        count = self.settings.draws or DRAWS
        while self._collect(attempt, count):
            found = attempt.draws(count)
            found.stats.attrs.update(
                tune=self.settings.tune, draws=count, target_accept=self._levels[0]
            )
            diagnostics = self.judge(found)
            if diagnostics.converged or diagnostics.too_divergent or self.settings.draws:
                return found, diagnostics
            if self._charts_left and count * _shortfall(diagnostics) > 2 * count + DRAWS:
                self._charts_left -= 1
                self.tell("The chains mix slowly: starting again with what they have shown.")
                return None
            if count == _MOST_DRAWS or not diagnostics.max_r_hat < 1.3:
                return found, diagnostics
            count = min(_BLOCK * round(1.5 * count / _BLOCK), _MOST_DRAWS)
            self.tell(f"The chains have not converged yet: going on to {count:,} draws each.")
        self._levels.pop(0)
        self.tell(f"Some steps diverged: trying smaller ones (acceptance {self._levels[0]}).")
        return None
