"""The time for which fish have grown, where the year has seasons."""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor, Valued, Values


class Seasons(NamedTuple):
    """How the year is divided for growth.

    Attributes:
        starts: Of each season, as a share of the year.
        shares: Of the year that each takes.
        rates: Each one's growth rate over the year's, if they differ.
        as_ss3: Whether the youngest fish take the present season's rate for all their growth.
    """

    starts: Array
    shares: Array
    rates: Tensor | None = None
    as_ss3: bool = False

    def spent(self, since: Values, until: float) -> Array:
        """The time in each season, as the last axis, from `since` to `until` within the year."""
        ends = np.minimum(self.starts + self.shares, until)
        return np.maximum(ends - np.maximum(self.starts, np.expand_dims(since, -1)), 0)

    def holding(self, timing: float) -> int:
        """The season that holds `timing`."""
        return int(np.sum(self.starts <= timing + 1e-9)) - 1


WHOLE_YEAR = Seasons(np.zeros(1), np.ones(1))


class Grid(NamedTuple):
    """The ages, length bins, seasons and platoons of fish whose growth starts at age `delay`."""

    ages: Array
    bins: Array
    delay: float
    seasons: Seasons
    platoons: Valued


def young_ages(growth: Valued, ages: Array, delay: float, seasons: Seasons) -> tuple[int, float]:
    """How many ages grow from `length_young`, and the time of year until which the last does.

    Older fish grow from their last length. As in SS3, the change comes at the end of the first
    season in which they pass `age_young`, and at age 1 at the earliest.
    """
    unseen = 1 / growth.steps_per_year if growth.steps_per_year else 0.0
    latest = seasons.starts + seasons.shares * (1 - unseen)
    passed = np.maximum(ages[:, None] + latest - delay, 0) > growth.age_young
    count = min(int(np.sum(~passed[:, -1] | (ages < 1))) + 1, len(ages) - 1)
    season = min(int(np.sum(~passed[count - 1])), len(latest) - 1)
    return count, float(seasons.starts[season] + seasons.shares[season])


def years_grown(
    growth: Valued, ages: Array, timing: float, delay: float, seasons: Seasons
) -> Values:
    """The years since `age_young`, where each season counts by its growth rate."""
    since = np.maximum(ages + timing - delay, 0) - growth.age_young
    if seasons.rates is None:
        return np.maximum(since, 0)
    earlier = np.maximum(since - timing, 0)
    spent = seasons.spent(timing - since, timing)
    if seasons.as_ss3:
        count, until = young_ages(growth, ages, delay, seasons)
        for i in range(count):
            end = min(timing, until) if i == count - 1 else timing
            season = seasons.holding(
                timing if timing < until - 1e-9 or i < count - 1 else until - 1e-6
            )
            earlier[i], spent[i] = 0.0, seasons.spent(end, timing)
            spent[i, season] += max(since[i] - (timing - end), 0)
    return earlier + pt.as_tensor(spent) @ seasons.rates
