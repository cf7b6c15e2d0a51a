"""The advice rule, and the table of catch options."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from stock_models.arrays import Array
from stock_models.inference.tables import summarise
from stock_models.management.ices.forecast import Forecast, Start

ADVICE = "ICES advice rule"
_MULTIPLES = (0.5, 0.75, 1.25)  # of the last year's F, where no reference points are stated
_HIGHEST_F = 3.0


class Outcome(NamedTuple):
    """Of a catch in the advice year: that year's quantities, and the next's spawning biomass."""

    year: dict[str, Array]
    spawning_after: Array


class Options:
    """An option is a catch. One that is stated as an F is the median catch at that F.

    Every draw then takes that catch, so the outcomes hold the risk of setting it as the limit.
    """

    def __init__(self, forecast: Forecast, start: Start) -> None:
        self.forecast, self.start, self.settings = forecast, start, forecast.settings

    def catch_at(self, f: float) -> float:
        return float(np.median(self.forecast.fish(self.start, f)[0]["catch"]))

    def outcome(self, catch: float) -> Outcome:
        """Any fishing before the next year's spawning is at the advice year's median F."""
        year, following = self.forecast.fish(self.start, catch=catch)
        return Outcome(year, self.forecast.spawning_at(following, float(np.median(year["mean_f"]))))

    def catch_leaving(self, biomass: float) -> float | None:
        """That whose median spawning biomass in the next year is this; None if there is none."""

        def excess(catch: float) -> float:
            return float(np.median(self.outcome(catch).spawning_after)) - biomass

        most = self.catch_at(_HIGHEST_F)
        return optimize.brentq(excess, 0, most, rtol=1e-6) if excess(0) > 0 > excess(most) else None

    def rule_f(self) -> float:
        """`F = FMSY min(1, B / MSY Btrigger)`, with `B` the median at spawning under that F."""
        f_msy, trigger = self.settings.f_msy or 0.0, self.settings.b_trigger or 1.0

        def excess(f: float) -> float:
            return f_msy * min(1, np.median(self.forecast.spawning_at(self.start, f)) / trigger) - f

        return optimize.brentq(excess, 0, f_msy)

    def advised(self) -> tuple[float, str]:
        """The rule's catch, and a sentence on how it was reached."""
        f, limit = self.rule_f(), self.settings.b_lim
        catch, below = self.catch_at(f), f < (self.settings.f_msy or 0)
        if limit and np.median(self.outcome(catch).spawning_after) < limit:
            if (cut := self.catch_leaving(limit)) is None:
                return (
                    0.0,
                    "Even with no catch the stock stays below Blim, so the advice is for none.",
                )
            return (
                cut,
                "The rule's F would leave the stock below Blim, so the catch is cut to reach Blim.",
            )
        where = (
            "below MSY Btrigger, so F is cut in proportion to"
            if below
            else "at or above MSY Btrigger, so F is"
        )
        return catch, f"Median spawning biomass in the advice year is {where} {f:.3g}."

    def catches(self) -> dict[str, float | None]:
        """By their basis. None is for a biomass that no catch leaves."""
        settings, last = self.settings, float(np.median(self.forecast.last_f))
        year = self.forecast.stock.years[1]
        rates = {"F = FMSY": settings.f_msy, "F = 0": 0.0, "F = Fpa": settings.f_pa}
        rates |= {"F = Flim": settings.f_lim, f"F = F in {year}": last}
        if not settings.f_msy:
            rates |= {f"F = {x:g} times F in {year}": x * last for x in _MULTIPLES}
        rates |= {f"F = {f:g}": f for f in settings.f_options}
        found: dict[str, float | None] = {
            name: self.catch_at(f) for name, f in rates.items() if f is not None
        }
        levels = {"Blim": settings.b_lim, "Bpa": settings.b_pa, "MSY Btrigger": settings.b_trigger}
        found |= {
            f"SSB in {year + 3} = {name}": self.catch_leaving(x) for name, x in levels.items() if x
        }
        if settings.last_advice is not None:
            found["The last advice again"] = settings.last_advice
        return found | {f"Catch of {catch:,.0f} t": catch for catch in settings.catch_options}

    def table(self, catches: dict[str, float], probability: float, risks: bool) -> pd.DataFrame:
        """Medians over the draws. Changes are in per cent."""
        rows, settings = [], self.settings
        for basis, catch in catches.items():
            year, after = self.outcome(catch)
            median = {name: float(np.median(draws)) for name, draws in year.items()}
            interval = summarise(after, probability)
            row = {"basis": basis, "year": self.forecast.stock.years[1] + 2, "catch": catch}
            if not (self.forecast.rates[0].landed_share == 1).all():
                landings = catch and catch * median["landings"] / median["catch"]
                row |= {"landings": landings, "discards": catch - landings}
            row |= {name: median[name] for name in ("mean_f", "spawning_biomass")}
            row |= {
                f"next_spawning_biomass{key}": interval[key[1:] or "median"]
                for key in ("", "_lower", "_upper")
            }
            row["spawning_biomass_change"] = 100 * (
                interval["median"] / median["spawning_biomass"] - 1
            )
            if settings.last_advice:
                row["advice_change"] = 100 * (catch / settings.last_advice - 1)
            if settings.b_lim and risks:
                row["below_b_lim"] = float(np.mean(after < settings.b_lim))
            row["catch_not_taken"] = float(np.mean(year["catch"] < 0.99 * catch))
            rows.append(row)
        table = pd.DataFrame(rows)
        return table if table["catch_not_taken"].any() else table.drop(columns="catch_not_taken")
