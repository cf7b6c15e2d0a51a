"""SAM's configuration file, and the defaults for what it leaves out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from stock_models.errors import InputError
from stock_models.io.numbered_lines import Line, read_lines
from stock_models.io.sam.lowestoft import AgeTable

UNUSED = -1  # in a key; cells with the same other number share a parameter

_BY_FLEET_AND_AGE = (
    "keyLogFsta",
    "keyLogFpar",
    "keyQpow",
    "keyVarF",
    "keyVarObs",
    "predVarObsLink",
)
_READ = {
    *_BY_FLEET_AND_AGE,
    *("minAge", "maxAge", "maxAgePlusGroup", "corFlag", "keyVarLogN", "obsCorStruct", "keyCorObs"),
    *("stockRecruitmentModelCode", "constRecBreaks", "fbarRange", "keyBiomassTreat"),
    *("noScaledYears", "keyScaledYears", "keyParScaledYA"),
}
# Each is refused unless all its values are the first of the pair.
_REFUSED = {
    "obsLikelihoodFlag": ("LN", "additive logistic-normal observations"),
    "fracMixF": ("0", "Student t steps in F"),
    "fracMixN": ("0", "Student t process error"),
    "fracMixObs": ("0", "Student t observation errors"),
    "stockWeightModel": ("0", "stock weights as a process"),
    "catchWeightModel": ("0", "catch weights as a process"),
    "matureModel": ("0", "maturity as a process"),
    "mortalityModel": ("0", "natural mortality as an observed process"),
    "keyXtraSd": ("NA", "extra variance for single observations"),
    "keyVarLogP": ("NA", "surveys of stock components"),
    "logNMeanAssumption": ("0", "a process centred on the mean or the mode"),
    "logNMeanCorrection": ("0", "a process centred on the mean or the mode"),
    "initState": ("0", "parameters for the first year's states"),
}
# These act only together with something that is refused.
_IDLE = (
    "fixVarToWeight",
    "hockeyStickCurve",
    "keyStockWeight",
    "keyCatchWeight",
    "keyMature",
    "keyMortality",
)


class Settings:
    """The sections of the file, each headed `$name`. With no file there are none."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._heads: dict[str, Line] = {}
        self._sections: dict[str, list[Line]] = {}
        for line in read_lines(path) if path else ():
            if line.words and line.words[0].startswith("$"):
                if (name := line.words[0][1:]) in self._heads:
                    raise line.error(f"`{name}` is repeated")
                self._heads[name], self._sections[name] = line, []
            elif line.words and not self._heads:
                raise line.error("must be a comment, or a setting's name such as `$minAge`")
            elif line.words:
                self._sections[name].append(line)
        if path and not self._heads:
            raise InputError("holds no settings, such as `$minAge`", path)

    def error(self, name: str, cause: str) -> InputError:
        line, text = self._heads.get(name), f"`{name}` {cause}"
        return line.error(text) if line else InputError(text, self.path)

    def words(self, name: str) -> list[str]:
        return [word.strip('"') for line in self._sections.get(name, ()) for word in line.words]

    def numbers(self, name: str) -> list[float]:
        lines = self._sections.get(name, ())
        return [line.value(word, f"`{name}`") for line in lines for word in line.words]

    def integers(
        self, name: str, default: ArrayLike, lengths: Sequence[int] | None = ()
    ) -> np.ndarray:
        """The values in the shape of `default`, or as many as one of `lengths` (None for any)."""
        if name not in self._sections:
            return np.asarray(default, dtype=int)
        found = [
            line.whole(line.value(word, f"`{name}`"), f"`{name}`", -9999, 9999)
            if word != "NA"
            else UNUSED
            for line in self._sections[name]
            for word in line.words
        ]
        if lengths is None or len(found) in lengths:
            return np.array(found, dtype=int)
        shape, widths = np.shape(default), [len(line.words) for line in self._sections[name]]
        if len(shape) == 2 and len(widths) == shape[0] and min(widths) == max(widths) > shape[1]:
            return np.reshape(found, (shape[0], -1))[:, : shape[1]]  # SAM reads no further either
        if name == "keyLogFsta" and set(widths) == {shape[1]} and len(widths) != shape[0]:
            cause = f"has {len(widths)} rows, but the catch and survey files hold {shape[0]} fleets"
            raise self.error(name, f"{cause}. Name several catches cn_00001.dat and so on")
        if len(found) != np.size(default):
            wanted = " by ".join(map(str, shape)) or "1"
            raise self.error(name, f"has {len(found)} values, but the data need {wanted}")
        return np.reshape(np.array(found, dtype=int), shape)

    def keys(self, name: str, default: np.ndarray) -> np.ndarray:
        return np.maximum(self.integers(name, default), UNUSED)

    def unsupported(self) -> list[str]:
        found = []
        for name, line in self._heads.items():
            neutral, meaning = _REFUSED.get(
                name, ("NA", "a setting that this reader does not know")
            )
            values = {word.removesuffix(".0") for word in self.words(name)} - {neutral}
            values -= set() if name in _REFUSED else {str(UNUSED)}
            if values and name not in _READ and not name.startswith(_IDLE):
                found.append(f"`{name}` (line {line.number}): {meaning}")
        return found


@dataclass(frozen=True, eq=False)
class Configuration:
    """SAM's settings, under its names. A key has a row for each fleet: catches, then surveys."""

    settings: Settings
    ages: range
    keys: dict[str, np.ndarray]
    plus_group: np.ndarray
    f_correlation: np.ndarray
    observation_correlation: list[str]
    biomass_kind: np.ndarray
    recruitment: int
    recruitment_breaks: np.ndarray
    scaled_years: np.ndarray
    mean_f_ages: np.ndarray


def _numbered(ages: range, chosen: Sequence[Sequence[int]], each: bool) -> np.ndarray:
    """A key with one parameter for each fleet's ages, or for `each` but the last two."""
    key = np.full((len(chosen), len(ages)), UNUSED)
    for row, own in zip(key, chosen, strict=True):
        steps = np.minimum(np.arange(len(own)), max(len(own) - 2, 0)) * each
        row[[max(age - ages[0], 0) for age in own]] = key.max() + 1 + steps
    return key


def _default_mean_f_ages(catch: AgeTable, weights: np.ndarray) -> list[int]:
    """The ages between the quartiles of the summed log catch times the summed weight."""
    totals = np.log(np.where(catch.values > 0, catch.values, 1)).sum(axis=0) * weights
    if not totals.sum():
        return [catch.ages[0], catch.ages[-1]]
    below, above = (int(np.argmax(x.cumsum() / x.sum() >= 0.25)) for x in (totals, totals[::-1]))
    return sorted([catch.ages[below], catch.ages[-1 - above]])


def configure(
    path: Path | None, catches: list[AgeTable], surveys: list[AgeTable], weights: np.ndarray
) -> Configuration:
    """`weights` are the first catch's weights at age, summed over the years."""
    settings, tables = Settings(path), [*catches, *surveys]
    aged = [table.ages for table in tables if table.ages[0] >= 0]
    ages = range(min(own[0] for own in aged), max(own[-1] for own in aged) + 1)
    for name, age in (("minAge", ages[0]), ("maxAge", ages[-1])):
        if (stated := settings.integers(name, age)) != age:
            raise settings.error(name, f"is {stated}, but the data have ages {ages[0]}-{ages[-1]}")
    none, spans = [()] * len(surveys), [table.ages for table in tables]
    caught = [np.array(table.ages)[(table.values > 0).any(axis=0)].tolist() for table in catches]
    unused = np.full((len(tables), len(ages)), UNUSED)
    defaults = {
        "keyLogFsta": _numbered(ages, [*caught, *none], each=True),
        "keyLogFpar": _numbered(ages, [()] * len(catches) + spans[len(catches) :], each=True),
        "keyVarF": _numbered(ages, [*spans[: len(catches)], *none], each=False),
        "keyVarObs": _numbered(ages, spans, each=False),
        "keyVarLogN": np.minimum(np.arange(len(ages)), 1),
        "keyCorObs": unused[:, 1:],
    }
    defaults = dict.fromkeys(_BY_FLEET_AND_AGE, unused) | defaults
    keys = {name: settings.keys(name, default) for name, default in defaults.items()}

    count = max(int(settings.integers("noScaledYears", 0)), 0)
    scaled_years = settings.integers("keyScaledYears", [], None)[:count]
    if len(set(scaled_years)) != count:
        raise settings.error("keyScaledYears", f"needs {count} different years")
    by_year = np.full((count, len(ages)), UNUSED)
    keys["keyParScaledYA"] = settings.keys("keyParScaledYA", by_year) if count else by_year

    plus_group = np.array([table.ages[-1] == ages[-1] for table in tables], dtype=int)
    stated = settings.integers("maxAgePlusGroup", plus_group, [1])
    plus_group[: len(stated)] = stated
    structures = settings.words("obsCorStruct") or ["ID"] * len(tables)
    if len(structures) != len(tables):
        raise settings.error("obsCorStruct", f"needs a value for each of {len(tables)} fleets")
    return Configuration(
        settings=settings,
        ages=ages,
        keys=keys,
        plus_group=plus_group,
        f_correlation=np.resize(
            settings.integers("corFlag", [2] * len(catches), [1]), len(catches)
        ),
        observation_correlation=structures,
        biomass_kind=settings.integers("keyBiomassTreat", [0] * len(tables)),
        recruitment=int(settings.integers("stockRecruitmentModelCode", 0)),
        recruitment_breaks=np.unique(np.floor(settings.numbers("constRecBreaks"))).astype(int),
        scaled_years=scaled_years,
        mean_f_ages=settings.integers("fbarRange", _default_mean_f_ages(catches[0], weights)),
    )
