"""A stock's management settings, with a caller's changes."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from stock_models.errors import InputError
from stock_models.inference.provenance import checked_seed
from stock_models.inference.results import Fit, Result
from stock_models.management.basis import Basis
from stock_models.management.fitted import FittedModel
from stock_models.management.projection.rules import constant
from stock_models.management.projection.state import HarvestRule
from stock_models.spec.base import PlacedError, dotted, first_problem
from stock_models.spec.harvest_rules import RULES, ConstantCatch, ConstantF, NorthPacific
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock
from stock_models.wording import listed

HOW_TO_STATE_A_RULE = (
    "The stock states no harvest rule, so there are no projections. Add a `[management.rule]` "
    f"table to its `stock.toml`, with a `form` of {listed([f'`{x}`' for x in RULES], 'or')}. "
    "`advise --management FILE` reads such a table with no new fit. In Python, pass `rule`."
)
_GROUPS = ("recruitment", "reference", "sharing")  # changed key by key


def changed(management: Management, changes: Mapping[str, Any]) -> Management:
    settings = dict(management)
    for key, value in changes.items():
        merges = key in _GROUPS and isinstance(value, Mapping)
        settings[key] = dict(settings[key]) | dict(value) if merges else value
    try:
        return Management.model_validate(settings)
    except ValidationError as error:
        path, cause = first_problem(error)
        raise InputError(cause, place=dotted(("management", *path))) from None


def refuse_state_space(stock: Stock) -> None:
    if stock.is_state_space:
        raise InputError(
            "is a state-space model, whose advice is the ICES forecast of `advise`. Equilibrium "
            "reference points and other harvest rules do not carry its process error, so they "
            "are not available.",
            stock.name,
        )


def check(management: Management, stock: Stock) -> None:
    refuse_state_space(stock)
    if management.unsupported:
        features = "".join(f"\n  {feature}" for feature in management.unsupported)
        raise InputError(
            f"There is no advice, as the imported model's forecast cannot be followed:{features}\n"
            "Change those lines and fit again, or give `advise` settings of your own with "
            "`--management FILE`."
        )
    if isinstance(management.rule, NorthPacific) and stock.months_per_year < 12:
        cause = "counts calendar years in its scenarios, and this stock's years are shorter"
        raise InputError(f"{cause}. Use the form `ramp`", place="management.rule")
    try:
        management.check_fleets([fleet.name for fleet in stock.fisheries])
        management.check_structure(stock.calendar.count, [x.area for x in stock.fisheries])
    except PlacedError as error:
        raise InputError(str(error), place=dotted(error.path)) from None
    future: dict[str, Any] = {"catches": management.catches}
    future["recruitment.deviations"] = management.recruitment.deviations
    for key, rows in future.items():
        for i, row in enumerate(rows, start=1):
            if row.year < (first := stock.years[1] + 1):
                cause = f"{row.year} is a fitted year: the projection starts in {first}"
                raise InputError(cause, place=f"management.{key}.{i}.year")


def described(rule: Any) -> dict[str, Any] | str | None:
    """A caller's rule as it can be saved: its settings, or the name of its function."""
    if callable(rule):
        return str(getattr(rule, "__name__", type(rule).__name__))
    return rule and {key: value for key, value in dict(rule).items() if value is not None}


def resolve(stock: Stock, options: Mapping[str, Any]) -> tuple[Management, HarvestRule | None]:
    """The settings, and the rule that sets the catch if the stock's limits do not.

    A function or a constant that a caller gives as the rule leaves the stock's OFL and ABC be.
    """
    options = dict(options)
    stated = options.pop("management", None) or stock.management or Management()
    if not isinstance(stated, Management):
        stated = changed(Management(), stated)
    options = {
        key: x for key, x in options.items() if x is not None or key not in ("rule", "years")
    }
    if "variability" in options:
        variability = {"variability": options.pop("variability")}
        options["recruitment"] = dict(options.get("recruitment", {})) | variability
    rule = options.pop("rule") if callable(options.get("rule")) else None
    if "rule" in options:
        given = changed(Management(), {"rule": options["rule"]}).rule
        if isinstance(given, ConstantCatch | ConstantF) and stated.rule is not None:
            rule = constant(given)
            del options["rule"]
    management = changed(stated, options)
    if rule is None and isinstance(management.rule, ConstantCatch | ConstantF):
        rule = constant(management.rule)
    return management, rule


def basis_of(result: Result, management: Management, seed: int | None) -> Basis:
    """A maximum-likelihood fit whose future varies has a draw for each simulated future."""
    check(management, result.stock)
    stock, posterior = result.stock, isinstance(result, Fit)
    seed = result.provenance.seed if seed is None else checked_seed(seed)
    fitted = FittedModel(stock, management, posterior)(result.values())
    if management.recruitment.variability and not posterior:
        fitted = fitted.rows([0] * management.recruitment.simulations)
    return Basis(stock, management, fitted, posterior, seed)


def prepare(
    result: Result, seed: int | None, options: Mapping[str, Any]
) -> tuple[Basis, HarvestRule | None]:
    """The basis under a caller's options, and the rule that sets the catch, as `resolve` has it."""
    management, rule = resolve(result.stock, options)
    return basis_of(result, management, seed), rule
