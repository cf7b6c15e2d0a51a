"""A scale for sampling recruitment deviations on which their curvature is nearly even.

Data count fish, so they pin a strong cohort's deviation down tightly and leave a weak one's to its
prior. No single step size suits both. The sampler therefore moves on a scale that follows the
deviation for weak cohorts, and the root of recruitment for strong ones, as for a Poisson count.
The posterior is unchanged.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy.ndimage import maximum_filter1d

_NEIGHBOURS = 5  # lengths cannot tell adjacent cohorts apart, so any of them may be the strong one
_FARTHEST = 10.0


def turning_points(deviations: np.ndarray, curvature: np.ndarray, sigma: float) -> np.ndarray:
    """The deviation at which the data would hold each cohort as tightly as its prior does.

    `curvature` is the log density's at `deviations`: `1 / sigma^2 + c exp(deviation)`.
    """
    c = np.maximum(curvature - sigma**-2, 1e-12) * np.exp(-deviations)
    return np.minimum(-np.log(sigma**2 * maximum_filter1d(c, _NEIGHBOURS)), _FARTHEST)


class CohortScale(Transform):
    """`deviation = turn + 2 log(softplus(value))`."""

    name = "cohort"

    def __init__(self, turn: np.ndarray) -> None:
        self.turn = turn

    def forward(self, deviation: Any, *inputs: Any) -> Any:
        root = pt.exp((deviation - self.turn) / 2)
        return root + pt.log(-pt.expm1(-root))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.turn + 2 * pt.log(pt.softplus(value))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return np.log(2) + value - pt.softplus(value) - pt.log(pt.softplus(value))
