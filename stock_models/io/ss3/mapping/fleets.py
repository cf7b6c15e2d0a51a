"""Map SS3's fleets onto ours: catch, catchability and the parameters of their data."""

from itertools import accumulate
from typing import Any

from stock_models.io.ss3.files.control_file import HYBRID, POPE
from stock_models.io.ss3.files.data_file import BYCATCH, DataFleet
from stock_models.io.ss3.files.run import DEPLETION, Run
from stock_models.io.ss3.files.tokens import Placed, Record
from stock_models.io.ss3.mapping.fleet_selectivity import selectivity_settings
from stock_models.io.ss3.mapping.measurements import FleetData
from stock_models.io.ss3.mapping.observations import Observations
from stock_models.io.ss3.mapping.parameters import (
    POSITIVE,
    Setting,
    constant,
    counts_prior,
    deviation_years,
    environment,
    parameter,
    varying,
)
from stock_models.io.ss3.mapping.size_compositions import SizeObservations, size_methods
from stock_models.io.ss3.mapping.structure import area_name, season_number

_CATCH, _INITIAL_CATCH = 8, 9  # their numbers among the lambdas
_SHORTFALL_SD = 0.01


def fished_seasons(fleet: DataFleet) -> list[tuple[int, int]]:
    """The years and seasons in which a fleet has an F."""
    return sorted(when for when, row in fleet.catch.items() if row[0] > 0)


def _multiplier(run: Run, fleet: DataFleet) -> float:
    """A fixed ratio of reported catch to true. SS3 leaves the initial catch as it is."""
    line = run.control.biology.catch_multipliers.get(fleet.number)
    if line is None or not run.is_fixed_at(line, line.value):
        return 1.0
    if line.value <= 0:
        line.place.fail(f"{line.label} must be above 0, not {line.value:g}")
    note = f"The catch of {fleet.name} is SS3's over its catch multiplier, {line.value:g}."
    run.notes += [note] * (line.value != 1 and note not in run.notes)
    return line.value


def _free_multiplier(run: Run, fleet: DataFleet) -> Setting | None:
    """A catch multiplier that is estimated, or changes through time."""
    line, data = run.control.biology.catch_multipliers.get(fleet.number), run.data
    if line is None or run.is_fixed_at(line, line.value):
        return None
    spans = [years for years, _ in line.blocks] + [(data.first, data.last)] * bool(line.trend)
    if line.deviation_sd and (years := deviation_years(run, line)):
        spans.append((years[0], years[-1]))
    if line.environment_link > 0:
        spans.append((min(series := environment(run, line)), max(series)))
    # Outside these spans and the year after each, SS3 goes back to the first year's value.
    updated = {year for start, end in spans for year in range(start, end + 2)}
    harmless = line.deviation_link < 20 and all(not a <= data.first <= b for a, b in spans)
    if not harmless and not updated.issuperset(range(data.first, data.last + 1)):
        feature = f"changes in {line.label} that persist or take in the first year"
        run.refuse(f"{feature}, but do not cover all the years", line.place)
    return varying(run, line, POSITIVE)


def _catch(run: Run, fleet: DataFleet) -> dict[str, Any]:
    control, times = run.control, fished_seasons(fleet)
    pope = control.f_method == POPE  # which has no catch likelihood, so no use for its settings
    sds = {when: _SHORTFALL_SD if pope else fleet.catch[when][1] for when in times}
    emphasis = 1 if pope else run.emphasis(_CATCH, fleet.number)
    bycatch = fleet.kind == BYCATCH  # whose catch only marks the years in which it has an F
    if bycatch and control.f_method not in (2, 4):
        fleet.place.fail(f"the bycatch fleet {fleet.name} needs F method 2 or 4")
    phases = dict.fromkeys(times, 1.0 if bycatch else float(control.f_phases[fleet.number]))
    for row in control.f_details:
        for when in times if row[0] == fleet.number else ():
            if when[0] == row[1] or 0 <= -row[1] <= when[0]:  # SS3 ignores the row's season
                sds[when] = sds[when] if row[4] == -999 else row[4]
                phases[when] = phases[when] if row[5] == -999 else row[5]
    kinds = {
        "solved" if p == HYBRID else "estimated" if run.estimates(p) else ""
        for p in phases.values()
    }
    if len(kinds) > 1 or "" in kinds:
        feature = f"F that is fixed, or a parameter in only some years, for {fleet.name}"
        run.refuse(feature, control.places["f_method"])
    usual = max(set(sds.values()), key=list(sds.values()).count, default=0)
    rows = []
    for (year, season), row in sorted(fleet.catch.items()):
        if (sd := sds.get((year, season), usual)) <= 0 < row[0]:
            row.place.fail(f"the error of {fleet.name}'s catch must be above 0, not {sd:g}")
        rows.append(
            Placed(
                row.place,
                year=year,
                season=season_number(run, season),
                catch=max(row[0], 0) / _multiplier(run, fleet),
                sd=None if sd == usual else sd,
            )
        )
    return {
        "catch": rows,
        "catch_unit": "numbers" if fleet.catch_in_numbers else "weight",
        "catch_sd": usual or None,
        "catch_emphasis": 0 if bycatch else emphasis,
        "catch_multiplier": _free_multiplier(run, fleet),
        "fishing_mortality": "estimated" if kinds == {"estimated"} else "solved",
    }


def _initial_season(run: Run, fleet: DataFleet, season: int) -> Placed:
    row, line = fleet.initial_catch[season], run.control.initial_f[fleet.number, season]
    emphasis = run.emphasis(_INITIAL_CATCH, fleet.number) * (fleet.kind != BYCATCH)
    if emphasis and run.control.f_method == POPE:
        emphasis = 0
        note = (
            f"The initial catch of {fleet.name} is not fitted: SS3 3.30.24 leaves it out under "
            "Pope's approximation."
        )
        run.notes += [note] * (note not in run.notes)
    catch = Placed(row.place, catch=row[0], sd=row[1], emphasis=emphasis) if emphasis else None
    return Placed(row.place, season=season, f=parameter(run, line, POSITIVE), catch=catch)


def _initial_state(run: Run, fleet: DataFleet) -> dict[str, Any]:
    fished = [season for season, row in sorted(fleet.initial_catch.items()) if row[0] > 0]
    seasons = [_initial_season(run, fleet, season) for season in fished]
    if run.data.seasons == 1 and seasons:
        return {"initial_f": seasons[0]["f"], "initial_catch": seasons[0].get("catch")}
    return {"initial_seasons": seasons}


def _predation(run: Run, fleet: DataFleet) -> dict[str, Any]:
    if not (lines := run.control.biology.predation.get(fleet.number)):
        return {}
    structure = run.control.biology.structure
    # SS3 lets the middle platoon's selectivity stand for all, and predators eat before settlement.
    starts = [1 + 12 * share for share in accumulate([0, *run.data.season_shares])]
    within = any(
        min(abs(row[1] - month) for month in starts) > 1e-6 for row in structure.settlements
    )
    if within or len(structure.platoon_shares) > 1:
        feature = f"the predator {fleet.name} beside platoons, or settlement within a season"
        run.refuse(feature, fleet.place)
    rate, *factors = (varying(run, line, POSITIVE) for line in lines)
    return {"predation": rate, "predation_by_season": factors}


def _catchability(run: Run, fleet: DataFleet, index: Placed) -> dict[str, Any]:
    control = run.control.catchability[fleet.number]
    (_, link, other, _, unbiased, floats), lines = control.setup.values, control.lines
    line, place = lines["catchability"], control.setup.place
    name = "catchability" if index["distribution"] == "normal" else "log_catchability"
    settings: dict[str, Any] = {}
    if "extra_sd" in lines:
        settings["extra_sd"] = parameter(run, lines["extra_sd"])
    if "power" in lines:
        settings["catchability_power"] = parameter(run, lines["power"])
    if "offset" in lines:
        settings["catchability_offset"] = parameter(run, lines["offset"])
    if fleet.index_setup and fleet.index_setup[1] == DEPLETION:
        floats, line.phase = 0, -1
        if other == 1:
            run.refuse(f"a depletion index that fits R0 alone ({fleet.name})", place)
    if floats > 0:
        line.phase = -1
        if counts_prior(run, line):
            if not any(row.get("used", True) for row in index["observations"]):
                feature = f"a prior on a floating catchability with no data ({fleet.name})"
                run.refuse(feature, line.place)
            settings["float_prior"] = constant(run, line)["prior"]
            line.prior_type = 0  # or it would count again, at the line's own value
        if link in (2, 4) or index.get("periods"):
            feature = f"a floating catchability with a mirror or super-periods ({fleet.name})"
            run.refuse(feature, place)
        elif link > 1:
            run.warn(f"the link of {fleet.name}'s catchability has no effect, as it floats.", place)
            settings = {key: x for key, x in settings.items() if key == "extra_sd"}
        return settings | {"float_catchability": True, "float_bias_adjusted": bool(unbiased)}
    if link not in (2, 4):
        domain = [POSITIVE] * (name == "catchability")
        return settings | {name: varying(run, line, *domain)}
    source = run.control.catchability.get(int(other))
    if source is None or other >= fleet.number or source.setup[5] > 0:
        place.fail(f"{fleet.name} must mirror the catchability of an earlier, non-floating index")
    if source.lines["catchability"].varies or counts_prior(run, line):
        run.refuse(f"a mirrored catchability that varies or has a prior ({fleet.name})", place)
    mirror = Placed(place, same_as=f"{run.data.fleets[int(other) - 1].name}.{name}")
    if "ratio" in lines:
        years, ratio = (run.data.first, run.data.last), parameter(run, lines["ratio"])
        mirror["blocks"] = [{"years": years, "value": ratio, "effect": "add"}]
    return settings | {name: mirror}


def _sampler(fleet: Placed, **own: Any) -> Placed:
    """A fleet without catch that selects and retains as another does."""
    name = fleet["name"]
    for key in ("length_selectivity", "age_selectivity"):
        own[key] = fleet[key] and {"form": "mirror", "fleet": name}
    if retention := fleet.get("retention"):
        shared = {key: {"same_as": f"{name}.retention.{key}"} for key in retention}
        own["retention"] = shared | {"by": retention["by"]}
    return Placed(fleet.place, area=fleet["area"], timing=fleet["timing"], **own)


def fleet_settings(run: Run) -> list[Placed]:
    """SS3's fleets in their order, and then any that only hold some of their samples."""
    fleets, samplers = [], []
    owners: dict[int, str] = {}  # the name of the first parameter made from each line of theta

    def log_theta(row: Record, column: int, data_set: str) -> dict[str, Any]:
        lines, name = run.control.dispersions, f"{data_set}.log_theta"
        number = row.code(column, "the number of the Dirichlet parameter", 1, len(lines))
        first = owners.setdefault(number, name)
        return parameter(run, lines[number - 1]) if first == name else {"same_as": first}

    def compositions(rows: Observations, kind: str, name: str) -> Placed | None:
        found, controls = rows.compositions(kind), rows.controls(kind)
        if found and controls and found["likelihood"] != "multinomial":
            found["log_theta"] = log_theta(controls, 5, f"{name}.{kind}")
        return found

    for fleet in run.data.fleets:
        settings = Placed(fleet.place, name=fleet.name, **_catch(run, fleet))
        settings["area"] = area_name(run, fleet.area)
        settings |= (
            _initial_state(run, fleet) | _predation(run, fleet) | selectivity_settings(run, fleet)
        )
        rows = FleetData(run, fleet, retains := "retention" in settings)
        fishes = any(map(settings.get, ("catch", "initial_f", "initial_seasons", "predation")))
        settings["timing"] = rows.timing
        settings["averaged"] = None if rows.averaged == fishes else rows.averaged
        if index := rows.index():
            settings |= {"index": index, **_catchability(run, fleet, index)}
        settings |= {"discards": rows.discards(), "mean_sizes": rows.mean_sizes()}
        settings["sizes_at_age"] = rows.sizes_at_age()
        own, *others = rows.by_length_settings()
        settings |= {kind: compositions(own, kind, fleet.name) for kind in ("lengths", "ages")}
        for position, other in enumerate(others, start=2):
            name = f"{fleet.name}_lengths_{position}"
            lengths = compositions(other, "lengths", name)
            samplers.append(_sampler(settings, name=name, lengths=lengths, averaged=rows.averaged))
            run.notes.append(
                f"Some lengths of {fleet.name} have settings of their own, so they go under "
                f"{name}, which selects and retains as {fleet.name} does and takes no catch."
            )
        sizes, methods = SizeObservations(run, fleet, retains), size_methods(run, fleet)
        settings |= {"sizes": [sizes.sizes(x) for x in methods], "morphs": sizes.morphs()}
        for i, (method, data) in enumerate(zip(methods, settings["sizes"], strict=True), start=1):
            if data["likelihood"] != "multinomial":
                number = Record(method.place, [method.dispersion])
                data["log_theta"] = log_theta(number, 0, f"{fleet.name}.sizes.{i}")
        fleets.append(settings)
    return fleets + samplers
