"""Recruitment deviations measured from R0, in place of the stock-recruit curve.

With known catches, a little less recruitment leaves fewer spawners, and so less recruitment again.
In a depleted stock that feedback can multiply a change in R0 by hundreds, which makes the posterior
a very thin, curved ridge. Deviations from R0 have no such feedback, so NUTS moves in those.
"""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.model.population import recruits
from stock_models.model.population.population import Population
from stock_models.processes.stock_recruit import CURVES
from stock_models.spec.stock import Stock


class _WithoutFeedback(Population):
    def flat_years(self) -> np.ndarray:
        years = self.cohorts[self.shape[1] - 1 :]
        return super().flat_years() | np.isin(years, self.stock.recruitment.estimated_years)


def log_curve_shares(stock: Stock, free: Mapping[str, Tensor]) -> Tensor:
    """By how much each deviation from R0 exceeds the same year's deviation from the curve.

    `free` has the deviations from R0. Each share depends on earlier deviations alone, so the change
    from one kind to the other has a Jacobian of 1.
    """
    population = _WithoutFeedback(stock, free, sampling=True)
    rows = np.array(stock.recruitment.estimated_years) - stock.years[0]
    follows = (rows >= 0) & ~Population.flat_years(population)[rows.clip(0)]
    rows, parents = rows[follows], rows[follows] - stock.ages[0]
    curve = recruits.changing_curve(population).rows(rows)
    spawning = pt.concatenate([population.inputs.earlier_spawning, population.spawning])
    depletion = (spawning[(parents + 1).clip(0)] + curve.offset) / curve.unfished_spawning
    shares = pt.zeros(len(follows))[np.flatnonzero(follows)].set(pt.log(curve.share(depletion)))
    # A cap on the survival of the young parts the two histories, and so may running them again.
    again = population.life.needs_numbers or recruits.late_years(population, "mean").any()
    shares.tag.same_run = not (again or CURVES[curve.form].counts_young)
    return shares
