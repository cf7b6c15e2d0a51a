"""Change a loaded stock's priors, as `--priors bayesian` and `--prior NAME=SPEC` ask."""

import math
import re
from collections.abc import Iterable
from typing import Any

import priors
from priors import Prior
from priors.distributions import Normal, SymmetricBeta, Uniform
from stock_models import methods
from stock_models.errors import InputError, unknown
from stock_models.spec.parameter import Parameter
from stock_models.spec.stock import Stock
from stock_models.wording import parameter_title

_FREEABLE = re.compile(
    r"(growth_patterns\..+\.|male\.|mortality_at_age\.)?(natural_mortality|later_rates\.\d+)"
    r"|steepness"
)
_STATUS = re.compile(r"(depletion|harvest_rate)(_-?\d+)?")
_CUT = re.compile(r"(.*?)\s*\bon\s*\[([^,\]]*),([^,\]]*)\]\s*", re.DOTALL)
_VAGUE_SD = 3.0  # a normal prior on log R0 this wide spans a factor of over 100,000


def _noted(stock: Stock, changes: dict[str, Any], old: dict[str, Parameter]) -> Stock:
    """The stock with new parameters, and a line in `about.freed` for each."""
    stock, freed = stock.with_changes(changes), list(stock.about.freed)
    for name in changes:
        new = stock.parameters[name]
        now = f"estimated under `{new}`" if new.estimated else str(new)
        was = old.get(name)
        before = "" if was is None else f"; it was {f'`{was}`' if was.estimated else was}"
        freed = [line for line in freed if not line.startswith(f"{name}:")]
        freed.append(f"{name}: {now}{before}")
    return stock.with_changes({"about.freed": freed})


def _with_prior(old: Parameter, **update: Any) -> dict[str, Any]:
    """A search still starts from the old value, if the new prior allows it."""
    new = old.model_copy(update=update | {"value": None, "start": None, "same_as": None})
    start = old.start if old.value is None else old.value
    inside = start is not None and new.limits[0] < start < new.limits[1]
    return dict(new) | {"start": start if inside else None}


def with_bayesian_priors(stock: Stock, max_age: float | None) -> Stock:
    """Estimate M and steepness under their stated priors, or M under Hamel's for `max_age`."""
    changes, caveats = {}, list(stock.about.caveats)
    for name, old in stock.parameters.items():
        if not _FREEABLE.fullmatch(name) or old.same_as:
            continue
        is_rate = name.endswith("natural_mortality") and not old.relative_to
        if max_age is not None and is_rate:
            changes[name] = _with_prior(old, prior=priors.hamel(max_age), bounds=None)
        elif old.prior and not old.estimated:
            changes[name] = _with_prior(old)
        elif not old.estimated and not old.relative_to:
            hint = "; `--max-age` gives it Hamel's" if is_rate else ""
            caveats.append(f"The {parameter_title(name)} stays {old}, since it has no prior{hint}.")
    stock = _noted(stock, changes, stock.parameters)
    return stock.with_changes({"about.priors": "bayesian", "about.caveats": caveats})


def with_size_from_catches(stock: Stock) -> Stock:
    """Replace a flat range of `log_r0`, or a prior as good as flat, by one from the catches."""
    old = stock.parameters.get("log_r0")
    if old is None or not old.estimated or old.relative_to or stock.recruitment.size_prior:
        return stock
    prior = old.distribution
    if not isinstance(prior, Uniform | SymmetricBeta) and not (
        isinstance(prior, Normal) and prior.sd >= _VAGUE_SD
    ):
        return stock
    if (derived := methods.workflow.size_prior(stock)) is None:
        return stock
    stock = _noted(stock, {"log_r0": _with_prior(old, prior=derived, bounds=None)}, {"log_r0": old})
    *others, line = stock.about.freed
    line = line.replace("under ", "under a prior derived from the catches, ", 1)
    return stock.with_changes({"about.freed": (*others, line)})


def last_catch_year(stock: Stock) -> int:
    """The last year in which anything was caught, which a closure can put before the model's."""
    caught = (row.year for fleet in stock.fleets for row in fleet.catch if row.catch > 0)
    return max(caught, default=stock.years[1])


def _sets_size(name: str) -> bool:
    """Each of these replaces the others."""
    return name == "log_r0" or bool(_STATUS.fullmatch(name))


def _read_spec(text: str) -> tuple[float | Prior, tuple[float, float] | None]:
    """A number, or a prior that may be followed by `on [LOW, HIGH]`."""
    cut = _CUT.fullmatch(text)
    try:
        bounds = (float(cut[2]), float(cut[3])) if cut else None
    except ValueError:
        raise ValueError("the bounds after `on` must be two numbers, such as [0, 1]") from None
    try:
        value = float(text)
    except ValueError:
        return priors.parse(cut[1] if cut else text), bounds
    if not math.isfinite(value):
        raise ValueError(f"must be a finite number or a prior, not {text.strip()}")
    return value, None


def _with_stated(stock: Stock, name: str, text: str) -> Stock:
    new, bounds = _read_spec(text)
    old = stock.parameters
    if _sets_size(name):
        kept = [line for line in stock.about.freed if not _sets_size(line.partition(":")[0])]
        stock = stock.with_changes({"about.freed": kept})
    if name not in old and (status := _STATUS.fullmatch(name)):
        if not isinstance(new, Prior) or bounds:
            raise ValueError("needs a prior with no bounds after it, such as beta(0.4,0.15)")
        name = name if status[2] else f"{name}_{last_catch_year(stock)}"
        freed = (*stock.about.freed, f"{name}: given the prior `{new}`")
        return stock.with_priors({name: new}).with_changes({"about.freed": freed})
    if name not in (names := dict.fromkeys([*old, "log_r0", "depletion", "harvest_rate"])):
        raise ValueError(unknown("parameter", name, names))
    if name == "log_r0":  # which may have been left out, or replaced
        stock = stock.with_priors({name: new})
    held = stock.parameters[name]
    if isinstance(new, Prior):
        return _noted(stock, {name: _with_prior(held, prior=new, bounds=bounds)}, old)
    return _noted(stock, {name: dict(held) | {"value": new, "same_as": None, "start": None}}, old)


def with_stated_priors(stock: Stock, statements: Iterable[str]) -> Stock:
    """Apply each `NAME=SPEC` in turn, and note it in `about.freed`."""
    seen = set[str]()
    for statement in statements:
        # A fleet's name may hold an equals sign, and so may a prior's arguments.
        known = [name for name in stock.parameters if statement.startswith(f"{name}=")]
        name = max(known, key=len, default=statement.partition("=")[0])
        text, name = statement[len(name) + 1 :], name.strip()
        try:
            if not name or not text.strip():
                raise ValueError(
                    "must be a name, an equals sign, and a number or a prior, such as "
                    '"natural_mortality=lognormal(0.2,0.3)"'
                )
            target = "the stock's size" if _sets_size(name) else name
            if target in seen:
                raise ValueError(f"is a second prior for {target}: give one")
            seen.add(target)
            stock = _with_stated(stock, name, text)
        except ValueError as error:
            cause = error.cause if isinstance(error, InputError) else str(error)
            if "Give it bounds" in cause:
                cause += ". Bounds follow the prior, as in `normal(0.2,0.1) on [0.05,0.5]`"
            raise InputError(cause, place=f'--prior "{statement}"') from None
    return stock
