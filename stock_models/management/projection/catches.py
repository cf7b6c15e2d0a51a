"""From a rule's answer to each fleet's catch: stated catches, buffers, caps and allocations."""

from collections.abc import Mapping, Sequence

import numpy as np

from stock_models.arrays import Array
from stock_models.dynamics.draws import Step
from stock_models.errors import InputError, unknown
from stock_models.management.basis import Basis
from stock_models.management.projection.state import Harvest, Projection, catch_by_fleet
from stock_models.spec.management import StatedCatch

_TAKEN = 1 - 1e-6  # of a catch: with this much, it counts as taken in full


def for_each_draw(value: object, name: str, draws: int) -> Array:
    """A rule's number, or its array, once it is known to be usable."""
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


def _shortfall(projection: Projection, year: Step, catch: Array) -> Array:
    """The tonnes of `catch` that the stock could not give."""
    short = np.where(year.caught < catch * _TAKEN, catch - year.caught, 0)
    if short.any():
        short *= _ratio(catch_by_fleet(year, projection.rates.dead_weight), year.caught, 1.0)
    return short.sum(axis=1)


def _is_shared(basis: Basis, year: int) -> bool:
    sharing = basis.management.sharing
    stated = sharing.total_cap or sharing.allocations or any(fleet.cap for fleet in basis.fleets)
    return bool(stated) and (sharing.first_year is None or year >= sharing.first_year)


def _shared(basis: Basis, year: int, catch: Array) -> Array:
    """Fleets' caps come first, then the cap on the total, then the allocation, as in SS3."""
    sharing = basis.management.sharing
    catch = np.minimum(catch, [fleet.cap or np.inf for fleet in basis.fleets])
    if sharing.total_cap:
        catch /= np.maximum(catch.sum(axis=1, keepdims=True) / sharing.total_cap, 1)
    if allocations := sorted(sharing.allocations, key=lambda row: row.year):
        shares = [allocations[0], *(row for row in allocations if row.year <= year)][-1].shares
        groups = np.array([fleet.group or 0 for fleet in basis.fleets])
        joint = catch[:, groups > 0].sum(axis=1)
        for group, share in enumerate(shares, start=1):
            own = catch[:, groups == group].sum(axis=1)
            if share and ((own == 0) & (joint > 0)).any():
                cause = f"group {group} has no F in {year} to take its share with"
                place = "management.sharing.allocations"
                raise InputError(f"{cause}. Give its fleets an `f_share`", place=place)
            catch[:, groups == group] *= _ratio(joint * share / sum(shares), own, 0.0)[:, None]
    return catch


def _asked(projection: Projection, harvest: Harvest) -> tuple[Array, Array, Array]:
    """A harvest as F or catch by fleet, and the tonnes that are already known to be missed."""
    basis, (shares, fixed, _) = projection.basis, projection.basis.pattern
    draws, names = basis.draws, [fleet.name for fleet in basis.fleets]
    catch, f, short = np.zeros_like(shares), np.zeros(draws), np.zeros(draws)
    if isinstance(harvest.catch, Mapping):
        for name, own in harvest.catch.items():
            if name not in names:
                raise InputError(unknown("fishery", name, names), place="rule")
            catch[:, names.index(name)] = for_each_draw(own, "catch", draws)
        fixed = fixed * [name not in harvest.catch for name in names]
    elif harvest.catch is not None:
        wanted = for_each_draw(harvest.catch, "catch", draws)
        year = projection.fish_together(f, wanted)
        f, taken = year.fishing[:, 0], year.caught.sum(axis=1)
        short = np.where(taken < wanted * _TAKEN, wanted - taken, 0)
    else:
        f = np.minimum(for_each_draw(harvest.f, "F", draws), basis.stock.max_f)
    return f[:, None] * shares + fixed, catch, short


def take_harvest(
    projection: Projection, harvest: Harvest, stated: Sequence[StatedCatch] = ()
) -> tuple[Step, Array]:
    """The year under a harvest, and the tonnes asked for that could not be taken.

    A fleet's catch that is `stated` for the year replaces its part of the harvest.
    """
    basis, rates = projection.basis, projection.rates
    stated = [row for row in stated if row.year == projection.year]
    if stated and stated[0].fleet is None:
        harvest, stated = Harvest(catch=stated[0].catch), ()
    f, catch, short = _asked(projection, harvest)
    counted = rates.dead_weight.copy() if stated else rates.dead_weight
    ruled = np.array([not fleet.keeps_own_f for fleet in basis.fleets])
    own = {row.fleet: row for row in stated}
    for j, fleet in enumerate(basis.stock.fisheries):
        if row := own.get(fleet.name):
            f[:, j], catch[:, j] = (row.catch, 0) if row.counts == "f" else (0, row.catch)
            part = "dead" if row.counts == "dead" else "retained"
            counted[:, j], ruled[j] = rates.counted(part, fleet.catch_unit)[:, j], False
    fraction = np.where(ruled, for_each_draw(harvest.fraction, "fraction", basis.draws)[:, None], 1)
    short = short * (basis.pattern.shares * fraction)[:, ruled].sum(axis=1)

    shared = _is_shared(basis, projection.year) and not isinstance(harvest.catch, Mapping)
    if shared or (fraction != 1).any():
        first, sharing = projection.fish(f, catch, counted), basis.management.sharing
        short += _shortfall(projection, first, catch)
        unit = rates.counted(sharing.counts, sharing.unit)
        wanted = catch_by_fleet(first, unit) * fraction
        if shared:
            catch, counted = _shared(basis, projection.year, wanted), unit
            f = f * fraction * (wanted == 0)  # a fleet that keeps no fish has only its F
        else:  # stated catches stay as they were stated
            counted = np.where(ruled[:, None], unit, counted) if stated else unit
            catch = np.where(ruled, wanted, first.caught * (catch > 0))
            f = f * np.where(ruled, fraction * (wanted == 0), 1)
    year = projection.fish(f, catch, counted)
    return year, short + _shortfall(projection, year, catch)
