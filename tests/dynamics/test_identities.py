"""Seasons, areas and equilibria are only other inputs to the same step."""

import numpy as np
import pytest

from stock_models.dynamics.equilibrium import equilibrium_recruitment
from stock_models.dynamics.layout import NEVER
from stock_models.dynamics.transition import Transition
from stock_models.processes.fishing import steady_fishing
from stock_models.processes.per_recruit import spawning_per_recruit, survivorship
from stock_models.processes.stock_recruit import CURVES
from tests.dynamics.generated import simulated

YEARS, AGES = 8, 6
AGE = np.arange(AGES)
OLDER = np.minimum(AGE + 1, AGES - 1)


@pytest.mark.parametrize(("lag", "timing"), [(0, 0.0), (1, 0.0), (1, 0.6)])
def test_four_like_seasons_equal_a_year(lag, timing):
    annual = simulated(1, lag=lag, timing=timing)
    year, season = annual.history(), np.arange(4 * YEARS + 1) % 4
    spawning_season = int(4 * timing)
    # Period 0 keeps each fish at its age, and period 1 ends the year.
    transition = Transition.of(np.r_[AGE, AGE], np.r_[AGE, OLDER], np.eye(2).repeat(AGES, axis=1))
    quarterly = annual.but(
        duration=np.full(4 * YEARS, 0.25),
        period=season == 3,
        spawning_time=np.where(season == spawning_season, 4 * timing % 1, NEVER),
        recruit_lag=np.where(season == 0, lag * (4 - spawning_season), NEVER),
        recruit_scale=annual.given.recruit_scale.repeat(4)[:-3],
        catch=np.zeros((4 * YEARS, 2)),
        fishing_mortality=year.fishing.repeat(4, axis=0),
        transition_bands=transition.bands,
        transition_share=transition.shares,
    )
    seasons = quarterly.history()
    np.testing.assert_allclose(seasons.numbers[::4], year.numbers, rtol=1e-9)
    np.testing.assert_allclose(
        seasons.spawning[spawning_season:-1:4], year.spawning[:-1], rtol=1e-9
    )
    np.testing.assert_allclose(seasons.caught.reshape(YEARS, 4, 2).sum(1), year.caught, rtol=1e-9)
    solved = quarterly.but(catch=seasons.caught, fishing_mortality=np.zeros((4 * YEARS, 2)))
    np.testing.assert_allclose(solved.history().fishing, seasons.fishing, rtol=1e-8)


def two_areas(one, moves):
    """Each has half of the fish and of the catch, and fleets of its own."""
    given = one.given
    start, end = np.divmod(np.arange(4), 2)
    sources, targets = (start[:, None] * AGES + AGE).ravel(), (end[:, None] * AGES + OLDER).ravel()
    transition = Transition.of(sources, targets, np.repeat(moves, AGES))
    return one.but(
        initial=np.tile(given.initial / 2, 2),
        natural_mortality=np.tile(given.natural_mortality, 2),
        fecundity=np.tile(given.fecundity, 2),
        selectivity=np.kron(np.eye(2), given.selectivity),
        retained=np.kron(np.eye(2), given.retained),
        catch=np.tile(given.catch / 2, 2),
        fishing_mortality=np.tile(given.fishing_mortality, 2),
        recruit_cells=np.array([0, AGES]),
        recruit_share=np.full((1, 2), 0.5),
        transition_bands=transition.bands,
        transition_share=transition.shares[None],
    )


@pytest.mark.parametrize("pope", [False, True])
def test_two_like_areas_equal_one(pope):
    case = simulated(2, timing=0.3, pope=pope, pressure=0.3)
    one, two = case.history(), two_areas(case, [[0.7, 0.3], [0.3, 0.7]]).history()
    np.testing.assert_allclose(two.numbers, np.tile(one.numbers / 2, 2), rtol=1e-8)
    np.testing.assert_allclose(two.fishing, np.tile(one.fishing, 2), rtol=1e-8)
    np.testing.assert_allclose(two.spawning, one.spawning, rtol=1e-8)


def test_every_fish_survives_dies_naturally_or_is_caught():
    case = two_areas(simulated(3, pressure=0.02), [[0.2, 0.8], [0.1, 0.9]])
    case = case.but(retained=case.given.selectivity, duration=np.linspace(0.2, 1, YEARS))
    history = case.history()
    dying = history.average @ case.given.natural_mortality[0] * case.structure.duration
    total = history.numbers.sum(axis=1)
    left = total[:-1] - dying - history.caught.sum(axis=1)
    np.testing.assert_allclose(total[1:], left + history.recruits[1:], rtol=1e-9)
    assert history.numbers[-1, AGES + 1 :].sum() > 4 * history.numbers[-1, 1:AGES].sum()


@pytest.mark.parametrize("pope", [False, True])
@pytest.mark.parametrize("form", CURVES)
def test_the_equilibrium_is_the_steady_state_of_the_step(form, pope):
    case = simulated(4, fleets=1, form=form, lag=1, timing=0.3, offset=0.0, pope=pope)
    m, fecundity = case.given.natural_mortality[0], case.given.fecundity[0]
    z, met = steady_fishing(m, 0.1 * case.given.selectivity[0, 0], 0.9, pope)
    unfished, fished = (spawning_per_recruit(x, fecundity, 0.3) for x in (m, z))
    case = case.but(unfished_spawning=100 * unfished, per_recruit=unfished)
    recruits = 100 * equilibrium_recruitment(case.curve, fished / unfished)
    numbers = recruits * survivorship(z)
    history = case.but(
        initial=numbers * (AGE > 0),
        catch=np.zeros((YEARS, 1)),
        fishing_mortality=np.full((YEARS, 1), 0.1),
        recruit_scale=np.full(YEARS + 1, 100.0),
        earlier_spawning=np.array([recruits * fished]),
    ).history()
    assert recruits > 10
    np.testing.assert_allclose(history.numbers[-1], numbers, rtol=1e-9)
    np.testing.assert_allclose(history.caught, 0.1 * case.given.retained[0, 0] @ (numbers * met))
