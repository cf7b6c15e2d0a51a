"""Selectivity and retention, as curves in length (cm) or age."""

from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from stock_models.spec.base import Name, Range, Rising, Spec, form_tag, require
from stock_models.spec.biology import exactly_one
from stock_models.spec.parameter import Correlation, Value, fixed


class SexRatio(Spec):
    """The log of one sex's selectivity over the other's: two straight lines that meet at `knot`.

    Both sexes are then scaled so that the higher peak is 1.
    """

    sex: Literal["male", "female"] = "male"
    knot: Value
    at_start: Value
    at_knot: Value
    at_end: Value


class SexOffsets(Spec):
    """Added to the like-named parameters for one sex, whose curve then peaks at `scale`.

    Without `scales_end`, a double normal in length ends at `end` whatever its peak.
    """

    sex: Literal["male", "female"] = "male"
    inflection: Value | None = None
    width: Value | None = None
    peak: Value | None = None
    ascending: Value | None = None
    descending: Value | None = None
    end: Value | None = None
    scale: Value = fixed(1.0)
    scales_end: bool = True


class Curve(Spec):
    """Any form is 0 at ages, or length-bin midpoints, outside `lower` and `upper`.

    The finished curve is multiplied by `exp(departures)`, one for each age or bin from the first
    at or above `departures_from`. Give them deviations for semi-parametric selectivity.
    They are first mixed so that neighbours have the correlation `departures_correlation`.
    """

    lower: float | None = None
    upper: float | None = None
    sex_ratio: SexRatio | None = None
    departures: tuple[Value, ...] = ()
    departures_from: float = 0.0
    departures_correlation: Correlation = 0.0


class Flat(Curve):
    """Selectivity 1."""

    form: Literal["flat"]


class Mirror(Curve):
    """The selectivity of another fleet."""

    form: Literal["mirror"]
    fleet: Name


class Logistic(Curve):
    """`1 / (1 + exp(-slope (x - inflection)))`. `width`, from 50% to 95%, may replace `slope`."""

    form: Literal["logistic"]
    inflection: Value
    slope: Value | None = None
    width: Value | None = None
    sex_offsets: SexOffsets | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        exactly_one(self, "slope", "width")
        if offsets := self.sex_offsets:
            foreign = offsets.peak or offsets.ascending or offsets.descending or offsets.end
            fits = not foreign and (self.width or not offsets.width)
            require(fits, "offsets a parameter that this curve lacks", "sex_offsets")
        return self


class DoubleNormal(Curve):
    """Two half-normal limbs around a plateau, as in SS3.

    Attributes:
        peak: Where the plateau begins.
        top: The logit of its width, as a share of the room left.
        ascending: The log of the rising limb's squared width.
        descending: The same for the falling limb.
        start: The logit of selectivity at `first`; the limb is unscaled if left out.
        end: The logit of selectivity at `last`; the limb is unscaled if left out.
        end_height: Selectivity at `last` as it is, in place of `end`. It may be above 1.
        start_applies: 1, with blocks of 0 for the years in which `start` counts as left out.
        end_applies: The same for the end.
        first: The lowest length with data, below which selectivity falls as length squared.
        floor_below: Selectivity is 1e-6 below this.
        last: Selectivity is level above this.
    """

    form: Literal["double_normal"]
    peak: Value
    top: Value
    ascending: Value
    descending: Value
    start: Value | None = None
    end: Value | None = None
    end_height: Value | None = None
    start_applies: Value | None = None
    end_applies: Value | None = None
    first: float | None = None
    floor_below: float | None = None
    last: float | None = None
    sex_offsets: SexOffsets | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        alone = not (self.end_height and (self.end or self.sex_offsets))
        require(alone, "cannot go with `end` or `sex_offsets`", "end_height")
        if offsets := self.sex_offsets:
            fits = not (offsets.inflection or offsets.width)
            require(fits, "offsets a parameter that this curve lacks", "sex_offsets")
        return self


class HalfNormals(Curve):
    """1 from `peak` on, with half-normal limbs that are not rescaled or smoothly joined.

    Attributes:
        peak: Where selectivity reaches 1; with `peak_is_logit`, the logit of its share of the axis.
        ascending: The log of the rising limb's squared width.
        descending: The same for the falling limb. There is none if it is left out.
        top: The logit of the plateau's width, as a share of the room left.
    """

    form: Literal["half_normals"]
    peak: Value
    ascending: Value
    top: Value | None = None
    descending: Value | None = None
    peak_is_logit: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        require((self.top is None) == (self.descending is None), "goes with `descending`", "top")
        return self


class LogisticPlateau(Curve):
    """Logistic limbs, from `start` up to a plateau at 1 and then down to `end`.

    Attributes:
        peak: Where the plateau begins.
        start: Selectivity at the first age or length.
        rise: The logit of how far towards `peak` the rising limb is half way up.
        slope: Its steepness; in length, the log of that.
        end: The logit of selectivity at the last age or length.
        fall: As `rise`, for the falling limb.
        falling_slope: As `slope`.
        plateau: Its width.
        smooth: Whether steep logistic curves join the three parts. In length they always do.
    """

    form: Literal["logistic_plateau"]
    peak: Value
    start: Value
    rise: Value
    slope: Value
    end: Value
    fall: Value
    falling_slope: Value
    plateau: Value
    smooth: bool = True


class Segments(Curve):
    """Straight lines from 0 at 0 through `values` at `knots`, and level after the last.

    It is not scaled. In length, it is taken at the bins' lower edges.
    """

    form: Literal["segments"]
    knots: Rising
    values: tuple[Value, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.knots[0] > 0, "must be above 0", "knots")
        require(len(self.values) == len(self.knots), "needs one for each knot", "values")
        return self


class MaleValues(Spec):
    """The males' own steps or logits. Their curve is then multiplied by `exp(log_ratio)`."""

    values: tuple[Value, ...]
    log_ratio: Value = fixed(0.0)


def _check_males(males: MaleValues | None, values: tuple[object, ...]) -> None:
    fits = males is None or len(males.values) == len(values)
    require(fits, "needs as many values as the females have", "males", "values")


class RandomWalk(Curve):
    """Log selectivity changes by each of `steps` from the youngest age on, and is then level.

    It is scaled so that its highest value is 1, or its mean log over `reference` is 0.
    """

    form: Literal["random_walk"]
    steps: tuple[Value, ...]
    reference: Range | None = None
    males: MaleValues | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_males(self.males, self.steps)
        return self


class Spline(Curve):
    """Log selectivity passes through `values` at `knots`, and is level after the last.

    It is scaled so that its highest value is 1, or its mean log over `reference` is 0.

    Attributes:
        degree: 3 for a cubic spline, or 1 for straight lines.
        start_slope: A cubic's slope at the first knot; it has no curvature there if left out.
        end_slope: The same at the last knot.
        zero_below: Whether selectivity is 0 below the first knot.
    """

    form: Literal["spline"]
    knots: Rising
    values: tuple[Value, ...]
    degree: Literal[1, 3] = 3
    start_slope: Value | None = None
    end_slope: Value | None = None
    zero_below: bool = False
    reference: Range | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(len(self.knots) > 1, "needs at least two", "knots")
        require(len(self.values) == len(self.knots), "needs one for each knot", "values")
        sloped = self.start_slope or self.end_slope
        require(self.degree == 3 or not sloped, "straight lines take no slopes", "degree")
        return self


class DoubleLogistic(Curve):
    """A rising logistic curve times a falling one, scaled so that its highest value is 1.

    With `from_inflection`, `falling_inflection` is counted from `inflection`. Selectivity is
    about 1e-6 below `floor_below`.
    """

    form: Literal["double_logistic"]
    inflection: Value
    slope: Value
    falling_inflection: Value
    falling_slope: Value
    from_inflection: bool = False
    floor_below: float | None = None


class ExponentialLogistic(Curve):
    """`exp(dome d) / (1 - dome (1 - exp(d)))`, with `d = slope (top - x)`.

    `peak` places `top`, as a share of the way along the ages or lengths.
    """

    form: Literal["exponential_logistic"]
    slope: Value
    peak: Value
    dome: Value


class Logits(Curve):
    """A logit for each age or bin. The last one holds on.

    All are shifted so that the highest is 9, or their mean over `reference` is 8.
    """

    form: Literal["logits"]
    values: Annotated[tuple[Value, ...], Field(min_length=1)]
    reference: Range | None = None
    males: MaleValues | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_males(self.males, self.values)
        return self


class AtAge(Curve):
    """A value for each age, used as it is."""

    form: Literal["at_age"]
    values: tuple[Value, ...]


Selectivity = Annotated[
    Annotated[Flat, Tag("form=flat")]
    | Annotated[Mirror, Tag("form=mirror")]
    | Annotated[Logistic, Tag("form=logistic")]
    | Annotated[DoubleNormal, Tag("form=double_normal")]
    | Annotated[HalfNormals, Tag("form=half_normals")]
    | Annotated[LogisticPlateau, Tag("form=logistic_plateau")]
    | Annotated[Segments, Tag("form=segments")]
    | Annotated[RandomWalk, Tag("form=random_walk")]
    | Annotated[Spline, Tag("form=spline")]
    | Annotated[DoubleLogistic, Tag("form=double_logistic")]
    | Annotated[ExponentialLogistic, Tag("form=exponential_logistic")]
    | Annotated[Logits, Tag("form=logits")]
    | Annotated[AtAge, Tag("form=at_age")],
    Discriminator(
        form_tag,
        custom_error_type="form",
        custom_error_message="needs a form: flat, mirror, logistic, double_normal, random_walk, "
        "spline, double_logistic, exponential_logistic, half_normals, logistic_plateau, segments, "
        "logits or at_age",
    ),
]


class Retention(Spec):
    """The share of the catch that is kept: `s(asymptote) s((x - inflection) / width)`.

    `s` is the logistic function; the first factor is 1 if `asymptote` is left out. `dome_*` add a
    falling limb. Male offsets move an inflection.
    """

    by: Literal["length", "age"] = "length"
    inflection: Value
    width: Value
    asymptote: Value | None = None
    male_offset: Value | None = None
    dome_inflection: Value | None = None
    dome_width: Value | None = None
    dome_male_offset: Value | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        paired = (self.dome_inflection is None) == (self.dome_width is None)
        require(paired, "dome_inflection and dome_width go together")
        return self


class DiscardMortality(Spec):
    """The share of discards that die: `level`, or falling from 1 to `level` around `inflection`."""

    level: Value
    inflection: Value | None = None
    width: Value | None = None
    male_offset: Value | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        paired = (self.inflection is None) == (self.width is None)
        require(paired, "inflection and width go together")
        return self
