"""The joint prior of recruitment deviations that each follow the one before."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stock_models.spec.recruitment import Recruitment
from stock_models.spec.stock import Stock


def chained_years(spec: Recruitment) -> np.ndarray:
    """Those with a deviation, estimated or fixed."""
    return np.array(sorted({*spec.estimated_years, *(row.year for row in spec.fixed_deviations)}))


def innovations(spec: Recruitment) -> np.ndarray:
    """The matrix that turns the deviations of `chained_years` into independent ones."""
    kept = np.r_[0.0, (spec.autocorrelation or 0.0) ** np.diff(chained_years(spec))]
    return (np.eye(len(kept)) - np.diag(kept[1:], -1)) / np.sqrt(1 - kept**2)[:, None]


def conditional_prior(stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """The estimated deviations' mean given the fixed ones, and their precision at `sigma_r` 1."""
    spec, conventions = stock.recruitment, stock.conventions
    years, steps = chained_years(spec), innovations(spec)
    late = years >= (np.inf if spec.late_from is None else spec.late_from)
    precision = steps.T @ (np.where(late, 1.0, conventions.recruitment_emphasis)[:, None] * steps)
    precision += np.diag(late * conventions.late_recruitment_emphasis)
    held, free = (
        {x.year: x.value for x in spec.fixed_deviations},
        np.isin(years, spec.estimated_years),
    )
    pull = precision[free] @ [held.get(year, 0.0) for year in years.tolist()]
    precision = precision[np.ix_(free, free)]
    return -np.linalg.solve(precision, pull), precision


def joint_normal(name: str, mean: Any, precision: np.ndarray, dims: str) -> Any:
    """A multivariate normal whose constant matrix is factored once, as the tape needs."""
    factor = np.linalg.cholesky(precision)
    log_scale = np.log(np.diag(factor)).sum() - len(factor) * np.log(2 * np.pi) / 2

    def logp(value: Any, centre: Any) -> Any:
        return log_scale - (((value - centre) @ factor) ** 2).sum(axis=-1) / 2

    def draw(centre: Any, size: Any) -> Any:
        return pm.MvNormal.dist(centre, np.linalg.inv(precision), size=size)

    return pm.CustomDist(
        name, pt.as_tensor(mean), logp=logp, dist=draw, signature="(y)->(y)", dims=dims
    )
