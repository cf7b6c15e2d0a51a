"""The recipe in docs/contributing.md for a new kind of data: the mean age of a survey's fish."""

import numpy as np
import pytest
from scipy import stats

import stock_models as sm
from stock_models import checks
from stock_models.inference.predictions import predict
from stock_models.observations.kinds import KINDS
from stock_models.observations.measurements import Measurements, column, used
from stock_models.observations.sampled import for_each_row
from stock_models.spec.fleet import DATA_ROWS, Fleet
from stock_models.spec.observations import Series
from tests.model.objectives import evaluated_both_ways


class AgedFleet(Fleet):
    mean_ages: Series | None = None


class AgedStock(sm.Stock):
    fleets: tuple[AgedFleet, ...]


def mean_ages(population, rates):
    def mean(sampled):
        numbers = sampled.at_age().sum(axis=1)
        return numbers @ sampled.life.ages / numbers.sum(axis=1)

    if not (rows := used(rates.fleet, "mean_ages")):
        return None
    expected = for_each_row(population, rates, rows, mean)
    return Measurements.of(rates.fleet, "mean_ages", "mean_age", expected, column(rows, "sd"))


def test_a_new_kind_is_fitted_checked_and_simulated(monkeypatch):
    plain = checks.example_stock()
    monkeypatch.setitem(DATA_ROWS, "mean_ages", "observations")
    monkeypatch.setitem(KINDS, "mean_ages", mean_ages)
    monkeypatch.setattr(Fleet, "mean_ages", None, raising=False)
    rows = [{"year": year, "value": 3.0, "sd": 0.2} for year in plain.year_list[::2]]
    data = {"survey.mean_ages": {"observations": rows, "distribution": "normal"}}
    stock = AgedStock.from_dict(plain.to_dict()).with_changes(data)

    found = evaluated_both_ways(stock)
    means = found.expected["survey.ages"] @ np.arange(1, 9)  # of the same years
    log_density = stats.norm.logpdf(3.0, means, 0.2) + np.log(2 * np.pi) / 2
    assert found.likelihoods["mean_age"] == pytest.approx(-log_density.sum())

    optimum = stock.mle(1, starts=1, errors=False)
    residuals = checks.residuals(optimum).table.query("kind == 'mean_ages'")["residual"]
    misfit = (residuals**2 / 2 + np.log(0.2)).sum()
    assert misfit == pytest.approx(optimum.likelihoods["mean_age"])

    [new] = predict(checks.simulate(stock, optimum.point, 1), optimum.point, False, ["mean_ages"])
    assert (new.observed != 3.0).all()
    assert np.abs(new.summary().residual).max() < 4
