"""Selectivity and retention curves.

A parameter is a scalar, or a column with one row for each period, so a curve is a vector over
`x` or a matrix of periods by `x`. Each form takes its part of the specification, the axis, and one
sex's offsets or None. Below, `s` is the logistic function. The forms are those of SS3 (Methot and
Wetzel 2013, appendix A) unless they say otherwise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from stock_models.arrays import Array, Tensor, Valued, Values
from stock_models.processes import bins
from stock_models.processes.variation import correlating

_LOG_19 = np.log(19)


@dataclass(frozen=True)
class Axis:
    """What a curve runs along: ages, or the midpoints of length bins."""

    x: Array
    by_length: bool = False
    step: float = 1.0
    lower_edges: Array | None = None

    @property
    def edges(self) -> Array:
        """The ages, or the bins' lower edges."""
        return self.x if self.lower_edges is None else self.lower_edges

    @classmethod
    def of_lengths(cls, lower_edges: Array) -> "Axis":
        """The axis of length bins with these lower edges, in cm."""
        typical_width = bins.widths(lower_edges)[len(lower_edges) // 2 - 1]
        return cls(bins.midpoints(lower_edges), True, typical_width, np.asarray(lower_edges))


def _offset(curve: Valued, offsets: Valued, name: str) -> Tensor:
    extra = getattr(offsets, name, None)
    return getattr(curve, name) if extra is None else getattr(curve, name) + extra


def logistic(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """`s(slope (x - inflection))`, where `slope` may be given as `log(19) / width`."""
    slope = _LOG_19 / _offset(curve, offsets, "width") if curve.slope is None else curve.slope
    height = 1.0 if offsets is None else offsets.scale
    return height * pt.sigmoid(slope * (axis.x - _offset(curve, offsets, "inflection")))


def double_normal(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """Two half-normal limbs and a plateau, joined by steep logistic curves.

    They are `exp(-(x - peak)^2 / exp(ascending))` and `exp(-(x - shoulder)^2 / exp(descending))`,
    rescaled to reach `s(start)` and `s(end)` at the ends of the axis. The plateau runs to
    `shoulder = peak + w + (0.99 x[last] - peak - w) s(top)`, with `w` the width of a bin.
    """
    peak, up, down = (_offset(curve, offsets, name) for name in ("peak", "ascending", "descending"))
    height = 1.0 if offsets is None else offsets.scale
    first = axis.x[np.argmax(axis.x >= (curve.first or 0))]
    last = axis.x[-1] if curve.last is None else axis.x[axis.x <= curve.last][-1]
    x = np.clip(axis.x, first if curve.floor_below is None else None, last)
    shoulder = peak + axis.step + (0.99 * last - peak - axis.step) * pt.sigmoid(curve.top)

    def limb(at: Tensor, centre: Tensor, log_width: Tensor) -> Tensor:
        return pt.exp(-((at - centre) ** 2) / pt.exp(log_width))

    def past(point: Tensor) -> Tensor:
        return pt.sigmoid(20 * (x - point) / (1 + abs(x - point)))

    def applied(plain: Tensor, rescaled: Tensor, applies: Tensor) -> Tensor:
        return rescaled if applies is None else plain + applies * (rescaled - plain)

    rise, fall = height * limb(x, peak, up), height * limb(x, shoulder, down)
    if curve.start is not None:
        start, lowest = pt.sigmoid(curve.start), limb(first, peak, up)
        rescaled = start + (height - start) * (limb(x, peak, up) - lowest) / (1 - lowest)
        rise = applied(rise, rescaled, curve.start_applies)
    if curve.end is not None or curve.end_height is not None:
        # SS3 scales the end by the height, and pins it at `last`, for lengths only.
        scaled = axis.by_length and offsets is not None and offsets.scales_end
        end = curve.end_height
        if end is None:
            end = pt.sigmoid(_offset(curve, offsets, "end")) * (height if scaled else 1.0)
        lowest = limb(last if axis.by_length else axis.x[-1], shoulder, down)
        rescaled = height + (end - height) * (limb(x, shoulder, down) - 1) / (lowest - 1)
        fall = applied(fall, rescaled, curve.end_applies)
    joined = rise + past(peak) * (height + past(shoulder) * (fall - height) - rise)
    if curve.floor_below is not None:
        return pt.where(axis.x < curve.floor_below, 1e-6, joined)
    return joined * np.minimum(axis.x / first, 1) ** 2 if first > 0 else joined


def half_normals(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """`exp(-(x - peak)^2 / exp(ascending))` below `peak`, and the same beyond a `shoulder`.

    That is at `peak + (0.99 last lower edge - peak) s(top)`, and selectivity is 1 between them.
    """
    peak = axis.x[-1] * pt.sigmoid(curve.peak) if curve.peak_is_logit else curve.peak
    exponent = pt.minimum(axis.x - peak, 0) ** 2 / pt.exp(curve.ascending)
    if curve.top is not None:
        shoulder = peak + (0.99 * axis.edges[-1] - peak) * pt.sigmoid(curve.top)
        exponent += pt.maximum(axis.x - pt.maximum(shoulder, peak), 0) ** 2 / pt.exp(
            curve.descending
        )
    return pt.exp(-exponent)


def logistic_plateau(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """A plateau at 1 between two limbs, `start + (1 - start) u` and `1 + (s(end) - 1) u`.

    Each `u` is a logistic curve rescaled to run from 0 to 1 over its limb, and raised to the power
    that keeps it at a half at its inflection. The margins that keep it above 0 are SS3's.
    """
    x, peak, shoulder = axis.x, curve.peak, curve.peak + curve.plateau
    over = 1.0001 if axis.by_length else 1.00001

    def limb(low: Values, high: Values, place: Tensor, slope: Tensor, under: float) -> Tensor:
        middle = low + pt.sigmoid(place) * (high - low)
        slope = pt.exp(slope) if axis.by_length else slope
        least = under * pt.sigmoid(slope * (low - middle))
        span = over * pt.sigmoid(slope * (high - middle)) - least
        power = np.log(0.5) / pt.log((0.5 - least) / span)
        return pt.exp(power * pt.log(abs((pt.sigmoid(slope * (x - middle)) - least) / span)))

    first, end = axis.edges[0] if axis.by_length else 0.0, pt.sigmoid(curve.end)
    rising = limb(first, peak, curve.rise, curve.slope, 0.9999 if curve.smooth else 0.9999999)
    rise = curve.start + (1 - curve.start) * rising
    fall = 1 + (end - 1) * limb(shoulder, x[-1], curve.fall, curve.falling_slope, 0.9999)
    if not (curve.smooth or axis.by_length):
        return pt.where(x + 1 <= peak, rise, pt.where(x > shoulder, fall, 1.0))
    steepness = 10 if axis.by_length else 30
    joined = rise + (1 - rise) * pt.sigmoid(steepness * (x - peak))
    joined += (fall - joined) * pt.sigmoid(steepness * (x - shoulder))
    return joined + (end - joined) * pt.sigmoid(10 * (x - x[-1])) if axis.by_length else joined


def segments(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """Straight lines from the origin through `values` at `knots`, at the bins' lower edges."""
    basis = [np.interp(axis.edges, [0, *curve.knots], row) for row in np.eye(len(curve.knots) + 1)]
    return _side_by_side(curve.values) @ np.array(basis[1:])


def _side_by_side(parameters: Sequence[Tensor]) -> Tensor:
    """Periods by parameters."""
    return pt.concatenate(pt.broadcast_arrays(*map(pt.atleast_2d, parameters)), axis=1)


def _level_after(curve: Valued, count: int, axis: Axis) -> Tensor:
    """A curve over the first `count` of the axis, whose last value holds for the rest."""
    return curve[:, np.minimum(np.arange(len(axis.x)), count - 1)]


def _level(curve: Tensor, x: Array, reference: tuple[float, float] | None) -> Tensor:
    """A curve's highest value, or its mean over `reference`."""
    if reference is None:
        return curve.max(axis=1, keepdims=True)
    inside = np.flatnonzero((x >= reference[0]) & (x <= reference[1]))
    return curve[:, inside].sum(axis=1, keepdims=True) / len(inside)


def _scaled(log_curve: Tensor, x: Array, reference: tuple[float, float] | None) -> Tensor:
    """So that its highest value is 1, or its mean log over `reference` is 0."""
    return pt.exp(log_curve - _level(log_curve, x, reference))


def random_walk(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """`exp(cumulative sum of steps)` from 0 at the first age or bin, scaled."""
    steps = _side_by_side(curve.steps if offsets is None else offsets.values)
    count = len(curve.steps) + 1
    walk = pt.concatenate([pt.zeros_like(steps[:, :1]), steps], axis=1).cumsum(axis=1)
    return _level_after(_scaled(walk, axis.x[:count], curve.reference), count, axis)


def _spline_basis(curve: Valued, x: Array) -> np.ndarray:
    """What each of the values, and then each end slope, adds to the spline at `x`."""
    count = len(curve.knots)
    if curve.degree == 1:
        return np.array([np.interp(x, curve.knots, row) for row in np.eye(count)])
    from scipy.interpolate import CubicSpline

    unit = np.eye(count + 2)
    slopes = zip((curve.start_slope, curve.end_slope), unit[count:], strict=True)
    ends = tuple((2, 0 * row) if slope is None else (1, row) for slope, row in slopes)
    basis = CubicSpline(curve.knots, unit[:count], bc_type=ends)(x).T
    return basis[[True] * count + [order == 1 for order, _ in ends]]


def spline(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """The exponential of a spline through `values` at `knots`, scaled.

    As in SS3, it runs on to the first age or bin beyond each end knot.
    """
    first = max(np.searchsorted(axis.x, curve.knots[0]) - 1, 0) * curve.zero_below
    last = min(np.searchsorted(axis.x, curve.knots[-1], side="right"), len(axis.x) - 1)
    x = axis.x if curve.reference else axis.x.clip(axis.x[first], axis.x[last])
    slopes = [slope for slope in (curve.start_slope, curve.end_slope) if slope is not None]
    log_curve = _side_by_side([*curve.values, *slopes]) @ _spline_basis(curve, x)
    scaled = _level_after(_scaled(log_curve, x, curve.reference), int(last) + 1, axis)
    return scaled * (axis.x >= curve.knots[0]).astype(float) if curve.zero_below else scaled


def double_logistic(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """`s(slope (x - inflection)) s(falling_slope (falling_inflection - x))`, with a peak of 1."""
    falls_at = curve.falling_inflection + (curve.inflection if curve.from_inflection else 0.0)
    rise = pt.sigmoid(curve.slope * (axis.x - curve.inflection))
    fall = pt.sigmoid(curve.falling_slope * (falls_at - axis.x))
    dome = pt.where(axis.x < (curve.floor_below or 0), 0.0, rise * fall) + 1e-6 * axis.by_length
    dome /= dome.max(axis=-1, keepdims=True)
    return dome if axis.by_length else pt.where(axis.x < (curve.floor_below or 0), 1e-6, dome)


def exponential_logistic(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """`exp(dome d) / (1 + dome (exp(d) - 1))`, with `d = slope (top - x)` (Thompson 1994)."""
    start = axis.x[0] if axis.by_length else 0.0
    below = curve.slope * (start + curve.peak * (axis.x[-1] - start) - axis.x)
    return pt.exp(curve.dome * below) / (1 + curve.dome * pt.expm1(below))


def logits(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """`s(value + 9 - highest value)`, or `s(value + 8 - mean over reference)`, by age or bin.

    The last holds for the rest.
    """
    values, count = _side_by_side((curve if offsets is None else offsets).values), len(curve.values)
    shift = (8 if curve.reference else 9) - _level(values, axis.x[:count], curve.reference)
    return _level_after(pt.sigmoid(values + shift), count, axis)


def at_age(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """One value for each age, unscaled, as in ASAP. The last holds for any older ages."""
    return _level_after(_side_by_side(curve.values), len(curve.values), axis)


def flat(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """1 everywhere."""
    return pt.ones(len(axis.x))


_FORMS = (flat, logistic, double_normal, double_logistic, exponential_logistic)
_BY_POINT = (random_walk, spline, segments, logits, at_age)
FORMS = {form.__name__: form for form in (*_FORMS, half_normals, logistic_plateau, *_BY_POINT)}


def by_sex(curves: list[Tensor]) -> Tensor:
    """One curve for each sex, as an array of periods by sex by `x`."""
    return pt.stack(pt.broadcast_arrays(*map(pt.atleast_2d, curves)), axis=1)


def _with_sex_ratio(curves: Tensor, ratio: Valued, axis: Axis) -> Tensor:
    """One sex times the exponential of two straight lines, and both scaled to a peak of 1."""
    x, start = axis.x, axis.x[0] if axis.by_length else 0
    knot = ratio.knot if axis.by_length else ratio.knot - 1e-5
    log_ratio = pt.where(
        x <= knot,
        ratio.at_start + (ratio.at_knot - ratio.at_start) * (x - start) / (knot - start),
        ratio.at_knot + (ratio.at_end - ratio.at_knot) * (x - knot) / (x[-1] - knot),
    )
    factors = [pt.ones(len(x)), pt.exp(log_ratio)]
    scaled = curves * by_sex(factors if ratio.sex == "male" else factors[::-1])
    return scaled / scaled.max(axis=(1, 2), keepdims=True)


def selectivity(curve: Valued, axis: Axis, sexes: int, mirrored: Values = None) -> Tensor:
    """Periods by sex by `x`. A mirror is given the array that it follows."""
    if curve.form == "mirror":
        curves = mirrored
    elif (males := getattr(curve, "males", None)) is not None:
        form = FORMS[curve.form]
        curves = by_sex(
            [form(curve, axis, None), pt.exp(males.log_ratio) * form(curve, axis, males)]
        )
    else:
        form, offsets = FORMS[curve.form], getattr(curve, "sex_offsets", None)
        plain = form(curve, axis, None)
        curves = by_sex(
            [
                form(curve, axis, offsets) if offsets is not None and offsets.sex == sex else plain
                for sex in ("female", "male")[:sexes]
            ]
        )
    low = -np.inf if curve.lower is None else curve.lower
    high = np.inf if curve.upper is None else curve.upper
    curves = curves * ((axis.x >= low) & (axis.x <= high)).astype(float)
    if curve.sex_ratio is not None:
        curves = _with_sex_ratio(curves, curve.sex_ratio, axis)
    if curve.departures:
        first = np.searchsorted(axis.x, curve.departures_from)
        mixing = correlating(curve.departures_correlation, len(curve.departures))
        places = mixing.T @ np.eye(len(mixing), len(axis.x), first)
        curves *= pt.exp(_side_by_side(curve.departures) @ places)[:, None]
    return curves


def _ogive(x: Array, inflection: Tensor, width: Tensor, male_offset: Tensor, sexes: int) -> Tensor:
    shifts = [0.0, 0.0 if male_offset is None else male_offset][:sexes]
    return by_sex([pt.sigmoid((x - inflection - shift) / width) for shift in shifts])


def _by_period(parameter: Tensor) -> Tensor:
    return parameter[:, :, None] if parameter.ndim else parameter


def retained(curve: Valued, x: Array, sexes: int) -> Tensor:
    """The share of the catch that is kept: `s(asymptote) s((x - inflection) / width)`.

    A dome multiplies that by `1 - s((x - dome_inflection) / dome_width)`.
    """
    kept = _ogive(x, curve.inflection, curve.width, curve.male_offset, sexes)
    if curve.dome_inflection is not None:
        kept *= 1 - _ogive(
            x, curve.dome_inflection, curve.dome_width, curve.dome_male_offset, sexes
        )
    return kept if curve.asymptote is None else kept * pt.sigmoid(_by_period(curve.asymptote))


def discards_dying(curve: Valued, x: Array, sexes: int) -> Tensor:
    """The share of discards that die: 1, `level`, or `1 - (1 - level) s((x - x50) / width)`."""
    if curve is None:
        return 1.0
    level = _by_period(curve.level)
    if curve.inflection is None:
        return level
    return 1 - (1 - level) * _ogive(x, curve.inflection, curve.width, curve.male_offset, sexes)
