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

_LOG_19 = np.log(19)


@dataclass(frozen=True)
class Axis:
    """What a curve runs along: ages, or the midpoints of length bins."""

    x: Array
    by_length: bool = False
    step: float = 1.0

    @classmethod
    def of_lengths(cls, lower_edges: Array) -> "Axis":
        """The axis of length bins with these lower edges, in cm."""
        typical_width = bins.widths(lower_edges)[len(lower_edges) // 2 - 1]
        return cls(bins.midpoints(lower_edges), True, typical_width)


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

    rise, fall = height * limb(x, peak, up), height * limb(x, shoulder, down)
    if curve.start is not None:
        start, lowest = pt.sigmoid(curve.start), limb(first, peak, up)
        rise = start + (height - start) * (limb(x, peak, up) - lowest) / (1 - lowest)
    if curve.end is not None:
        # SS3 scales the end by the height, and pins it at `last`, for lengths only.
        scaled = axis.by_length and offsets is not None and offsets.scales_end
        end = pt.sigmoid(_offset(curve, offsets, "end")) * (height if scaled else 1.0)
        lowest = limb(last if axis.by_length else axis.x[-1], shoulder, down)
        fall = height + (end - height) * (limb(x, shoulder, down) - 1) / (lowest - 1)
    joined = rise + past(peak) * (height + past(shoulder) * (fall - height) - rise)
    if curve.floor_below is not None:
        return pt.where(axis.x < curve.floor_below, 1e-6, joined)
    return joined * np.minimum(axis.x / first, 1) ** 2 if first > 0 else joined


def _side_by_side(parameters: Sequence[Tensor]) -> Tensor:
    """Periods by parameters."""
    return pt.concatenate(pt.broadcast_arrays(*map(pt.atleast_2d, parameters)), axis=1)


def _level_after(curve: Valued, count: int, axis: Axis) -> Tensor:
    """A curve over the first `count` of the axis, whose last value holds for the rest."""
    return curve[:, np.minimum(np.arange(len(axis.x)), count - 1)]


def _scaled(log_curve: Tensor, x: Array, reference: tuple[float, float] | None) -> Tensor:
    """So that its highest value is 1, or its mean log over `reference` is 0."""
    if reference is None:
        return pt.exp(log_curve - log_curve.max(axis=1, keepdims=True))
    inside = np.flatnonzero((x >= reference[0]) & (x <= reference[1]))
    return pt.exp(log_curve - log_curve[:, inside].sum(axis=1, keepdims=True) / len(inside))


def random_walk(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """`exp(cumulative sum of steps)` from 0 at the first age or bin, scaled."""
    steps, count = _side_by_side(curve.steps), len(curve.steps) + 1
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
    """`s(value + 9 - highest value)` for each age or bin. The last holds for the rest."""
    values = _side_by_side(curve.values)
    shifted = pt.sigmoid(values + 9 - values.max(axis=1, keepdims=True))
    return _level_after(shifted, len(curve.values), axis)


def at_age(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """One value for each age, unscaled, as in ASAP. The last holds for any older ages."""
    return _level_after(_side_by_side(curve.values), len(curve.values), axis)


def flat(curve: Valued, axis: Axis, offsets: Valued) -> Tensor:
    """1 everywhere."""
    return pt.ones(len(axis.x))


_FORMS = (flat, logistic, double_normal, double_logistic, exponential_logistic)
FORMS = {form.__name__: form for form in (*_FORMS, random_walk, spline, logits, at_age)}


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
        places = np.eye(len(curve.departures), len(axis.x), first)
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
