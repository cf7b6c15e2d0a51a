"""A folder of Lowestoft files, with SAM's configuration, as a stock."""

import re
from collections import Counter
from itertools import product
from pathlib import Path

import numpy as np

from stock_models.arrays import Array
from stock_models.errors import InputError
from stock_models.io.imported import FLAT_PRIORS, Table, distinct_names, yearly_rows
from stock_models.io.sam.configuration import configure
from stock_models.io.sam.lowestoft import AgeTable, read_surveys, read_table
from stock_models.io.sam.mapping import Mapper
from stock_models.spec.stock import Stock
from stock_models.wording import listed, plural

_CATCH = re.compile(r"cn(_\d{5})?\.dat")
_MEANINGS = {
    "cw": "weight in the catch",
    "lw": "weight in the landings",
    "lf": "the share landed",
    "sw": "weight in the stock",
    "mo": "maturity",
    "nm": "natural mortality",
    "pf": "the share of F before spawning",
    "pm": "the share of M before spawning",
    "survey": "the surveys",
}
_SHARES = ("lf", "mo", "pf", "pm")
_REFUSED = {"cn_sum": "the summed catches of fleets", "tag": "tag recaptures"}
_OLDER_NAMES = {
    **{"canum": "cn", "weca": "cw", "west": "sw", "matprop": "mo", "natmor": "nm"},
    **{"fprop": "pf", "mprop": "pm", "fleet": "survey"},
}
_STEM = "|".join(["cn", "dw", *_MEANINGS, *_OLDER_NAMES])
_NAME = re.compile(rf"(?:.*[-_.])?({_STEM})(_\d{{5}})?\.(?:dat|txt)")


def _files(folder: Path) -> dict[str, Path]:
    """By their usual names, in lower case. stockassessment.org keeps them in `data` and `conf`.

    A file such as `hake_cn.dat` or `CANUM.txt` stands for `cn.dat`, if it alone could.
    """
    places = [place for place in (folder / "conf", folder / "data", folder) if place.is_dir()]
    found = {file.name.lower(): file for place in places for file in sorted(place.iterdir())}
    usual = {
        name: f"{_OLDER_NAMES.get(match[1], match[1])}{match[2] or ''}.dat"
        for name in found
        if (match := _NAME.fullmatch(name))
    }
    counts = Counter(usual.values())
    return {
        usual[name] if counts[usual.get(name, "")] == 1 else name: file
        for name, file in found.items()
    }


def is_sam_folder(path: Path) -> bool:
    """Whether the folder has catch numbers in `cn.dat`, or in a `cn_00001.dat` for each fleet."""
    return path.is_dir() and any(_CATCH.fullmatch(name) for name in _files(path))


class _Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.files = path, _files(path)

    def file(self, stem: str, suffix: str = "") -> Path:
        if found := self.files.get(f"{stem}{suffix}.dat") or self.files.get(f"{stem}.dat"):
            return found
        raise InputError(f"has no {stem}{suffix}.dat, which gives {_MEANINGS[stem]}", self.path)

    def unread(self) -> list[Path]:
        """Data and scripts that may be part of the user's own model."""
        read = rf"({_STEM})(_\d{{5}})?\.dat"
        return [
            file
            for name, file in self.files.items()
            if name.endswith((".dat", ".r")) and not re.fullmatch(read, name)
        ]

    def configuration(self) -> Path | None:
        found = [file for name, file in self.files.items() if name.endswith(".cfg")]
        if len(found) > 1 and "model.cfg" not in self.files:
            names = listed(file.name for file in found)
            raise InputError(f"has {names}: name the one to use model.cfg", self.path)
        return self.files.get("model.cfg") or next(iter(found), None)

    def at_age(self, stem: str, years: range, ages: range, suffix: str = "") -> Array:
        """The table's values in these years and ages, all of which it must have."""
        table, meaning = read_table(self.file(stem, suffix)), _MEANINGS[stem]
        for noun, needed, held in (("years", years, table.years), ("ages", ages, table.ages)):
            if needed[0] not in held or needed[-1] not in held:
                cause = f"has {noun} {held[0]}-{held[-1]}, but needs {needed[0]}-{needed[-1]}"
                raise InputError(cause, table.path)
        rows, columns = np.isin(table.years, years), np.isin(table.ages, ages)
        values, idle = table.values, ~np.outer(rows, columns)
        table.require(idle | (values >= 0), f"{meaning} must be 0 or more")
        table.require(idle | (values <= 1) | (stem not in _SHARES), f"{meaning} must be at most 1")
        table.require(idle | (values > 0) | (stem != "nm"), f"{meaning} must be above 0")
        return values[np.ix_(rows, columns)]


def _biology(folder: _Folder, years: range, ages: range) -> Table:
    weight, first = folder.at_age("sw", years, ages), years[0]
    spawning = weight * folder.at_age("mo", years, ages)
    rates = yearly_rows(folder.at_age("nm", years, ages), first, use="natural_mortality")
    shares = [
        folder.at_age(stem, years, ages) if f"{stem}.dat" in folder.files else 0 * weight
        for stem in ("pf", "pm")
    ]
    timing = float(shares[0][0, 0])
    if np.ptp(shares) > 0 or timing == 1:
        timing = 0.0
        rates += yearly_rows(shares[0], first, use="f_before_spawning")
        rates += yearly_rows(shares[1], first, use="m_before_spawning")
    weights = yearly_rows(weight, first, use="population") + yearly_rows(
        spawning, first, use="spawning"
    )
    return {"yearly_weights": weights, "yearly_rates": rates, "spawning_timing": timing}


def _landed_share(folder: _Folder, catch: AgeTable, weight: Array) -> Array:
    """By weight, where `lf.dat` is by number."""
    share = folder.at_age("lf", catch.years, catch.ages)
    landed = folder.at_age("lw", catch.years, catch.ages) if "lw.dat" in folder.files else weight
    return np.minimum(
        share * np.divide(landed, weight, out=np.ones_like(share), where=weight > 0), 1
    )


def _widened(values: Array, own: range, ages: range) -> Array:
    return np.pad(values, [(0, 0), (own[0] - ages[0], ages[-1] - own[-1])], mode="edge")


def read_sam(path: str | Path) -> Stock:
    """Read a SAM assessment.

    Args:
        path: A folder with `cn.dat`, `cw.dat`, `sw.dat`, `mo.dat`, `nm.dat` and `survey.dat`, and
            perhaps `pf.dat`, `pm.dat`, `lf.dat`, `lw.dat` and a configuration file (`*.cfg`).

    Returns:
        A state-space stock whose `mle` has SAM's objective.

    Raises:
        InputError: For a damaged file, or with a list of the options that are not supported.
    """
    folder = _Folder(Path(path))
    if not is_sam_folder(folder.path):
        raise InputError("has no cn.dat, which gives the catch at age", path)
    for (start, meaning), file in product(_REFUSED.items(), folder.unread()):
        if file.name.lower().startswith(start) and file.suffix.lower() == ".dat":
            cause = f"holds {meaning}, which this reader does not support"
            raise InputError(f"{cause}. To fit the model without them, move the file away", file)
    found = [match for name in sorted(folder.files) if (match := _CATCH.fullmatch(name))]
    catches = [read_table(folder.files[match[0]]) for match in found]
    surveys = read_surveys(folder.file("survey"))
    for table in (*catches, *surveys):
        if not (table.values > 0).any():
            raise table.lines[0].error(f"{table.name} has no value above 0")
    weights = [
        folder.at_age("cw", table.years, table.ages, match[1] or "")
        for table, match in zip(catches, found, strict=True)
    ]
    config = configure(folder.configuration(), catches, surveys, weights[0].sum(axis=0))
    first, end = (pick(pick(t.years) for t in (*catches, *surveys)) for pick in (min, max))
    last, ages = max(end - 1, *(table.years[-1] for table in catches)), config.ages

    mapper, biology = Mapper(config, catches), _biology(folder, range(first, end + 1), ages)
    fisheries = [f"fishery {i + 1}" for i in range(len(catches))] if catches[1:] else ["fishery"]
    names = distinct_names(fisheries + [table.name for table in surveys])
    processes, fleets = mapper.processes(first, last), []
    for i, (table, weight) in enumerate(zip(catches, weights, strict=True)):
        # The tonnes are for display: the likelihood is of the catch at age.
        tonnes = (np.nan_to_num(table.values).clip(0) * weight).sum(axis=1).tolist()
        rows = [
            {"year": year, "catch": x} for year, x in zip(table.years, tonnes, strict=True) if x
        ]
        fleets.append(mapper.fishery(i, table, names[i]) | {"catch": rows, "catch_emphasis": 0.0})
        by_age = _widened(weight, table.ages, ages)
        biology["yearly_weights"] += yearly_rows(
            by_age, table.years[0], use="fleet", fleet=names[i]
        )
    fleets += [mapper.survey(i, table, names[i]) for i, table in enumerate(surveys, len(catches))]
    if len(catches) == 1 and "lf.dat" in folder.files:
        share = _widened(_landed_share(folder, catches[0], weights[0]), catches[0].ages, ages)
        biology["yearly_rates"] += yearly_rows(share, catches[0].years[0], use="landed_share")
    if unsupported := mapper.unsupported:
        lines = "".join(f"\n  {line}" for line in unsupported)
        raise InputError(
            f"uses options of SAM that are not supported:{lines}", config.settings.path or path
        )

    caveats = [FLAT_PRIORS.format("SAM")]
    if config.settings.path is None:
        caveats.insert(0, "The folder has no configuration file, so SAM's defaults are used.")
    if unread := [file.name for file in folder.unread()]:
        caveats.append(
            f"The folder also holds {listed(unread)}, which {plural(len(unread), 'is', 'are')} not "
            "read. Any data, weights or settings that a script gives SAM are missing here, so "
            "compare the objective of `mle` with SAM's."
        )
    settings = {
        "name": folder.path.resolve().name or "stock",
        "about": {"caveats": caveats},
        "years": (first, last),
        "ages": (ages[0], ages[-1]),
        "mean_f_ages": config.mean_f_ages.tolist(),
        "fraction_female": 1.0,  # spawning biomass is of both sexes
        "fleets": fleets,
    }
    try:
        return Stock.from_dict(settings | biology | processes)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None
