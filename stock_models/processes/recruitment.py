"""Deviations from the stock-recruit curve, and their bias correction."""

from collections.abc import Sequence

import numpy as np

from stock_models.arrays import Array, Values
from stock_models.processes.elementary import exp


def cohort_strength(deviation: Values, sigma_r: Values, corrected: Values = 1.0) -> Values:
    """What multiplies the curve's recruits: `exp(deviation - corrected sigma_r^2 / 2)`.

    With `corrected` at 1 its mean is 1, for normal deviations of sd `sigma_r`. Maximum likelihood
    takes less where the data say little (Methot and Taylor 2011).
    """
    return exp(deviation - corrected * sigma_r**2 / 2)


def ramp(years: np.ndarray, corners: Sequence[float], maximum: float) -> Array:
    """The share of the bias correction in each of `years` (Methot and Taylor 2011).

    It is 0 up to the first of four `corners`, `maximum` from the second to the third, and 0 after
    the fourth, with straight lines between.
    """
    start, full, last_full, end = corners
    rising = (years - start) / max(full - start, 1e-9)
    falling = (end - years) / max(end - last_full, 1e-9)
    # The first corner that is not yet passed decides, even where they are out of order.
    return maximum * np.select([years <= corner for corner in corners], [0, rising, 1, falling])
