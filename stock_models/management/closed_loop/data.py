"""What a management procedure is given: the data, and never the truth."""

from dataclasses import dataclass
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


@dataclass(frozen=True)
class Data:
    """All that is known as a year begins. Arrays are copies, with the replicates first.

    Attributes:
        year: The one whose catch is to be set.
        catch: By fishery, as reported in its own unit, in each year from the stock's first.
        last_advice: The tonnes that were advised, or stated, for the year before. At first it is
            the fit's median estimate of that year's removals.
        observations: Each data set by name, such as `survey.index` or `trawl.lengths`.
    """

    year: int
    catch: dict[str, Array]
    last_advice: Array
    observations: dict[str, Series]

    def index(self, fleet: str) -> Series:
        """A fleet's index."""
        if f"{fleet}.index" not in self.observations:
            names = [x.removesuffix(".index") for x in self.observations if x.endswith(".index")]
            raise InputError(unknown("index", fleet, names))
        return self.observations[f"{fleet}.index"]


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
