from types import SimpleNamespace

import numpy as np
import pytensor.tensor as pt
import pytest

from stock_models.autodiff.translation import fold
from stock_models.processes import selectivity
from stock_models.processes.selectivity import Axis
from stock_models.spec import selectivity as spec

AGES = Axis(np.arange(11.0))


def valued(part):
    """A part of the specification, with each parameter replaced by its value."""
    if isinstance(part, tuple):
        return tuple(map(valued, part))
    if hasattr(part, "estimated"):
        return pt.constant(np.float64(part.value))
    return (
        SimpleNamespace(**{k: valued(v) for k, v in part})
        if hasattr(part, "replace") and not isinstance(part, str)
        else part
    )


def curve(form, sexes=1, **settings):
    name = form.model_fields["form"].annotation.__args__[0]
    return fold([selectivity.selectivity(valued(form(form=name, **settings)), AGES, sexes)])[0][0]


def test_a_logistic_is_half_at_its_inflection_and_95_percent_a_width_on():
    assert curve(spec.Logistic, inflection=4, width=2)[0, [4, 6]] == pytest.approx([0.5, 0.95])


def test_sex_offsets_move_and_lower_one_sex():
    offsets = {"inflection": 1, "scale": 0.8}
    female, male = curve(spec.Logistic, 2, inflection=4, slope=1, sex_offsets=offsets)
    assert male[1:] == pytest.approx(0.8 * female[:-1])


def test_a_double_normal_meets_its_ends_and_its_plateau():
    found = curve(spec.DoubleNormal, peak=4, top=-1, ascending=1, descending=1, start=-2, end=0)[0]
    assert found[[0, 5, 10]] == pytest.approx([1 / (1 + np.e**2), 1, 0.5], abs=1e-4)


def test_a_random_walk_peaks_at_one_and_stays_level():
    found = curve(spec.RandomWalk, steps=(1, 0.5, -0.25), lower=1)[0]
    assert found[:5] == pytest.approx([0, np.exp(-0.5), 1, np.exp(-0.25), np.exp(-0.25)])


def test_a_clamped_spline_reproduces_a_parabola():
    knots = (0, 3, 10)
    values = [-((x - 6) ** 2) / 10 for x in knots]
    found = curve(spec.Spline, knots=knots, values=values, start_slope=1.2, end_slope=-0.8)[0]
    assert np.log(found) == pytest.approx(-((AGES.x - 6) ** 2) / 10)


def test_straight_segments_average_zero_over_their_reference():
    found = curve(spec.Spline, knots=(0, 8), values=(0, 4), degree=1, reference=(3, 5))[0]
    assert np.log(found) == pytest.approx((np.minimum(AGES.x, 8) - 4) / 2)


def test_a_symmetric_double_logistic_peaks_midway():
    limbs = {"inflection": 3, "slope": 2, "falling_inflection": 4, "falling_slope": 2}
    found = curve(spec.DoubleLogistic, from_inflection=True, **limbs)[0]
    assert found[5] == pytest.approx(1)
    assert found == pytest.approx(found[::-1])


def test_an_exponential_logistic_peaks_at_one():
    found = curve(spec.ExponentialLogistic, slope=1, peak=0.4, dome=0.3)[0]
    assert (found.argmax(), found.max()) == (4, pytest.approx(1))


def test_logits_are_shifted_to_a_highest_of_nine():
    found = curve(spec.Logits, values=(-8, 1, 0))[0]
    assert np.log(found / (1 - found))[[0, 1, 2, 10]] == pytest.approx([0, 9, 8, 8], abs=1e-9)


def test_retention_is_half_its_asymptote_at_the_inflection():
    retention = valued(spec.Retention(inflection=4, width=1, asymptote=0, male_offset=2))
    female, male = fold([selectivity.retained(retention, AGES.x, 2)])[0][0]
    assert (female[4], male[6]) == pytest.approx((0.25, 0.25))
