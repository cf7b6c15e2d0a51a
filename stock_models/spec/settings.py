"""What a stock says of itself, and the conventions that a fit follows."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from stock_models.spec.base import NonNegative, Positive, Spec, Year, Years, require
from stock_models.spec.parameter import Value
from stock_models.wording import capital, parameter_title

ORIGINS = {
    "report": "published assessment",
    "ss3": "SS3's own run",
    "mle": "maximum-likelihood fit",
}
_DATA = {
    "printed": "The data are those printed in the published assessment.",
    "full": "The data are the full set, from the authors' archive.",
    "simulated": "The data are simulated.",
}
_PRIORS = {"published": "The priors and fixed values are those of the published assessment."}


class PublishedAdvice(Spec):
    """The limits, in tonnes, that an accepted assessment gives for one year.

    `catch` is what its harvest rule allows, where that is not the ABC.
    """

    year: Year
    ofl: NonNegative | None = None
    abc: NonNegative | None = None
    catch: NonNegative | None = None

    @property
    def allowed(self) -> float | None:
        """The catch that it advises."""
        return self.abc if self.catch is None else self.catch


class PublishedParameter(Spec):
    """The value that an accepted assessment has for one of the stock's parameters."""

    name: str
    value: float


class PublishedStatus(Spec):
    """An accepted assessment's results, which are shown beside ours and never fitted.

    Attributes:
        year: That of `depletion` and `spawning_biomass`.
        advice: Its catch limits, for one year or more.
        origin: A `report`, the results in an `ss3` folder, or our own `mle`.
        parameters: Set beside our estimates. A bridge starts with them fixed at these values.
    """

    year: Year
    depletion: Positive
    spawning_biomass: Positive | None = None
    advice: tuple[PublishedAdvice, ...] = ()
    origin: Literal["report", "ss3", "mle"] = "report"
    parameters: tuple[PublishedParameter, ...] = ()


class About(Spec):
    """Labels that travel with every result.

    Attributes:
        source: Credit for the data.
        data: Which data a built-in stock was loaded with, or that they are `simulated`.
        priors: Which settings it was loaded with.
        caveats: Shown on every output.
        freed: What was changed from the published or imported settings.
        input_warnings: What the readers doubted in the files. Shown with every result.
    """

    title: str = ""
    source: str = ""
    data: Literal["own", "printed", "full", "simulated"] = "own"
    priors: Literal["own", "bayesian", "published"] = "own"
    caveats: tuple[str, ...] = ()
    freed: tuple[str, ...] = ()
    published: PublishedStatus | None = None
    input_warnings: tuple[str, ...] = ()

    @property
    def changes(self) -> list[str]:
        """`freed` as sentences: "steepness: estimated" reads "Steepness is estimated."."""
        return [_as_sentence(line) for line in self.freed]

    @property
    def notices(self) -> list[str]:
        """Which data and settings these are, and the caveats, as sentences."""
        used = [_DATA.get(self.data), _PRIORS.get(self.priors)]
        return [*filter(None, used), *self.changes, *self.caveats]


def _as_sentence(line: str) -> str:
    name, colon, change = line.partition(": ")
    if colon and " " not in name:
        line = f"{parameter_title(name)} is {change}"
    return capital(line.rstrip(".")) + "."


class BallparkF(Spec):
    """SS3's loose lognormal pull, of sd 1, on one year's F averaged over numbers at `ages`."""

    year: Year
    value: NonNegative
    ages: Years
    by_numbers: bool = True
    emphasis: NonNegative = 1.0


class UnusedParameter(Spec):
    """A parameter that affects nothing, but whose prior SS3 counts."""

    label: str
    value: Value


class Conventions(Spec):
    """Options that reproduce Stock Synthesis. The defaults suit a new model.

    Attributes:
        spawning_offset: Added to spawning biomass in the stock-recruit curve; SS3 adds 0.1.
        count_fixed_priors: Whether `mle` counts the priors of fixed parameters.
        soft_bounds: Whether `mle` adds SS3's slight penalty near selectivity's bounds.
        log_sd_terms: Whether `mle` counts `log(sd)` in normal likelihoods.
        deviation_constant: Added by `mle` to the likelihood of parameters' deviations.
        ss3_structure: Whether seasons, areas, growth patterns and sex change have the departures
            of SS3 that the manual lists with the equations.
        ss3_length_bins: Whether the first bin of the length data loses its share of a population
            bin that it splits with the second.
        prior_emphasis: Multiplies the log priors, as the others do their terms: SS3's lambdas.
    """

    spawning_offset: NonNegative = 0.0
    count_fixed_priors: bool = False
    soft_bounds: bool = False
    log_sd_terms: bool = True
    ss3_structure: bool = False
    ss3_length_bins: bool = False
    prior_emphasis: NonNegative = 1.0
    recruitment_emphasis: Positive = 1.0
    late_recruitment_emphasis: Positive = 1.0
    initial_offset_emphasis: NonNegative = 1.0
    deviation_emphasis: Positive = 1.0
    deviation_constant: float = 0.0
    ballpark_f: BallparkF | None = None
    unused_parameters: tuple[UnusedParameter, ...] = ()


class Correlation(Spec):
    """Correlates the normal or lognormal priors of some parameters, on the normal scale."""

    parameters: tuple[str, ...]
    matrix: tuple[tuple[float, ...], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        size = len(self.parameters)
        square = size > 1 and [len(row) for row in self.matrix] == [size] * size
        require(square, "needs a row and a column for each of two or more parameters", "matrix")
        matrix = np.array(self.matrix)
        valid = np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)
        valid = valid and np.linalg.eigvalsh(matrix).min() > 0
        require(valid, "must be symmetric and positive definite, with 1 on its diagonal", "matrix")
        return self
