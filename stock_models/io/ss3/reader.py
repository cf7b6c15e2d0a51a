"""Read an SS3 folder as a stock."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from stock_models.errors import InputError
from stock_models.io.ss3.files.control_file import POPE
from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Place, Placed, Refusals
from stock_models.io.ss3.mapping.advice import with_management
from stock_models.io.ss3.mapping.ageing import ageing_errors
from stock_models.io.ss3.mapping.biology import biology_settings
from stock_models.io.ss3.mapping.fleets import fleet_settings
from stock_models.io.ss3.mapping.parameters import (
    Setting,
    constant,
    counts_prior,
    deviation_constant,
)
from stock_models.io.ss3.mapping.recruitment import recruitment_settings
from stock_models.io.ss3.mapping.selectivity import surface_constant
from stock_models.io.ss3.mapping.structure import is_divided, structure_settings
from stock_models.io.ss3.mapping.tags import tag_settings
from stock_models.io.ss3.mapping.weights import yearly_weights
from stock_models.spec import base, paths
from stock_models.spec.stock import Stock
from stock_models.wording import parameter_title

# Their numbers among the lambdas.
_RECRUITMENT, _PRIORS, _DEVIATIONS, _BALLPARK, _REGIME = 10, 11, 12, 17, 18


@dataclass(frozen=True)
class Translation:
    """A stock, the files that it was read from, and the line of each parameter by our name."""

    run: Run
    stock: Stock
    lines: dict[str, Line]


def _ballpark(run: Run) -> Placed | None:
    row, starter, oldest = run.control.ballpark, run.starter, run.data.plus_age
    if (year := min(int(row[1]), run.last_data_year)) < run.data.first:
        return None
    ages = [age if 0 <= age <= oldest - 2 else oldest - 2 for age in starter.f_ages or ()]
    return Placed(
        row.place,
        year=year,
        value=row[0],
        ages=ages or [oldest // 2] * 2,
        by_numbers=starter.f_reporting != 5,
        emphasis=run.emphasis(_BALLPARK),
    )


def _splits_first_bin(run: Run) -> bool:
    """Whether a population bin lies across the top of the first bin of the length data."""
    edges, bins = run.data.edges, run.data.length_bins
    if not (sampled := [f.rows["lengths"][0] for f in run.data.fleets if f.rows.get("lengths")]):
        return False
    # The population bin that each data bin ends in. SS3 moves on by one data bin at most in each.
    ends = [bisect_left(edges, top - 1e-6) for top in bins[1:]]
    if len(set(ends)) < len(ends):
        run.refuse("length data in narrower bins than the population's", sampled[0].place)
    return len(bins) > 1 and all(abs(edge - bins[1]) > 1e-6 for edge in edges)


def _conventions(run: Run, recruitment: Placed) -> Placed:
    deviations = run.control.deviations
    has_deviations = "deviation_years" in recruitment or recruitment.get("fixed_deviations")
    late = has_deviations and deviations.late and deviations.late[0] <= run.data.last
    varies = run.control.surfaces or any(line.deviation_sd for line in run.control.lines)
    weights = {
        "recruitment_emphasis": run.emphasis(_RECRUITMENT) if has_deviations else 1,
        "late_recruitment_emphasis": deviations.late_emphasis if late else 1,
        "deviation_emphasis": run.emphasis(_DEVIATIONS) if varies else 1,
    }
    if min(weights.values()) == 0:
        run.refuse("deviations whose lambda is 0, so that nothing restrains them", deviations.place)
    return Placed(
        deviations.place,
        spawning_offset=0.1,
        count_fixed_priors=run.starter.all_priors,
        soft_bounds=run.starter.soft_bounds,
        log_sd_terms=bool(run.control.sd_offset),
        ss3_structure=is_divided(run),
        ss3_length_bins=_splits_first_bin(run),
        prior_emphasis=run.emphasis(_PRIORS),
        initial_offset_emphasis=run.emphasis(_REGIME) * bool(deviations.method or deviations.early),
        deviation_constant=sum(surface_constant(run, x) for x in run.control.surfaces)
        + sum(deviation_constant(run, line) for line in run.control.lines),
        ballpark_f=_ballpark(run),
        **weights,
    )


def _uses_lengths(fleet: Placed) -> bool:
    conditional = any(sample["lengths"] for sample in (fleet["ages"] or {}).get("samples", ()))
    kinds = ("length_selectivity", "lengths", "mean_sizes", "sizes_at_age", "sizes")
    retained = fleet.get("retention", {}).get("by") == "length"
    return conditional or retained or any(fleet[kind] for kind in kinds)


def _settings(run: Run) -> dict[str, Any]:
    data, fleets, recruitment = run.data, fleet_settings(run), recruitment_settings(run)
    name = run.folder.resolve().name[:200] or "ss3"
    source = f"The SS3 files `{data.path.name}` and `{run.control.path.name}`"
    empirical = run.control.biology.empirical_weights
    return {
        "name": name,
        "about": {"source": source, "caveats": run.notes},
        "years": (data.first, data.last),
        "ages": (0, data.plus_age),
        **structure_settings(run),
        **biology_settings(run, any(map(_uses_lengths, fleets))),
        "yearly_weights": yearly_weights(run) if empirical and not run.refusals.found else (),
        "max_f": min(run.control.max_f, 50),
        "catch_equation": "pope" if run.control.f_method == POPE else "baranov",
        "recruitment": recruitment,
        "ageing_errors": ageing_errors(run),
        "fleets": fleets,
        "tags": tag_settings(run, fleets),
        "conventions": _conventions(run, recruitment),
    }


def _lines_used(settings: Any) -> Iterator[Line]:
    if isinstance(settings, Setting):
        yield settings.line
    for part in settings.values() if isinstance(settings, dict) else settings:
        if isinstance(part, dict) or (
            isinstance(part, list) and part and not isinstance(part[0], float)
        ):
            yield from _lines_used(part)


def _unused_parameters(run: Run, settings: dict[str, Any]) -> list[dict[str, Any]]:
    """The lines that have no place in our model, but whose priors add to SS3's objective."""
    used = set(_lines_used(settings))
    return [
        {"label": line.label, "value": constant(run, line)}
        for line in run.control.lines
        if line not in used and counts_prior(run, line)
        if not (
            line.prior_type == 6 and line.value == line.prior_mean and not run.is_estimated(line)
        )
    ]


def _along(settings: Any, path: base.Path) -> Iterator[Any]:
    """The parts of the settings on the way to `path`, as far as it leads."""
    for key in path:
        try:
            settings = settings[key]
        except (KeyError, IndexError, TypeError):
            return
        yield settings


def _validated(run: Run, settings: dict[str, Any]) -> Stock:
    try:
        return Stock.model_validate(settings)
    except ValidationError as error:
        path, cause = base.first_problem(error)
    biology = run.control.biology
    places = run.data.places | run.control.places | biology.places | biology.structure.places
    place: Place = places.get(str(path[0]) if path else "", places["fleets"])
    name = parameter_title(base.dotted(path[2:] if path[:1] == ("fleets",) else path))
    for part in _along(settings, path):
        place = part.place if isinstance(part, Placed) else place
        name = part.line.label if isinstance(part, Setting) else name
    is_predicate = cause.split()[0] in ("must", "needs", "is", "has", "cannot")
    place.fail(f"{name}{':' * (not is_predicate)} {cause}" if name else cause)


def translate(folder: str | PathLike[str]) -> Translation:
    folder, refusals = Path(folder), Refusals()
    try:
        run = Run(folder, refusals)
        settings = _settings(run)
        settings["conventions"]["unused_parameters"] = _unused_parameters(run, settings)
        settings["about"]["input_warnings"] = run.warnings
    except InputError as error:
        if refusals.found:
            raise refusals.error(folder, error) from None
        raise
    if refusals.found:
        raise refusals.error(folder)
    stock = _validated(run, settings)
    lines = {}
    for name, path, _ in paths.parameter_paths(stock):
        parts = list(_along(settings, path))
        if len(parts) == len(path) and isinstance(parts[-1], Setting):
            lines[name] = parts[-1].line
    return Translation(run, with_management(run, stock, lines), lines)


def read_ss3(folder: str | PathLike[str]) -> Stock:
    """The stock that a folder of SS3 3.30 input files describes.

    Raises:
        InputError: Naming, with their files and lines, all features that we cannot reproduce.
    """
    return translate(folder).stock
