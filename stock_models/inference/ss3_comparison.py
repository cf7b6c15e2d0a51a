"""Our model at SS3's parameter values, beside the answers that SS3 left in a folder."""

from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Tensor
from stock_models.errors import InputError
from stock_models.inference.evaluation import Calculator, evaluate, filled
from stock_models.io.ss3 import SS3Results, read_ss3_results
from stock_models.model.parameters.estimated import RECRUITMENT_DEVIATION
from stock_models.model.population.population import Population
from stock_models.spec.stock import Stock
from stock_models.wording import words

LIKELIHOOD_TOLERANCE = 0.05
RELATIVE_TOLERANCE = 2e-4
BIOMASS_TOLERANCE = 1e-3
_SAME_OBJECTIVE = 0.002


@dataclass(frozen=True)
class Pair:
    """One number from each model."""

    ours: float
    ss3: float

    @property
    def difference(self) -> float:
        return self.ours - self.ss3


@dataclass(frozen=True)
class Comparison:
    """Negative log-likelihoods by component, and spawning biomass by year."""

    results: SS3Results
    likelihoods: dict[str, Pair]
    spawning_biomass: dict[int, Pair]

    @property
    def mismatched(self) -> list[str]:
        """The components that differ by more than 0.05 and by more than 0.02%."""
        return [
            name
            for name, pair in self.likelihoods.items()
            if not abs(pair.difference)
            <= max(LIKELIHOOD_TOLERANCE, RELATIVE_TOLERANCE * abs(pair.ss3))
        ]

    @property
    def worst_biomass(self) -> tuple[int, float] | None:
        """The year in which spawning biomass differs most, and by what share of SS3's."""
        shares = {y: abs(pair.difference / pair.ss3) for y, pair in self.spawning_biomass.items()}
        return max(shares.items(), key=lambda x: np.nan_to_num(x[1], nan=np.inf), default=None)

    @property
    def warnings(self) -> list[str]:
        """Nothing, where the two models agree."""
        pairs = self.likelihoods
        found = [
            f"the {words(name)} likelihood is {pairs[name].ours:.6g} against SS3's "
            f"{pairs[name].ss3:.6g}"
            for name in self.mismatched
        ]
        if (worst := self.worst_biomass) and not worst[1] <= BIOMASS_TOLERANCE:
            found.append(f"spawning biomass differs by {worst[1]:.2%} in {worst[0]}")
        return [f"At SS3's parameter values, {'; '.join(found)}. {self._cause}"] if found else []

    @property
    def _cause(self) -> str:
        objective, catch = self.results.objective, self.likelihoods.get("catch")
        if objective and abs(self.likelihoods["total"].ours - objective) < _SAME_OBJECTIVE:
            return (
                "Our total does equal the objective in SS3's parameter file, so this is the model "
                "that SS3 fitted. Its report comes from another run, or from a last pass in which "
                "it works out lengths at age afresh, as it can with several settlements."
            )
        if stale := self.results.stale:
            return f"The results are stale: {stale}. Run SS3 again to compare."
        solved = all(fleet.fishing_mortality == "solved" for fleet in self.results.stock.fleets)
        if solved and catch and "catch" in self.mismatched and catch.ours < catch.ss3:
            return (
                "SS3's F does not take the whole catch, as happens when its hybrid method has too "
                "few iterations. Raise their number in the control file, and run SS3 again."
            )
        return (
            "Either the input files changed after SS3 last ran, or the two models differ: "
            "do not take this fit for the SS3 model's until a fresh SS3 run agrees."
        )


def measured_from_curve(
    stock: Stock, values: dict[str, Any], years: tuple[int, ...]
) -> dict[str, Any]:
    """`values`, with the `log(R / R0)` of these years turned into the deviations that give it."""
    if not years:
        return values
    positions = np.array(years) - stock.years[0] + stock.recruit_lag - stock.ages[0]

    def outputs(population: Population) -> dict[str, Tensor]:
        return {"reached": pt.log(population.recruits[positions]) - population.log_r0}

    calculator, found = Calculator(stock, outputs, False), filled(stock, values)
    deviations = found[RECRUITMENT_DEVIATION] = found[RECRUITMENT_DEVIATION].copy()
    own = np.isin(stock.recruitment.estimated_years, years)
    wanted = deviations[own]
    for _ in years:  # recruits depend on earlier years alone, so each pass fixes one more
        deviations[own] += wanted - calculator(found)["reached"][0]
    return found


def compare_with_ss3(folder: str | PathLike[str]) -> Comparison | None:
    """Evaluate our model at SS3's estimates; None if the folder lacks them or a report."""
    results = read_ss3_results(folder)
    if results is None or not results.likelihoods:
        return None
    ours = evaluate(
        results.stock, measured_from_curve(results.stock, results.values, results.from_r0)
    )
    likelihoods = {
        name: Pair(float(ours.likelihoods.get(name, 0)), results.likelihoods.get(name, 0))
        for name in results.likelihoods | dict(ours.likelihoods)
    }
    biomass = np.asarray(ours.quantities["spawning_biomass"])
    by_year = {
        year: Pair(float(biomass[year - results.stock.years[0]]), theirs)
        for year, theirs in results.spawning_biomass.items()
    }
    return Comparison(results, likelihoods, by_year)


def checked(folder: str | PathLike[str]) -> tuple[Comparison | None, list[str]]:
    """The comparison and its warnings. Results that cannot be used never stop a fit."""
    try:
        comparison = compare_with_ss3(folder)
    except InputError as error:
        return None, [f"SS3's results could not be compared with ours. {error}"]
    return comparison, comparison.warnings if comparison else []
