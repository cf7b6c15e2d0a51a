"""A procedure that fits the stock's model again, and follows a harvest rule from the estimate."""

from collections.abc import Hashable, Mapping

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.management.basis import Basis
from stock_models.management.closed_loop.continued import continued, later_deviations
from stock_models.management.closed_loop.data import Data
from stock_models.management.closed_loop.procedures import Adviser, Context
from stock_models.management.closed_loop.refit import GRAPHS, Point, Refit, refit_of
from stock_models.management.closed_loop.settings import Assessment
from stock_models.management.fitted import FittedModel
from stock_models.management.projection.run import following, run
from stock_models.management.projection.state import HarvestRule
from stock_models.model.parameters.estimated import free_parameters
from stock_models.spec.harvest_rules import Pacific, Ramp
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock


def _settings_in(management: Management, last: int, year: int, years: int) -> Management:
    """Those of advice for `years` from `year`, where the real fit ended in `last`."""
    rule, future = management.rule, management.recruitment
    if year > last + 1 and isinstance(rule, Pacific):
        rule = rule.replace(assessment_year=None)
    elif year > last + 1 and isinstance(rule, Ramp):  # its first buffers went with stated catches
        stated = {row.year for row in management.catches}
        skipped = next(n for n in range(len(stated) + 1) if last + 1 + n not in stated)
        rule = rule.replace(buffers=rule.buffers[min(skipped, len(rule.buffers) - 1) :])
    deviations = [row for row in future.deviations if row.year >= year]
    return management.replace(
        rule=rule,
        years=years,
        catches=[row for row in management.catches if row.year >= year],
        share_years=management.share_years or (last, last),  # a closure must not end the shares
        recruitment=future.replace(variability=False, deviations=deviations),
        past_limits=(),
    )


def assessed_stock(procedure: Assessment, stock: Stock) -> Stock:
    """The model that the procedure fits."""
    for fleet in stock.fisheries:
        if fleet.fishing_mortality != "solved" and not fleet.catch_emphasis:
            raise InputError(
                f"cannot refit {fleet.name}, whose F is estimated from discards or effort and not "
                "from its catch"
            )
    return stock.with_priors(procedure.priors)


def assessment(
    procedure: Assessment,
    context: Context,
    management: Management,
    rule: HarvestRule | None,
    key: Hashable,
) -> Adviser:
    """`key` tells this stock, procedure and sampling from any other, for the graphs' sake."""
    stock, last = assessed_stock(procedure, context.stock), context.stock.years[1]
    real = {name: series.values[0] for name, series in context.knowledge.observations.items()}
    known = {
        x.name: (x.years, context.knowledge.point[x.name]) for x in free_parameters(context.stock)
    }
    points: list[Point] = []

    def build(year: int, new: Mapping[str, Array]) -> tuple[Stock, Management, Refit, FittedModel]:
        changes = dict(later_deviations(stock, year - 1 - last))
        for programme in context.programmes:
            years = [y for y in programme.years if y < year - procedure.lag]
            own = stock.fleet(programme.fleet).rows(programme.kind)
            changes[programme.setting] = [*own, *programme.rows_in(years)]
        longer = continued(stock, management, year - 1).with_changes(changes)
        settings = _settings_in(management, last, year, procedure.interval)
        refit = refit_of(longer, real, new)
        return longer, settings, refit, FittedModel(longer, settings, False, given_catch=True)

    def advise(data: Data) -> Array:
        replicates = len(data.last_advice)
        points.extend([known] * (replicates - len(points)))
        by_step = [own.reshape(replicates, -1) for own in data.seasonal_catch.values()]
        new = {"catch": np.stack(by_step, axis=-1)}
        for programme in context.programmes:
            name = programme.name
            if (rows := data.observations[name].values[:, len(real[name]) :]).size:
                new[name] = rows
        longer, settings, refit, model = GRAPHS.get(key, data.year, lambda: build(data.year, new))
        # In the first year all replicates have the real data alone, and so the same estimate.
        distinct = 1 if data.year == last + 1 else replicates
        starts = np.array([refit.start(point) for point in points[:distinct]])
        values, converged = refit.optima(starts, {n: x[:distinct] for n, x in new.items()})
        own = np.arange(replicates) % distinct
        catch, fitted = np.full((replicates, procedure.interval), np.nan), converged[own]
        for i in np.flatnonzero(fitted):
            points[i] = {x.name: (x.years, values[x.name][own[i]]) for x in refit.parameters}
        if fitted.any():
            draws = {name: x[own[fitted]] for name, x in values.items()}
            estimate = model(draws | {"catch": new["catch"][fitted]})
            paths = run(Basis(longer, settings, estimate, False, 0), following(rule))
            catch[fitted] = paths["catch"] + paths["shortfall"]
        return catch

    return Adviser(advise, context.programmes)
