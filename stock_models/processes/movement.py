"""Movement between areas."""

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor, Valued


def odds(move: Valued, ages: Array, share_of_year: float) -> Tensor:
    """Periods by age: the odds that a fish makes this move in a season, `exp(log odds) share`.

    The log odds are a straight line between two ages and level beyond them. A fish then goes to
    each area, its own included, in proportion to these odds (Methot and Wetzel 2013).
    """
    log_odds = move.log_odds * np.ones(len(ages))
    if move.ages:
        young, old = move.ages
        progress = np.where(
            ages <= young, 0, np.minimum((ages - young) / max(old - young, 1e-9), 1)
        )
        log_odds += (move.log_odds_old - move.log_odds) * progress
    leaves = move.source != move.destination
    scale = share_of_year * (ages >= move.first_age) if leaves else 1.0
    return pt.atleast_2d(pt.exp(log_odds) * scale)
