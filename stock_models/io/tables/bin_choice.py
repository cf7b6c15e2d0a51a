"""The bins of a composition, where its table and stock.toml leave them open."""

import bisect
import math
from collections.abc import Sequence

from stock_models.io.tables.binned import (
    Found,
)
from stock_models.io.tables.bins import Bin, even_bins, widths
from stock_models.io.tables.fleet_tables import (
    Context,
)
from stock_models.io.tables.table import Table
from stock_models.spec.base import MAX_AGE

_STATE_BINS = (
    "State `bins` beside `samples`, such as `bins = {{ first = {:g}, last = {:g}, width = {:g} }}`"
)


def bins_for_fish(table: Table, edges: list[float], by: str, context: Context) -> list[float]:
    """The population's bins, over the range of the fish."""
    if by == "age":
        ages = context.settings.get("population_ages") or (0, MAX_AGE)
        if edges[-1] in (99, 999) and edges[-1] > 2 * ages[-1]:
            table.warn(
                f"age {edges[-1]:g} joined the plus group. If it means unknown, leave it empty."
            )
        top = min(math.floor(edges[-1]), ages[-1])
        return [float(age) for age in range(max(min(math.floor(edges[0]), top), 0), top + 1)]
    if by == "weight" or not (own := context.settings.get("length_bins")):
        raise table.error(f"single fish need bins. {_STATE_BINS.format(edges[0], edges[-1], 2)}.")
    first, last = (max(bisect.bisect_right(own, x + 1e-9) - 1, 0) for x in (edges[0], edges[-1]))
    table.note("the fish were counted into the stock's `length_bins`, as no `bins` are stated.")
    return list(own[first : last + 1])


def unstated_bins(table: Table, found: list[Found], bins: list[Bin], wide: bool) -> list[float]:
    """The table's own bins, with any empty ones that it seems to leave out."""
    edges = sorted({x.edge for x in bins} if wide else {e for x in found for _, e in x.amounts})
    gaps = widths(edges)
    spans = [x.upper - x.edge for x in bins if x.upper is not None and x.edge < edges[-1]]
    if len(set(gaps)) < 2 or max(spans, default=0) > min(gaps) + 1e-6:
        return edges
    state, even = _STATE_BINS.format(edges[0], edges[-1], min(gaps)), even_bins(edges)
    complete = all(len({e for _, e in x.amounts}) == len(edges) for x in found)
    has_zeros = any(0 in x.amounts.values() for x in found)
    i = gaps.index(max(gaps))
    if wide or (complete and (has_zeros or even is None)):
        # Bins that are meant to be uneven widen towards the large fish, and more than once.
        widening = gaps[1:] == sorted(gaps[1:]) and sum(gap > min(gaps) for gap in gaps) > 1
        if not widening:
            table.warn(
                f"the bins are uneven: the one from {edges[i]:g} reaches to {edges[i + 1]:g}. "
                f"{state} if empty ones were left out, or as a list if they are right."
            )
        return edges
    if even is None:
        raise table.error(f"the bins are uneven, as if empty ones were left out. {state}.")
    cause = f"bins such as those between {edges[i]:g} and {edges[i + 1]:g} have no row"
    cause += ", and were taken as empty."
    if complete:
        table.warn(f"{cause} {state} to confirm it, or as a list if they are meant to be uneven.")
    else:
        table.note(cause)
    return even


def check_stated(
    table: Table, found: list[Found], stated: Sequence[float], header: list[float]
) -> None:
    """Refuse a wide table whose `header` is coarser than the stated bins, and note any pooling."""
    lacking = {round(edge, 9) for edge in stated} - {round(edge, 9) for edge in header}
    if header and lacking:
        inside = header[0] <= min(lacking) and max(lacking) <= header[-1]
        if not inside or min(widths(header), default=0) > min(widths(stated), default=0):
            raise table.error(
                f"the table has no column for bin {min(lacking):g} of the stated `bins`."
            )
        table.note(f"bins with no column, such as {min(lacking):g}, were taken as empty.")
    top = 2 * stated[-1] - stated[-2] if len(stated) > 1 else math.inf
    outside = {
        e for x in found for (_, e), n in x.amounts.items() if n and not stated[0] <= e < top
    }
    if outside:
        table.note(
            f"values from {min(outside):g} to {max(outside):g} lie outside the bins "
            f"({stated[0]:g} to {stated[-1]:g}), and are pooled into the end bins."
        )
