"""Map SS3's ageing errors onto ours. One with time blocks becomes one for each set of years."""

from typing import Any

from stock_models.io.ss3.files.parameter_lines import REPLACE, Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed, Record
from stock_models.io.ss3.mapping.parameters import POSITIVE, code, constant


def _lines_in(run: Run, year: int) -> dict[str, Line]:
    """The parameter lines of the estimated ageing error that hold in a year."""
    return {
        name: [line, *(block for (a, b), block in line.blocks if a <= year <= b)][-1]
        for name, line in run.control.biology.ageing.items()
    }


def _definition(run: Run, row: Record) -> tuple[int, int]:
    """The number of a row's ageing error, and the first year in which it is as in the row's."""
    data = run.data
    number = row.code(5, "the ageing error", 1, len(data.ageing_errors), signed=True)
    if data.ageing_errors[number - 1][1][0] >= 0:
        return number, data.first
    starts = {data.first}
    for line in run.control.biology.ageing.values():
        starts |= {year for (a, b), _ in line.blocks for year in (a, b + 1) if year > data.first}
    own = _lines_in(run, int(row[0]))
    return number, min(year for year in starts if _lines_in(run, year) == own)


def _name(run: Run, number: int, year: int) -> str:
    return f"error_{number}" + f"_from_{year}" * (year > run.data.first)


def ageing_error_name(run: Run, row: Record) -> str:
    return _name(run, *_definition(run, row))


def _curve(run: Run, name: str, year: int, owners: dict[Line, str]) -> dict[str, Any]:
    """`owners` has the name of the parameter that was first made from each line."""
    base, lines = run.control.biology.ageing, _lines_in(run, year)
    settings: dict[str, Any] = {"age_young": code(run, base["age_young"])}
    for key, line in list(lines.items())[1:]:
        if base[key].varies and not (base[key].blocks and base[key].block_effect == REPLACE):
            run.refuse(
                f"time-varying {base[key].label}, but for blocks that replace it", line.place
            )
        elif base[key].environment or base[key].deviation_sd:
            run.refuse(f"deviations or an environmental link on {base[key].label}", line.place)
        # SS3 keeps a straight line wherever a curvature starts at zero.
        straight = key.endswith("curvature") and _lines_in(run, run.data.first)[key].value == 0
        if straight or (key in ("bias_young", "bias_old") and run.is_fixed_at(line, 0)):
            continue
        domain = [POSITIVE] * (key in ("sd_young", "sd_old"))
        settings[key] = (
            {"same_as": owners[line]} if line in owners else constant(run, line, *domain)
        )
        owners.setdefault(line, f"ageing_errors.{name}.{key}")
    return settings


def ageing_errors(run: Run) -> list[Placed]:
    """The ageing errors that some row uses. SS3's mean for an unbiased age a is a + 0.5."""
    kinds, data = ("ages", "sizes_at_age"), run.data
    rows = [row for fleet in data.fleets for kind in kinds for row in fleet.rows.get(kind, ())]
    errors, owners = [], dict[Line, str]()
    for number, year in sorted({_definition(run, row) for row in rows if row[0] <= data.last}):
        (means, sds), name = data.ageing_errors[number - 1], _name(run, number, year)
        if sds[0] < 0:
            errors.append(Placed(sds.place, name=name, **_curve(run, name, year, owners)))
            continue
        bias = [0 if x <= -1 else round(x - age - 0.5, 12) for age, x in enumerate(means.values)]
        sd = [value or 1e-6 for value in sds.values]
        errors.append(Placed(sds.place, name=name, sd=sd, bias=bias if any(bias) else None))
    return errors
