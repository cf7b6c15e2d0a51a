"""What advice needs of a stock's model: the end of the fit, and the rates of the years ahead."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor
from stock_models.errors import InputError, unknown
from stock_models.inference.evaluation import Calculator
from stock_models.management.rates import (
    Averaged,
    Key,
    Positions,
    RateOutputs,
    Rates,
    Rows,
    removals,
)
from stock_models.model.population.population import Population
from stock_models.model.population.recruits import change_in_log_r0, changing_curve
from stock_models.spec.base import Spec
from stock_models.spec.management import Management
from stock_models.spec.stock import Stock
from stock_models.wording import parameter_title

_SERIES = ("spawning_biomass", "total_biomass", "recruitment")


def positions(stock: Stock, span: tuple[int, int] | None, key: str, beyond: int = 0) -> Positions:
    """Those of a span of fitted years, by default the last. `key` is the setting that states it."""
    (first, last), (start, end) = stock.years, span or (stock.years[1],) * 2
    if start < first or end > last + beyond:
        cause = f"must lie within the fitted years, {first} to {last}"
        raise InputError(cause, place=f"management.{key}")
    return tuple(range(start - first, end - first + 1))


def removal_years(stock: Stock, management: Management) -> list[int]:
    """The fitted years whose removals advice reports."""
    limited = {row.year for row in management.past_limits}.intersection(stock.year_list)
    return sorted({*limited, stock.years[1]})


def projected_fleets(stock: Stock, management: Management) -> set[str]:
    """The fleets whose selectivity follows its parameters into the projection."""
    follows = management.follow_parameters and management.selectivity_years is None
    return {fleet.name for fleet in stock.fisheries if follows}


@dataclass(frozen=True)
class Fitted:
    """Arrays with the draws first.

    Attributes:
        values: The end of the fit and its series, by name.
        curve: The numbers of the stock-recruit curve, by name.
        reference_rates: Those that reference points are worked out with.
        rates: For each projected year. Years with the same rates share one object.
        notes: What a reader of the advice should know of them.
    """

    values: dict[str, Array]
    curve: dict[str, Array]
    reference_rates: Rates
    rates: list[Rates]
    notes: tuple[str, ...]

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def rows(self, index: Rows) -> Self:
        """Some of the draws, which may repeat. Rates that were one object stay one."""
        distinct = {id(rates): vars(rates) for rates in (self.reference_rates, *self.rates)}
        arrays = {id(x): x for fields in distinct.values() for x in fields.values()}
        arrays = {key: x[index] for key, x in arrays.items()}
        picked = {
            key: Rates(**{name: arrays[id(x)] for name, x in fields.items()})
            for key, fields in distinct.items()
        }
        return type(self)(
            {name: x[index] for name, x in self.values.items()},
            {name: x[index] for name, x in self.curve.items()},
            picked[id(self.reference_rates)],
            [picked[id(rates)] for rates in self.rates],
            self.notes,
        )


class FittedModel:
    """`Fitted` as a function of a stock's estimated parameters: built once, called for any draws.

    Args:
        sampling: Whether the draws are a posterior's, which has no bias ramp.
        given_catch: Whether each draw brings its own `catch`, as steps by fisheries.
    """

    def __init__(
        self, stock: Stock, management: Management, sampling: bool, given_catch: bool = False
    ) -> None:
        self._stock, self._management, self._notes = stock, management, list[str]()
        self._padding: dict[str, tuple[int, ...]] = {}  # zeros for the years ahead, by axis

        seasons = stock.calendar.count

        def calculator(own: Stock, *parts: Any) -> Calculator:
            def outputs(population: Population) -> dict[Any, Tensor]:
                return {key: x for part in parts for key, x in part(population).items()}

            shape = (len(own.year_list) * seasons, len(own.fisheries))
            return Calculator(own, outputs, sampling, {"catch": shape} if given_catch else None)

        if management.follow_parameters:
            self._past = calculator(stock, self._end_of_fit)
            self._ahead: Calculator | None = calculator(self._run_on(), self._future)
            self._padding |= {"catch": (management.horizon * seasons, 0)} if given_catch else {}
        else:
            self._past, self._ahead = calculator(stock, self._end_of_fit, self._future), None

    def __call__(self, draws: Mapping[str, Array]) -> Fitted:
        found = self._past(draws)
        if self._ahead:
            padded = {
                name: np.pad(draws[name], [(0, n) for n in (0, *widths)])
                for name, widths in self._padding.items()
            }
            found |= self._ahead({**draws, **padded})
        found = {key: np.ascontiguousarray(x) for key, x in found.items()}
        rates = {key: Rates.collect(found, key) for key in {self._reference, *self._yearly}}
        return Fitted(
            {key: x for key, x in found.items() if isinstance(key, str)},
            {key[1]: x for key, x in found.items() if key[0] == "curve"},
            rates[self._reference],
            [rates[key] for key in self._yearly],
            tuple(self._notes),
        )

    def _run_on(self) -> Stock:
        """The stock with the projected years among its own, and its parameters as written."""
        stock, management, parameters = self._stock, self._management, self._stock.parameters
        first, last = stock.years
        held = {fleet.name for fleet in stock.fleets} - projected_fleets(stock, management)
        for name, parameter in parameters.items():
            ending = any(block.years[1] == last for block in parameter.blocks)
            unused = name.startswith(tuple(f"{fleet}." for fleet in held)) or "catchability" in name
            if ending and not unused:
                self._notes.append(
                    f"A block of {parameter_title(name)} ends in {last}, so the projection goes "
                    "back to the value outside the blocks. Extend the block to keep its value."
                )
        end = last + management.horizon
        changes: dict[str, Any] = {"years": (first, end)}
        for i, row in enumerate(management.fading_deviations, start=1):
            varying = {name: p.deviations for name, p in parameters.items() if p.deviations}
            if row.parameter not in varying:
                cause = unknown("parameter with deviations", row.parameter, varying)
                raise InputError(cause, place=f"management.fading_deviations.{i}.parameter")
            start, stop = (deviations := varying[row.parameter]).years
            until = max(min(row.last_year, end), stop)
            name = f"{row.parameter}.deviations"
            changes[name] = deviations.replace(years=(start, until), persist=row.persist)
            self._padding[name] = (until - stop,)
        return stock.with_changes(changes) if self._padding else stock.model_copy(update=changes)

    def _end_of_fit(self, population: Population) -> dict[Any, Tensor]:
        stock, history, quantities = self._stock, population.history, population.quantities
        first, sigma = stock.years[0], population.recruitment.sigma_r
        reported = tuple(year - first for year in removal_years(stock, self._management))
        span, base = self._management.reference.r0_years, population.stock_recruit
        years = np.array(positions(stock, span, "reference.r0_years"))
        yearly = population.parameters.stock.recruitment

        def for_reference(by_year: Tensor, constant: Tensor) -> Tensor:
            varies = span and by_year is not None and by_year.ndim
            return by_year[years].sum() / float(len(years)) if varies else constant

        return {
            **{name: quantities[name] for name in _SERIES},
            **{("curve", name): x for name, x in base.values.items()},
            "numbers": history.numbers[-1],
            "fishing": population.by_season(history.fishing),
            "removals": removals(population, reported),
            "next_scale": population.recruit_scale[-1] * pt.exp(population.log_r0),
            "last_deviations": population.deviation[-2:],
            "r0": pt.exp(population.log_r0),
            "reference_r0": pt.exp(for_reference(yearly.log_r0, population.log_r0)),
            "reference_steepness": for_reference(yearly.steepness, base.steepness),
            "reference_shape": for_reference(yearly.curve_shape, base.shape),
            "autocorrelation": 0.0 if yearly.autocorrelation is None else yearly.autocorrelation,
            "sigma_r": 0.0 if sigma is None else sigma,
            "unfished_by_cell": population.unfished_spawners * population.unfished_recruitment,
            "unfished": quantities["unfished_spawning_biomass"],
            "unfished_recruitment": quantities["unfished_recruitment"],
        }

    def _future(self, population: Population) -> dict[Any, Tensor]:
        """Rates for reference points and for each year ahead. Years that share them share one."""
        stock, management, period = self._stock, self._management, population.parameters.period
        if population.life.growth_varies and not management.follow_parameters:
            self._notes.append(
                "Growth changes through time, and the projection keeps the sizes at age of "
                f"{stock.years[1] + 1}."
            )
        elif population.life.needs_numbers:
            self._notes.append(
                "Growth changes through time. The future length of the oldest fish is worked out "
                "as if there were no more fishing."
            )
        rates, reference = RateOutputs(population), management.reference
        ahead = np.minimum(len(stock.year_list) + np.arange(management.horizon), len(period) - 1)
        spawned, regime = ahead - (stock.recruit_lag > stock.ages[0]), population.recruitment.regime

        def stated(key: str, otherwise: Positions, settings: Spec = management) -> Positions:
            span, group = getattr(settings, key), "reference." * (settings is reference)
            return positions(stock, span, group + key) if span else otherwise

        self._yearly: list[Key] = []
        for year, born in zip(ahead.tolist(), spawned.tolist(), strict=True):
            own = Averaged((year,), (year,), (year,), (born,), (year,))._asdict()
            own |= {name: stated(f"{name}_years", own[name]) for name in Averaged._fields[1:]}
            self._yearly.append(rates.want(Averaged(**own), steady=False))
        last = (len(stock.year_list) - 1,)
        biology = stated("biology_years", last, reference)
        selectivity = stated("selectivity_years", stated("selectivity_years", last), reference)
        spread = stated("distribution_years", biology, reference)
        self._reference = rates.want(Averaged(biology, selectivity, biology, spread, spread), True)
        changes = {"change_in_log_r0": change_in_log_r0(population.parameters), "regime": regime}
        if stock.recruitment.curve_changes:
            curve = changing_curve(population).values
            changes |= {f"future_{name}": x for name, x in curve.items() if x.ndim}
        return rates | {
            name: pt.zeros(1) if x is None else x[spawned if x.ndim else None]
            for name, x in changes.items()
        }
