"""From a rule's answer to each fleet's catch: stated catches, buffers, caps and allocations."""

from collections.abc import Mapping, Sequence

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError, unknown
from stock_models.management.basis import Basis
from stock_models.management.projection.state import Harvest, Projection, Year
from stock_models.spec.management import StatedCatch

_TAKEN = 1 - 1e-6  # of a catch: with this much, it counts as taken in full


def for_each_draw(value: object, name: str, draws: int, *seasons: int) -> Array:
    """A rule's number, or its array, once it is known to be usable."""
    try:
        each = np.broadcast_to(np.asarray(value, dtype=float), (draws, *seasons))
    except (TypeError, ValueError):
        cause = f"its {name} must be one number, or one for each of the {draws} draws"
        raise InputError(cause, place="rule") from None
    if not (np.isfinite(each) & (each >= 0)).all():
        raise InputError(f"its {name} must be finite and not negative", place="rule")
    return each


def _ratio(above: Array, below: Array, otherwise: float) -> Array:
    return np.divide(above, below, out=np.full(above.shape, otherwise), where=below > 0)


def _shortfall(projection: Projection, year: Year, catch: Array) -> Array:
    """The tonnes of `catch` that the stock could not give."""
    caught = year.history.caught
    short = np.where(caught < catch * _TAKEN, catch - caught, 0)
    if short.any():
        short *= _ratio(year.catch(projection.rates.dead_weight), caught, 1.0)
    return short.sum(axis=(1, 2))


def _is_shared(basis: Basis, year: int) -> bool:
    sharing = basis.management.sharing
    stated = sharing.total_cap or sharing.area_caps or sharing.allocations
    stated = stated or any(fleet.cap for fleet in basis.fleets)
    return bool(stated) and (sharing.first_year is None or year >= sharing.first_year)


def _shared(basis: Basis, year: int, by_season: Array) -> Array:
    """Fleets' caps come first, then those on areas and the total, then the allocation, as in SS3.

    Each applies to the year's catch, and changes a fleet's seasons alike.
    """
    sharing, asked = basis.management.sharing, by_season.sum(axis=1)
    catch = np.minimum(asked, [fleet.cap or np.inf for fleet in basis.fleets])
    caps = [(row.area, row.cap) for row in sharing.area_caps]
    for area, cap in [*caps, (None, sharing.total_cap or np.inf)]:
        within = [area in (None, fleet.area) for fleet in basis.stock.fisheries]
        catch[:, within] /= np.maximum(catch[:, within].sum(axis=1, keepdims=True) / cap, 1)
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
    return by_season * _ratio(catch, asked, 0.0)[:, None]


def _asked(projection: Projection, harvest: Harvest) -> tuple[Array, Array, Array, Array]:
    """A harvest as fleets' F or catch by season, or their yearly catch; and the tonnes missed."""
    basis, (shares, fixed, _) = projection.basis, projection.basis.pattern
    (draws, seasons, fleets), names = shares.shape, [fleet.name for fleet in basis.fleets]
    f, catch, yearly = np.zeros((draws, 1)), np.zeros_like(shares), np.zeros((draws, fleets))
    short = np.zeros(draws)
    if isinstance(harvest.catch, Mapping):
        for name, own in harvest.catch.items():
            if name not in names:
                raise InputError(unknown("fishery", name, names), place="rule")
            if getattr(own, "ndim", 0) == 2:
                catch[..., names.index(name)] = for_each_draw(own, "catch", draws, seasons)
            else:
                yearly[:, names.index(name)] = for_each_draw(own, "catch", draws)
        fixed = fixed * [name not in harvest.catch for name in names]
    elif harvest.catch is not None:
        wanted = for_each_draw(harvest.catch, "catch", draws)
        year, f = projection.fish_together(np.zeros(draws), wanted)
        taken = year.history.caught.sum(axis=(1, 2))
        short = np.where(taken < wanted * _TAKEN, wanted - taken, 0)
    else:
        f = np.minimum(for_each_draw(harvest.f, "F", draws), basis.steps.highest_f)[:, None]
    return f[..., None] * shares + fixed, catch, yearly, short


def is_stated(basis: Basis, stated: Sequence[StatedCatch]) -> np.ndarray:
    """By season and fishery, whether one of these catches is for it."""
    found = np.zeros(basis.pattern.shares.shape[1:], dtype=bool)
    for row in stated:
        found[_place(basis, row)] = True
    return found


def _place(basis: Basis, row: StatedCatch) -> tuple[slice, int]:
    seasons = slice(row.season - 1, row.season) if row.season else slice(None)
    return seasons, [fleet.name for fleet in basis.fleets].index(str(row.fleet))


def take_harvest(
    projection: Projection, harvest: Harvest, stated: Sequence[StatedCatch] = ()
) -> tuple[Year, Array]:
    """The year under a harvest, and the tonnes asked for that could not be taken.

    A fleet's catch that is `stated` for the year, or for a season, replaces that of the harvest.
    """
    basis, rates, shares = projection.basis, projection.rates, projection.basis.pattern.shares
    stated = [row for row in stated if row.year == projection.year]
    if stated and stated[0].fleet is None:
        harvest, stated = Harvest(catch=stated[0].catch), ()
    f, catch, yearly, short = _asked(projection, harvest)
    counted = rates.dead_weight.copy() if stated else rates.dead_weight
    if stated and yearly.any():
        catch, yearly = catch + projection.by_season(yearly, f, catch, counted), 0 * yearly
    for row in stated:
        seasons, j = _place(basis, row)
        part, fleet = "dead" if row.counts == "dead" else "retained", basis.stock.fisheries[j]
        counted[:, seasons, j] = rates.counted(part, fleet.catch_unit)[:, seasons, j]
        f[:, seasons, j] = catch[:, seasons, j] = 0
        if row.season:
            (f if row.counts == "f" else catch)[:, seasons, j] = row.catch
        elif row.counts == "f":
            f[..., j] = row.catch * basis.seasons_of(shares + basis.pattern.fixed)[..., j]
        else:
            yearly[:, j] = row.catch
    if yearly.any():
        catch += projection.by_season(yearly, f, catch, counted)
    ruled = ~is_stated(basis, stated) & [not fleet.keeps_own_f for fleet in basis.fleets]
    fraction = for_each_draw(harvest.fraction, "fraction", basis.draws)[:, None, None]
    short = short * basis.steps.yearly(shares * fraction * ruled)
    fraction = np.where(ruled, fraction, 1)

    shared = _is_shared(basis, projection.year) and not isinstance(harvest.catch, Mapping)
    too_fast = len(basis.steps.spans) > 1 and (f > basis.stock.max_f).any()  # in a short season
    if shared or too_fast or (fraction != 1).any():
        first, sharing = projection.fish(f, catch, counted), basis.management.sharing
        short += _shortfall(projection, first, catch)
        unit = rates.counted(sharing.counts, sharing.unit)
        wanted = first.catch(unit) * fraction
        if shared:
            catch, counted = _shared(basis, projection.year, wanted), unit
            f = f * fraction * (wanted == 0)  # a fleet that keeps no fish has only its F
        else:  # stated catches stay as they were stated
            counted = np.where(ruled[..., None], unit, counted) if stated else unit
            catch = np.where(ruled, wanted, first.history.caught * (catch > 0))
            f = f * np.where(ruled, fraction * (wanted == 0), 1)
    year = projection.fish(f, catch, counted)
    return year, short + _shortfall(projection, year, catch)
