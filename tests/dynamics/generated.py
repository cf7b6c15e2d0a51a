"""Simulated inputs to the step, and ways to run them."""

from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt

from stock_models.autodiff.tape import Tape
from stock_models.dynamics import draws, op
from stock_models.dynamics.layout import NEVER, History, Inputs, Structure
from stock_models.dynamics.transition import Transition, ageing
from stock_models.processes.stock_recruit import StockRecruit


class Case(NamedTuple):
    given: Inputs
    curve: StockRecruit
    structure: Structure

    def but(self, **changes):
        """With these fields of any of its parts replaced."""
        return Case(
            *(x._replace(**{k: v for k, v in changes.items() if k in x._fields}) for x in self)
        )

    @property
    def point(self):
        return np.concatenate([np.ravel(value) for value in (*self.given, *self.curve[1:])])

    def history(self):
        return History(*(part[0] for part in draws.run(*self)[0]))


def simulated(
    seed,
    steps=8,
    ages=6,
    groups=1,
    fleets=2,
    periods=1,
    pressure=0.1,
    form="beverton_holt",
    lag=0,
    timing=0.0,
    offset=0.1,
    pope=False,
    seasonal=False,
    apart=False,
):
    """`pressure` is the fleets' catch as a share of what they first have available.

    A `seasonal` stock has steps of any length, which may not spawn or recruit, and fish that move.
    With `apart`, each group is an area and each fleet keeps to one.
    """
    rng = np.random.default_rng(seed)
    cells, age = groups * ages, np.tile(np.arange(ages), groups)
    mortality = rng.uniform(0.8, 1.2, (periods, cells)) * 2 / ages
    initial = 100 * np.exp(-mortality[0] * age) * rng.uniform(0.5, 1.5, cells) * (age > 0)
    middle = rng.uniform(0, ages / 2, (periods, fleets, 1))
    selectivity = 1 / (1 + np.exp(-8 * (age - middle) / ages))
    retained = selectivity * (1 + age) * rng.uniform(0.7, 1, (periods, fleets, cells))
    fecundity = (np.arange(cells) < ages) * (1.1 + age) * rng.uniform(0.8, 1.2, (periods, cells))
    areas = groups if apart and not pope else 1
    fleet_area = np.arange(fleets)[::-1] % areas
    inside = np.arange(cells) * areas // cells == fleet_area[:, None]
    selectivity, retained = selectivity * inside, retained * inside
    catch = pressure * (retained[0] @ initial) * rng.uniform(0.2, 1, (steps, fleets)) / fleets
    catch[rng.random((steps, fleets)) < 0.25] = 0
    fishing = (catch == 0) * (rng.random((steps, fleets)) < 0.5) * rng.uniform(0.01, 0.2)
    unfished, transition = 1.2 * initial @ fecundity[0], ageing(groups, ages)
    duration, timings, lags = np.ones(steps), np.full(steps + 1, timing), np.full(steps + 1, lag)
    if seasonal:
        duration = rng.uniform(0.1, 1, steps)
        timings = rng.choice([NEVER, 0, 0.4], steps + 1)
        lags = rng.choice([NEVER, 0, 1, 2], steps + 1)
        lags[np.r_[timings, 0, 0][np.arange(steps + 1) - np.maximum(lags, 0)] == NEVER] = NEVER
        sources, targets = np.nonzero(np.eye(cells) + (rng.random((cells, cells)) < 0.3))
        shares = rng.uniform(0.5, 1, len(sources)) / np.bincount(sources)[sources]
        transition = Transition.of(sources, targets, shares)
    given = Inputs(
        initial=initial,
        natural_mortality=mortality,
        selectivity=selectivity,
        retained=retained,
        fecundity=fecundity,
        catch=catch,
        fishing_mortality=fishing,
        recruit_scale=100 * groups * rng.lognormal(0, 0.4, steps + 1),
        recruit_share=rng.dirichlet([9] * groups, periods),
        transition_share=transition.shares * rng.uniform(1 - 0.1 * seasonal, 1, (periods, 1)),
        earlier_spawning=np.array([0.9 * unfished]),
    )
    curve = StockRecruit(form, unfished, 3.0, rng.uniform(0.4, 0.95), rng.uniform(0.5, 1), offset)
    structure = Structure(
        duration=duration,
        period=rng.integers(periods, size=steps + 1),
        spawning_time=timings,
        recruit_lag=lags,
        recruit_cells=np.arange(groups) * ages,
        transition_bands=transition.bands,
        max_f=0.9 if pope else 3.0,
        pope=pope,
        areas=areas,
        fleet_area=fleet_area,
    )
    return Case(given, curve, structure)


def symbolic(case):
    """Its variables, and the case in terms of them."""
    given = Inputs(*(pt.tensor(shape=np.shape(value)) for value in case.given))
    values = [pt.dscalar() for _ in case.curve.values]
    return [*given, *values], Case(given, StockRecruit(case.curve.form, *values), case.structure)


def score(history, shapes):
    """One number that depends on every output."""
    rng = np.random.default_rng(0)
    return sum((x * rng.normal(size=s.shape)).sum() for x, s in zip(history, shapes, strict=True))


def recorded(case, run=op.run):
    """A tape of the score, as a function of `case.point`."""
    variables, graph = symbolic(case)
    return Tape({v: v.type.shape for v in variables}, {"score": score(run(*graph), case.history())})
