"""The cost of one gradient: against `scan`, and as a stock grows."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pytensor
import pytensor.tensor as pt

import stock_models as sm
from benchmarks import ss3
from benchmarks.cases import show
from stock_models.autodiff.routine import shapes
from stock_models.dynamics import op, twin
from stock_models.dynamics.layout import History, Inputs, Structure, sizes
from stock_models.inference.laplace.posterior import first_point
from stock_models.inference.mle.search import first_values
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.metric import laplace
from stock_models.model.parameters.estimated import variable_name
from stock_models.processes.stock_recruit import StockRecruit

_SCAN_ITERATIONS = 4  # favours scan: heavy fishing needs many more
_ROUNDS, _ROUND_SECONDS = 60, 0.05
_BATCH = 20  # gradients a call on the tape, since the sampler's calls never enter Python


def _typical(*functions: Callable[[], object], turns: int = _ROUNDS) -> list[float]:
    """Each one's CPU seconds a call: the median of many short rounds.

    They take turns, because a shared machine's speed can drift twofold within a minute.
    """
    rounds = np.empty((turns, len(functions)))
    for turn, which in np.ndindex(rounds.shape):
        functions[which]()  # back into the processor's cache
        calls, started = 0, time.process_time()
        while (spent := time.process_time() - started) < _ROUND_SECONDS:
            functions[which]()
            calls += 1
        rounds[turn, which] = spent / calls
    return np.median(rounds, axis=0).tolist()


def at_optimum(stock: sm.Stock) -> Density:
    """It starts at the posterior's mode, which lacks the bias ramp of the estimate."""
    point = stock.mle(seed=1, starts=1, errors=False).point
    density = Density(stock.model(), {variable_name(name): x for name, x in point.items()})
    density.start = laplace(density.target(), density.start)[0].centre
    return density


def _batch(density: Density) -> Callable[[], object]:
    return partial(density.tape.gradients, np.tile(density.start, (_BATCH, 1)))


def seconds(density: Density, turns: int = _ROUNDS) -> float:
    """Of the whole log density, as the sampler calls it."""
    return _typical(_batch(density), turns=turns)[0] / _BATCH


def _compiled(model: Any, density: Density) -> tuple[float, Callable[[], Any]]:
    """PyTensor's own compilation of a model: its seconds, and a call for the value and gradient."""
    started, total = time.process_time(), model.logp()
    gradient = pt.concatenate([g.ravel() for g in pytensor.grad(total, model.value_vars)])
    function = pytensor.function(model.value_vars, [total, gradient], trust_input=True)
    own = list(density.shapes.values())
    parts = np.split(density.start, np.cumsum([np.prod(s, dtype=int) for s in own])[:-1])
    values = [part.reshape(shape) for part, shape in zip(parts, own, strict=True)]
    function(*values)
    return time.process_time() - started, partial(function, *values)


def by_scan(given: Inputs, curve: StockRecruit, structure: Structure) -> History:
    """As `op.run` for a stock whose steps are years, with the twin's step in `pytensor.scan`."""
    given, when = Inputs(*map(pt.as_tensor, given)), twin.rows(structure, 0, 0)
    (steps, fleets), (cells,) = given.catch.type.shape, given.initial.type.shape

    def year(t: Any, period: Any, numbers: Any, parents: Any) -> list[Any]:
        now = twin.rows(given, t, period)
        fish = twin.fishing(now, when, _SCAN_ITERATIONS)
        row, following = twin.step(numbers, parents, now, curve, when, fish)
        return [pt.specify_shape(following, cells), row.spawning, *row]

    following, parents, *past = pytensor.scan(
        year,
        sequences=[pt.arange(steps), pt.as_tensor(structure.period[:-1])],
        outputs_info=[given.initial, given.earlier_spawning[0], *[None] * len(History._fields)],
        return_updates=False,
    )
    now, fish = (
        twin.rows(given, steps, structure.period[-1]),
        twin.after(History(*(x[-1] for x in past))),
    )
    last, _ = twin.step(following[-1], parents[-1], now, curve, when, fish)
    wanted = shapes(History, sizes(structure, cells, fleets, 0))
    whole = (pt.concatenate([x, own[None]]) for x, own in zip(past, last, strict=True))
    return History(*(pt.specify_shape(x[: s[0]], s) for x, s in zip(whole, wanted, strict=True)))


def against_scan(stock: sm.Stock) -> None:
    density = at_optimum(stock)
    with mock.patch.object(op, "run", by_scan):
        scan_model = stock.model()
    (scan_made, scan), (op_made, by_op) = (
        _compiled(model, density) for model in (scan_model, stock.model())
    )
    costs = _typical(scan, by_op, _batch(density))
    routes = {
        "`scan`, compiled by PyTensor": (scan_made, costs[0], scan()[1]),
        "The kernel's Op, compiled by PyTensor": (op_made, costs[1], by_op()[1]),
        "The kernel on the tape": (0.0, costs[2] / _BATCH, density.tape.gradient(density.start)[1]),
    }
    _, slowest, expected = next(iter(routes.values()))
    rows = [
        {
            "Route": route,
            "Compiling this model (s)": compiling,
            "Gradient (ms)": 1e3 * cost,
            "Times faster than `scan`": slowest / cost,
            "Largest difference": float(np.abs(slope - expected).max()),
        }
        for route, (compiling, cost, slope) in routes.items()
    ]
    show(f"One gradient of {stock.name}", rows)


def _larger(stock: sm.Stock) -> dict[str, sm.Stock]:
    """The same stock with ten times as much of one thing. The added catches are simulated."""
    (first, last), fleets = stock.years, stock.fleets
    earlier = range(first - 9 * (last - first + 1), first)
    longer = [
        f.replace(catch=[*({"year": year, "catch": 0.5} for year in earlier), *f.catch])
        for f in fleets
    ]
    tenths = [
        f.replace(catch=[row.replace(catch=row.catch / 10) for row in f.catch]) for f in fleets
    ]
    copies = [f.replace(name=f"{f.name} {i}", lengths=None) for f in tenths for i in range(9)]
    mirrors = [
        f.replace(length_selectivity={"form": "mirror", "fleet": f.name.split()[0]}) for f in copies
    ]
    more = [f.replace(lengths=f.lengths.replace(samples=f.lengths.samples * 10)) for f in fleets]
    return {
        "years": stock.replace(years=(earlier[0], last), fleets=longer),
        "ages": stock.replace(ages=(0, 10 * len(stock.age_list) - 1)),
        "fleets": stock.replace(fleets=[*tenths, *mirrors]),
        "samples": stock.replace(fleets=more),
    }


def _divided(stock: sm.Stock) -> dict[str, sm.Stock]:
    """The same stock in more steps or cells. Each season has an equal part of the catch."""
    quartered = [
        f.replace(
            catch=[
                row.replace(season=season, catch=row.catch / 4)
                for row in f.catch
                for season in (1, 2, 3, 4)
            ]
        )
        for f in stock.fleets
    ]
    seasons: dict[str, Any] = {"seasons": [3] * 4, "fleets": quartered}
    moves = [{"source": a, "destination": b, "log_odds": -1} for a, b in ("ab", "bc", "ca")]
    areas: dict[str, Any] = {"areas": list("abc"), "movement": moves}
    platoons: dict[str, Any] = {"platoons": {"shares": [1, 3, 5, 3, 1], "sd_ratio": 0.7}}
    return {
        "4 seasons": stock.replace(**seasons),
        "3 areas": stock.replace(**areas),
        "5 platoons": stock.replace(**platoons),
        "All three": stock.replace(**seasons, **areas, **platoons),
    }


def scaling(stock: sm.Stock) -> None:
    def size(case: sm.Stock) -> int:
        return len(case.year_list) * case.calendar.count * case.cells.count

    point, rows = stock.mle(seed=1, starts=1, errors=False).point, []
    cases = {f"Ten times the {what}": case for what, case in _larger(stock).items()}
    plain = _batch(Density(stock.model(), point))
    for what, larger in (cases | _divided(stock)).items():
        base, cost = _typical(plain, _batch(Density(larger.model(), point)), turns=5)
        rows.append(
            {
                "Stock": what,
                "Times the steps x cells": size(larger) / size(stock),
                "Gradient (ms)": 1e3 * cost / _BATCH,
                "Times the cost": cost / base,
            }
        )
    show(f"One gradient of a larger {stock.name}", rows)


def against_ss3(executable: Path, folder: Path) -> dict[str, object]:
    """At the folder's starting values. Ours is timed before and after SS3's."""
    stock = sm.load(folder)
    density = Density(model := stock.model(), first_point(stock, model, first_values(stock)))
    before, theirs = seconds(density, turns=5), ss3.seconds_per_gradient(executable, folder)
    ours = (before + seconds(density, turns=5)) / 2
    row = {"SS3 (ms)": 1e3 * theirs, "Ours (ms)": 1e3 * ours, "Times faster": theirs / ours}
    return {"Folder": folder.name, **row}
