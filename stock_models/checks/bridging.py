"""The bridge from an accepted assessment to a fit: one change at a time, and what each does."""

import sys
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from stock_models.checks import accepted
from stock_models.checks.check import Check
from stock_models.errors import InputError
from stock_models.inference.provenance import checked_seed, digest
from stock_models.inference.results import NOT_CONVERGED, NOT_PUBLISHED, UNTRUSTED, Result
from stock_models.io.loading import load
from stock_models.model.parameters.defaults import complete
from stock_models.spec import paths
from stock_models.spec.base import Path, Spec
from stock_models.spec.fleet import DATA_ROWS
from stock_models.spec.parameter import Parameter
from stock_models.spec.settings import ORIGINS
from stock_models.spec.stock import Stock
from stock_models.wording import capital, data_title, listed, parameter_title

type Change = tuple[Path, Any, Any]  # where, the old value and the new
# Priors come first: freeing a parameter or weakening data under flat ones may leave no answer.
_PRIORS, _FREED, _DATA, _OTHER = range(4)
_NAMED_LISTS = (("fleets",), ("growth_patterns",))


def _differences(old: Any, new: Any, path: Path = ()) -> Iterator[Change]:
    if old == new:
        return
    if isinstance(old, Spec) and type(old) is type(new) and not isinstance(old, Parameter):
        for key, value in old:
            yield from _differences(value, getattr(new, key), (*path, key))
    elif path in _NAMED_LISTS and [x.name for x in old] == [x.name for x in new]:
        for i, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, (*path, i))
    else:
        yield path, old, new


def _step_of(stock: Stock, change: Change) -> tuple[int, str]:
    """The rank and the title of the step that a change belongs to."""
    path, old, new = change
    own = path[2:] if path[0] == "growth_patterns" and path[2:] else path  # one step for them all
    name = paths.name_of(stock, own).removeprefix("male.")
    if path[0] == "fleets" and path[2:3] and path[2] in (*DATA_ROWS, "sizes", "catch"):
        title = data_title(f"{stock.fleets[int(path[1])].name}.{path[2]}")
        return _DATA, f"{title} {'reweighted' if path[-1] == 'weight' else 'changed'}"
    if name in ("log_r0", "depletion_prior"):  # each replaces the other
        return _PRIORS, "prior on stock size changed"
    if not isinstance(old or new, Parameter):
        return _OTHER, "SS3's conventions dropped" if _drops_conventions(
            change
        ) else "other settings"
    group = next((x for x in ("selectivity", "growth") if x in name), None)
    title, was = group or parameter_title(name), old is not None and old.estimated
    if new is None and name in stock.parameters:  # males now share the females' parameter
        new = stock.parameters[name]
    if new is not None and new.estimated:
        return (_PRIORS, f"prior on {title} changed") if was else (_FREED, f"{title} estimated")
    return _FREED, f"{title} {'fixed' if was else 'changed'}"


def _drops_conventions(change: Change) -> bool:
    path, _, new = change
    return path[0] == "conventions" and not new


def _matters(change: Change) -> bool:
    """Labels, the states of nature and the prior of a fixed parameter do not move a posterior."""
    path, old, new = change
    if isinstance(old, Parameter) and isinstance(new, Parameter):
        idle = {"start": None} | ({} if new.estimated else {"prior": None, "bounds": None})
        return old.model_copy(update=idle) != new.model_copy(update=idle)
    return path[0] != "about" and path[:2] != ("management", "states")


def steps(start: Stock, stock: Stock) -> list[tuple[str, Stock]]:
    """The stocks on the way from `start` to `stock`, each with the title of what it changes.

    A change that makes no valid stock alone is joined to the next. The last is `stock` itself.
    """
    groups = defaultdict[tuple[int, str], list[Change]](list)
    for change in filter(_matters, _differences(start, stock)):
        groups[_step_of(stock, change)].append(change)
    found, titles, settings = [], [], start
    for key in sorted(groups, key=lambda key: key[0]):
        titles.append(key[1])
        for path, _, new in groups[key]:
            settings = paths.assign(settings, path, new)
        try:
            found.append((capital(listed(titles)), Stock.from_dict(dict(settings))))
        except InputError:
            continue
        titles = []
    return [*found[:-1], (found[-1][0], stock)] if found else []


def route(stock: Stock, start: Stock | None = None) -> tuple[Stock, list[tuple[str, Stock]]]:
    """The stock with the accepted settings and parameters, and the steps from there to `stock`.

    The parameters that are fixed only so as to match the accepted ones are freed first.
    """
    if start is None and accepted.is_built_in(stock):
        start = load(stock.name, data=stock.about.data, priors="published")
    start, published = start or stock, accepted.published(stock)
    held = {x.name: x.value for x in published.parameters} if published else {}
    first = start.with_priors({name: x for name, x in held.items() if name in start.parameters})
    found = steps(first, start) + steps(start, stock)
    return (first, [*found[:-1], (found[-1][0], stock)]) if found else (stock, [])


def _row(title: str, result: Result, year: int, limit: accepted.Limit) -> tuple[str, float, float]:
    doubts = [mark for mark in result.marks if mark in UNTRUSTED]
    title += f" [{'; '.join(doubts)}]" if doubts else ""
    if result.unbounded:  # its medians say only where a bound was put
        return title, np.nan, np.nan
    depletion = float(np.median(result.draws("depletion")[:, year - result.stock.years[0]]))
    if getattr(result.stock.management, "rule", None) is None:
        return title, depletion, np.nan
    return title, depletion, accepted.projected(result.project(), limit.quantity, limit.year)[0]


def bridge(
    stock: Stock,
    start: Stock | None = None,
    seed: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> Check:
    """Explain in steps why a fit's status and advice differ from the accepted assessment's.

    The steps are the accepted values, our optimum under the accepted settings, the posterior under
    those, and then a posterior after each change that leads to `stock`. What a change seems to do
    depends on those before it.

    Args:
        stock: Where the bridge ends. Its `about.published` holds the accepted values.
        start: The stock with the accepted settings: by default a built-in stock's published ones,
            or else `stock`. The parameters that `about.published` lists are fixed in it.
        seed: With the same seed and settings, the last step is `stock.fit(seed)`.
        progress: Whether to name each step as it starts.
        settings: Those of `Stock.fit`, such as `draws`.

    Returns:
        A check whose table has `step`, `depletion` and `abc`, in tonnes. Its summary has their
        years. Where the accepted assessment gives a catch and no ABC, `abc` holds that catch.

    >>> import stock_models as sm
    >>> table = sm.checks.bridge(sm.load("ai-cod"), seed=1).table  # doctest: +SKIP
    """
    seed, published = checked_seed(seed), accepted.published(stock)
    year = published.year if published else stock.years[1] + 1
    if not stock.years[0] <= year <= stock.years[1] + 1:
        cause = f"{year} is not among the fitted years, so the two statuses cannot be compared"
        raise InputError(cause, place="about.published.year")
    (first, later), limit = route(stock, start), accepted.compared_limit(stock, published)
    same = "accepted settings" if published else "first settings" if later else ""
    same += ", printed data" * (stock.about.data == "printed" and bool(same))
    plan = [
        (", ".join(filter(None, ["Our optimum", same])), first, "mle"),
        ("Posterior, same settings", first, "nuts"),
        *((title, one, "nuts") for title, one in later),
    ]
    rows: list[tuple[str, float, float | None]] = []
    if published:
        rows.append((capital(ORIGINS[published.origin]), published.depletion, limit.accepted))
    warnings, marks = [], list[str]()
    for number, (title, one, method) in enumerate(plan, start=1):
        if progress:
            print(f"Fitting step {number} of {len(plan)}. {title}.", file=sys.stderr)
        result = one.mle(seed) if method == "mle" else one.fit(seed, progress=False, **settings)
        rows.append(_row(title, result, year, limit))
        marks = [mark for mark in result.marks if mark not in {*UNTRUSTED, NOT_PUBLISHED}]
        if not result.trusted:
            why = "did not converge" if NOT_CONVERGED in result.marks else "is ruled by a bound"
            warnings.append(f'The fit of the step "{title}" {why}, so do not rely on that step.')
    return Check(
        kind="bridge",
        name="bridge",
        summary={
            "stock": stock.name,
            "depletion_year": year,
            "advice_year": limit.year,
            "advice_quantity": limit.quantity,
            "origin": published.origin if published else None,
        },
        tables={
            "main": pd.DataFrame(rows, columns=["step", "depletion", "abc"]).astype({"abc": float})
        },
        converged=not warnings,
        marks=tuple(marks),
        warnings=tuple(warnings),
        seed=seed,
        source=digest(complete(stock)),
    )
