"""The stock after its last catch, in every draw, with the process error that was fitted."""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.dynamics.draws import step
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator
from stock_models.model.parameters.states import fleet_process, state_name
from stock_models.model.population.population import Population
from stock_models.model.population.state_space import before_spawning, membership, spawning
from stock_models.model.population.structure import annual_structure
from stock_models.processes.process_error import Deviations
from stock_models.processes.stock_recruit import StockRecruit
from stock_models.spec.ices import Ices
from stock_models.spec.stock import Stock

_RECENT_YEARS = 10
_RULE_ROUNDS = 6  # as fishing may come before spawning
_OF_A_PROCESS = ("sd", "age_correlation", "year_correlation")


class Rates(NamedTuple):
    """One year's, by draw and cell. Fishing is per unit of mean F.

    Attributes:
        catch_weight, fleet_f: These have an axis of fisheries after the draws.
        fleet_states: Those of each fleet's F or selectivity, by name.
    """

    natural_mortality: Array
    fecundity: Array
    weight: Array
    selectivity: Array
    catch_weight: Array
    landed_share: Array
    before_spawning: tuple[Array, Array]
    fleet_f: Array
    fleet_states: dict[str, Array]


class Start(NamedTuple):
    """The stock as a year begins, with its recruits; and the spawning of every year before."""

    position: int
    numbers: Array
    spawning: Array


def _fitted(population: Population, count: int) -> dict[Any, Tensor]:
    """What a forecast needs, with rates in the last `count` years of catch and the year after."""
    stock, history, life = population.stock, population.history, population.life
    years = np.arange(len(stock.year_list) - count, len(stock.year_list) + 1)

    def recent(rate: Tensor) -> Tensor:
        rows = population.parameters.in_years(rate, years).reshape(
            (-1, int(np.prod(population.shape)))
        )
        return rows * np.ones((len(years), 1))

    fleets = [population.fleets[fleet.name] for fleet in stock.fisheries]
    found: dict[Any, Tensor] = {
        **population.quantities,
        "numbers": history.numbers[-1],
        "natural_mortality": recent(life.natural_mortality),
        "fecundity": recent(life.fecundity),
        "weight": recent(life.settled(life.weight())),
        "killed": pt.stack([recent(rates.at_age("dead")) for rates in fleets]),
        "killed_weight": pt.stack([recent(rates.at_age("dead", True)) for rates in fleets]),
        "sex_share": life.sex_share,
        "sigma_r": pt.as_tensor(
            0.0 if population.recruitment.sigma_r is None else population.recruitment.sigma_r
        ),
        "regime": pt.as_tensor(
            0.0 if (regime := population.recruitment.regime) is None else regime
        ).ravel()[-1],
        **{("curve", key): value for key, value in population.stock_recruit.values.items()},
    }
    for key, (law, states) in getattr(population, "deviations", {}).items():
        found |= {(*key, field): getattr(law, field) for field in _OF_A_PROCESS}
        found[*key, "states"] = states[-len(years) :]
    return found


class Forecast:
    """Arrays have the draws first. The future's noise is drawn once, and serves every option.

    With no `rng` there is no noise, and resampled recruits are their median. `values` may hold the
    `catch` too.

    Attributes:
        fitted: The fit's quantities, in each draw.
        first: The start of the intermediate year.
        last_f: Mean F in the last year with catch.
    """

    def __init__(
        self,
        stock: Stock,
        settings: Ices,
        values: Mapping[str, Array],
        sampling: bool,
        years: int,
        rng: np.random.Generator | None,
    ) -> None:
        self.stock, self.settings, self._rng = stock, settings, rng
        self._count = count = min(settings.average_years, len(stock.year_list))
        data = {"catch": values["catch"].shape[1:]} if "catch" in values else {}
        self.fitted = fitted = Calculator(stock, lambda p: _fitted(p, count), sampling, data)(
            values
        )
        self.draws, self._ages = len(fitted["numbers"]), len(stock.age_list)
        self.last_f = fitted["mean_f"][:, len(stock.year_list) - 1]
        if not (self.last_f > 0).all():
            cause = (
                f"has no fishing at `mean_f_ages` in {stock.years[1]} for the forecast to follow"
            )
            raise InputError(cause, stock.name)
        self._fleet_states: dict[str, Array] = {}
        self._survival = self._future(("survival", ""), years)
        self.rates = self._rates(years)
        self._noise = self._normal(years + 1, self.draws)
        self._resampled = self._resample(years + 1)
        # Recruits join before the catch, and spawning is counted here and not in the step.
        self._structure = annual_structure(stock, 1)._replace(
            spawning_time=np.zeros(2), recruit_lag=np.ones(2)
        )
        self.first = Start(0, fitted["numbers"], fitted["spawning_biomass"][:, :-1])
        if not (stock.recruits_walk or stock.years[1] + 1 in stock.recruitment.estimated_years):
            self.first = self._recruited(self.first)

    def rows(self, rows: slice) -> Self:
        """The same forecast for some of the draws."""

        def cut(x: Any) -> Any:
            if isinstance(x, dict):
                return {key: cut(own) for key, own in x.items()}
            if isinstance(x, tuple):
                return getattr(x, "_make", tuple)(map(cut, x))
            return x[rows] if isinstance(x, np.ndarray) and len(x) == self.draws else x

        part = copy.copy(self)
        for name in ("fitted", "last_f", "first", "_survival"):
            setattr(part, name, cut(getattr(self, name)))
        part.rates, part.draws = [*map(cut, self.rates)], len(part.last_f)
        part._noise, part._resampled = self._noise[:, rows], self._resampled[:, rows]
        return part

    def _normal(self, *shape: int) -> Array:
        return self._rng.standard_normal(shape) if self._rng else np.zeros(shape)

    def _future(self, key: tuple[str, str], years: int) -> Array | None:
        """A process's states from the intermediate year on: draws by years by group."""
        if (*key, "states") not in self.fitted:
            return None
        kind, fleet = key
        stated = getattr(self.stock.fleet(fleet) if fleet else self.stock.process_error, kind)
        found = [self.fitted[*key, "states"][:, -1]]
        sd, across, along = (self.fitted[*key, x].reshape(self.draws, -1) for x in _OF_A_PROCESS)
        law = Deviations(found[0].shape[1], sd, across, along, stated.age_structure == "equal")
        for _ in range(years):
            found.append(law.following(found[-1], self._normal(*found[0].shape)))
        return np.stack(found, axis=1)

    def _factors(self, kind: str, fleet: str, years: int) -> tuple[Array, Array]:
        """`exp` of a process's states by age: in the recent years, and from the intermediate on."""
        if (future := self._future((kind, fleet), years)) is None:
            return np.ones((1, self._count + 1, 1)), np.ones((1, years + 1, 1))
        stated = getattr(self.stock.fleet(fleet) if fleet else self.stock.process_error, kind)
        if fleet and (named := fleet_process(self.stock.fleet(fleet))):
            for i, group in enumerate(stated.age_groups(self.stock.age_list)):
                self._fleet_states[state_name(named[0], group[0])] = future[..., i]
        member = membership(stated, self.stock.age_list)
        return np.exp(self.fitted[kind, fleet, "states"] @ member), np.exp(future @ member)

    def _fishing(self, years: int) -> tuple[Array, ...]:
        """Per unit of mean F, by draw and year: deaths per fish; and by fishery, tonnes and F."""
        fleets = []
        for j, fleet in enumerate(self.stock.fisheries):
            past, future = self._factors(
                "f_walk" if fleet.f_walk else "selectivity_error", fleet.name, years
            )
            recent, tonnes = (self.fitted[key][:, j, :-1] for key in ("killed", "killed_weight"))
            f = self.fitted["fishing_mortality_by_fleet"][:, -1, j, None]
            own = (f * recent[:, -1] / past[:, -2])[:, None] * future
            each = np.divide(tonnes, recent, out=np.zeros_like(recent), where=recent > 0)
            weight = (each.sum(axis=1) / np.maximum((recent > 0).sum(axis=1), 1))[:, None]
            fleets.append(
                (own, own * weight, own.max(axis=2) if fleet.f_walk else f + 0 * own[..., 0])
            )
        killed, weight, f = (np.stack(own, axis=2) for own in zip(*fleets, strict=True))
        killed = killed.sum(axis=2)
        first, last_age = np.subtract(self.stock.mean_f_ages or self.stock.ages, self.stock.ages[0])
        mean = killed.reshape(*killed.shape[:2], -1, self._ages)[..., first : last_age + 1]
        mean = mean.mean(axis=(2, 3))[..., None]
        return killed / mean, weight / mean[..., None], f / mean

    def _rates(self, years: int) -> list[Rates]:
        """The intermediate year has the fit's own biology, and later years the recent average."""
        stock, fitted = self.stock, self.fitted
        past, future = self._factors("natural_mortality", "", years)
        killed, weight, f = self._fishing(years)
        tables = [*before_spawning(stock), stock.rates_by_year("landed_share", 1.0)]
        of_f, of_m, landed = (np.tile(x[None, -self._count - 1 :], stock.sexes) for x in tables)

        def in_year(recent: Array, position: int) -> Array:
            return recent[:, :-1].mean(axis=1) if position else recent[:, -1]

        base = fitted["natural_mortality"] / past
        return [
            Rates(
                in_year(base, t) * future[:, t],
                in_year(fitted["fecundity"], t),
                in_year(fitted["weight"], t),
                killed[:, t],
                weight[:, t],
                in_year(landed, 1),
                (in_year(of_f, t), in_year(of_m, t)),
                f[:, t],
                {name: states[:, t] for name, states in self._fleet_states.items()},
            )
            for t in range(years + 1)
        ]

    @property
    def recruitment_years(self) -> tuple[int, int]:
        first, last = self.stock.years
        return self.settings.recruitment_years or (max(first, last + 1 - _RECENT_YEARS), last)

    def _resample(self, years: int) -> Array:
        (first, last), (low, high) = self.stock.years, self.recruitment_years
        if low < first or high > last + 1:
            raise InputError(
                f"must lie in {first}-{last + 1}", place="management.ices.recruitment_years"
            )
        if not self._rng:
            recent = self.fitted["recruitment"][:, low - first : high + 1 - first]
            return np.tile(np.median(recent, axis=1), (years, 1))
        chosen = self._rng.integers(low - first, high + 1 - first, (years, self.draws))
        return self.fitted["recruitment"][np.arange(self.draws), chosen]

    def _modelled_recruits(self, start: Start) -> Array:
        stock, fitted, position = self.stock, self.fitted, start.position
        sigma = fitted["sigma_r"] * bool(stock.recruits_walk or stock.recruitment.estimated_years)
        if stock.recruits_walk:
            return fitted["recruitment"][:, -1] * np.exp(
                sigma * self._noise[1 : position + 1].sum(axis=0)
            )
        curve = StockRecruit(
            stock.recruitment.curve, *(fitted["curve", key] for key in StockRecruit._fields[1:])
        )
        lag = min(stock.recruit_lag, start.spawning.shape[1])
        parents = start.spawning[:, -lag] if lag else self.spawning_at(start, np.zeros(self.draws))
        logs = fitted["regime"] + sigma * (
            self._noise[position] - stock.recruitment.bias_correction * sigma / 2
        )
        return curve.recruits(parents, curve.unfished_spawning / curve.per_recruit * np.exp(logs))

    def _recruited(self, start: Start) -> Start:
        modelled = self.settings.recruitment == "model"
        recruits = self._modelled_recruits(start) if modelled else self._resampled[start.position]
        numbers = start.numbers.copy()
        numbers[:, :: self._ages] = recruits[:, None] * self.fitted["sex_share"]
        return start._replace(numbers=numbers)

    def spawning_at(self, start: Start, f: Array | float) -> Array:
        """Spawning biomass in the year, if it is fished at this mean F."""
        rates = self.rates[start.position]
        z = rates.natural_mortality + np.reshape(f, (-1, 1)) * rates.selectivity
        return spawning(
            start.numbers, rates.fecundity, z, rates.natural_mortality, rates.before_spawning
        )

    @property
    def intermediate(self) -> tuple[Array | float, float]:
        """The mean F of the intermediate year, or else its catch."""
        f, catch = self.settings.intermediate_f, self.settings.intermediate_catch
        return (self.last_f if f is None else f, 0.0) if catch is None else (0.0, catch)

    def rule_f(self, start: Start) -> Array:
        """`F = FMSY min(1, B / MSY Btrigger)`, with each draw's `B` at spawning under that F."""
        f, settings = np.zeros(self.draws), self.settings
        for _ in range(_RULE_ROUNDS):
            status = self.spawning_at(start, f) / (settings.b_trigger or 1.0)
            f = (settings.f_msy or 0.0) * np.minimum(1, status)
        return f

    def fish(
        self, start: Start, f: Array | float = 0.0, catch: Array | float = 0.0
    ) -> tuple[dict[str, Array], Start]:
        """A year in which every draw takes `catch` tonnes, or else is fished at mean F `f`.

        Returns the year's quantities by name, and the start of the next.
        """
        rates, ones = self.rates[start.position], np.ones((self.draws, 1))
        older, share = start.numbers.copy(), self.fitted["sex_share"]
        older[:, :: self._ages], recruits = 0, start.numbers[:, 0] / share[:, 0]
        year = step(
            self._structure,
            older,
            np.ones(self.draws),
            natural_mortality=rates.natural_mortality,
            fecundity=rates.fecundity,
            selectivity=rates.selectivity[:, None],
            retained=rates.catch_weight.sum(axis=1)[:, None],
            fishing_mortality=np.reshape(f, (-1, 1)) * ones,
            catch=np.reshape(catch, (-1, 1)) * ones,
            curve=StockRecruit("mean"),
            recruit_scale=recruits,
            recruit_share=share,
        )
        mean_f = year.fishing[:, 0]
        spawners = self.spawning_at(start, mean_f)
        tonnes = mean_f[:, None, None] * year.exposed[:, None] * rates.catch_weight
        found = {
            "catch": year.caught[:, 0],
            "landings": (tonnes.sum(axis=1) * rates.landed_share).sum(axis=1),
            "mean_f": mean_f,
            "spawning_biomass": spawners,
            "depletion": spawners / self.fitted["unfished_spawning_biomass"],
            "total_biomass": (start.numbers * rates.weight).sum(axis=1),
            "recruitment": recruits,
        }
        following = Start(
            start.position + 1, year.following.copy(), np.column_stack([start.spawning, spawners])
        )
        if self._survival is not None:
            following.numbers[:, 1:] *= np.exp(self._survival[:, following.position])
        return found, self._recruited(following)
