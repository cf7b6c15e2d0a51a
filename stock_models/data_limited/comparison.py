"""Status and the OFL by every method that a stock's data allow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import priors
from stock_models.data_limited import length_samples
from stock_models.data_limited.catch import catch_only
from stock_models.data_limited.equilibrium import length_only
from stock_models.data_limited.estimate import Estimate, Quantity, interval_table
from stock_models.data_limited.findings import Findings
from stock_models.data_limited.limits import catch_limits, fitted_quantities
from stock_models.data_limited.smoother import smooth, surveys
from stock_models.data_limited.spr import length_spr
from stock_models.errors import InputError
from stock_models.inference.provenance import checked_seed
from stock_models.inference.results import FROM_PRIOR, NOT_PUBLISHED, Fit
from stock_models.spec.stock import Stock
from stock_models.wording import capital

FULL = "full model"
_RECENT_YEARS = 5
_STATUS_SD = 0.2  # as in the copper rockfish report


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Comparison(Findings):
    """The methods side by side.

    Attributes:
        results: Of each method that ran.
        left_out: Why each of the others did not.
    """

    results: dict[str, Fit | Estimate]
    left_out: dict[str, str]

    @property
    def table(self) -> pd.DataFrame:
        """Each method's `depletion`, `spr` and `ofl`, as far as it gives them."""
        return self.tables["comparison"]


def _one_year(quantity: Quantity, position: int) -> Quantity:
    if not quantity.years:
        return quantity
    return Quantity(quantity.unit, quantity.draws[:, position], (quantity.years[position],))


def _headline(found: dict[str, Quantity]) -> dict[str, Quantity]:
    """The latest status, and the first OFL that is still to be set."""
    found = found | ({"spr": found["mean_spr"]} if "mean_spr" in found else {})
    positions = {"depletion": -1, "spr": -1, "ofl": 0}
    return {name: _one_year(found[name], i) for name, i in positions.items() if name in found}


def _recent_years(stock: Stock, name: str) -> tuple[int, int]:
    data = length_samples.fleet_lengths(stock.fleet(name))
    years = sorted({sample.year for sample in data.samples}) if data else stock.year_list
    return years[-_RECENT_YEARS:][0], years[-1]


def _borrowed_status(lengths: Fit | Estimate) -> priors.Prior:
    mean = round(float(np.clip(np.median(lengths.draws("depletion")), 0.1, 0.9)), 2)
    return priors.beta(mean, min(_STATUS_SD, round(0.7 * min(mean, 1 - mean), 2)))


def compare(
    source: Stock | Fit,
    seed: int | None = None,
    *,
    depletion: priors.Prior | None = None,
    years: tuple[int, int] | None = None,
    starting: Callable[[str], None] = lambda _: None,
    **settings: Any,
) -> Comparison:
    """Run the full model and each simple method that applies.

    Args:
        source: A stock, or its posterior if that is at hand.
        depletion: Catch-only's prior. If neither this nor the stock gives one, it is centred on
            the length-only status.
        years: Of the lengths. By default length-based SPR takes the last five, and length-only all.
        starting: Is told each method's name as it starts.
        settings: Those of `inference.sampling.sample`.

    Returns:
        Each method's result, and one `table` of their status and OFL.
    """
    stock, seed = source.stock if isinstance(source, Fit) else source, checked_seed(seed)
    results, left_out, notices = dict[str, Fit | Estimate](), dict[str, str](), list[str]()

    def run(name: str, method: Callable[..., Fit | Estimate], **options: Any) -> None:
        starting(name)
        try:
            results[name] = method(stock, seed, **options, **settings)
        except InputError as error:
            if error.place in settings:  # the fault of no one method
                raise
            left_out[name] = str(error)

    def each_fleet(method: str, fleets: list[str]) -> list[tuple[str, str | None]]:
        named = [(f"{method} ({fleet})" if fleets[1:] else method, fleet) for fleet in fleets]
        return [*named] or [(method, None)]

    fisheries = length_samples.sampled_fisheries(stock, years)
    if not any(row.used for f in stock.fleets for kind in f.kinds for row in f.rows(kind)):
        left_out[FULL] = f"{stock.name}: has no data but its catch"
    elif not any(fleet.catch for fleet in stock.fleets):
        left_out[FULL] = f"{stock.name}: has no catch"
    else:
        starting(FULL)
        results[FULL] = source if isinstance(source, Fit) else stock.fit(seed, **settings)
    run("length-only", length_only, years=years)
    for name, fleet in each_fleet("length-spr", fisheries):
        run(name, length_spr, fleet=fleet, years=years or (fleet and _recent_years(stock, fleet)))
    if not (depletion or stock.recruitment.depletion_prior) and "length-only" in results:
        depletion = _borrowed_status(results["length-only"])
        notices.append(f"The catch-only method takes the length-only status, as `{depletion}`.")
    run("catch-only", catch_only, depletion=depletion)
    for name, fleet in each_fleet("smooth", surveys(stock)):
        run(name, smooth, fleet=fleet)

    parts, warnings = [], []
    for name, result in results.items():
        warnings += [f"{capital(name)}: {line}" for line in result.warnings]
        notices += [f"{capital(name)}: {x}" for x in result.notices if x.startswith("The lengths")]
        found = fitted_quantities(result) if isinstance(result, Fit) else result.quantities
        if isinstance(result, Fit):
            if not (stock.management and stock.management.rule):
                notices.append("The stock has no harvest rule, so its OFL is the Pacific coast's.")
                rule = {"management.rule": {"form": "pacific"}}
                result = replace(result, stock=result.stock.with_changes(rule))
            try:
                found |= catch_limits(result)
            except InputError as error:
                warnings.append(f"The {name} gives no OFL, because {error.cause}.")
        if headline := _headline(found):
            part = interval_table(headline).assign(note="; ".join(result.marks))
            part.insert(0, "method", name)
            parts.append(part)
    if not parts:
        reasons = "; ".join(f"{name}: {reason}" for name, reason in left_out.items())
        raise InputError(f"no method applies ({reasons})", stock.name)
    marks = [mark for result in results.values() for mark in result.marks]
    first = next(iter(results.values())).notices
    return Comparison(
        method="compare",
        name=stock.name,
        tables={"comparison": pd.concat(parts, ignore_index=True)},
        converged=all(result.converged for result in results.values()),
        seed=seed,
        # The marks of a status that was assumed belong to its own rows alone.
        marks=tuple(dict.fromkeys(m for m in marks if m not in (FROM_PRIOR, NOT_PUBLISHED))),
        warnings=tuple(warnings),
        notices=(
            *(line for line in first if line.startswith("Data:")),
            *notices,
            *(f"{capital(name)} is left out ({reason})." for name, reason in left_out.items()),
        ),
        results=results,
        left_out=left_out,
    )
