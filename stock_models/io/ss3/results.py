"""The answers that SS3 left in a folder."""

import gzip
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from stock_models.errors import InputError
from stock_models.io.cells import MAX_BYTES
from stock_models.io.ss3.files import parameter_file
from stock_models.io.ss3.files.folder import find
from stock_models.io.ss3.files.parameter_file import ParameterFile
from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.mapping.fleets import fished_seasons
from stock_models.io.ss3.mapping.parameters import (
    correlation_line,
    deviation_block,
    deviation_years,
)
from stock_models.io.ss3.mapping.recruitment import deviations_in, years_from_r0
from stock_models.io.ss3.mapping.selectivity import surface_correlations
from stock_models.io.ss3.reader import Translation, translate
from stock_models.processes.variation import correlating
from stock_models.spec.stock import Stock
from stock_models.wording import listed

REPORTS = ("Report.sso", "Report.sso.gz", "ss_summary.sso")
# SS3's likelihood components, in lower case, and ours.
COMPONENTS = {
    "total": "total",
    "total_logl": "total",
    "catch": "catch",
    "equil_catch": "initial_catch",
    "survey": "index",
    "discard": "discard",
    "mean_body_wt": "mean_size",
    "length_comp": "length",
    "age_comp": "age",
    "size_at_age": "size_at_age",
    "sizefreq": "size",
    "gen_size_comp": "size",
    "morphcomp": "morph",
    "tag_comp": "tag_fleets",
    "tag_data_1": "tag_fleets",
    "tag_negbin": "tag_recaptures",
    "tag_data_2": "tag_recaptures",
    "recruitment": "recruitment",
    "initeq_regime": "initial_offset",
    "forecast_recruitment": "late_recruitment",
    "parm_priors": "priors",
    "parm_softbounds": "soft_bounds",
    "parm_devs": "parameter_deviations",
    "f_ballpark": "ballpark_f",
    "crash_pen": "crash_penalty",
}
_OLD_VERSION = re.compile(r"#V(3\.30\.(0\d|1[0-5]))")
_ENTRY = re.compile(r"(\S+)\s+([-+]?\d+\.?\d*(?:e[-+]?\d{1,3})?)(?:\s|$)")


@dataclass(frozen=True)
class SS3Results:
    """What SS3 estimated for a stock.

    Attributes:
        values: SS3's estimates under our names, as `inference.evaluation.evaluate` takes them.
        stale: Why the results cannot be those of today's input files, if that shows.
        likelihoods: SS3's negative log-likelihoods times their lambdas, under our names.
        spawning_biomass: By year.
        derived: SS3's derived quantities by its own labels, such as `Dead_Catch_MSY`.
        files: Where all this was read.
        from_r0: The years whose recruitment deviation in `values` is still SS3's `log(R / R0)`.
            `inference.ss3_comparison.measured_from_curve` turns those into ours.
        objective: The total in the parameter file, which is the one that SS3 minimised.
    """

    stock: Stock
    values: dict[str, Any]
    stale: str | None
    likelihoods: dict[str, float]
    spawning_biomass: dict[int, float]
    derived: dict[str, float]
    files: tuple[Path, ...]
    from_r0: tuple[int, ...] = ()
    objective: float | None = None


def uncorrelated(table: np.ndarray, by_row: float, by_column: float) -> np.ndarray:
    """The independent normals behind a table with these correlations between neighbours."""
    rows, columns = map(correlating, (by_row, by_column), table.shape)
    return np.linalg.solve(columns, np.linalg.solve(rows, table).T).T


def _surfaces(run: Run, file: ParameterFile) -> Iterator[tuple[str, np.ndarray]]:
    """The standardised deviations of semi-parametric selectivity. SS3 lists them last, by year."""
    earlier = sum(bool(line.deviation_sd) for line in run.control.lines)
    for control in run.control.selectivity:
        if (surface := control.surface) and run.estimates(surface.phase):
            shape = len(surface.years), len(surface.points)
            found = file.values(f"parm_dev[{earlier + surface.number}]", shape[0] * shape[1])
            table = np.reshape(found, shape)[: run.data.last + 1 - surface.years[0]]
            table = uncorrelated(table, *surface_correlations(surface))
            for i, column in enumerate(table.T):
                name = f"{control.fleet.name}.{control.by}_selectivity.departures.{i + 1}"
                yield f"{name}.deviations", column / surface.sd(i)


def independent_steps(deviations: np.ndarray, correlation: float) -> np.ndarray:
    """SS3 estimates autocorrelated deviations, and we the standard normals that make them."""
    innovations = deviations - correlation * np.r_[0, deviations[:-1]]
    return innovations / np.sqrt(1 - correlation**2)


def _fishing_rates(model: Translation, file: ParameterFile) -> Iterator[tuple[str, np.ndarray]]:
    """The estimated F. SS3 lists it by fleet, year and season, and we have a vector a season."""
    fleets = list(zip(model.run.data.fleets, model.stock.fleets, strict=False))
    estimated = [own.name for _, own in fleets if own.fishing_mortality == "estimated"]
    order = [(fleet.name, season) for fleet, _ in fleets for _, season in fished_seasons(fleet)]
    if len(file.block("F_rate")) < len(order):  # older versions list only those that they estimate
        order = [key for key in order if key[0] in estimated]
    rates = np.array(file.values("F_rate", len(order) * bool(estimated)))
    for name, season in dict.fromkeys(key for key in order if key[0] in estimated):
        suffix = f".season_{season}" * (model.run.data.seasons > 1)
        yield f"{name}.fishing_mortality{suffix}", rates[[key == (name, season) for key in order]]


def _estimates(model: Translation, file: ParameterFile) -> tuple[dict[str, Any], tuple[str, ...]]:
    run, stock = model.run, model.stock
    by_line: dict[Line, float] = {}
    for name, section in run.control.sections.items():
        by_line |= zip(section.lines, file.values(name, len(section.lines)), strict=True)
    values: dict[str, Any] = dict(_surfaces(run, file))
    changed, parameters = [], stock.parameters
    for name, line in model.lines.items():
        if parameters[name].estimated:
            values[name] = by_line[line]
        elif not np.isclose(by_line[line], line.value, rtol=1e-4, atol=1e-12):
            changed.append(name)
        if deviations := parameters[name].deviations:
            found = file.values(deviation_block(run, line), len(deviation_years(run, line)))
            count = deviations.years[1] - deviations.years[0] + 1
            steps = np.array(found[:count])
            if rho := correlation_line(run, line):
                steps = independent_steps(steps, by_line[rho])
            values[f"{name}.deviations"] = steps
    if years := stock.recruitment.estimated_years:
        by_year = deviations_in(run, file)
        values["recruitment_deviation"] = np.array([by_year[year] for year in years])
    values |= _fishing_rates(model, file)
    return values, tuple(changed)


def _lines(path: Path) -> Iterator[str]:
    """The start of a report, which may be too large to hold whole."""
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    try:
        with opener(path, "rt", encoding="latin1") as file:
            left = MAX_BYTES
            while left > 0 and (line := file.readline(left)):
                left -= len(line)
                yield line.strip()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"the report cannot be read ({error}).", path) from None


def read_report(path: Path) -> tuple[dict[str, float], dict[str, float]]:
    """The likelihoods and the derived quantities of a full report or of a summary."""
    likelihoods: dict[str, float] = {}
    derived: dict[str, float] = {}
    section = ""
    for line in _lines(path):
        heading = line.removeprefix("#_").partition(" ")[0].upper()
        if heading in ("LIKELIHOOD", "PARAMETERS", "DERIVED_QUANTITIES"):
            section = heading
        elif derived and not line:
            break
        elif entry := _ENTRY.match(line):
            if section == "LIKELIHOOD" and entry[1].lower() in COMPONENTS:
                likelihoods.setdefault(COMPONENTS[entry[1].lower()], float(entry[2]))
            elif section == "DERIVED_QUANTITIES":
                derived.setdefault(entry[1], float(entry[2]))
    if "total" not in likelihoods:
        raise InputError("the report holds no likelihoods.", path)
    return likelihoods, derived


def read_ss3_results(folder: str | PathLike[str]) -> SS3Results | None:
    """SS3's estimates, with its likelihoods and spawning biomass where it left a report.

    Returns:
        None if the folder has no parameter file.
    """
    folder = Path(folder)
    if (parameters := find(folder, *parameter_file.NAMES)) is None:
        return None
    model = translate(folder)
    file = ParameterFile(parameters)
    values, changed = _estimates(model, file)
    report = find(folder, *REPORTS)
    likelihoods, derived = read_report(report) if report else ({}, {})
    # A summary written without a Hessian has zeros here.
    biomass = {y: b for y in model.stock.year_list if (b := derived.get(f"SSB_{y}", 0)) > 0}
    files = (parameters, report) if report else (parameters,)
    stale, total = None, likelihoods.get("total")
    if changed:
        stale = (
            f"{parameters.name} has another value for the fixed "
            f"{listed(f'`{name}`' for name in changed[:3])}"
        )
    elif report and file.objective and not np.isclose(file.objective, total or 0, 1e-4, 0.01):
        stale = f"{parameters.name} and {report.name} come from different runs"
    elif report and (old := _OLD_VERSION.match(next(_lines(report)))):
        stale = f"they come from SS3 {old[1]}, whose equations have since changed"
    found = (likelihoods, biomass, derived, files, years_from_r0(model.run), file.objective)
    return SS3Results(model.stock, values, stale, *found)
