"""Map SS3's tag data and their parameters."""

from collections import Counter
from typing import Any

from stock_models.io.ss3.files.control_tags import AS_BEFORE
from stock_models.io.ss3.files.other_data import TagData
from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.run import Run
from stock_models.io.ss3.files.tokens import Placed, Record
from stock_models.io.ss3.mapping.parameters import constant

_FLEETS, _RECAPTURES = 15, 16  # their numbers among the lambdas
_SEXES = ("unsexed", "female", "male")
_PROGRAMME = ("logit_initial_loss", "logit_chronic_loss", "overdispersion")


class _Shared:
    """The parameters, of which each line makes one. Any later use of it is `same_as` that."""

    def __init__(self, run: Run) -> None:
        self._run, self._names = run, dict[Line, str]()
        self._lines = run.control.sections["TG_parm"].lines
        for line in self._lines:  # SS3 counts a prior only where its sd is above 0
            line.prior_type *= line.prior_sd > 0

    def sources(self, kind: str, counted: list[bool] | None = None) -> list[Line | None]:
        """The line that gives each group or fleet its value. Only those `counted` pass it on.

        A phase of -1000 keeps the value before, and -100X takes line X: of that kind for a group,
        but of all the tag parameters for a fleet.
        """
        lines, found = self._run.control.tags[kind], list[Line | None]()
        among = self._lines[0 if "reporting" in kind else self._lines.index(lines[0]) :]
        source = lines[0] if kind == "overdispersion" else None
        for i, line in enumerate(lines):
            if line.phase != AS_BEFORE and (counted is None or counted[i]):
                if (number := int(AS_BEFORE - line.phase)) > len(among):
                    line.place.fail(
                        f"{line.label} mirrors parameter {number}, which does not exist"
                    )
                source = among[number - 1] if number > 0 else line
            found.append(source)
        return found

    def setting(self, line: Line | None, name: str) -> Placed | None:
        if line is None:
            return None
        if self._names.setdefault(line, name) != name:
            return Placed(line.place, same_as=self._names[line])
        return constant(self._run, line)


def _step(run: Run, row: Record, column: int) -> int:
    """Counted from 0. `column` holds the year, and the next one the season."""
    season = row.code(column + 1, "the season", 1, run.data.seasons)
    return (int(row[column]) - run.data.first) * run.data.seasons + season - 1


def _when(run: Run, step: int) -> dict[str, int]:
    years, season = divmod(step, run.data.seasons)
    return {"year": run.data.first + years} | (
        {"season": season + 1} if run.data.seasons > 1 else {}
    )


def _recaptures(run: Run, tags: TagData) -> tuple[list[Placed], Counter[int]]:
    """The rows, and the number from each group after its mixing period."""
    data, rows, counts = run.data, [], Counter[int]()
    final = (data.last + 1 - data.first) * data.seasons - 1
    for row in tags.recaptures:
        group = row.code(0, "the tag group", 1, len(tags.releases))
        step, start = _step(run, row, 1), _step(run, tags.releases[group - 1], 2)
        if min(step - start, tags.max_periods) >= tags.mixing_periods:
            counts[group] += int(row[4])
        if start + tags.max_periods <= final:  # then SS3 pools even those after the last year
            step = min(step, final)
        fleet = data.fleets[row.code(3, "the fleet", 1, len(data.fleets)) - 1].name
        rows.append(Placed(row.place, group=group, **_when(run, step), fleet=fleet, number=row[4]))
    return rows, counts


def _add_reporting(run: Run, shared: _Shared, fleets: list[Placed], rows: list[Placed]) -> None:
    """SS3 has a line for each fishery, but gives them to the first fleets, whatever those are."""
    sources = list(zip(shared.sources("reporting"), shared.sources("reporting_decay"), strict=True))
    for i, (fleet, settings) in enumerate(zip(run.data.fleets, fleets, strict=False)):
        (rate, decay), name = sources[i] if i < len(sources) else (None, None), fleet.name
        if rate and any(map(settings.get, ("catch", "initial_f", "initial_seasons"))):
            settings["tag_reporting"] = Placed(
                rate.place,
                logit_rate=shared.setting(rate, f"{name}.tag_reporting.logit_rate"),
                decay=shared.setting(decay, f"{name}.tag_reporting.decay"),
            )
        elif found := [row for row in rows if row["fleet"] == name and row["number"]]:
            settings["tag_reporting"] = Placed(found[0].place, rate=0)
            run.warn(
                f"{name} has recaptures of tags, but as in SS3 none is expected of it. Only a "
                "fleet with catch has a reporting rate, and it must come before the surveys.",
                found[0].place,
            )


def tag_settings(run: Run, fleets: list[Placed]) -> Placed | None:
    """The stock's tags. The settings of the `fleets` gain their reporting rates."""
    if not (tags := run.data.tags) or not tags.releases:
        return None
    shared, (recaptures, counts) = _Shared(run), _recaptures(run, tags)
    _add_reporting(run, shared, fleets, recaptures)
    used = [counts[i + 1] >= tags.min_recaptures for i in range(len(tags.releases))]
    sources = [shared.sources("initial_loss"), shared.sources("chronic_loss")]
    lines = list(zip(*sources, shared.sources("overdispersion", used), strict=True))
    names = {own: i + 1 for i, own in enumerate(dict.fromkeys(lines))}
    programmes: list[dict[str, Any]] = [
        {"name": number}
        | {
            field: shared.setting(line, f"tags.programmes.{number}.{field}")
            for field, line in zip(_PROGRAMME, own, strict=True)
        }
        for own, number in names.items()
    ]
    releases = []
    for i, row in enumerate(tags.releases):
        sex = row.code(5, "the sex", 0, run.data.sexes) * (run.data.sexes - 1)
        if sex and run.control.biology.structure.sex_change:  # SS3 loses those that change sex
            run.refuse("tags released on one sex of a hermaphrodite", row.place)
        release = Placed(row.place, group=i + 1, **_when(run, _step(run, row, 2)), sex=_SEXES[sex])
        release |= {"age": int(row[6]), "number": row[7], "programme": names[lines[i]]}
        if run.data.areas > 1:
            release["area"] = f"area_{row.code(1, 'the area', 1, run.data.areas)}"
        release["emphasis"] = run.emphasis(_RECAPTURES, i + 1)
        release["fleet_emphasis"] = run.emphasis(_FLEETS, i + 1)
        release["used"] = used[i] and tags.mixing_periods <= tags.max_periods
        releases.append(release)
    return Placed(
        tags.place,
        releases=releases,
        recaptures=recaptures,
        programmes=programmes,
        mixing_periods=min(tags.mixing_periods, tags.max_periods),
        last_period=tags.max_periods,
    )
