"""The seasons and cells of one of a stock's years, as advice works with them."""

import numpy as np

from stock_models.arrays import Array
from stock_models.dynamics.layout import NEVER
from stock_models.model.population.structure import annual_structure
from stock_models.processes.fishing import survival
from stock_models.spec.stock import Stock


class Steps:
    """Arrays that it is given are by draw, season, and then cell or fishery.

    Attributes:
        structure: The year, as the step takes it.
        labels: Each cell's age, area and sex.
        spans: By season, the time that an F acts for. A harvest rate is for the whole season.
        weights: Each season's part in the year's F: its mean F, or the sum of its harvest rates.
        highest_f: The most that a yearly F can be.
        carried: By recruit cell, whether its fish join at the start of the next year while those
            of other cells join at spawning.
        joining: By start and recruit cell, 1 where a year's recruits join.
    """

    def __init__(self, stock: Stock) -> None:
        self.stock, self._calendar, cells = stock, stock.calendar, stock.cells
        structure, self.labels = annual_structure(stock, 1), cells.labels
        self.spans, self.weights = (
            np.ones_like(x) if structure.pope else x
            for x in (self._calendar.durations, self._calendar.shares)
        )
        self.highest_f = stock.max_f * (len(self.weights) if structure.pope else 1)
        self.carried = cells.late & ~cells.late.all()
        lag, timing = structure.recruit_lag.copy(), structure.spawning_time.copy()
        lag[0 if self.carried.any() else -1] = timing[-1] = NEVER
        # Fleets that are pooled fish in several areas, so F is solved for them all together.
        self.structure = structure._replace(
            recruit_lag=lag, spawning_time=timing, areas=1, fleet_area=np.zeros(1)
        )
        self.joining = 1.0 * ((np.arange(len(lag)) == len(lag) - 1)[:, None] == self.carried)

    def yearly(self, f: Array) -> Array:
        """The year's F, of all the fisheries together."""
        return f.sum(axis=-1) @ self.weights

    def alive_at(self, numbers: Array, z: Array, timing: float) -> Array:
        """By draw and cell, the numbers `timing` into the year."""
        season, elapsed = self._calendar.season(timing), self._calendar.elapsed(timing)
        return (
            numbers[:, season] * survival(elapsed * z[:, season]) if elapsed else numbers[:, season]
        )

    def without_unborn(self, numbers: Array) -> Array:
        """Recruits that are spawned within a season join too late for its catch."""
        structure = self.structure
        for season in np.flatnonzero((structure.recruit_lag == 0) & (structure.spawning_time > 0)):
            numbers = numbers.copy()
            numbers[:, season, structure.recruit_cells[~self.carried]] = 0
        return numbers

    def mean_f(self, z: Array, natural_mortality: Array) -> Array:
        """`Z - M` per calendar year, averaged over the cells of the stock's `mean_f_ages`."""
        first, last = self.stock.mean_f_ages or self.stock.ages
        chosen, years = np.isin(self.labels["age"], range(first, last + 1)), self.structure.duration
        return (z.sum(axis=1) - years @ natural_mortality)[:, chosen].mean(axis=1) / years.sum()

    def oldest_mortality(self, natural_mortality: Array) -> Array:
        """By draw and sex, the year's M in the plus group, averaged over any growth patterns."""
        ages = len(self.stock.age_list)
        by_group = self._calendar.shares @ natural_mortality[..., ages - 1 :: ages]
        return by_group.reshape(len(by_group), -1, self.stock.sexes).mean(axis=1)
