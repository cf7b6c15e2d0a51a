"""What a management procedure is given: the data, and never the truth."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError, unknown


class Series(NamedTuple):
    """A data set: the real rows, and then the simulated ones.

    Attributes:
        years: Of each row.
        values: Replicates by rows, and for compositions by bin, as shares.
        sd: Of each row, as the fit has it: of the log for a lognormal index. None for compositions.
    """

    years: np.ndarray
    values: Array
    sd: Array | None


def index_of(observations: dict[str, Series], fleet: str) -> Series:
    if (index := observations.get(f"{fleet}.index")) is not None:
        years, rows = np.unique(index.years, return_counts=True)
        if rows.max() == 1 or index.sd is None:
            return index
        mean = np.equal.outer(index.years, years) / rows
        return Series(years, index.values @ mean, np.sqrt(index.sd**2 @ mean**2))
    if (by_age := observations.get(f"{fleet}.index_at_age")) is None:
        names = [name.rpartition(".")[0] for name in observations if ".index" in name]
        raise InputError(unknown("index", fleet, names))
    years, ages = np.unique(by_age.years, return_counts=True)
    years = years[ages == np.sort(ages[-5:])[len(ages[-5:]) // 2]]
    return Series(years, by_age.values @ np.equal.outer(by_age.years, years), None)


@dataclass(frozen=True)
class Data:
    """All that is known as a year begins. Arrays are copies, with the replicates first.

    Attributes:
        year: The one whose catch is to be set.
        catch: By fishery, as reported in its own unit, in each year from the stock's first.
        last_advice: The tonnes that were advised, or stated, for the year before. At first it is
            the fit's median estimate of that year's removals.
        observations: Each data set by name, such as `survey.index` or `trawl.lengths`.
        seasonal_catch: The same as `catch`, by year and season.
    """

    year: int
    catch: dict[str, Array]
    last_advice: Array
    observations: dict[str, Series]
    seasonal_catch: dict[str, Array] = field(default_factory=dict)

    def index(self, fleet: str) -> Series:
        """A fleet's index, with the mean of any year that has several values.

        One by age is summed, in the years that have all its usual ages.
        """
        return index_of(self.observations, fleet)


@dataclass(frozen=True)
class Knowledge:
    """What the real assessment says, which is the same whichever draw is the truth.

    Attributes:
        point: Its estimate of each free parameter: the optimum, or the median.
        observations: The real data, with one replicate.
        removals: Its estimate of the tonnes killed in each of the last years.
        natural_mortality: Of the oldest females.
        catchability: By fleet.
    """

    point: dict[str, Array]
    observations: dict[str, Series]
    removals: Array
    natural_mortality: float
    catchability: dict[str, float]
