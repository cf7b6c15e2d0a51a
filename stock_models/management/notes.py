"""What a reader should know of a set of projections."""

from collections.abc import Mapping

from stock_models.management.basis import Basis
from stock_models.management.projection.run import Paths
from stock_models.spec.management import ADVISED
from stock_models.wording import fleet_title, listed, scenario_title


def _timing(basis: Basis) -> str:
    when = "the same time of year" if basis.stock.spawning_timing else "the start of the year"
    return (
        "The harvest rule, the target and the limit count spawning biomass at spawning time. "
        f"Elsewhere it is counted at {when}."
    )


def _catches(scenario: str) -> str:
    own = {ADVISED: "the advised catches", "base": "the catches of the projection"}
    return own.get(scenario) or f"the catches of {scenario_title(scenario)}"


def _shortfalls(basis: Basis, scenarios: Mapping[str, Paths]) -> str | None:
    shares = {
        name: float(short.any(axis=1).mean())
        for name, paths in scenarios.items()
        if (short := paths["shortfall"][:, : len(basis.years)] > 0).any()
    }
    if not shares:
        return None
    worst = max(shares, key=shares.__getitem__)
    others = listed(_catches(name) for name in shares if name not in (worst, "base"))
    return (
        f"{basis.in_draws(shares[worst])} the stock is too small, in at least one year, to yield "
        f"{_catches(worst)} even at the highest allowed F. The projection then takes what it can."
    ) + f" It can also be too small for {others}." * bool(others)


def explain(basis: Basis, scenarios: Mapping[str, Paths]) -> None:
    """Add the notes that apply to these scenarios."""
    if basis.posterior:
        basis.note(
            "The rule gives each draw its own catch, and the projection shows their median and "
            "interval. That median is the advised catch. The decision table and the risks suppose "
            "that it is taken whichever draw is true."
        )
    elif basis.variable:
        basis.note(
            "The projections' intervals reflect future recruitment alone. They leave out the "
            "uncertainty of the fit, which `fit` would add."
        )
    if not basis.variable:
        basis.note("Future recruitment takes its expected value, with no random variation.")
    if basis.timing != basis.stock.spawning_timing:
        basis.note(_timing(basis))
    if names := [fleet_title(x.name) for x in basis.stock.fisheries if x.catch_multiplier]:
        basis.note(
            f"The fit allows for misreporting by {listed(names)}. Stated and advised catches are "
            "the true removals, and not the catches as they would be reported."
        )
    if text := _shortfalls(basis, scenarios):
        basis.note(text)
