"""Equilibrium recruitment and the ramp of bias correction."""

from typing import Any

import numpy as np
import pytensor.tensor as pt


def survivorship(z: Any) -> Any:
    """Numbers per recruit at equilibrium, given Z by sex and age; the last age is a plus group."""
    alive = pt.exp(z - z.cumsum(axis=1))
    return pt.concatenate([alive[:, :-1], alive[:, -1:] / -pt.expm1(-z[:, -1:])], axis=1)


def on_curve(curve: str, steepness: Any, depletion: Any) -> Any:
    """Recruits as a share of unfished."""
    if curve == "beverton_holt":
        return 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
    return depletion * pt.exp(steepness * (1 - depletion)) if curve == "ricker" else 1.0


def equilibrium_recruitment(curve: str, steepness: Any, spr: Any) -> Any:
    """Recruits as a share of unfished, when spawning per recruit is `spr` of its unfished level."""
    if curve == "beverton_holt":
        share = (4 * steepness * spr - (1 - steepness)) / ((5 * steepness - 1) * spr)
    elif curve == "ricker":
        share = (1 + pt.log(spr) / steepness) / spr
    else:
        return 1.0
    return pt.maximum(share, 1e-6)


def ramp(years: np.ndarray, corners: Any, maximum: float) -> np.ndarray:
    """0 up to the first corner, `maximum` from the second to the third, and 0 after the fourth."""
    start, full, last_full, end = corners
    rising = (years - start) / max(full - start, 1e-9)
    falling = (end - years) / max(end - last_full, 1e-9)
    # The first corner that is not yet passed decides, even where they are out of order.
    return maximum * np.select([years <= corner for corner in corners], [0, rising, 1, falling])
