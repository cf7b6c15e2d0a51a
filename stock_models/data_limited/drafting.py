"""A first stock, from a table of fish and a table of catches."""

import math
from typing import Any

import priors
from stock_models.data_limited.assumptions import stated
from stock_models.data_limited.biology import Biology
from stock_models.data_limited.fish import ONE_FLEET, Fish, compositions
from stock_models.errors import InputError
from stock_models.inference.results import SIMULATED
from stock_models.io.stock_toml import build_stock
from stock_models.io.tables import (
    COLUMNS,
    Context,
    StockTableOptions,
    heading,
    open_rows,
    read_rows,
)
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title, listed

_STEEPNESS = priors.beta(0.7, 0.15, 0.2, 1)
_SIGMA_R = 0.6


def read_catches(source: Any, fish: Fish) -> tuple[dict[str, list[dict[str, Any]]], list[str]]:
    """Each fishery's rows, and any doubts about the table.

    With no `fleet` column, the catch is that of the fish's one fleet.
    """
    options = StockTableOptions(file=source)
    table = open_rows(COLUMNS["catch"], options, Context())
    column = [i for i, title in table.unread.items() if heading(title) == "fleet"]
    sampled = list(fish.rows["fleet"].dropna().unique())
    if column:
        names = tuple(dict.fromkeys(table.labels(column[0])))
    else:
        names = tuple(sampled) if len(sampled) == 1 else (ONE_FLEET,)
    catches, doubts = {}, list[str]()
    for name in names:
        found = read_rows("catch", options, Context(name, names), logged=False)
        for i, row in enumerate(found.rows):
            if row["catch"] < 0:
                raise found.error(f"must be 0 or more, not {row['catch']:g}", (i, "catch"))
            if row["year"] in [earlier["year"] for earlier in found.rows[:i]]:
                raise found.error(f"year {row['year']} is repeated", (i, "year"))
        catches[name] = found.rows
        doubts += found.table.warnings
    matched = not set(names).isdisjoint(sampled) if sampled else len(names) == 1
    if not matched:
        cause = f"its fleets ({', '.join(names)}) must include one of those of {fish.name}"
        raise InputError(f"{cause} ({', '.join(sampled) or 'none'})", table.name)
    return catches, list(dict.fromkeys(doubts))


def missing_column(fish: Fish) -> str | None:
    """A stock needs all three fits, and years for its lengths."""
    return next((c for c in ("age", "weight", "mature", "year") if fish.having(c).empty), None)


def require_columns(fish: Fish) -> None:
    if column := missing_column(fish):
        cause = f"has no {column!r} column, which a new stock needs. To change one, use `--stock`"
        raise InputError(cause, fish.name)


def _fleets(biology: Biology, catches: dict[str, Any], years: range) -> list[dict[str, Any]]:
    fish = biology.fish
    inside = Fish(fish.name, fish.rows[fish.rows["year"].isin(years)])
    if inside.rows.empty:
        raise InputError(f"has no fish from {years[0]}-{years[-1]}, the years of catch", fish.name)
    lengths = compositions(inside, biology.length_bins, sexed=biology.by_sex)
    if inside.rows["fleet"].isna().all():
        lengths = {next(iter(catches), ONE_FLEET): lengths[ONE_FLEET]}
    catches = catches or dict.fromkeys(lengths, ())
    guide = next(name for name in catches if name in lengths)
    typical, fleets = float(inside.rows["length"].quantile(0.25)), []
    for name in catches | lengths:
        curve = {"form": "mirror", "fleet": guide}
        if name in lengths:
            curve = {
                "form": "logistic",
                "inflection": repr(priors.lognormal(round(typical, 1), 0.3)),
                "width": repr(priors.lognormal(round(0.2 * typical, 2), 0.6)),
            }
        fleet: dict[str, Any] = {
            "name": name,
            "length_selectivity": curve,
            "lengths": lengths.get(name),
        }
        if name in catches:
            fleet |= {"catch": catches[name]} if catches[name] else {"initial_f": 0.0}
        fleets.append(fleet)
    return fleets


def draft_stock(
    biology: Biology, catch: Any = None, *, fixed: bool = False, max_age: float | None = None
) -> Stock:
    """A stock with this biology and the lengths of its fish. Its caveats say what was assumed.

    Args:
        catch: A table of `year`, `catch` in tonnes and perhaps `fleet`. A sampled fleet that it
            lacks is a survey. With no table, the stock serves the length-based methods only.
        fixed: Whether the biology is fixed, or has priors that keep their correlation.
        max_age: For Hamel's prior on M; that of the oldest fish, if left out.

    Returns:
        A stock that `fit` takes as it stands.
    """
    fish = biology.fish
    require_columns(fish)
    catches, doubts = ({}, []) if catch is None else read_catches(catch, fish)
    known = [row["year"] for rows in catches.values() for row in rows] or fish.rows["year"].dropna()
    years = range(int(min(known)), int(max(known)) + 1)
    oldest = math.floor(fish.rows["age"].max())
    mortality = stated("max_age", priors.hamel, oldest if max_age is None else max_age)
    fleets = _fleets(biology, catches, years)
    caveats = [
        biology.caveat(fixed),
        *doubts,
        f"It is assumed that the stock was unfished before {years[0]}, that selectivity is "
        f"logistic, that steepness has the prior `{_STEEPNESS}`, and that log recruitment has an "
        f"sd of {_SIGMA_R}.",
    ]
    if max_age is None:
        caveats.append(
            f"M's prior takes the oldest sampled fish, {oldest}, for the longevity. In a fished "
            "stock that overstates M, and so the stock's health."
        )
    if surveys := [f["name"] for f in fleets if not f.keys() & {"catch", "initial_f"}]:
        caveats.append(
            f"A fleet with no catch is taken for a survey: {listed(map(fleet_title, surveys))}."
        )
    if outside := fish.rows["count"][~fish.rows["year"].isin(years)].sum():
        caveats.append(
            f"The lengths leave out {outside:,.0f} fish from outside the years of catch."
        )
    if fish.rows["trip"].isna().all():
        caveats.append("With no trips, sample sizes are numbers of fish, which overstates them.")
    recruitment = {"steepness": _STEEPNESS, "sigma_r": _SIGMA_R}
    return build_stock(
        {
            "name": fish.name,
            "about": {
                "data": "simulated" if SIMULATED in biology.marks else "own",
                "caveats": caveats,
            },
            "years": [years[0], years[-1]],
            "ages": [0, max(oldest, math.ceil(max_age or 0))],
            "length_bins": biology.length_bins.tolist(),
            "natural_mortality": mortality,
            "recruitment": recruitment | {"deviation_years": [years[0], years[-1]]},
            "fleets": [{k: v for k, v in fleet.items() if v is not None} for fleet in fleets],
            **biology.settings(fixed),
        }
    )
