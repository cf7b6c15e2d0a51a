"""Weights for compositions: Francis, McAllister-Ianelli and the Dirichlet-multinomial."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

import priors
from stock_models.autodiff.translation import fold
from stock_models.checks.check import Check
from stock_models.checks.refitting.refits import (
    Refits,
    describe,
    estimate,
    likelihood_fields,
    point_of,
    run_table,
)
from stock_models.errors import InputError, unknown
from stock_models.inference.batch import UNCONVERGED, Record, Task
from stock_models.inference.predictions import averaged, fitted
from stock_models.inference.results import Result
from stock_models.model.parameters.defaults import complete
from stock_models.observations.proportions import Proportions, multinomial
from stock_models.spec.observations import Compositions
from stock_models.spec.stock import Stock
from stock_models.wording import count, data_title

TITLES = {
    "francis": "Francis",
    "mcallister_ianelli": "McAllister-Ianelli",
    "dirichlet": "Dirichlet-multinomial",
}
METHODS = tuple(TITLES)
_LOG_THETA = {"prior": priors.normal(0, 1.813), "bounds": (-5, 20)}
_TOLERANCE = {"mle": 0.01, "nuts": 0.05}  # the relative change at which the weights have settled
_ITERATIONS = 20


def francis(data: Proportions) -> float:
    """``1 / var(z)``, for the residuals `z` of mean length or age (Francis 2011, TA1.8)."""
    residuals = data.summary().residual
    return float(1 / residuals.var(ddof=1)) if len(residuals) > 1 else np.nan


def mcallister_ianelli(data: Proportions) -> float:
    """The harmonic mean of the effective sample sizes, over the mean size.

    A sample's is ``sum(e (1 - e)) / sum((o - e)^2)`` (McAllister and Ianelli 1997).
    """
    misfit = ((data.observed - data.expected) ** 2).sum(axis=1)
    spread = (data.expected * (1 - data.expected)).sum(axis=1)
    return float(1 / (misfit / spread).mean() / data.size.mean())


def composition_sets(stock: Stock) -> dict[str, Compositions]:
    """Those that are fitted, by name, such as `fishery.lengths`."""
    found = {name: f.data(kind) for name, (f, kind) in stock.data_sets.items() if kind != "morphs"}
    return {
        name: data
        for name, data in found.items()
        if isinstance(data, Compositions) and data.fitted and data.emphasis
    }


def with_weights(stock: Stock, weights: Mapping[str, float]) -> Stock:
    """The stock with these compositions multinomial, and their sample sizes so weighted.

    Args:
        weights: By the name of the data, such as `fishery.lengths`.
    """
    settings: dict[str, Any] = {"likelihood": "multinomial", "log_theta": None}
    return stock.with_changes(
        {
            f"{name}.{key}": value
            for name, weight in weights.items()
            for key, value in (settings | {"weight": weight}).items()
        }
    )


def with_dirichlet(stock: Stock) -> Stock:
    """The stock with every composition Dirichlet-multinomial, at its input sample size."""
    settings = {"likelihood": "dirichlet", "log_theta": _LOG_THETA, "weight": 1}
    names = composition_sets(stock)
    return stock.with_changes({f"{n}.{key}": x for n in names for key, x in settings.items()})


def _iterate(
    stock: Stock, scheme: str, cap: float | None, iterations: int, settings: dict[str, Any]
) -> tuple[Result, Record]:
    multiplier = francis if scheme == "francis" else mcallister_ianelli
    steps = [{name: data.weight for name, data in composition_sets(stock).items()}]
    while True:
        result = estimate(with_weights(stock, now := steps[-1]), **settings)
        found = {
            data.name: multiplier(averaged(data))
            for data in fitted(result)
            if isinstance(data, Proportions) and data.name in now
        }
        new = {
            name: min(now[name] * x, cap or np.inf) if np.isfinite(x) else now[name]
            for name, x in found.items()
        }
        settled = all(abs(new[n] / now[n] - 1) < _TOLERANCE[settings["method"]] for n in now)
        if settled or len(steps) > iterations:
            break
        steps.append(new)
        if settings["method"] == "mle":  # follow one optimum, or the weights may never settle
            settings = settings | {"start": point_of(result), "starts": 1}
    run = describe(result)
    notes = [
        f"The {data_title(n)} have too few samples to be weighted."
        for n, x in found.items()
        if np.isnan(x)
    ]
    if not settled:
        run["status"] = UNCONVERGED
        notes.append(f"The weights had not settled after {count(iterations, 'iteration')}.")
    return result, run | {"steps": steps, "message": " ".join([*notes, run["message"]]).strip()}


def _to_multinomial_scale(run: Record, result: Result, names: Sequence[str]) -> None:
    """Take off the constant that the multinomial leaves out, from data that were multinomial.

    The two likelihoods then meet as theta grows, and can be set side by side.
    """
    offsets = defaultdict[tuple[str, str], float](float)
    for data in fitted(result):
        if data.name in names and isinstance(data, Proportions):
            shares = data.observed * data.observed_total
            perfect = fold([multinomial(shares, shares, data.size)])[0]
            offsets[data.component, data.fleet] += data.emphasis * perfect.sum()
    by_fleet = {(c, fleet): x + offsets.get((c, fleet), 0) for c, fleet, x in run["by_fleet"]}
    run |= likelihood_fields(by_fleet)
    if offsets:
        note = f"The whole Dirichlet-multinomial likelihood is {-sum(offsets.values()):.2f} higher."
        run["message"] = f"{run['message']} {note}".strip()


def fit_weighted(
    stock: Stock,
    scheme: str,
    cap: float | None = 1.0,
    iterations: int = _ITERATIONS,
    **settings: Any,
) -> tuple[Result, Record]:
    """The last fit of one method, and its record, whose `steps` are the weights in turn."""
    if scheme != "dirichlet":
        return _iterate(stock, scheme, cap, iterations, settings)
    result, sets = estimate(with_dirichlet(stock), **settings), composition_sets(stock)
    run = describe(result)
    _to_multinomial_scale(run, result, [n for n, data in sets.items() if data.log_theta is None])
    final = {name: 1 / (1 + np.exp(-run["point"][f"{name}.log_theta"])) for name in sets}
    return result, run | {"steps": [{name: data.weight for name, data in sets.items()}, final]}


def _weigh(stock: Stock, **arguments: Any) -> Record:
    return fit_weighted(stock, **arguments)[1]


def require_weighable(stock: Stock, scheme: str) -> None:
    if scheme not in METHODS:
        raise InputError(unknown("weighting method", str(scheme), METHODS))
    if not composition_sets(stock):
        hint = ". Add `--data full`" if stock.about.data == "printed" else ""
        raise InputError(
            f"has no length, size or age compositions to weight{hint}", place=stock.name
        )


def weights(
    stock: Stock,
    methods: Sequence[str] = METHODS,
    cap: float | None = 1.0,
    iterations: int = _ITERATIONS,
    **options: Any,
) -> Check:
    """The weight that each method gives to each fleet's input sample sizes.

    The Dirichlet-multinomial's is `theta / (1 + theta)`. The others are iterated with refits.

    Args:
        methods: Any of `francis`, `mcallister_ianelli` and `dirichlet`.
        cap: The most that a weight can be, or None.
        iterations: The most times that the weights are changed.
        options: Those of `Refits`.

    Returns:
        A check whose summary has the `weights` by method, as `with_weights` takes them.
    """
    refits, stock = Refits(**options), complete(stock)
    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods or METHODS))
    for scheme in methods:
        require_weighable(stock, scheme)
    if iterations < 1 or not (cap is None or cap > 0):
        raise InputError("`iterations` must be at least 1, and `cap` above 0")
    settings = refits.near(refits.base(stock)) | {"cap": cap, "iterations": iterations}
    tasks = [Task(scheme, _weigh, stock, settings | {"scheme": scheme}) for scheme in methods]
    runs = dict(zip(methods, refits.run(tasks), strict=True))

    labels, repeated, steps = [], [], []
    for scheme, run in runs.items():
        for name, data in composition_sets(stock).items():
            fleet, kind = stock.data_sets[name][0].name, stock.data_sets[name][1]
            path = [step[name] for step in run.get("steps", ())]
            steps += [[scheme, i, fleet, kind, float(x)] for i, x in enumerate(path)]
            labels.append(
                {
                    "method": scheme,
                    "fleet": fleet,
                    "kind": kind,
                    "initial_weight": data.weight,
                    "weight": float(path[-1]) if path else np.nan,
                    "iterations": max(len(path) - 1, 0),
                }
            )
            repeated.append(run)
    summary = {"weights": {s: run["steps"][-1] for s, run in runs.items() if "steps" in run}}
    history = pd.DataFrame(steps, columns=["method", "step", "fleet", "kind", "weight"])
    table = run_table(labels, repeated)
    return refits.check("weights", stock, runs, summary, main=table, steps=history)
