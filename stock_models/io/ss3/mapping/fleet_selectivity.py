"""Map a fleet's selectivity, retention and discard mortality onto its settings."""

from typing import Any

from stock_models.io.ss3.files.control_selectivity import SelectivityControl
from stock_models.io.ss3.files.data_file import CATCH, PREDATOR, DataFleet
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed
from stock_models.io.ss3.mapping.parameters import varying
from stock_models.io.ss3.mapping.selectivity import control_of, curve_settings

_MALE_ONLY = ("male_offset", "dome_male_offset")
_NOTHING_KEPT = {"by": "age", "inflection": 0, "width": 1, "asymptote": -50}


def _retention(run: Run, control: SelectivityControl) -> dict[str, Any]:
    if control.discard == 3 and control.fleet.kind == PREDATOR:  # so that SS3 takes its data
        fleet = control.fleet
        if fleet.rows.get("discards") and run.data.areas > 1:  # SS3 counts every area's fish
            run.refuse(f"what the predator {fleet.name} eats, with several areas", control.place)
        if fleet.rows.get("index") and fleet.index_setup and fleet.index_setup[1] < 2:
            run.refuse(f"an index of the fish that {fleet.name} retains, which is 0", control.place)
        return {}
    if control.discard == 3:
        return {"retention": Placed(control.place, **_NOTHING_KEPT)}
    source = control
    if control.discard < 0:
        if -control.discard >= control.fleet.number:
            control.place.fail(f"{control.fleet.name} must mirror an earlier fleet's retention")
        source = control_of(run, run.data.fleets[-control.discard - 1], control.by)
    if not source.retention:
        run.refuse(f"discard option {control.discard} of {control.fleet.name}", control.place)
        return {}
    settings = {"retention": Placed(control.place, by=control.by)}
    # Where a fleet mirrors retention by length, SS3 lets all its discards die.
    lethal = source is not control and control.by == "length"
    for part in ("retention", "discard_mortality")[: 2 - lethal]:
        for name, line in getattr(source, part).items():
            unused = name in _MALE_ONLY and (run.data.sexes == 1 or run.is_fixed_at(line, 0))
            if unused or (name == "asymptote" and line.value == 999 and not line.varies):
                continue
            mirrored = {"same_as": f"{source.fleet.name}.{part}.{name}"}
            setting = varying(run, line) if source is control else mirrored
            settings.setdefault(part, Placed(control.place))[name] = setting
    return settings


def selectivity_settings(run: Run, fleet: DataFleet) -> dict[str, Any]:
    length, age = control_of(run, fleet, "length"), control_of(run, fleet, "age")
    settings = {
        "length_selectivity": curve_settings(run, length),
        "age_selectivity": curve_settings(run, age),
    }
    empirical = run.control.biology.empirical_weights
    # In these cases SS3 applies a curve to the fleet's samples, but not to its catch.
    if empirical and fleet.catch and (settings["length_selectivity"] or length.discard):
        run.refuse(f"{length} beside empirical weights", length.place)
    if age.discard and (length.discard or (length.pattern and not empirical)):
        run.refuse(f"retention by age beside the {length}", age.place)
    if 3 in (length.discard, age.discard) and fleet.kind == CATCH and fleet.catch:
        run.refuse(f"catch in {fleet.name}, which discards everything", length.place)
    if age.discard == 4:
        run.refuse(f"dome-shaped retention by age in {fleet.name}", age.place)
    special_index = fleet.index_setup is not None and fleet.index_setup[1] >= 30
    if special_index and settings["length_selectivity"] and set(fleet.rows) - {"index"}:
        run.refuse(f"samples through the {length}, whose index has special units", length.place)
    for control in (length, age):
        settings |= _retention(run, control) if control.discard else {}
    return settings
