"""What must be said wherever a result's numbers appear, and what each mark means."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock

NOT_CONVERGED = "NOT CONVERGED"
UNBOUNDED = "NO UPPER BOUND ON STOCK SIZE"
SIZE_AT_BOUND = "STOCK SIZE SET BY A BOUND"
SIMULATED = "SIMULATED DATA"
FROM_PRIOR = "Status comes from the prior on depletion"
SIZE_FROM_PRIOR = "Stock size rests on a stated prior"
NOT_PUBLISHED = "Not the published assessment"

UNTRUSTED = frozenset({NOT_CONVERGED, UNBOUNDED, SIZE_AT_BOUND})

MEANINGS = {
    NOT_CONVERGED: "The numbers here may be wrong. Do not base advice on them.",
    UNBOUNDED: (
        "The data do not rule out a very large stock, so a limit in the settings decides the "
        "medians and the upper ends of the intervals. Use only the lower bound and the optimum."
    ),
    SIZE_AT_BOUND: (
        "A limit in the settings, and not the data, decides the size of the stock. Do not base "
        "advice on these numbers."
    ),
    SIMULATED: "These results describe no real stock.",
    NOT_PUBLISHED: "The published assessment was fitted to data that this fit leaves out.",
    FROM_PRIOR: "The size of the stock as a share of its unfished size was assumed, not estimated.",
    SIZE_FROM_PRIOR: (
        "A prior on depletion or on the harvest rate helps to set the size of the stock, so the "
        "advice is only as sound as that prior."
    ),
}


def of_stock(stock: "Stock") -> list[str]:
    """The marks that every fit of a stock has."""
    spec, data = stock.recruitment, stock.about.data
    only_catch = not any(fleet.has_observations for fleet in stock.fleets)
    assumed = spec.depletion_prior is not None and (spec.log_r0 is None or only_catch)
    applies = {
        SIMULATED: data == "simulated",
        NOT_PUBLISHED: (assumed or only_catch) and data in ("printed", "full"),
        FROM_PRIOR: assumed,
        SIZE_FROM_PRIOR: spec.size_prior is not None and not assumed,
    }
    return [mark for mark, needed in applies.items() if needed]
