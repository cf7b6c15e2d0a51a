"""What is tested in a closed loop: the procedures, and the trials that they meet."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationError, model_validator

from stock_models.errors import InputError
from stock_models.io.toml_text import TomlFile
from stock_models.spec.base import (
    Fraction,
    Name,
    NonNegative,
    Positive,
    Range,
    Spec,
    Year,
    dotted,
    first_problem,
    require,
)
from stock_models.spec.harvest_rules import Form, Proper, by_form

MAX_REPLICATES, MAX_YEARS = 100_000, 500
MOST_CELLS = 5_000_000  # replicates x years, which bounds each saved path
BASE = "base"  # the trial in which the truth is the fit's
Count = Annotated[int, Field(ge=1, le=MAX_YEARS)]


class Tuning(Spec):
    """Find the value of `parameter`, `between` two others, at which `metric` just meets `risk`."""

    parameter: Name
    between: Range
    risk: Proper
    metric: Literal["below_limit", "below_limit_worst_year", "below_limit_ever"] = "below_limit"
    trial: Name = BASE


class Procedure(Form):
    """A way of setting each year's catch. `name` is by default its form, in words."""

    name: Name | None = None
    tune: Tuning | None = None

    @property
    def title(self) -> str:
        return self.name or self.form.replace("_", " ").replace("constant f", "constant F")


class FixedF(Procedure):
    """The fleets' fully selected rates, summed, as if effort were held constant."""

    form: Literal["constant_f"]
    f: NonNegative


class PerfectInformation(Procedure):
    """A harvest rule that knows the true stock, as in `advise`. It is a yardstick for the rest."""

    form: Literal["perfect_information"]
    rule: Any = None
    spr_target: Proper | None = None


class FromData(Procedure):
    """A procedure that advises tonnes, from the data alone.

    Attributes:
        interval: The years from one piece of advice to the next.
        lag: The years before a simulated sample can be used. At 0, last year's is.
        max_increase, max_decrease: The most that advice changes in a year, as a share of the last.
    """

    interval: Count = 1
    lag: Annotated[int, Field(ge=0, le=MAX_YEARS)] = 0
    max_increase: NonNegative | None = None
    max_decrease: Fraction | None = None


class FixedCatch(FromData):
    """In tonnes; by default the mean of the last five years."""

    form: Literal["constant_catch"]
    catch: NonNegative | None = None


class IndexRule(FromData):
    """`catch * r * min(1, r / trigger)`, where `r` is the recent index over `reference`.

    Attributes:
        fleet: Whose index; needed if several go on.
        points: How many of its last values make the recent index, as their mean.
        catch: In tonnes; by default the mean of the last five years.
        reference: By default the recent index at the end of the fit.
    """

    form: Literal["index"]
    fleet: Name | None = None
    points: Count = 3
    catch: NonNegative | None = None
    reference: Positive | None = None
    trigger: NonNegative = 0.0


class Smoother(FromData):
    """Tier 5: `share * natural_mortality * biomass`, with a survey's biomass smoothed.

    Attributes:
        natural_mortality: By default the fit's median, for the oldest females.
        catchability: Divides the index; 1 by default, if the fit's is near that.
        process_sd: Of the yearly change in log biomass; by default estimated.
    """

    form: Literal["smoother"]
    fleet: Name | None = None
    share: NonNegative = 0.75
    natural_mortality: Positive | None = None
    catchability: Positive | None = None
    process_sd: Positive | None = None


class Assessment(FromData):
    """The stock's model fitted again by maximum likelihood, and then a harvest rule.

    Attributes:
        rule, spr_target: As in `advise`; by default the stock's own.
        priors: A number or a prior for any of the model's parameters, as `with_priors` takes.
    """

    form: Literal["assessment"]
    interval: Count = 3
    rule: Any = None
    spr_target: Proper | None = None
    priors: dict[str, Any] = Field(default_factory=dict)


class Function(FromData):
    """A user's own: it takes `Data`, and returns tonnes as one number or one for each replicate."""

    form: Literal["function"]
    function: Callable[..., Any]


PROCEDURES: dict[str, type[Procedure]] = {
    "constant_catch": FixedCatch,
    "constant_f": FixedF,
    "index": IndexRule,
    "smoother": Smoother,
    "assessment": Assessment,
    "perfect_information": PerfectInformation,
    "function": Function,
}


def _wrap_function(value: Any) -> Any:
    if not callable(value):
        return value
    name = getattr(value, "__name__", type(value).__name__).strip("<>")
    return {"form": "function", "name": name.replace("_", " ").strip(), "function": value}


class Trial(Spec):
    """How the truth departs from what the procedures assume, from `first_year` on.

    Attributes:
        recruitment, natural_mortality: Each multiplies the true one.
        catchability_drift: The yearly rise in every index's catchability, as a share.
        unreported_catch: Fish killed beyond the catch, as a share of it.
    """

    name: Name
    first_year: Year | None = None
    recruitment: Positive = 1.0
    natural_mortality: Positive = 1.0
    catchability_drift: Annotated[float, Field(gt=-1, le=1)] = 0.0
    unreported_catch: NonNegative = 0.0


class Design(Spec):
    """A whole evaluation.

    Attributes:
        trials: Those beside `base`, in which the truth is the fit's.
        implementation_sd: Of the log of the catch taken over the catch advised.
        variability: Whether recruitment varies; by default it does if the fit has deviations.
        sampling: The years between samples, by data set. 0 ends one.
    """

    procedures: tuple[
        Annotated[SerializeAsAny[Procedure], by_form(PROCEDURES), BeforeValidator(_wrap_function)],
        ...,
    ] = ()
    trials: tuple[Trial, ...] = ()
    replicates: Annotated[int, Field(ge=1, le=MAX_REPLICATES)] = 100
    years: Count = 30
    implementation_sd: Annotated[float, Field(ge=0, le=2)] = 0.0
    variability: bool | None = None
    sampling: dict[str, Annotated[int, Field(ge=0, le=MAX_YEARS)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        cause = f"times the years must not pass {MOST_CELLS:,}"
        require(self.replicates * self.years <= MOST_CELLS, cause, "replicates")
        titles, trials = [x.title for x in self.procedures], [x.name for x in self.every_trial]
        for field, names, first in (("procedures", titles, 0), ("trials", trials, 1)):
            for i, name in enumerate(names):
                cause = f"{name!r} is already taken: give it a `name` of its own"
                require(name not in names[:i], cause, field, i - first)
        for i, procedure in enumerate(self.procedures):
            known = procedure.tune is None or procedure.tune.trial in trials
            require(known, "is not the name of a trial", "procedures", i, "tune", "trial")
        return self

    @property
    def every_trial(self) -> tuple[Trial, ...]:
        return Trial(name=BASE), *self.trials


def design_of(procedures: Any, settings: Mapping[str, Any]) -> Design:
    """`procedures` is one, a list of them, or a TOML file whose keys `settings` replace."""
    file = TomlFile(Path(procedures)) if isinstance(procedures, str | PathLike) else None
    given = {key: value for key, value in settings.items() if value is not None}
    if procedures is not None and not file:
        given["procedures"] = procedures if isinstance(procedures, list | tuple) else [procedures]
    try:
        return Design.model_validate((file.settings if file else {}) | given)
    except ValidationError as error:
        path, cause = first_problem(error)
        if file and not (path and path[0] in given):
            raise file.error(cause, path) from None
        raise InputError(cause, place=dotted(path)) from None
