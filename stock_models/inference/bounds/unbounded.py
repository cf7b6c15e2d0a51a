"""What can still be said of a stock whose size has no upper bound."""

from dataclasses import dataclass

from stock_models.wording import amount, listed


@dataclass(frozen=True, kw_only=True)
class Unbounded:
    """The data do not rule out a very large stock, so a limit that someone chose sets its size.

    The figures come from the profile likelihood, and so do not depend on that limit. Any that
    could not be found is None.

    Attributes:
        explanation: Which limit it is, and why that matters, in whole sentences.
        year: The year after the last catch, which the figures are for.
        unit: That of spawning biomass.
        last_catch: The last year that has any catch.
        spawning_biomass: The lower end of its 95% interval.
        depletion: The lower end of its 95% interval.
        optimum_spawning_biomass: The maximum-likelihood estimate, or None where the likelihood
            goes on rising with the size of the stock.
        optimum_depletion: The same for depletion.
    """

    explanation: str
    year: int
    unit: str
    last_catch: int | None = None
    spawning_biomass: float | None = None
    depletion: float | None = None
    optimum_spawning_biomass: float | None = None
    optimum_depletion: float | None = None

    def _status(self, link: str, biomass: float | None, depletion: float | None) -> str:
        label = "spawning biomass" if self.unit == "t" else "spawning output"
        parts = [f"{label} is {link}{amount(biomass, self.unit)}"] if biomass else []
        parts += [f"depletion is {link}{depletion:.2f}"] if depletion else []
        return listed(parts)

    @property
    def headline(self) -> str:
        """What the data do say."""
        lower = self._status("at least ", self.spawning_biomass, self.depletion)
        best = self._status("", self.optimum_spawning_biomass, self.optimum_depletion)
        sentences = ["No catch can be advised from this fit."]
        if lower:
            sentences.append(
                f"The data do give a lower bound: in {self.year}, {lower} "
                "(the lower end of the 95% profile-likelihood interval)."
            )
        if best:
            sentences.append(f"At the optimum, which fits the data best, {best}.")
        elif lower:
            sentences.append("There is no optimum, as a larger stock always fits as well.")
        return " ".join(sentences)

    @property
    def flags(self) -> list[str]:
        """Examples of what can be added to the command line to go on."""
        return [
            f'--prior "harvest_rate_{self.last_catch or self.year - 1}=lognormal(0.05,0.5)"',
            f'--prior "depletion_{self.year - 1}=beta(0.4,0.15)"',
            "--priors bayesian",
        ]

    @property
    def remedy(self) -> str:
        """How to go on."""
        harvest, depletion, catches = self.flags
        return (
            f"To get advice, fit again with what else is known. `{harvest}` states a prior on the "
            "share of the biomass that was caught, by its median and log-scale sd, and "
            f"`{depletion}` states one on depletion, by its mean and sd. The numbers are examples: "
            f"put in your own. `{catches}` replaces a flat range of stock sizes with a wide prior "
            "that is derived from the catches."
        )

    @property
    def sentences(self) -> list[str]:
        return [self.explanation, self.headline, self.remedy]
