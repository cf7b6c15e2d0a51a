"""Test management procedures in closed loop, and tune them to a risk."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from stock_models.errors import InputError
from stock_models.inference.batch import Batch
from stock_models.inference.provenance import checked_seed
from stock_models.inference.results import Result
from stock_models.inference.tables import summarise
from stock_models.management import ices
from stock_models.management.closed_loop.ices_model import IcesModel
from stock_models.management.closed_loop.operating_model import OperatingModel
from stock_models.management.closed_loop.performance import METRICS, Estimate, metrics
from stock_models.management.closed_loop.results import Performance
from stock_models.management.closed_loop.settings import Design, Procedure, Tuning, design_of
from stock_models.management.projection.run import Paths
from stock_models.management.settings import resolve
from stock_models.spec.base import first_problem
from stock_models.spec.management import Management
from stock_models.wording import capital, count, data_title, listed, plural

_HALVINGS = 10  # of a tuned parameter's range, which leaves a thousandth of it
_INTERVAL = 0.9
_PLAIN = [{"form": "constant_f", "f": 0, "name": "no fishing"}, {"form": "constant_catch"}]
_SHOWN = ("status", "spawning_biomass", "catch", "fishing_mortality")


def _metrics(model: OperatingModel, procedure: Procedure, paths: Paths) -> dict[str, Estimate]:
    return metrics(paths, model.managed, model.thresholds, getattr(procedure, "interval", 1))


def _with_value(procedure: Procedure, management: Management, name: str, value: float) -> Procedure:
    """`name` is one of the procedure's keys, or `rule.` and one of its rule's."""
    changes: dict[str, Any] = {name: value}
    if name.startswith("rule.") and hasattr(procedure, "rule"):
        rule = procedure.rule or management.rule or {}
        key = name.removeprefix("rule.")
        if callable(rule):
            raise InputError("cannot tune a rule that is a function", place=procedure.title)
        changes = {"rule": dict(rule) | {key: (value,) if key == "buffers" else value}}
    try:
        return procedure.replace(**changes)
    except ValidationError as error:
        place = f"procedure {procedure.title!r}, tuning `{name}`"
        raise InputError(first_problem(error)[1], place=place) from None


def _just_meeting(risk_at: Callable[[float], Estimate], tuning: Tuning) -> tuple[float, Estimate]:
    """By halving, from the safer end. The same random numbers keep the risk in step."""
    ends = sorted(((x, risk_at(x)) for x in tuning.between), key=lambda end: end[1].value)
    safe, risky = ends
    if not safe[1].value <= tuning.risk < risky[1].value:
        return risky if risky[1].value <= tuning.risk else safe
    for _ in range(_HALVINGS):
        middle = (value := (safe[0] + risky[0]) / 2), risk_at(value)
        safe, risky = (middle, risky) if middle[1].value <= tuning.risk else (safe, middle)
    return safe


def _tuned(
    model: OperatingModel, procedure: Procedure, tuning: Tuning, batch: Batch
) -> tuple[Procedure, dict[str, Any]]:
    management = model.management
    trials = [trial for trial in model.design.every_trial if trial.name == tuning.trial]

    def risk_at(value: float) -> Estimate:
        tried = _with_value(procedure, management, tuning.parameter, value)
        return _metrics(model, tried, model.run(tried, trials, batch)[0])[tuning.metric]

    value, found = _just_meeting(risk_at, tuning)
    chance, risk = METRICS[tuning.metric], f"{100 * tuning.risk:g}%"
    outcome = f"{value:,.6g} just holds the {chance} to {risk}"
    if found.value > tuning.risk:
        outcome = f"no value in the range holds the {chance} to {risk}, so the safer end is used"
    elif value in tuning.between:
        outcome = f"the {chance} is within {risk} even at {value:,.6g}, an end of the range"
    model.notes.append(f'In tuning `{tuning.parameter}` of "{procedure.title}", {outcome}.')
    row: dict[str, Any] = {"procedure": procedure.title, "trial": tuning.trial}
    row["parameter"] = tuning.parameter
    row |= {"value": value, "metric": tuning.metric, "risk": tuning.risk, "found": found.value}
    row |= {"mc_error": found.mc_error, "met": found.value <= tuning.risk}
    return _with_value(procedure, management, tuning.parameter, value), row


def _notes(model: OperatingModel, paths: Mapping[tuple[str, str], Paths]) -> Iterator[str]:
    design, (target, limit) = model.design, model.thresholds
    truth = "is a draw of the posterior"
    if not model.posterior:
        truth = "is the maximum-likelihood estimate, so the risks leave out the fit's uncertainty"
    futures = f"{count(design.replicates, 'replicate')} of {count(design.years, 'year')}"
    yield f"There {plural(design.replicates, 'is', 'are')} {futures}. The truth in each {truth}."
    if model.scale == "unfished":
        yield (
            f"The target is {100 * target:g}% of unfished spawning biomass, and the limit is "
            f"{100 * limit:g}%."
        )
    sampled = [
        f"{data_title(x.name)} every {'year' if x.years.step == 1 else count(x.years.step, 'year')}"
        for x in model.context.programmes
    ]
    yield f"The future data that are simulated are {listed(['the catches', *sampled])}."
    if not model.variable:
        yield (
            "Recruitment takes its expected value in every year, which understates the risks. "
            "`variability = true` makes it vary."
        )
    if sd := design.implementation_sd:
        yield f"The catch departs from the advice at random, with a log sd of {sd:g}."
    else:
        yield "The advised catch is taken exactly, wherever the stock can yield it."
    for (procedure, trial), own in paths.items():
        if failures := int(own["failed"].sum()):
            yield (
                f'"{capital(procedure)}" failed to give advice {count(failures, "time")} in the '
                f'trial "{trial}". The last advice then stood.'
            )


def _trajectories(model: OperatingModel, paths: Mapping[tuple[str, str], Paths]) -> pd.DataFrame:
    parts = [
        pd.DataFrame(
            {"procedure": procedure, "trial": trial, "quantity": name, "year": model.years}
            | summarise(own[name], _INTERVAL)
        )
        for (procedure, trial), own in paths.items()
        for name in _SHOWN
    ]
    return pd.concat(parts, ignore_index=True)


def _plain(value: Any) -> Any:
    """A design as JSON holds it, with a name for each function."""
    if isinstance(value, Mapping):
        return {key: _plain(x) for key, x in value.items() if x is not None}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if value is None or isinstance(value, str | int | float | np.number):
        return value
    return getattr(value, "__name__", None) or repr(value)


def evaluate(
    result: Result,
    procedures: Any = None,
    *,
    seed: int | None = None,
    management: Management | Mapping[str, Any] | None = None,
    folder: Path | str | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool = False,
    **design: Any,
) -> Performance:
    """Test management procedures in closed loop, with draws of the fit as the truth.

    Each year the truth is sampled as the real stock was, a procedure sets the catch from those
    data, and the truth steps on. All procedures meet the same random numbers.

    Args:
        result: A posterior, or a maximum-likelihood fit as the one truth.
        procedures: A list of dictionaries, or of functions from `Data` to tonnes; or a TOML file
            of the whole design. By default no fishing, a constant catch and the stock's own rule.
        seed: Of recruitment and of every error; by default the fit's.
        management: Replaces the stock's settings, which give the target, limit and fleets' shares.
        folder: Where runs are kept, so that an interrupted evaluation goes on from them.
        workers: Local processes. By default refits use every core. No result depends on it.
        client: A Dask client or a scheduler's address, in place of local processes.
        progress: Whether to print a line for each run.
        design: `replicates`, `years`, `trials`, `implementation_sd`, `variability` and `sampling`.

    Returns:
        Each procedure's performance in each trial, with Monte Carlo errors.

    >>> import stock_models as sm
    >>> fit = sm.load("ai-cod", priors="published").mle(seed=1, starts=1)
    >>> found = evaluate(fit, [{"form": "index"}], replicates=25, years=10)
    >>> list(found.performance)
    ['procedure', 'trial', 'metric', 'value', 'mc_error']
    """
    settings, _ = resolve(result.stock, {"management": management})
    planned: Design = design_of(procedures, design)
    batch = Batch(folder=folder, workers=workers, client=client, progress=progress)
    seed = result.provenance.seed if seed is None else checked_seed(seed)
    truth = IcesModel if ices.applies(result.stock, {"management": settings}) else OperatingModel
    model = truth(result, settings, planned, seed)
    if not planned.procedures:
        planned = planned.replace(procedures=[*_PLAIN, *model.usual_procedures()])
    if not any(model.managed):
        raise InputError("must reach past the years whose catch is stated", place="years")
    for procedure in planned.procedures:  # before any of them takes its time
        model.checked(procedure)

    paths, rows, tunings, trials = {}, [], [], planned.every_trial
    for procedure in planned.procedures:
        if procedure.tune:
            procedure, row = _tuned(model, procedure, procedure.tune, batch)
            tunings.append(row)
        for trial, own in zip(trials, model.run(procedure, trials, batch), strict=True):
            paths[procedure.title, trial.name] = own
            found = _metrics(model, procedure, own)
            rows += [(procedure.title, trial.name, name, *x) for name, x in found.items()]
    columns = ["procedure", "trial", "metric", "value", "mc_error"]
    tables = {"performance": pd.DataFrame(rows, columns=columns)}
    tables |= {"trajectories": _trajectories(model, paths)}
    tables |= {"tuning": pd.DataFrame(tunings)} if tunings else {}
    levels = dict(zip(("target", "limit"), model.thresholds, strict=True))
    return Performance(
        tables={name: result.mark(table) for name, table in tables.items()},
        notes=[*_notes(model, paths), *model.notes],
        settings=_plain(planned.model_dump()) | {"seed": seed, "scale": model.scale, **levels},
        marks=result.marks,
        stock_name=result.stock.name,
        identity=result.identity,
        paths=paths,
    )
