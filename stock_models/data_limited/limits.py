"""What the simple methods read from an age-structured fit."""

from itertools import count

from stock_models import management
from stock_models.data_limited.estimate import Quantity
from stock_models.errors import InputError
from stock_models.inference import tables
from stock_models.inference.results import Fit


def fitted_quantities(fit: Fit) -> dict[str, Quantity]:
    """Those of the fit's `intervals`."""
    found = {}
    for name, unit in tables.units(fit.stock).items():
        years, draws = tuple(tables.reported_years(fit.stock, name)), fit.draws(name)
        found[name] = Quantity(unit, draws[:, : len(years)] if years else draws, years)
    return found


def catch_limits(fit: Fit) -> dict[str, Quantity]:
    """The OFL and ABC under the stock's rule, in the first year that has no stated catch."""
    first, settings = fit.stock.years[1] + 1, fit.stock.management
    if settings is None or settings.rule is None:
        raise InputError("the stock states no harvest rule", place="management.rule")
    stated = {row.year for row in settings.catches}
    year = next(year for year in count(first) if year not in stated)
    paths = management.project_draws(fit, year - first + 1, fit.provenance.seed)
    return {q: Quantity("t", paths[q][:, -1:], (year,)) for q in ("ofl", "abc") if q in paths}
