"""An ASAP 3 file as a stock with WHAM's random effects on numbers at age."""

from itertools import groupby
from pathlib import Path

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.io.asap import data_file
from stock_models.io.asap.data_file import DataFile, Fishery, Selectivity, Survey
from stock_models.io.imported import FLAT_PRIORS, SD, Table, distinct_names, log_scale, yearly_rows
from stock_models.spec.stock import Stock
from stock_models.wording import listed

_MODEL = (
    "The file gives the data and the selectivity. The model is WHAM's, with random effects on "
    "recruitment about a mean and on survival, so ASAP's penalties, lambdas and stock-recruit "
    "curve are not used."
)
_NO_CV = 100.0  # WHAM's stand-in for a CV of 0, which leaves the value next to no weight
_INITIAL_SD = 1.5  # without a prior, first numbers of which few fish were aged have no posterior
_STEEPEST = 20.0  # slope of a logistic curve: a knife edge, at whole ages
_KEYS = {
    data_file.LOGISTIC: ("inflection", "slope"),
    data_file.DOUBLE_LOGISTIC: ("inflection", "slope", "falling_inflection", "falling_slope"),
}


def _log_sd(cv: float) -> float:
    return float(np.sqrt(np.log1p((cv if cv > 0 else _NO_CV) ** 2)))


def _parameter(value: float, estimated: bool, low: float, high: float) -> Table:
    if not estimated:
        return {"value": value}
    margin = 0.1 * min(high - low, 1.0)
    return {"bounds": (low, high), "start": round(min(max(value, low + margin), high - margin), 3)}


def _curve_parameters(curve: Selectivity, ages: tuple[int, int]) -> dict[str, Table]:
    """By their names within the curve. A parameter is estimated if its phase is above 0."""
    count, rows = len(curve.rows) - 6, [(float(value), phase > 0) for value, phase in curve.rows]
    if curve.form == data_file.BY_AGE:
        inside = [
            x if ages[0] <= age <= ages[1] else (0.0, False)
            for age, x in enumerate(rows[:count], 1)
        ]
        return {
            f"values.{age}": _parameter(x[0], x[1], 0.0, 1.0) for age, x in enumerate(inside, 1)
        }
    found, first = {}, count + 2 * (curve.form == data_file.DOUBLE_LOGISTIC)
    for key, (value, estimated) in zip(_KEYS[curve.form], rows[first:], strict=False):
        if key.endswith("slope"):  # ASAP divides by its own
            found[key] = _parameter(1 / max(value, 1e-3), estimated, 1 / count, _STEEPEST)
        else:
            found[key] = _parameter(value, estimated, 0.0, float(count))
    return found


def _curve(form: int, parameters: dict[str, Table], ages: tuple[int, int]) -> Table:
    if form == data_file.BY_AGE:
        return {"form": "at_age", "values": list(parameters.values())}
    name = "logistic" if form == data_file.LOGISTIC else "double_logistic"
    return {"form": name, "lower": ages[0], "upper": ages[1], **parameters}


def _in_blocks(data: DataFile, fishery: Fishery, name: str) -> Table:
    """The first year's curve, with the others as blocks of its parameters."""
    base, seen = int(fishery.blocks[0]), dict[int, int]()
    parameters = _curve_parameters(data.blocks[base], fishery.ages)
    runs = groupby(data.years, lambda year: int(fishery.blocks[year - data.years[0]]))
    later = [(block, list(years)) for block, years in runs if block != base]
    for i, (block, years) in enumerate(later, start=1):
        first = seen.setdefault(block, i)
        for key, value in _curve_parameters(data.blocks[block], fishery.ages).items():
            shared = {"same_as": f"{name}.age_selectivity.{key}.blocks.{first}"}
            new = {"years": (years[0], years[-1]), "value": value if first == i else shared}
            parameters[key]["blocks"] = [*parameters[key].get("blocks", ()), new]
    return _curve(data.blocks[base].form, parameters, fishery.ages)


def _ages(years: range, at_age: Array, sizes: Array, ages: tuple[int, int]) -> Table | None:
    """As in WHAM, a year counts if it has a sample size and fish of two ages or more."""
    bins = np.arange(1, at_age.shape[1] + 1)
    counts = at_age.clip(0) * ((bins >= ages[0]) & (bins <= ages[1]))
    samples = [
        {"year": year, "size": float(size), "values": row.tolist()}
        for year, size, row in zip(years, sizes, counts, strict=True)
        if size > 0 and np.count_nonzero(row) > 1
    ]
    return {"bins": bins.tolist(), "samples": samples, "constant": 1e-9} if samples else None


def _fishery(data: DataFile, j: int, names: list[str]) -> Table:
    fishery = data.fisheries[j]
    twins = [i for i in range(j) if np.array_equal(data.fisheries[i].blocks, fishery.blocks)]
    mirror = twins and {"form": "mirror", "fleet": names[twins[0]]}
    return {
        "name": names[j],
        "fishing_mortality": "estimated",
        "catch": [
            {"year": year, "catch": float(catch), "sd": _log_sd(cv)}
            for year, catch, cv in zip(data.years, fishery.catch, fishery.cv, strict=True)
            if catch > 0
        ],
        "age_selectivity": mirror or _in_blocks(data, fishery, names[j]),
        "ages": _ages(
            data.years, fishery.at_age, fishery.sample_size * (fishery.catch > 0), fishery.ages
        ),
    }


def _survey(data: DataFile, survey: Survey, name: str, names: list[str]) -> Table:
    rows = [
        {"year": year, "value": float(value), "sd": _log_sd(cv)}
        for year, value, cv in zip(data.years, survey.index, survey.cv, strict=True)
        if value > 0
    ]
    found: Table = {"name": name, "averaged": survey.month < 0}
    found["timing"] = 0.5 if survey.month < 0 else max(survey.month - 1, 0) / 12
    if survey.fleet >= 0:
        curve = {"form": "mirror", "fleet": names[survey.fleet]}
        found["age_selectivity"] = curve | {"lower": survey.ages[0], "upper": survey.ages[1]}
    else:
        parameters = _curve_parameters(survey.selectivity, survey.ages)
        found["age_selectivity"] = _curve(survey.selectivity.form, parameters, survey.ages)
    if survey.composition_unit:
        found["ages"] = _ages(data.years, survey.at_age, survey.sample_size, survey.ages)
    if rows:
        measures = "biomass" if survey.unit == data_file.BIOMASS else "numbers"
        guess = np.log(survey.index[survey.index > 0]).mean() - _log_recruits(data)
        found |= {"index": {"observations": rows, "measures": measures}}
        found["log_catchability"] = log_scale(guess)
    return found


def _log_recruits(data: DataFile) -> float:
    """A guess: twice the numbers caught in an average year."""
    caught = sum(
        fishery.catch.clip(0).mean() / max(fishery.weights.mean(), 1e-9)
        for fishery in data.fisheries
    )
    return float(np.log(max(2 * caught, 1e-9)))


def _unsupported(data: DataFile) -> list[str]:
    found = (
        [] if data.spawns_by_weight else ["fecundity option 1: spawning output by maturity alone"]
    )
    for j, fishery in enumerate(data.fisheries):
        if fishery.discards:
            found.append(f"discards or releases of {fishery.name}: make them a fleet of their own")
        if (fishery.catch < 0).any():
            found.append(f"a missing total catch of {fishery.name}")
        if len({data.blocks[block].form for block in fishery.blocks}) > 1:
            found.append(f"selectivity blocks of {fishery.name} that differ in their option")
        for other in data.fisheries[:j]:
            alike = np.array_equal(other.blocks, fishery.blocks) and other.ages == fishery.ages
            if set(other.blocks) & set(fishery.blocks) and not alike:
                found.append(
                    f"selectivity that {fishery.name} shares only in part with {other.name}"
                )
    by_weight = [s.name for s in data.surveys if s.composition_unit == data_file.BIOMASS]
    return found + [f"age compositions of {name} in biomass" for name in by_weight]


def read_asap(path: str | Path) -> Stock:
    """Read an ASAP 3 input file.

    Args:
        path: The file, usually `*.dat`.

    Returns:
        Its data and selectivity, in a stock with process error on recruitment and survival.

    Raises:
        InputError: For a damaged file, or with a list of the options that are not supported.
    """
    path = Path(path)
    data = data_file.read_data_file(path)
    if unsupported := _unsupported(data):
        lines = "".join(f"\n  {line}" for line in unsupported)
        raise InputError(f"uses options of ASAP that are not supported:{lines}", path)
    first, last = data.years[0], data.years[-1]
    parts: list[Fishery | Survey] = [*data.fisheries, *data.surveys]
    names = distinct_names([part.name for part in parts])
    weights = yearly_rows(data.january_weights, first, use="population")
    weights += yearly_rows(data.spawning_weights * data.maturity, first, use="spawning")
    for name, part in zip(names, parts, strict=True):
        if isinstance(part, Fishery) or part.unit == data_file.BIOMASS:
            weights += yearly_rows(part.weights, first, use="fleet", fleet=name)
    fleets = [_fishery(data, j, names) for j in range(len(data.fisheries))]
    fleets += [_survey(data, s, names[i], names) for i, s in enumerate(data.surveys, len(fleets))]
    caveats = [_MODEL, FLAT_PRIORS.format("WHAM")]
    if not data.plain_mean_f:
        caveats.append(
            "Mean F is the plain mean over its ages, where the file asks for a weighted one."
        )
    if early := [survey.name for survey in data.surveys if 0 <= survey.month < 1]:
        caveats.append(
            f"The month of {listed(early)} is below 1, and is taken as the start of January. If "
            "it is a fraction of the year, write it as a month: 1 plus 12 times the fraction."
        )
    settings = {
        "name": path.stem,
        "about": {"caveats": caveats},
        "years": (first, last),
        "ages": (1, data.maturity.shape[1]),
        "mean_f_ages": data.mean_f_ages,
        "fraction_female": 1.0,  # spawning biomass is of both sexes
        "spawning_timing": data.spawning_timing,
        "max_f": min(data.max_f, 50.0),
        "yearly_weights": weights,
        "yearly_rates": yearly_rows(data.natural_mortality, first, use="natural_mortality"),
        "recruitment": {
            "curve": "mean",
            "log_r0": log_scale(_log_recruits(data), 15),
            "sigma_r": SD,
            "deviation_years": (first, last + 1),
            "bias_correction": False,
        },
        "process_error": {
            "survival": {"sd": SD | {"start": 0.3}},
            "initial_numbers": "free",
            "initial_sd": _INITIAL_SD,
        },
        "fleets": fleets,
    }
    try:
        return Stock.from_dict(settings)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None
