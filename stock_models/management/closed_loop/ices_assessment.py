"""A procedure that fits the stock's model again, and follows the ICES rule from the estimate."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.inference.laplace.integrated import for_integration, integrates
from stock_models.management.closed_loop.continued import continued, later_deviations
from stock_models.management.closed_loop.data import Data
from stock_models.management.closed_loop.procedures import Adviser, Context
from stock_models.management.closed_loop.refit import GRAPHS, Point, Refit, refit_of
from stock_models.management.closed_loop.settings import Assessment
from stock_models.management.ices.forecast import Forecast, Start
from stock_models.model.parameters.estimated import free_parameters
from stock_models.spec.ices import Ices
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock

_HALVINGS = 20  # of the F that leaves Blim
_LEAST_CATCH = 1e-3  # of a fishery's mean: what a closed year is fitted as, so that it has a log


def _averaged(stock: Stock, table: str, count: int) -> Iterator[Any]:
    """A table of biology by year, which goes on as in the forecast: at its recent average."""
    rows, last, kinds = getattr(stock, table), stock.years[1], dict[Any, list[Any]]()
    for row in sorted(rows, key=lambda row: row.year):
        kinds.setdefault(repr(row.model_dump(exclude={"year", "values"})), []).append(row)
    for own in kinds.values():
        first = last + 2 - (own[0].use == "fleet")
        years = np.arange(max(last + 1 - count, stock.years[0]), last + 1)
        held = np.searchsorted([row.year for row in own], years, side="right").clip(1) - 1
        yield from (row for row in own if row.year < first)
        yield own[0].replace(
            year=first, values=np.mean([own[i].values for i in held], axis=0).tolist()
        )


def _until(end: int, stock: Stock, context: Context, settings: Ices) -> Stock:
    """The stock with rows for the samples up to `end`."""
    last, count = stock.years[1], settings.average_years
    if end == last:
        return stock
    changes = dict(later_deviations(stock, end - last))
    changes |= {x: list(_averaged(stock, x, count)) for x in ("yearly_weights", "yearly_rates")}
    for fleet in (x for x in stock.fisheries if x.catch):  # with the precision of the last
        later = [fleet.catch[-1].replace(year=x, catch=1.0) for x in range(last + 1, end + 1)]
        changes[f"{fleet.name}.catch"] = [*fleet.catch, *later]
    for programme in context.programmes:
        own = stock.fleet(programme.fleet).rows(programme.kind)
        years = [year for year in programme.years if year <= end]
        changes[programme.setting] = [*own, *programme.rows_in(years)]
    return continued(stock, Management(), end).with_changes(changes)


def _rule_f(forecast: Forecast, start: Start) -> Array:
    """That of the advice rule, cut to leave Blim in the next year if it would not."""

    def too_low(f: Array) -> np.ndarray:
        return forecast.spawning_at(forecast.fish(start, f)[1], f) < (forecast.settings.b_lim or 0)

    high = forecast.rule_f(start)
    low = np.where(too_low(high), 0.0, high)
    for _ in range(_HALVINGS * bool((low < high).any())):
        below = too_low(middle := (low + high) / 2)
        low, high = np.where(below, low, middle), np.where(below, middle, high)
    return low


def _checked(procedure: Assessment, context: Context) -> Stock:
    stock = context.stock.with_priors(procedure.priors)
    for fleet in stock.fisheries:
        if fleet.f_walk and f"{fleet.name}.catch_at_age" not in {
            x.name for x in context.programmes
        }:
            cause = "whose catch at age is no longer sampled. `sampling` can start it again"
            raise InputError(f"cannot refit {fleet.name}, {cause}")
        if not fleet.f_walk and (fleet.retention or fleet.catch_multiplier):
            cause = "as the ICES forecast counts all that it kills as its reported catch"
            raise InputError(
                f"cannot refit the discards or catch multiplier of {fleet.name}, {cause}"
            )
    return for_integration(stock, False) if integrates(stock) else stock


def ices_assessment(
    procedure: Assessment, context: Context, management: Management, key: Hashable
) -> Adviser:
    """`key` tells this stock, procedure and sampling from any other, for the graphs' sake."""
    stock, last = _checked(procedure, context), context.stock.years[1]
    settings, sampling = management.ices or Ices(), integrates(stock)
    real = {name: series.values[0] for name, series in context.knowledge.observations.items()}
    known = {
        x.name: (x.years, context.knowledge.point[x.name]) for x in free_parameters(context.stock)
    }
    points: list[Point] = []

    def build(end: int, new: Mapping[str, Array]) -> tuple[Stock, Refit]:
        longer = _until(end, stock, context, settings)
        return longer, refit_of(longer, real, new)

    def advise(data: Data) -> Array:
        replicates, end = len(data.last_advice), max(data.year - 1 - procedure.lag, last)
        points.extend([known] * (replicates - len(points)))
        reported, fitted_years = np.stack([*data.catch.values()], axis=-1), end + 1 - stock.years[0]
        past = len(stock.year_list)
        new = {"catch": reported[:, :fitted_years].copy()}
        new["catch"][:, past:] = new["catch"][:, past:].clip(
            _LEAST_CATCH * reported[0, :past].mean(0)
        )
        for name in (programme.name for programme in context.programmes):
            if (rows := data.observations[name].values[:, len(real[name]) :]).size:
                new[name] = rows
        longer, refit = GRAPHS.get(key, end, lambda: build(end, new))
        distinct = 1 if end == last else replicates  # with the real data alone, all are alike
        starts = np.array([refit.start(point) for point in points[:distinct]])
        values, converged = refit.optima(starts, {n: x[:distinct] for n, x in new.items()})
        own = np.arange(replicates) % distinct
        catch, fitted = np.full((replicates, procedure.interval), np.nan), converged[own]
        for i in np.flatnonzero(fitted).tolist():
            points[i] = {x.name: (x.years, values[x.name][own[i]]) for x in refit.parameters}
        if not fitted.any():
            return catch
        draws = {name: x[own[fitted]] for name, x in values.items()} | {
            "catch": new["catch"][fitted]
        }
        taken = reported[fitted, fitted_years:].sum(axis=2).T
        forecast = Forecast(
            longer, settings, draws, sampling, len(taken) + procedure.interval, None
        )
        start = forecast.first
        for tonnes in taken:
            start = forecast.fish(start, catch=tonnes)[1]
        for i in range(procedure.interval):
            harvest = (
                forecast.intermediate
                if data.year + i == last + 1
                else (_rule_f(forecast, start), 0.0)
            )
            year, start = forecast.fish(start, *harvest)
            catch[fitted, i] = year["catch"]
        return catch

    return Adviser(advise, context.programmes)
