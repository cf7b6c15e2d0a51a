"""What must be said wherever a result's numbers appear, and what each mark means."""

NOT_CONVERGED = "NOT CONVERGED"
UNBOUNDED = "NO UPPER BOUND ON STOCK SIZE"
SIZE_AT_BOUND = "STOCK SIZE SET BY A BOUND"
SIMULATED = "SIMULATED DATA"
FROM_PRIOR = "Status comes from the prior on depletion"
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
    NOT_PUBLISHED: "The published assessment had data that this fit lacks.",
    FROM_PRIOR: (
        "The data say little of how depleted the stock is, so that is assumed, not estimated."
    ),
}
