"""Growth, maturity and mortality. A stock is drawn at its starting values."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm

from stock_models.errors import InputError, unknown
from stock_models.model.population.population import Population
from stock_models.processes import bins, reproduction
from stock_models.processes.ageing import ageing_matrix
from stock_models.report.estimates import (
    Subject,
    computed,
    interval,
    kept,
    quantity_label,
    stock_of,
)
from stock_models.report.plots import groups, style
from stock_models.spec.growth_years import growth_changes_from
from stock_models.spec.stock import Stock
from stock_models.wording import capital, fleet_title, words

AXES = {"age": "Age (years)", "length": "Length (cm)"}


def _biology(population: Population) -> dict[Any, Any]:
    """Curves are by group and by age or length, in the last year with catch.

    Those of maturity and fecundity are of the females, and selectivity is by sex.
    """
    life, stock, last = population.life, population.stock, [len(population.stock.year_list) - 1]
    females = [life.biology[x.pattern][0] for x in stock.cells.of_groups[:: stock.sexes]]

    def latest(rate: Any) -> Any:
        return population.parameters.in_years(rate, last)[0]

    mortality, shares = life.natural_mortality, stock.calendar.shares
    if len(shares) > 1:  # without the seasons in which recruits wait to settle
        mortality = sum(x * life.mortality_at_age(i) for i, x in enumerate(shares))
    female = pt.stack([x.fraction_female for x in females])[:, None] if stock.sexes == 1 else 1.0
    found: dict[Any, Any] = {
        ("weight", "age"): latest(life.weight()),
        ("natural_mortality", "age"): latest(mortality),
        ("fecundity", "age"): latest(life.fecundity)[:: stock.sexes] / female,
    }
    if stock.growth:
        found["growth", "age"], found["key", "age"] = life.mean_length(0.0), life.key(0.0)
    if stock.growth and life.weight_at_length is not None and not stock.yearly_weights:
        found["weight", "length"] = life.weight_at_length[0]
    if maturity := stock.maturity:

        def mature(curve: Any, x: Any) -> Any:
            return pt.stack([latest(pt.atleast_2d(curve(own.maturity, x))) for own in females])

        found["maturity", "age"] = mature(reproduction.mature_at_age, life.ages)
        if maturity.length_50 is not None or maturity.at_length:
            found["maturity", "length"] = at_length = mature(
                reproduction.mature_at_length, life.lengths
            )
            key = life.key(stock.spawning_timing)[:: stock.sexes]
            found["maturity", "age"] *= (key * at_length[:, None]).sum(axis=2)
    morph = groups.typical(stock)[0]
    for name, rates in population.fleets.items():
        found["selectivity", "age", name] = latest(rates.at_age("all"))[morph]
        if rates.fleet.length_selectivity:
            found["selectivity", "length", name] = latest(rates.by_length)
        if (retention := rates.fleet.retention) and retention.by == "length":
            found["retained", "length", name] = latest(rates.curves("retained")[1])
        elif retention:
            found["retained", "age", name] = latest(rates.at_age("retained"))[morph]
    return found


def _history(population: Population) -> dict[Any, Any]:
    numbers, fished = (
        population.history.numbers[:: population.calendar.count],
        population.f_at_age[:-1],
    )
    starts = np.arange(len(population.stock.year_list)) * population.calendar.count
    spawners = numbers[:-1] * population.in_steps(population.inputs.fecundity, starts)
    return {
        "numbers": population.by_sex_and_age(numbers).sum(axis=1),
        "spawners_f": (spawners * fished).sum(axis=1) / spawners.sum(axis=1),
        "fished": fished,
        **{("curve", name): x for name, x in population.stock_recruit.values.items()},
        "log_r0": population.log_r0,
    }


def curves_of(subject: Subject) -> dict[Any, np.ndarray]:
    """The biology, and a fit's history with it: building the model is most of their cost."""

    def outputs(population: Population) -> dict[Any, Any]:
        return _biology(population) | ({} if isinstance(subject, Stock) else _history(population))

    return kept(subject, "curves", lambda: computed(subject, outputs))


def along(stock: Stock, by: str) -> np.ndarray:
    if by not in AXES:
        raise InputError(unknown("axis", by, AXES), place="by")
    if by == "age":
        return np.array(stock.age_list)
    return bins.midpoints(np.array(stock.length_bins)) if stock.length_bins else np.empty(0)


def _names(stock: Stock, draws: np.ndarray) -> groups.Names:
    """Of all the groups, or of those that `draws` has: the females, or one that serves all."""
    names = groups.group_names(stock)
    return names if draws.shape[1] == len(names) else names[:: stock.sexes][: draws.shape[1]]


def _curve(subject: Subject, name: str, by: str | None, label: str, ax: Axes | None) -> Axes:
    curves, stock = curves_of(subject), stock_of(subject)
    by = by or ("length" if (name, "length") in curves else "age")
    x = along(stock, by)
    if (name, by) not in curves:
        raise InputError(f"has no {words(name)} by {by}", place=stock.name)
    lines = groups.lines(curves[name, by], _names(stock, curves[name, by]))
    ax = style.axes_for(ax, lines)
    for i, (own, draws) in enumerate(lines.items()):
        style.band(ax, x, *interval(draws), own or None, i)
    yearly = stock.yearly_weights and name in ("weight", "fecundity")
    dated = yearly or (by == "age" and name != "natural_mortality" and growth_changes_from(stock))
    return style.finish(ax, subject, AXES[by], label, f"in {stock.years[1]}" if dated else "")


def _key(subject: Subject) -> np.ndarray:
    """By group, with that of all the platoons together in place of each one's."""
    if not stock_of(subject).growth:
        raise InputError("has no growth curve", place=stock_of(subject).name)
    stock, key = stock_of(subject), curves_of(subject)["key", "age"].mean(axis=0)
    shares = stock.platoons.shares if stock.platoons else [1.0]
    by_platoon = key.reshape(-1, len(shares), stock.sexes, *key.shape[1:])
    return (
        np.average(by_platoon, 1, shares, keepdims=True).repeat(len(shares), 1).reshape(key.shape)
    )


def _year_of_growth(stock: Stock) -> str:
    return f"in {stock.years[1]}" if growth_changes_from(stock) else ""


def _edges(stock: Stock) -> np.ndarray:
    lower = np.array(stock.length_bins)
    return np.append(lower, 2 * along(stock, "length")[-1] - lower[-1])


@style.styled
def growth(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """Mean length at the start of the year, in a band that holds 95% of the fish of each age."""
    stock, key, lengths = stock_of(subject), _key(subject), curves_of(subject)["growth", "age"]
    lines = groups.distinct(lengths, _names(stock, lengths))
    ax = style.axes_for(ax, lines)
    for i, (name, (own, *_)) in enumerate(lines.items()):
        shares = np.pad(key[own].cumsum(axis=1), ((0, 0), (1, 0)))
        spread = np.array([np.interp([0.025, 0.975], row, _edges(stock)) for row in shares])
        mean = np.median(lengths[:, own], axis=0)
        style.band(ax, stock.age_list, mean, spread[:, 0], spread[:, 1], capital(name) or None, i)
    return style.finish(ax, subject, AXES["age"], AXES["length"], _year_of_growth(stock))


def heat_map(ax: Axes, x: Any, y: Any, values: np.ndarray, label: str, power: float = 1) -> None:
    norm = PowerNorm(power, vmin=0)
    mesh = ax.pcolormesh(x, y, values, cmap="Blues", norm=norm, rasterized=True)
    style.colour_bar(ax, mesh, label)


@style.styled
def age_length_key(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """The share of each age in each length bin; of the females of the first growth pattern."""
    stock, key, ax = stock_of(subject), _key(subject), style.axes(ax)
    ages = np.arange(stock.ages[0] - 0.5, stock.ages[1] + 1)
    heat_map(ax, ages, _edges(stock), key[0].T, "Share of the fish of that age")
    whose = ", ".join(
        filter(
            None,
            [
                "females" * bool(stock.male),
                groups.pattern_name(stock, stock.cells.settlers[0].pattern),
            ],
        )
    )
    title = f"{whose} {_year_of_growth(stock)}".strip()
    return style.finish(ax, subject, AXES["age"], AXES["length"], title, from_zero=False)


@style.styled
def weight(subject: Subject, by: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Weight `by` length where the stock has such a curve, or else by age."""
    return _curve(subject, "weight", by, "Weight (kg)", ax)


@style.styled
def maturity(subject: Subject, by: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The mature share of females, `by` length where it is so stated, or else by age."""
    return _curve(subject, "maturity", by, "Fraction of females mature", ax)


@style.styled
def fecundity(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """Spawning output by age: maturity times the output of a mature female."""
    unit = stock_of(subject).spawning_unit
    label = (
        "Mature weight per female (kg)"
        if unit == "t"
        else quantity_label("output per 1,000 females", unit)
    )
    return _curve(subject, "fecundity", "age", label, ax)


@style.styled
def natural_mortality(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """Natural mortality by age, in the last year with catch."""
    return _curve(subject, "natural_mortality", "age", "Natural mortality (per year)", ax)


@style.styled
def ageing_error(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """The sd of the age that is read, and any bias, for the first four kinds of error."""
    stock = stock_of(subject)
    if not stock.ageing_errors:
        raise InputError("has no ageing error", place=stock.name)
    ages, ax = np.array(stock.age_list, dtype=float), style.axes(ax)
    read = np.arange(-ages[-1], 3 * ages[-1])  # wide, so that the end bins take no tails

    def outputs(population: Population) -> dict[Any, Any]:
        errors = population.parameters.stock.ageing_errors[:4]
        return {error.name: ageing_matrix(error, ages, read) for error in errors}

    for i, (name, draws) in enumerate(computed(subject, outputs, 20).items()):
        shares = draws.mean(axis=0)
        mean = shares @ read
        sd = np.sqrt(np.maximum(shares @ read**2 - mean**2, 0))
        ax.plot(ages, sd, label=f"{fleet_title(name)}: standard deviation", **style.line_style(i))
        if np.abs(mean - ages).max() > 0.05:
            ax.plot(
                ages,
                mean - ages,
                label=f"{fleet_title(name)}: bias",
                marker=".",
                **style.line_style(i),
            )
    title = f"the first 4 of {len(stock.ageing_errors)} kinds" if stock.ageing_errors[4:] else ""
    return style.finish(ax, subject, AXES["age"], "Ageing error (years)", title)
