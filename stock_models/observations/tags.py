"""Tag recaptures: how many of each group come back in each period, and from which fleets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from scipy import special

from stock_models.arrays import Array, Integers, Tensor
from stock_models.observations.measurements import SMALL, column
from stock_models.observations.observed import Observed, Summary
from stock_models.observations.proportions import Categories, arrangements
from stock_models.observations.tagged_fish import expected_recaptures, of_programmes, step_of
from stock_models.spec.tags import Recapture, Release, Tags

if TYPE_CHECKING:
    from stock_models.model.population.population import Population
    from stock_models.spec.stock import Stock


class AtLiberty(NamedTuple):
    """A group's `period` since its release, which begins in this year and season."""

    group: str
    year: int
    season: int | None
    period: int


@dataclass(frozen=True, kw_only=True)
class Recaptures(Observed):
    """Negative binomial counts, with a variance of `overdispersion` times their mean.

    Attributes:
        weights: Each row's own emphasis.
        shares: Those expected of each row's recaptures, by `fleets`.
    """

    overdispersion: Any
    weights: Array
    fleets: list[str]
    shares: Any

    varying = ("expected", "overdispersion", "shares")

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return self.expected, self.overdispersion

    def log_density(self, value: Tensor, /, *parameters: Tensor) -> Tensor:
        """``log G(x + r) / (G(r) x!) - r log(t) + x log(1 - 1 / t)``, with ``r = mean / (t - 1)``.

        `G` is the gamma function and `t` the overdispersion (Methot and Wetzel 2013).
        """
        mean, t = parameters
        r = mean / (t - 1)
        ways = pt.gammaln(value + r) - pt.gammaln(r) - pt.gammaln(value + 1)
        return self.weights * (ways - r * pt.log(t) + value * pt.log1p(-1 / t))

    def pymc_draw(self, *parameters: Tensor, size: Tensor) -> Tensor:
        import pymc as pm

        mean, t = parameters
        return pm.NegativeBinomial.dist(n=mean / (t - 1), p=1 / t, size=size).astype(float)

    @property
    def _law(self) -> Any:
        from scipy import stats

        return stats.nbinom(self.expected / (self.overdispersion - 1), 1 / self.overdispersion)

    def draw(self, rng: np.random.Generator) -> Array:
        return np.reshape(self._law.rvs(random_state=rng), self.expected.shape).astype(float)

    def rows_with(self, drawn: Array) -> list[Any]:
        """`drawn` is by row and fleet, as `draw_by_fleet` gives it."""
        return [
            Recapture(group=row.group, year=row.year, season=row.season, fleet=fleet, number=number)
            for row, numbers in zip(self.rows, drawn, strict=True)
            for fleet, number in zip(self.fleets, numbers, strict=True)
            if number
        ]

    def draw_by_fleet(self, rng: np.random.Generator) -> Array:
        """New recaptures, shared among the fleets."""
        return rng.multinomial(self.draw(rng).astype(int), self.shares).astype(float)

    def summary(self, drawn: Array | None = None) -> Summary:
        """All the recaptures of each season, as most single counts are too small to be normal."""
        times, member = np.unique(self.times, axis=0, return_inverse=True)
        pooling = np.equal.outer(member.ravel(), np.arange(len(times)))
        observed = (self.observed if drawn is None else drawn) @ pooling
        mean, sd = self.expected @ pooling, np.sqrt(self.expected * self.overdispersion @ pooling)
        (years, seasons), residual = times.T.tolist(), (observed - mean) / sd
        return Summary("recaptures", years, observed, mean, sd, residual, self.seasons and seasons)

    def quantile_residuals(self, rng: np.random.Generator) -> Array:
        """Of each count: standard normal under the model (Dunn and Smyth 1996)."""
        count = np.floor(self.observed + rng.random(len(self.rows)))
        place = self._law.cdf(count - 1) + rng.random(len(count)) * self._law.pmf(count)
        return special.ndtri(np.clip(place, 1e-15, 1 - 1e-15))


@dataclass(frozen=True, kw_only=True)
class RecapturesByFleet(Categories):
    """The multinomial shares by fleet, given the number recaptured."""

    weights: Array

    def log_density(self, value: Tensor, /, *parameters: Tensor) -> Tensor:
        return self.weights * super().log_density(value, *parameters)

    def ss3_constant(self, log_sd_terms: bool) -> Tensor:
        """So that the penalty is ``-sum(x log p)``."""
        return self.weights * arrangements(self.size[:, None] * self.observed, self.size)

    def pooling_keys(self) -> list[tuple[int, ...]]:
        return list(self.times)


def _periods(stock: Stock, tags: Tags) -> tuple[dict[str, Release], list[AtLiberty], Integers]:
    """The groups that are fitted, their periods, and the `places` of `expected_recaptures`."""
    calendar, groups, rows, places = stock.calendar, {}, list[AtLiberty](), []
    steps = len(stock.year_list) * calendar.count
    end = steps if tags.last_year is None else min(steps, calendar.step(tags.last_year + 1))
    for release in tags.releases:
        start, own = step_of(calendar, release), np.full(steps, -1)
        periods = range(end - start)[: None if tags.last_period is None else tags.last_period + 1]
        for period in periods[tags.mixing_periods :] if release.used else ():
            years, season = divmod(start + period, calendar.count)
            own[period : end - start], named = len(rows), season + 1 if calendar.count > 1 else None
            rows.append(AtLiberty(release.group, stock.years[0] + years, named, period))
        if own.max() >= 0:
            groups[release.group] = release
            places.append(own)
    return groups, rows, np.array(places)


def recaptures(population: Population) -> list[Observed]:
    """The stock's tags, as the data sets `tag_recaptures` and `tag_fleets`."""
    stock, tags, calendar = population.stock, population.stock.tags, population.stock.calendar
    if tags is None:
        return []
    groups, rows, places = _periods(stock, tags)
    if not rows:
        return []
    fleets, releases = [fleet.name for fleet in stock.fleets], list(groups.values())
    counts, by_group = np.zeros((len(rows), len(fleets))), dict(zip(groups, places, strict=True))
    for found in (found for found in tags.recaptures if found.group in groups):
        elapsed = step_of(calendar, found) - step_of(calendar, groups[found.group])
        if (row := by_group[found.group][elapsed]) >= 0:
            counts[row, fleets.index(found.fleet)] += found.number
    owners = [groups[row.group] for row in rows]

    # As in SS3, no fleet's recaptures are impossible.
    expected = expected_recaptures(population, releases, places, column(rows, "period")) + SMALL
    total, shares = counts.sum(axis=1), expected / expected.sum(axis=1, keepdims=True)
    shared: dict[str, Any] = {"fleet": "", "emphasis": tags.emphasis}
    found_sets: list[Observed] = []
    if len(own := np.flatnonzero(weights := column(owners, "emphasis"))):
        found_sets.append(
            Recaptures(
                kind="tag_recaptures",
                component="tag_recaptures",
                rows=[rows[i] for i in own],
                observed=total[own],
                expected=expected.sum(axis=1)[own],
                overdispersion=of_programmes(population, owners, "overdispersion")[own],
                weights=weights[own],
                fleets=fleets,
                shares=shares[own],
                **shared,
            )
        )
    weights = column(owners, "fleet_emphasis") * (total > 0) * (len(fleets) > 1)
    if len(own := np.flatnonzero(weights)):
        found_sets.append(
            RecapturesByFleet(
                kind="tag_fleets",
                component="tag_fleets",
                rows=[rows[i] for i in own],
                observed=counts[own] / total[own, None],
                expected=shares[own],
                columns=[("unsexed", i + 1) for i in range(len(fleets))],
                mask=np.ones((len(own), len(fleets)), dtype=bool),
                size=total[own],
                labels=fleets,
                weights=weights[own],
                **shared,
            )
        )
    return found_sets
