"""Likely slips in a stock's biology and selectivity."""

from collections.abc import Iterator

from stock_models.spec.fleet import Fleet
from stock_models.spec.parameter import Parameter
from stock_models.spec.selectivity import (
    Curve,
    DoubleNormal,
    ExponentialLogistic,
    Logistic,
    LogisticPlateau,
)
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title


def centre(parameter: Parameter | None) -> float | None:
    """A parameter's fixed value, its start, or its prior's median; None if it follows another."""
    if parameter is None or parameter.same_as or parameter.relative_to:
        return None
    if parameter.value is not None or parameter.start is not None:
        return parameter.start if parameter.value is None else parameter.value
    low, high = parameter.limits
    return min(max(float(parameter.distribution.quantile(0.5)), low), high)


def _centres(parameter: Parameter | None) -> list[float]:
    """The same, and that of each block that replaces it."""
    blocks = [b.value for b in parameter.blocks if b.effect == "replace"] if parameter else []
    return [value for part in (parameter, *blocks) if (value := centre(part)) is not None]


def biology_slips(stock: Stock) -> Iterator[str]:
    """Rates, lengths and weights that look like another unit, or that contradict each other."""
    if (rate := centre(stock.natural_mortality)) and rate > 3:
        yield f"Natural mortality is {rate:.3g}. It should be a rate per year, not a percentage."
    weight, growth, bins, maturity = stock.weight, stock.growth, stock.length_bins, stock.maturity
    weights = list((weight and weight.at_age) or ())
    weights += [max(row.values) for row in stock.yearly_weights if row.use != "spawning"]
    if max(weights, default=0) > 700:
        yield f"Weights at age reach {max(weights):,.0f}. They should be in kg."
    if maturity and (slope := centre(maturity.slope)) and slope > 0:
        yield (
            f"Maturity has a slope of {slope:.3g}, so it falls as fish grow. It should be negative."
        )
    if maturity and (half := centre(maturity.age_50)) and half > stock.ages[1]:
        yield (
            f"Half the fish are mature at age {half:.4g}, beyond the plus group. Is that a length?"
        )
    longest = growth and centre(growth.linf or growth.length_old)
    if not longest or not bins:
        return
    if longest > 450:
        yield f"Growth reaches a length of {longest:.4g}, but lengths should be in cm."
    if longest > 2 * bins[-1] - bins[-2]:
        yield f"Growth reaches {longest:.4g} cm, beyond the last of `length_bins`, {bins[-1]:g}."
    if weight and (scale := centre(weight.coefficient)) and (power := centre(weight.exponent)):
        # Fulton's condition factor is near 1 for most fish, and 0.1 for an eel.
        plausible = 1 < power < 5 and 0.03 < 1e5 * scale * longest ** (power - 3) < 30
        if not plausible:
            yield (
                f"The coefficient {scale:.3g} and exponent {power:.3g} of weight are unlike a "
                "fish's. They should give kg from cm, as 1e-5 and 3 do."
            )
    if maturity and (half := centre(maturity.length_50)) and half > longest:
        yield (
            f"Half the fish are mature at {half:.4g} cm, but growth only reaches {longest:.4g} cm."
        )


def bound_slips(stock: Stock) -> Iterator[str]:
    """Fixed values that their own bounds rule out."""
    for name, parameter in stock.parameters.items():
        value, bounds = parameter.value, parameter.bounds
        if value is not None and bounds and not bounds[0] <= value <= bounds[1]:
            yield (
                f"`{name}` is fixed at {value:g}, outside its bounds of {bounds[0]:g} to "
                f"{bounds[1]:g}. The value is used as it is, so check which of them is right."
            )


def _curve_slips(curve: Curve, top: float, unit: str) -> Iterator[str]:
    """`top` is the plus age, or the upper edge of the last length bin."""
    logged = isinstance(curve, LogisticPlateau) and unit != "ages"  # its slopes are logs
    for name in () if logged else ("slope", "width", "falling_slope"):
        if (value := min(_centres(getattr(curve, name, None)), default=1)) < 0:
            way = "rises where it should fall" if "falling" in name else "falls as fish grow"
            yield f"runs backwards: its `{name}` is {value:.3g}, so it {way}. Is the sign wrong?"
    offsets = getattr(curve, "sex_offsets", None)
    if offsets and (scale := min(_centres(offsets.scale), default=1)) < 0:
        yield (
            f"is negative for {offsets.sex}s, as its `scale` is {scale:.3g}. "
            "Fishing would add fish."
        )
    if isinstance(curve, Logistic) and offsets and offsets.width:
        width, extra = centre(curve.width), centre(offsets.width)
        if width and extra and width + extra < 0 < width:
            yield f"runs backwards for {offsets.sex}s, whose `width` comes to {width + extra:.3g}."
    if isinstance(curve, ExponentialLogistic):
        for dome in [value for value in _centres(curve.dome) if not 0 <= value < 1][:1]:
            yield (
                f"can be negative or infinite, as its `dome` is {dome:.3g}. Keep that from 0 to 1."
            )
    if curve.lower is not None and (curve.lower > top or curve.lower > (curve.upper or top)):
        yield f"is 0 everywhere, as no fish lie between its limits: `lower` is {curve.lower:g}."
    name = "peak" if isinstance(curve, DoubleNormal | LogisticPlateau) else "inflection"
    if (middle := max(_centres(getattr(curve, name, None)), default=0)) > 1.25 * top:
        yield (
            f"has its `{name}` at {middle:.4g}, but the model's {unit} end at {top:g}, so few fish "
            "are selected. Is it in the right unit?"
        )


def selectivity_slips(stock: Stock, fleet: Fleet) -> Iterator[str]:
    """Curves that are negative, run backwards or select nothing."""
    name, bins = fleet_title(fleet.name), stock.length_bins or (0, 0)
    axes = {"age": (stock.ages[1], "ages"), "length": (2 * bins[-1] - bins[-2], "lengths in cm")}
    for by, axis in axes.items():
        if curve := getattr(fleet, f"{by}_selectivity"):
            yield from (f"The {by} selectivity of {name} {x}" for x in _curve_slips(curve, *axis))
    if fleet.catch and not (fleet.length_selectivity or fleet.age_selectivity or fleet.f_walk):
        yield f"The fishery {name} has no selectivity, so it catches every age alike."
    if fleet.retention and (width := min(_centres(fleet.retention.width), default=1)) < 0:
        yield (
            f"The retention of {name} runs backwards: its `width` is {width:.3g}, so small fish "
            "are kept and large ones discarded. Is the sign wrong?"
        )
    if fleet.discard_mortality:
        for level in [x for x in _centres(fleet.discard_mortality.level) if not 0 <= x <= 1][:1]:
            yield (
                f"The discard mortality of {name} is {level:.3g}. It should be a share, "
                "from 0 to 1."
            )
