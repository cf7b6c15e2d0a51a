"""From a rule's answer to each fleet's catch: stated catches, buffers, caps and allocations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError, unknown
from stock_models.management.outlook import Outlook
from stock_models.management.state import Cohorts, Fished, Harvest
from stock_models.management.step import FINISH
from stock_models.spec.management import StatedCatch


def _checked(value: Any, name: str, draws: int) -> Array:
    try:
        each = np.broadcast_to(np.asarray(value, dtype=float), draws)
    except (TypeError, ValueError):
        cause = f"its {name} must be one number, or one for each of the {draws} draws"
        raise InputError(cause, place="rule") from None
    if not (np.isfinite(each) & (each >= 0)).all():
        raise InputError(f"its {name} must be finite and not negative", place="rule")
    return each


def _ratio(above: Array, below: Array, otherwise: float) -> Array:
    return np.divide(above, below, out=np.full(above.shape, otherwise), where=below > 0)


def _missed(cohorts: Cohorts, fished: Fished, catch: Array) -> Array:
    """The tonnes of `catch` that the stock could not give."""
    short = np.where(fished.caught < catch * (1 - 1e-6), catch - fished.caught, 0)
    if short.any():
        short *= _ratio(fished.amount(cohorts.rates.dead_weight), fished.caught, 1.0)
    return short.sum(axis=1)


def _is_shared(outlook: Outlook, year: int) -> bool:
    sharing, fleets = outlook.management.sharing, outlook.management.fleets
    stated = sharing.total_cap or sharing.allocations or any(row.cap for row in fleets)
    return bool(stated) and (sharing.first_year is None or year >= sharing.first_year)


def _shared(outlook: Outlook, year: int, catch: Array) -> Array:
    """Fleets' caps come first, then the cap on the total, then the allocation, as in SS3."""
    sharing, rows = outlook.management.sharing, {x.name: x for x in outlook.management.fleets}
    fleets = [rows.get(fleet.name) for fleet in outlook.stock.fisheries]
    catch = np.minimum(catch, [row.cap if row and row.cap else np.inf for row in fleets])
    if sharing.total_cap:
        catch /= np.maximum(catch.sum(axis=1, keepdims=True) / sharing.total_cap, 1)
    if allocations := sorted(sharing.allocations, key=lambda row: row.year):
        shares = [allocations[0], *(row for row in allocations if row.year <= year)][-1].shares
        groups = np.array([row.group if row and row.group else 0 for row in fleets])
        joint = catch[:, groups > 0].sum(axis=1)
        for group, share in enumerate(shares, start=1):
            own = catch[:, groups == group].sum(axis=1)
            if share and ((own == 0) & (joint > 0)).any():
                cause = (
                    f"group {group} has no F in {year} to take its share with: give it an f_share"
                )
                raise InputError(cause, place="management.sharing.allocations")
            catch[:, groups == group] *= _ratio(joint * share / sum(shares), own, 0.0)[:, None]
    return catch


def _asked(cohorts: Cohorts, harvest: Harvest) -> tuple[Array, Array, Array]:
    """A harvest as F or catch by fleet, and the tonnes that are already known to be missed."""
    outlook = cohorts.outlook
    draws, names = outlook.draws, [fleet.name for fleet in outlook.stock.fisheries]
    catch, f, short = np.zeros_like(outlook.shares), np.zeros(draws), np.zeros(draws)
    if isinstance(harvest.catch, Mapping):
        for name, own in harvest.catch.items():
            if name not in names:
                raise InputError(unknown("fishery", name, names), place="rule")
            catch[:, names.index(name)] = _checked(own, "catch", draws)
    elif harvest.catch is not None:
        wanted = _checked(harvest.catch, "catch", draws)
        f, taken = cohorts.fish_together(f, wanted)
        short = np.where(taken < wanted * (1 - 1e-6), wanted - taken, 0)
    else:
        f = np.minimum(_checked(harvest.f, "f", draws), outlook.stock.max_f)
    return f[:, None] * outlook.shares, catch, short


def take(
    cohorts: Cohorts, year: int, harvest: Harvest, stated: Sequence[StatedCatch]
) -> tuple[Fished, Array]:
    """End the year. Returns its fishing, and the tonnes asked for that could not be taken.

    A fleet's stated catch replaces its part of the harvest.
    """
    outlook, rates = cohorts.outlook, cohorts.rates
    if stated and stated[0].fleet is None:
        harvest, stated = Harvest(catch=stated[0].catch), ()
    f, catch, short = _asked(cohorts, harvest)
    counted = rates.dead_weight.copy() if stated else rates.dead_weight
    fraction = _checked(harvest.fraction, "fraction", outlook.draws)[:, None] + 0 * f
    free, own = np.ones(f.shape[1], dtype=bool), {row.fleet: row for row in stated}
    for j, fleet in enumerate(outlook.stock.fisheries):
        if row := own.get(fleet.name):
            f[:, j], catch[:, j] = (row.catch, 0) if row.counts == "f" else (0, row.catch)
            part = "dead" if row.counts == "dead" else "retained"
            counted[:, j] = rates.counted(part, fleet.catch_unit)[:, j]
            fraction[:, j], free[j] = 1, False
    short = short * (outlook.shares * fraction)[:, free].sum(axis=1)

    shared = _is_shared(outlook, year) and not isinstance(harvest.catch, Mapping)
    if shared or (fraction != 1).any():
        first, sharing = cohorts.fish(f, catch, counted), outlook.management.sharing
        short += _missed(cohorts, first, catch)
        basis = rates.counted(sharing.counts, sharing.unit)
        wanted = first.amount(basis) * fraction
        if shared:
            catch, counted, f = _shared(outlook, year, wanted), basis, 0 * f
        else:  # stated catches stay as they were stated
            counted = np.where(free[:, None], basis, counted) if stated else basis
            catch, f = np.where(free, wanted, first.caught * (catch > 0)), f * ~free
    fished = cohorts.fish(f, catch, counted, FINISH)
    return fished, short + _missed(cohorts, fished, catch)
