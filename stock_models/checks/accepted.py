"""Which status and which year's advice are set beside those of an accepted assessment."""

from contextlib import suppress
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from stock_models.errors import InputError
from stock_models.inference.maximum_likelihood import mle
from stock_models.inference.results import Result
from stock_models.io.loading import built_in_names, load
from stock_models.spec.management import Management
from stock_models.spec.settings import PublishedAdvice, PublishedStatus
from stock_models.spec.stock import Stock


class Limit(NamedTuple):
    """The year and the kind of catch limit that are compared, and the accepted value if known."""

    year: int
    quantity: Literal["abc", "catch"]
    accepted: float | None


def is_built_in(stock: Stock) -> bool:
    return stock.name in built_in_names() and stock.about.data in ("printed", "full")


def published(stock: Stock) -> PublishedStatus | None:
    """The accepted results. A fit of a built-in stock that was saved without them gains them."""
    own = stock.about.published
    if own and not own.advice and is_built_in(stock):
        whole = load(stock.name).about.published
        return whole if whole and whole.depletion == own.depletion else own
    return own


def advice_year(stock: Stock, management: Management) -> int:
    """The first projected year whose catch is not already set, or else the last."""
    years = range(stock.years[1] + 1, stock.years[1] + 1 + management.years)
    return min(set(years) - {row.year for row in management.catches}, default=years[-1])


def accepted_advice(
    stock: Stock, management: Management, accepted: PublishedStatus | None
) -> PublishedAdvice | None:
    """That for our year of advice, or else for the nearest other year that we project."""
    year, last = advice_year(stock, management), stock.years[1]
    known = (
        [x for x in accepted.advice if 0 < x.year - last <= management.years] if accepted else []
    )
    return min(known, key=lambda x: abs(x.year - year), default=None)


def compared_limit(stock: Stock, accepted: PublishedStatus | None) -> Limit:
    """The ABC; or the catch under the rule, where the accepted assessment gives only that."""
    management = stock.management or Management()
    if (advice := accepted_advice(stock, management, accepted)) is None:
        return Limit(advice_year(stock, management), "abc", None)
    if advice.abc is None and advice.catch is not None:
        return Limit(advice.year, "catch", advice.catch)
    return Limit(advice.year, "abc", advice.abc)


def projected(table: pd.DataFrame, quantity: str, year: int) -> tuple[float, float, float]:
    """The median and the interval under the harvest rule; NaN where the table lacks them."""
    rows = table[(table["scenario"] == "base") & (table["quantity"] == quantity)]
    found = rows.loc[rows["year"] == year, ["median", "lower", "upper"]].to_numpy(dtype=float)
    return tuple(found[0]) if len(found) else (np.nan, np.nan, np.nan)


def optimum_beside(result: Result) -> PublishedStatus | None:
    """The maximum-likelihood estimate of a posterior's stock, unless the search fails."""
    stock = result.stock
    start = {name: np.median(draws, axis=0) for name, draws in result.values().items()}
    try:
        optimum = mle(stock, result.provenance.seed, starts=2, start=start, errors=False)
    except InputError:
        return None
    if not optimum.trusted or not optimum.estimates["depletion"][-1] > 0:
        return None
    advice, year = [], advice_year(stock, stock.management or Management())
    with suppress(InputError):  # it has no harvest rule
        table = optimum.project()
        limits = {name: projected(table, name, year)[0] for name in ("ofl", "abc", "catch")}
        advice = [PublishedAdvice(year=year, **{k: x for k, x in limits.items() if x >= 0})]
    return PublishedStatus(
        year=stock.years[1] + 1,
        depletion=optimum.estimates["depletion"][-1],
        spawning_biomass=optimum.estimates["spawning_biomass"][-1],
        advice=tuple(advice),
        origin="mle",
    )
