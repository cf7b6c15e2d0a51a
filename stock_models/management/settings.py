"""A stock's management settings, with a caller's changes."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from stock_models.errors import InputError
from stock_models.inference.provenance import checked_seed
from stock_models.inference.results import Result
from stock_models.management.outlook import Outlook
from stock_models.management.rules import constant
from stock_models.management.state import HarvestRule
from stock_models.spec.base import PlacedError, dotted, first_problem
from stock_models.spec.management import ConstantCatch, ConstantF, Management
from stock_models.spec.stock import Stock

HOW_TO_STATE_A_RULE = (
    "The stock states no harvest rule, so there are no projections. Add one to its stock.toml, "
    'such as [management.rule] with form = "pacific", "north_pacific", "ramp", "constant_catch" '
    'or "constant_f"; `advise --management FILE` reads it with no new fit. In Python, pass rule=.'
)
_GROUPS = ("recruitment", "reference", "sharing")  # changed key by key


def _changed(management: Management, changes: Mapping[str, Any]) -> Management:
    settings = dict(management)
    for key, value in changes.items():
        merges = key in _GROUPS and isinstance(value, Mapping)
        settings[key] = dict(settings[key]) | dict(value) if merges else value
    try:
        return Management.model_validate(settings)
    except ValidationError as error:
        path, cause = first_problem(error)
        raise InputError(cause, place=dotted(("management", *path))) from None


def _check(management: Management, stock: Stock) -> None:
    if stock.catch_equation == "pope":
        raise InputError(
            "advice cannot follow Pope's approximation. Fit the stock with continuous F: "
            'catch_equation = "baranov" or SS3\'s F method 3, and a maximum F such as 4'
        )
    if management.unsupported:
        listed = "".join(f"\n  {feature}" for feature in management.unsupported)
        raise InputError(f"advice cannot follow these options of the imported model:{listed}")
    try:
        management.check_fleets([fleet.name for fleet in stock.fisheries])
    except PlacedError as error:
        raise InputError(str(error), place=dotted(error.path)) from None
    for i, row in enumerate(management.catches, start=1):
        if row.year <= stock.years[1]:
            cause = f"{row.year} is a fitted year: the projection starts in {stock.years[1] + 1}"
            raise InputError(cause, place=f"management.catches.{i}.year")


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
        stated = _changed(Management(), stated)
    options = {
        key: x for key, x in options.items() if x is not None or key not in ("rule", "years")
    }
    if "variability" in options:
        variability = {"variability": options.pop("variability")}
        options["recruitment"] = dict(options.get("recruitment", {})) | variability
    rule = options.pop("rule") if callable(options.get("rule")) else None
    if "rule" in options:
        given = _changed(Management(), {"rule": options["rule"]}).rule
        if isinstance(given, ConstantCatch | ConstantF) and stated.rule is not None:
            rule = constant(given)
            del options["rule"]
    management = _changed(stated, options)
    if rule is None and isinstance(management.rule, ConstantCatch | ConstantF):
        rule = constant(management.rule)
    return management, rule


def prepare(
    result: Result, seed: int | None, options: Mapping[str, Any]
) -> tuple[Outlook, HarvestRule | None]:
    management, rule = resolve(result.stock, options)
    _check(management, result.stock)
    seed = result.provenance.seed if seed is None else checked_seed(seed)
    return Outlook(result, management, seed), rule
