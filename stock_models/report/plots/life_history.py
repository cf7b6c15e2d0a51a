"""Growth, maturity, mortality and selectivity. A stock is drawn at its starting values."""

from typing import Any

import numpy as np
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
from stock_models.report.plots import style
from stock_models.spec.growth_years import growth_changes_from
from stock_models.spec.stock import Stock
from stock_models.wording import fleet_title, words

_AXES = {"age": "Age (years)", "length": "Length (cm)"}


def _outputs(population: Population) -> dict[Any, Any]:
    """Curves are by sex and by age or length, in the last year with catch."""
    life, stock = population.life, population.stock
    last = [len(stock.year_list) - 1]

    def latest(rate: Any) -> Any:
        return population.parameters.in_years(rate, last)[0]

    found: dict[Any, Any] = {
        ("weight", "age"): latest(life.weight()),
        ("natural_mortality", "age"): latest(life.natural_mortality),
        ("fecundity", "age"): latest(life.fecundity)[:1]
        / (life.stock.fraction_female if stock.sexes == 1 else 1.0),
    }
    if stock.growth:
        found["growth", "age"], found["key", "age"] = life.mean_length(0.0), life.key(0.0)
    if stock.growth and life.weight_at_length is not None and not stock.yearly_weights:
        found["weight", "length"] = life.weight_at_length[0]
    if maturity := life.stock.maturity:
        found["maturity", "age"] = reproduction.mature_at_age(maturity, life.ages)[None]
        if maturity.length_50 is not None or maturity.at_length:
            mature = reproduction.mature_at_length(maturity, life.lengths)
            found["maturity", "length"] = mature[None]
            found["maturity", "age"] *= life.key(stock.spawning_timing)[0] @ mature
    for name, rates in population.fleets.items():
        found["selectivity", "age", name] = latest(rates.at_age("all"))
        if rates.fleet.length_selectivity:
            found["selectivity", "length", name] = latest(rates.by_length)
        if retention := rates.fleet.retention:
            by_length = retention.by == "length"
            part = rates.curves("retained")[1] if by_length else rates.at_age("retained")
            found["retained", retention.by, name] = latest(part)
    return found


def _curves(subject: Subject) -> dict[Any, np.ndarray]:
    return kept(subject, "curves", lambda: computed(subject, _outputs))


def _x(stock: Stock, by: str) -> np.ndarray:
    if by not in _AXES:
        raise InputError(unknown("axis", by, _AXES), place="by")
    if by == "age":
        return np.array(stock.age_list)
    return bins.midpoints(np.array(stock.length_bins)) if stock.length_bins else np.empty(0)


def _by_sex(draws: np.ndarray) -> dict[str, np.ndarray]:
    """One entry, with no name, where the sexes are alike."""
    if np.allclose(draws[:, 0], draws[:, -1]):
        return {"": draws[:, 0]}
    return {"females": draws[:, 0], "males": draws[:, 1]}


def _curve(subject: Subject, name: str, by: str | None, label: str, ax: Axes | None) -> Axes:
    curves, stock = _curves(subject), stock_of(subject)
    by = by or ("length" if (name, "length") in curves else "age")
    x = _x(stock, by)
    if (name, by) not in curves:
        raise InputError(f"has no {words(name)} by {by}", place=stock.name)
    ax = style.axes(ax)
    for i, (sex, draws) in enumerate(_by_sex(curves[name, by]).items()):
        style.band(ax, x, *interval(draws), sex.capitalize() or None, i)
    yearly = stock.yearly_weights and name in ("weight", "fecundity")
    dated = yearly or (by == "age" and name != "natural_mortality" and growth_changes_from(stock))
    return style.finish(ax, subject, _AXES[by], label, f"in {stock.years[1]}" if dated else "")


def _key(subject: Subject) -> np.ndarray:
    if not stock_of(subject).growth:
        raise InputError("has no growth curve", place=stock_of(subject).name)
    return _curves(subject)["key", "age"].mean(axis=0)


def _year_of_growth(stock: Stock) -> str:
    return f"in {stock.years[1]}" if growth_changes_from(stock) else ""


def _edges(stock: Stock) -> np.ndarray:
    lower = np.array(stock.length_bins)
    return np.append(lower, 2 * _x(stock, "length")[-1] - lower[-1])


@style.styled
def growth(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """Mean length at the start of the year, in a band that holds 95% of the fish of each age."""
    stock, key, ax = stock_of(subject), _key(subject), style.axes(ax)
    for i, (sex, draws) in enumerate(_by_sex(_curves(subject)["growth", "age"]).items()):
        shares = np.pad(key[i].cumsum(axis=1), ((0, 0), (1, 0)))
        spread = np.array([np.interp([0.025, 0.975], row, _edges(stock)) for row in shares])
        mean = np.median(draws, axis=0)
        style.band(
            ax, stock.age_list, mean, spread[:, 0], spread[:, 1], sex.capitalize() or None, i
        )
    return style.finish(ax, subject, _AXES["age"], _AXES["length"], _year_of_growth(stock))


def heat_map(ax: Axes, x: Any, y: Any, values: np.ndarray, label: str, power: float = 1) -> None:
    norm = PowerNorm(power, vmin=0)
    mesh = ax.pcolormesh(x, y, values, cmap="Blues", norm=norm, rasterized=True)
    style.colour_bar(ax, mesh, label)


@style.styled
def age_length_key(subject: Subject, *, ax: Axes | None = None) -> Axes:
    """The share of each age in each length bin; of females, where there are two sexes."""
    stock, key, ax = stock_of(subject), _key(subject), style.axes(ax)
    ages = np.arange(stock.ages[0] - 0.5, stock.ages[1] + 1)
    heat_map(ax, ages, _edges(stock), key[0].T, "Share of the fish of that age")
    title = f"{'Females' if stock.male else ''} {_year_of_growth(stock)}".strip()
    return style.finish(ax, subject, _AXES["age"], _AXES["length"], title, from_zero=False)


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
    return style.finish(ax, subject, _AXES["age"], "Ageing error (years)", title)


@style.styled
def selectivity(subject: Subject, by: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each fleet's selectivity in the last year with catch, and the part that it retains.

    By default `by` length if any fleet selects lengths. By age, it includes the effect of length.
    """
    stock, curves = stock_of(subject), _curves(subject)
    by = by or ("length" if any(fleet.length_selectivity for fleet in stock.fleets) else "age")
    x, lines = _x(stock, by), {}
    for name in selecting_fleets(stock):
        for part, note in [("selectivity", ""), ("retained", "retained")]:
            if (part, by, name) in curves:
                for sex, draws in _by_sex(curves[part, by, name]).items():
                    lines[", ".join(filter(None, [fleet_title(name), sex, note]))] = draws
    if not lines:
        raise InputError(f"has no selectivity by {by}", place=stock.name)
    ax = style.axes(ax, (style.SIZE[0], style.SIZE[1] + 0.18 * max(len(lines) - 3, 0)))
    for i, (label, draws) in enumerate(lines.items()):
        style.band(ax, x, *interval(draws), label, i)
    title = f"in {stock.years[1]}" if varying_fleets(stock) else ""
    return style.finish(ax, subject, _AXES[by], "Selectivity", title)


def selecting_fleets(stock: Stock) -> list[str]:
    """All but those whose only data is an index to which selectivity does not apply."""
    return [
        fleet.name
        for fleet in stock.fleets
        if fleet.fishes
        or fleet.lengths
        or fleet.ages
        or fleet.index is None
        or fleet.index.measures in ("biomass", "numbers")
    ]


def varying_fleets(stock: Stock) -> list[str]:
    """The fleets whose selectivity changes through time."""
    varying = [name for name, parameter in stock.parameters.items() if parameter.varies]
    curves = {f.name: (f"{f.name}.age_sel", f"{f.name}.length_sel") for f in stock.fleets}
    varying += [f"{f.name}.age_sel" for f in stock.fleets if f.f_walk or f.selectivity_error]
    return [fleet for fleet, starts in curves.items() if any(x.startswith(starts) for x in varying)]


@style.styled
def selectivity_by_year(
    subject: Subject, fleet: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """One fleet's median selectivity through time; of females, where there are two sexes."""
    stock = stock_of(subject)
    chosen = stock.fleet(fleet or [*varying_fleets(stock), stock.fleets[0].name][0])
    by, years = "length" if chosen.length_selectivity else "age", np.array(stock.year_list)

    def outputs(population: Population) -> dict[Any, Any]:
        rates = population.fleets[chosen.name]
        curve = rates.by_length if by == "length" else rates.by_age
        return {by: population.parameters.in_years(curve, years - years[0])[:, 0]}

    x, median = _x(stock, by), np.median(computed(subject, outputs)[by], axis=0)
    ax = style.axes(ax)
    heat_map(ax, years, x, np.broadcast_to(median, (len(years), len(x))).T, "Selectivity")
    return style.finish(ax, subject, "Year", _AXES[by], fleet_title(chosen.name), from_zero=False)
