"""All that advice needs of a fit, for every draw: its last numbers, its rates and its targets."""

from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator
from stock_models.inference.results import Fit, Result
from stock_models.management.equilibrium import Curve, Equilibrium, PerRecruit
from stock_models.management.rates import Positions, Rates, rate_outputs, removals
from stock_models.model.population.population import Population
from stock_models.spec.management import Management, NorthPacific

STATUS_YEARS = 13  # the North Pacific looks this far ahead for a stock's status


class Outlook:
    """Arrays have the draws first. A maximum-likelihood fit is one draw, or one for each future.

    Attributes:
        years: Those of the projection; `horizon` of them are worked out.
        timing: When in the year the rule and SPR count spawning biomass.
        fitted: The end of the fit, by name.
        rates: For each year to the horizon.
        shares: The fisheries' shares of F in the projection.
        notes: What a reader of the advice should know.
    """

    def __init__(self, result: Result, management: Management, seed: int) -> None:
        self.result, self.management, self.stock = result, management, result.stock
        stock, future = self.stock, management.recruitment
        self.seed = seed
        self.notes: list[str] = []
        self.posterior = isinstance(result, Fit)
        self.north_pacific = isinstance(management.rule, NorthPacific)
        self.years = list(range(stock.years[1] + 1, stock.years[1] + 1 + management.years))
        self.horizon = max(management.years, STATUS_YEARS * self.north_pacific)
        timing = management.spawning_timing
        self.timing = stock.spawning_timing if timing is None else timing
        by_mean = self.north_pacific or stock.recruitment.curve == "mean"
        self.source = future.source or ("mean" if by_mean else "curve")
        usual = self.posterior and bool(stock.recruitment.estimated_years)
        self.variable = usual if future.variability is None else future.variability

        limited = {row.year for row in management.past_limits}.intersection(stock.year_list)
        self.removal_years = sorted({*limited, stock.years[1]})
        self.fitted: dict[Any, Array] = self._compute()
        if self.variable and not self.posterior:
            self.fitted = {k: x.repeat(future.simulations, axis=0) for k, x in self.fitted.items()}
        self.draws = len(self.fitted["numbers"])
        collected = {key: Rates.collect(self.fitted, key) for key in self._wanted}
        self.reference_rates = collected[self._reference]
        self.rates = [collected[key] for key in self._ahead]
        self.sex_share = np.ascontiguousarray(self.fitted["sex_share"])
        self.shares = self._stated_shares()

    def positions(self, span: tuple[int, int] | None, key: str) -> Positions:
        """Of a span of fitted years; by default of the last."""
        (first, last), (start, end) = self.stock.years, span or (self.stock.years[1],) * 2
        if start < first or end > last:
            cause = f"must lie within the fitted years, {first} to {last}"
            raise InputError(cause, place=f"management.{key}")
        return tuple(range(start - first, end - first + 1))

    def _end_of_fit(self, population: Population) -> dict[Any, Any]:
        history, quantities, spec = (
            population.history,
            population.quantities,
            population.recruitment,
        )
        first = self.stock.years[0]
        return {
            "numbers": history.numbers[-1],
            "last_spawning": history.spawning[-2],
            "removals": removals(population, tuple(y - first for y in self.removal_years)),
            "next_scale": population.inputs.recruit_scale[-1],
            "steepness": population.inputs.stock_recruit[0],
            "curve_unfished": population.inputs.stock_recruit[1],
            "r0": pt.exp(population.log_r0),
            "sigma_r": 0.0 if spec.sigma_r is None else spec.sigma_r,
            "sex_share": population.life.sex_share,
            "unfished": quantities["unfished_spawning_biomass"],
            "unfished_recruitment": quantities["unfished_recruitment"],
        }

    def _future(self, population: Population) -> dict[Any, Any]:
        """Rates for reference points and for each year ahead. Years that share them share one."""
        management, period = self.management, population.parameters.period
        reference, fitted = management.reference, len(self.stock.year_list)
        self._wanted: dict[Any, tuple[Positions, Positions]] = {}

        def want(*spans: Any) -> Any:
            periods = [tuple(period[list(span)].tolist()) for span in spans]
            key = tuple(own if len(set(own)) > 1 else own[:1] for own in periods)
            self._wanted.setdefault(key, spans)
            return key

        if population.life.growth_varies and not management.follow_parameters:
            self.note(f"Growth changes, and the projection keeps the sizes of {self.years[0]}.")
        elif population.life.needs_numbers:
            self.note("Growth changes, and the plus group's future length ignores future fishing.")
        averaged = management.selectivity_years
        gear = self.positions(averaged, "selectivity_years")
        ahead = np.minimum(fitted + np.arange(self.horizon), len(period) - 1)
        self._ahead = [want((y,), gear if averaged else (y,)) for y in ahead]
        self._reference = want(
            self.positions(reference.biology_years, "reference.biology_years"),
            self.positions(reference.selectivity_years or averaged, "reference.selectivity_years"),
        )
        regime = population.recruitment.regime
        found: dict[Any, Any] = {"regime": np.zeros(1)}
        if regime is not None:
            spawned = ahead - (self.stock.recruit_lag - self.stock.ages[0])
            found["regime"] = regime[spawned] if regime.ndim else regime[None]
        for key, spans in self._wanted.items():
            found |= rate_outputs(population, key, *spans)
        return found

    def _compute(self) -> dict[Any, Array]:
        stock, result = self.stock, self.result
        if not self.management.follow_parameters:
            return result.compute(lambda p: self._end_of_fit(p) | self._future(p))
        longer = stock.model_copy(update={"years": (stock.years[0], stock.years[1] + self.horizon)})
        future = Calculator(longer, self._future, self.posterior)(result.values())
        averaged = self.management.selectivity_years is not None
        unused = tuple(f"{fleet.name}." for fleet in stock.fleets if averaged or not fleet.fishes)
        for name, parameter in stock.parameters.items():
            ending = any(block.years[1] == stock.years[1] for block in parameter.blocks)
            if ending and not name.startswith(unused) and "catchability" not in name:
                self.note(f"A block of {name} ends with the fit, so the projection is without it.")
        return result.compute(self._end_of_fit) | future

    def past(self, name: str) -> Array:
        """A quantity that the fit reports, with a row for each of our draws."""
        draws = self.result.draws(name)
        return np.broadcast_to(draws, (self.draws, *draws.shape[1:]))

    def mean_f(self, span: tuple[int, int] | None, key: str = "share_years") -> Array:
        """By fishery."""
        return self.past("fishing_mortality_by_fleet")[:, self.positions(span, key)].mean(axis=1)

    def _recent_shares(self, span: tuple[int, int] | None, key: str) -> Array:
        f = self.mean_f(span, key)
        if not f.any():
            fished = np.flatnonzero(self.past("fishing_mortality")[0])
            if len(fished):
                year = self.stock.years[0] + int(fished[-1])
                f, source = self.mean_f((year, year)), f"those of {year}"
            else:
                f, source = f + 1, "equal"
            self.note(f"Nothing was caught in the years for the fleets' shares: they are {source}.")
        return f / f.sum(axis=1, keepdims=True)

    def _stated_shares(self) -> Array:
        stated = {row.name: row.f_share or 0.0 for row in self.management.fleets}
        shares = np.array([stated.get(fleet.name, 0.0) for fleet in self.stock.fisheries])
        if shares.any():
            return np.tile(shares / shares.sum(), (self.draws, 1))
        return self._recent_shares(self.management.share_years, "share_years")

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    @cached_property
    def past_recruits(self) -> Array:
        """In the years that future recruitment is drawn from."""
        years = self.management.recruitment.years
        if years is None and self.stock.recruitment.mean_years:
            first, last = np.subtract(self.stock.recruitment.mean_years, self.stock.years[0])
            return self.past("recruitment")[:, first : last + 1]
        positions = self.positions(years or self.stock.years, "recruitment.years")
        return self.past("recruitment")[:, positions]

    @cached_property
    def equilibrium(self) -> Equilibrium:
        stock, fitted, reference = self.stock, self.fitted, self.management.reference
        shares = self.shares
        if reference.share_years:
            shares = self._recent_shares(reference.share_years, "reference.share_years")
        life = PerRecruit(stock, self.reference_rates, shares, self.sex_share)
        per_recruit = fitted["curve_unfished"] / fitted["r0"]
        if reference.rescale_curve:
            per_recruit = life.spawning(np.zeros(self.draws), stock.spawning_timing)
        level, form = fitted["r0"], stock.recruitment.curve
        if form == "mean" and self.source == "mean":
            level = self.past_recruits.mean(axis=1)
        curve = Curve(form, level, fitted["steepness"], per_recruit)
        return Equilibrium(stock, life, curve, self.timing)

    def unfished_at(self, timing: float, basis: str = "unfished") -> Array:
        """Spawning biomass with no fishing: `initial`, `current`, or the one that targets use."""
        equilibrium = self.equilibrium
        life, none = equilibrium.per_recruit, equilibrium.no_fishing
        if basis == "unfished" and self.north_pacific:
            return self.past_recruits.mean(axis=1) * life.spawning(none, timing)
        if (self.management.reference.unfished if basis == "unfished" else basis) == "current":
            return equilibrium.spawning(none, timing)
        later = life.spawning(none, timing) / life.spawning(none, self.stock.spawning_timing)
        return self.fitted["unfished"] * later

    @cached_property
    def unfished(self) -> Array:
        """What the rule, the target and the limit take shares of."""
        return self.unfished_at(self.timing)

    @cached_property
    def f_target(self) -> Array:
        return self.equilibrium.f_at_spawning(self.management.target * self.unfished)

    @cached_property
    def f_msy(self) -> Array:
        proxy, equilibrium = self.management.reference.msy, self.equilibrium
        if proxy == "maximum":
            if equilibrium.curve.form == "mean":
                raise InputError("MSY needs a stock-recruit curve", place="management.rule")
            return equilibrium.f_msy
        self.note(f"MSY is taken at its proxy, f_{proxy}, and not at the top of the yield curve.")
        return self.f_target if proxy == "target" else equilibrium.f_at_spr(self.management.spr)

    @cached_property
    def recruit_scale(self) -> Array:
        """Years by draws: recruits, or what multiplies the curve. Every scenario shares it."""
        fitted, spec = self.fitted, self.stock.recruitment
        if spec.autocorrelation:
            cause = "cannot be followed by a projection. Reference points do not depend on it"
            raise InputError(cause, place="recruitment.autocorrelation")
        shape, random = (self.horizon, self.draws), np.random.default_rng(self.seed)
        if self.source == "mean":
            scale = mean = self.past_recruits.mean(axis=1)
            if self.variable:
                cv_squared = mean * (1 / self.past_recruits).mean(axis=1) - 1
                scale = random.wald(mean, mean / np.maximum(cv_squared, 1e-12), shape)
        else:
            scale = fitted["r0"] * (np.exp(fitted["regime"].T) if self.source == "curve" else 1)
            if self.variable:
                if spec.sigma_r is None:
                    cause = "needs the stock's recruitment.sigma_r"
                    raise InputError(cause, place="management.recruitment.variability")
                sigma = fitted["sigma_r"]
                bias = spec.bias_correction * sigma**2 / 2
                scale = scale * np.exp(sigma * random.standard_normal(shape) - bias)
        scale = np.broadcast_to(scale, shape) * self.management.recruitment.multiplier
        if self.first_recruits_fitted:
            scale[0] = fitted["next_scale"]
        return scale

    @cached_property
    def first_recruits_fitted(self) -> bool:
        """Whether the fit has a deviation of its own for the first projected year."""
        spec = self.stock.recruitment
        if self.stock.recruit_lag > self.stock.ages[0]:  # they were spawned in the last fitted year
            return True
        return self.years[0] in (*spec.estimated_years, *(x.year for x in spec.fixed_deviations))
