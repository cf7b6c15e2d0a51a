"""The basis of advice, for every draw: the end of the fit, the fleets' shares and the targets."""

from functools import cached_property
from typing import Any

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.management.fitted import Fitted, positions
from stock_models.management.rates import FishingPattern
from stock_models.management.reference.equilibrium import Equilibrium
from stock_models.management.reference.per_recruit import PerRecruit
from stock_models.management.steps import Steps
from stock_models.processes.stock_recruit import StockRecruit
from stock_models.spec.management import FleetShare, Management, NorthPacific
from stock_models.spec.stock import Stock
from stock_models.wording import count, fleet_title, listed, plural


class Basis:
    """Arrays have the draws first. A maximum-likelihood fit is one draw, or one for each future.

    Args:
        posterior: Whether the draws hold the uncertainty of the fit.
        seed: Of future recruitment.

    Attributes:
        years: Those of the projection.
        timing: When in the year the rule and SPR count spawning biomass.
        source, variable: What future recruitment follows, and whether it varies about that.
        steps: The seasons and cells of a year.
        rates: For each projected year.
        pattern: How the fisheries share the projection's F.
        notes: What a reader of the advice should know.
    """

    def __init__(
        self, stock: Stock, management: Management, fitted: Fitted, posterior: bool, seed: int
    ) -> None:
        self.stock, self.management, self.fitted = stock, management, fitted
        self.posterior, self.seed, self.notes = posterior, seed, list(fitted.notes)
        self.draws, self.rates = len(fitted["numbers"]), list(fitted.rates)
        self.years = list(range(stock.years[1] + 1, stock.years[1] + 1 + management.years))
        self.steps, self.summary_age = Steps(stock), min(management.summary_age, stock.ages[1])
        timing, future = management.spawning_timing, management.recruitment
        self.timing = stock.spawning_timing if timing is None else timing
        self.north_pacific = isinstance(management.rule, NorthPacific)
        by_mean = self.north_pacific or stock.recruitment.curve == "mean"
        self.source = future.source or ("mean" if by_mean else "curve")
        usual = posterior and bool(stock.recruitment.estimated_years)
        self.variable = usual if future.variability is None else future.variability
        self.curve = StockRecruit(stock.recruitment.curve, **fitted.curve)
        rows = {row.name: row for row in management.fleets}
        self.fleets = [rows.get(x.name) or FleetShare(name=x.name) for x in stock.fisheries]
        self.pattern = self._pattern()
        if (months := stock.months_per_year) < 12:
            self.note(
                f"Each of the model's years lasts {months:g} {plural(months, 'month')}. MSY and "
                "every yield, limit and catch are for that long, and not for a calendar year."
            )

    def curve_in(self, position: int) -> StockRecruit:
        """The stock-recruit curve that makes the recruits of one projected year."""
        values, keys = self.fitted.values, {x: f"future_{x}" for x in self.curve.values}
        own: dict[str, Any] = {
            x: values[key][:, position] for x, key in keys.items() if key in values
        }
        return self.curve._replace(**own)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def in_draws(self, share: float) -> str:
        """How a sentence starts that holds for this share of the draws."""
        if self.draws == 1:
            return "At the estimate"
        if 0.01 <= share <= 0.99:
            return f"In {100 * share:.2g}% of draws"
        number, draws = round(share * self.draws), count(self.draws, "draw")
        return "In every draw" if number == self.draws else f"In {number:,} of {draws}"

    def mean_f(self, span: tuple[int, int] | None, key: str = "share_years") -> Array:
        """By season and fishery, over some fitted years. `key` is the setting that states them."""
        return self.fitted["fishing"][:, positions(self.stock, span, key)].mean(axis=1)

    def directed_f(self, span: tuple[int, int] | None, key: str = "share_years") -> Array:
        """The same, with 0 for the fleets whose F no rule sets."""
        return self.mean_f(span, key) * [not fleet.keeps_own_f for fleet in self.fleets]

    def _recent_f(self, span: tuple[int, int] | None, key: str) -> Array:
        f, directed = self.directed_f(span, key), [not x.keeps_own_f for x in self.fleets]
        if not any(directed):
            raise InputError("leave no fleet for the rule to manage", place="management.fleets")
        if not f.any():
            first, end = self.stock.years[0], (span or self.stock.years)[1]
            fished = np.flatnonzero(self.fitted["fishing"][0].sum(axis=1) @ directed) + first
            year = max(fished[fished <= end], default=min(fished, default=None))
            f = f + directed if year is None else self.directed_f((int(year), int(year)))
            self.note(
                "Nothing was caught in the years that set the fleets' shares of F, so the shares "
                f"are {'equal' if year is None else f'those of {year}'}."
            )
        return f

    def _as_shares(self, f: Array) -> Array:
        return f / self.steps.yearly(f)[:, None, None]

    def seasons_of(self, f: Array) -> Array:
        """Each fleet's F by season, for a yearly F of 1. One with no F has the same all year."""
        f = f + ~f.any(axis=1, keepdims=True)
        return f / (self.steps.weights @ f)[:, None]

    def _pattern(self) -> FishingPattern:
        span, stated = self.management.share_years, [fleet.f_share for fleet in self.fleets]
        if any(map(np.any, stated)):
            shares = self.seasons_of(self.mean_f(span))
            for j, share in enumerate(stated):
                shares[..., j] = (
                    share if isinstance(share, tuple) else shares[..., j] * (share or 0)
                )
        else:
            shares = self._recent_f(span, "share_years")
        shares, fixed = self._as_shares(shares), np.zeros_like(shares)
        for j, fleet in enumerate(self.fleets):
            own = fleet.f_years and self.mean_f(fleet.f_years, "fleets.f_years")[..., j]
            fixed[..., j] = (fleet.f or 0.0) if own is None else own
        if names := [fleet_title(x.name) for x in self.fleets if x.keeps_own_f]:
            self.note(
                f"The F of {listed(names)} stays the same whatever the rule. It counts in every "
                "equilibrium and projection, but is not part of the reference rates of F."
            )
        if names := [fleet_title(x.name) for x in self.fleets if not x.counted]:
            self.note(f"The catch of {listed(names)} is no part of MSY, the limits or the catch.")
        return FishingPattern(shares, fixed, np.array([float(x.counted) for x in self.fleets]))

    @cached_property
    def past_recruits(self) -> Array:
        """In the years that future recruitment is drawn from."""
        stock, years = self.stock, self.management.recruitment.years
        if years is None and stock.recruitment.mean_years:
            first, last = np.subtract(stock.recruitment.mean_years, stock.years[0])
            return self.fitted["recruitment"][:, first : last + 1]
        beyond = stock.recruit_lag - stock.ages[0]  # recruits that the last year spawned
        chosen = positions(stock, years or stock.years, "recruitment.years", beyond)
        return self.fitted["recruitment"][:, chosen]

    @cached_property
    def reference_pattern(self) -> FishingPattern:
        """How the fisheries share F in reference points."""
        if not (span := self.management.reference.share_years):
            return self.pattern
        shares = self._as_shares(self._recent_f(span, "reference.share_years"))
        return self.pattern._replace(shares=shares)

    @cached_property
    def equilibrium(self) -> Equilibrium:
        stock, fitted, reference = self.stock, self.fitted, self.management.reference
        own: dict[str, Any] = {x: fitted[f"reference_{x}"] for x in ("steepness", "shape")}
        curve, r0 = self.curve._replace(**own), fitted["reference_r0"]
        life = PerRecruit(self.steps, fitted.reference_rates, self.reference_pattern)
        if reference.rescale_curve:
            curve = curve._replace(per_recruit=life.unfished_spawning(stock.spawning_timing))
        if curve.form == "mean" and self.source == "mean":
            r0 = self.past_recruits.mean(axis=1)
        curve = curve._replace(unfished_spawning=r0 * curve.per_recruit)
        return Equilibrium(life, curve, self.timing, reference.max_f or self.steps.highest_f)

    def unfished_at(self, timing: float, level: str = "unfished") -> Array:
        """Spawning biomass with no fishing: `initial`, `current`, or the one that targets use."""
        per_recruit = self.equilibrium.per_recruit.unfished_spawning
        if level == "unfished" and self.north_pacific:
            return self.past_recruits.mean(axis=1) * per_recruit(timing)
        if (self.management.reference.unfished if level == "unfished" else level) == "current":
            return self.equilibrium.unfished_recruits * per_recruit(timing)
        later = per_recruit(timing) / per_recruit(self.stock.spawning_timing)
        return self.fitted["unfished"] * later

    @cached_property
    def unfished(self) -> Array:
        """What the rule, the target and the limit take shares of."""
        return self.unfished_at(self.timing)

    @cached_property
    def f_target(self) -> Array:
        if self.management.reference.target == "f0.1":
            self.note("The target is to fish at F0.1, and not at the F for the biomass target.")
            return self.equilibrium.f_tenth
        return self.equilibrium.f_at_spawning(self.management.target * self.unfished)

    @cached_property
    def f_msy(self) -> Array:
        proxy, equilibrium = self.management.reference.msy, self.equilibrium
        if proxy == "maximum":
            if equilibrium.curve.form == "mean":
                raise InputError("MSY needs a stock-recruit curve", place="management.rule")
            return equilibrium.f_msy
        target = "F0.1" if self.management.reference.target == "f0.1" else "the biomass target"
        rate = target if proxy == "target" else spr_rate(self.management.spr)
        self.note(f"MSY is the yield at {rate}, its proxy, and not the top of the yield curve.")
        return self.f_target if proxy == "target" else equilibrium.f_at_spr(self.management.spr)


def spr_rate(spr: float) -> str:
    """The name of the F that leaves this share of unfished spawning per recruit."""
    return f"F{100 * spr:g}%"
