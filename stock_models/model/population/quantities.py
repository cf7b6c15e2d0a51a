"""The series that are reported from a population, and the names of their axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.model.population.settlement import apportionment

if TYPE_CHECKING:
    from stock_models.model.population.population import Population

BY_AREA = ("spawning_biomass", "total_biomass", "recruitment", "depletion", "fishing_mortality")
DIMENSIONS: dict[str, tuple[str, ...]] = {
    "spawning_biomass": ("year",),
    "total_biomass": ("year",),
    "recruitment": ("year",),
    "depletion": ("year",),
    "fishing_mortality": ("catch_year",),
    "mean_f": ("year",),
    "unfished_spawning_biomass": (),
    "unfished_recruitment": (),
    "fishing_mortality_by_fleet": ("catch_year", "fishery"),
    "fishing_mortality_by_season": ("catch_year", "season", "fishery"),
    "catch_taken": ("catch_year", "fishery"),
}
DIMENSIONS |= {f"{name}_by_area": (*DIMENSIONS[name], "area") for name in BY_AREA}


def _mean_f(population: Population, first: int, last: int) -> Tensor:
    """The mean over these ages, and over all the areas and groups."""
    chosen = np.isin(population.cells.labels["age"], range(first, last + 1))
    return population.f_at_age @ (chosen / chosen.sum())


def _by_area(population: Population, biomass: Tensor, f: Tensor) -> dict[str, Tensor]:
    """Recruits are counted where they settle, and depletion is of the area's own unfished level."""
    stock, names = population.stock, population.cells.areas
    inside = np.equal.outer(population.cells.labels["area"], range(len(names))).astype(float)
    fishes = np.array([[x.area in (None, name) for name in names] for x in stock.fisheries])
    shares = apportionment(population.life).sum(axis=2)
    if stock.recruit_lag > stock.ages[0]:  # they are reported in the year after they were spawned
        shares = shares[pt.maximum(pt.arange(shares.shape[0]) - 1, 0)]
    spawning = population.spawners @ inside
    unfished = population.unfished_spawners @ inside * population.unfished_recruitment
    found = (
        spawning,
        biomass @ inside,
        population.recruits[:, None] * shares,
        spawning / (unfished + 1e-100),
        f @ fishes.astype(float),
    )
    return {f"{name}_by_area": x for name, x in zip(BY_AREA, found, strict=True)}


def reported(population: Population) -> dict[str, Tensor]:
    """A year's F is its mean over the seasons, or under Pope the sum of their harvest rates."""
    stock, life, history = population.stock, population.life, population.history
    seasons, years = population.calendar.count, np.arange(len(stock.year_list) + 1)
    weight = population.parameters.in_years(life.by_step([life.settled(life.weight())]), years)
    biomass, f = history.numbers[::seasons] * weight, population.by_season(history.fishing)
    shares = 1.0 if population.structure.pope else population.calendar.shares[:, None]
    by_fleet = f[:, 0] if seasons == 1 else (f * shares).sum(axis=1)
    unfished = population.stock_recruit.per_recruit * population.unfished_recruitment
    return {
        "spawning_biomass": population.spawning,
        "total_biomass": biomass.sum(axis=1),
        "recruitment": population.recruits,
        "depletion": population.spawning / unfished,
        "fishing_mortality": by_fleet.sum(axis=1),
        **({"mean_f": _mean_f(population, *ages)} if (ages := stock.mean_f_ages) else {}),
        "unfished_spawning_biomass": unfished,
        "unfished_recruitment": population.unfished_recruitment,
        "fishing_mortality_by_fleet": by_fleet,
        **({"fishing_mortality_by_season": f} if seasons > 1 else {}),
        "catch_taken": population.by_season(history.caught).sum(axis=1),
        **(_by_area(population, biomass, by_fleet) if len(stock.areas) > 1 else {}),
    }
