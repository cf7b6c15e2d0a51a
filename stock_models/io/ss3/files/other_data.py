"""The layout of the data file's last part: generalised size compositions, tags and morphs."""

from dataclasses import dataclass

from stock_models.io.ss3.files.tokens import MAX_ROWS, Place, Reader, Record
from stock_models.spec.base import MAX_BINS


@dataclass
class SizeMethod:
    """One method of generalised size composition.

    Attributes:
        kind: The key of its rows in a fleet's `rows`. They are laid out as length compositions.
        unit: Proportions of biomass (1) or of numbers (2).
        scale: Bins in kilograms (1), pounds (2), centimetres (3) or inches (4).
        likelihood: As for lengths. `dispersion` is the number of its parameter.
        bins: The lower edges. A negative first one takes in all smaller fish.
    """

    place: Place
    number: int
    kind: str
    unit: int
    scale: int
    constant: float
    likelihood: int
    dispersion: int
    bins: list[float]
    rows: list[Record]


@dataclass
class TagData:
    """Tags. The periods count seasons from release.

    Attributes:
        releases: Group, area, year, season, an unused value, sex, age and number.
        recaptures: Group, year, season, fleet and number.
    """

    place: Place
    mixing_periods: int
    max_periods: int
    min_recaptures: int
    releases: list[Record]
    recaptures: list[Record]


@dataclass
class MorphData:
    """Compositions by growth pattern: year, month, fleet, partition, sample size and values."""

    place: Place
    patterns: int
    constant: float
    rows: list[Record]


def read_size_methods(reader: Reader, sexes: int) -> list[SizeMethod]:
    code = reader.integer("the number of size frequency methods", -1, 100)
    count = code if code >= 0 else reader.integer("the number of size frequency methods", 0, 100)
    place, each = reader.place, range(count)
    sizes = [reader.integer("the number of size bins", 1, MAX_BINS) for _ in each]
    units = [reader.integer("the unit of a size frequency method", 1, 2) for _ in each]
    scales = [reader.integer("the scale of a size frequency method", 1, 4) for _ in each]
    constants = reader.numbers(count, "the constants of the size frequency methods")
    samples = [reader.integer("the number of size samples", 0, MAX_ROWS) for _ in each]
    errors = reader.integers(2 * count * (code < 0), "the size frequency likelihoods")
    errors = errors or [0] * 2 * count
    bins = [reader.numbers(size, "the size frequency bins") for size in sizes]
    methods = []
    for i in each:
        what = f"a row of size frequency method {i + 1}"
        rows = [reader.record(7 + sexes * sizes[i], what) for _ in range(samples[i])]
        for row in rows:
            if row[0] != i + 1:
                row.place.fail(
                    f"SS3 expects {what} here, but the row is for method {row[0]:g}. The rows "
                    "must be in order of method, and as many as the settings above them say"
                )
        settings = (units[i], scales[i], constants[i], errors[i], errors[count + i], bins[i])
        rows = [Record(row.place, row.values[1:]) for row in rows]
        methods.append(SizeMethod(place, i + 1, f"sizes_{i + 1}", *settings, rows))
    return methods


def read_tags(reader: Reader) -> TagData | None:
    if not (layout := reader.integer("whether there are tags", 0, 2)):
        return None
    place = reader.place
    groups = reader.integer("the number of tag groups", 0, MAX_ROWS)
    recaptures = reader.integer("the number of recaptures", 0, MAX_ROWS)
    mixing = reader.integer("the mixing period of tags")
    longest = reader.integer("the number of periods for which tags are followed", 0)
    least = reader.integer("the least number of recaptures") if layout == 2 else 0
    releases = [reader.record(8, "a release of tags") for _ in range(groups)]
    rows = [reader.record(5, "a recapture of tags") for _ in range(recaptures)]
    return TagData(place, mixing, longest, least, releases, rows)


def read_morphs(reader: Reader) -> MorphData | None:
    if not reader.integer("whether there are morph compositions"):
        return None
    place = reader.place
    count = reader.integer("the number of morph compositions", 0, MAX_ROWS)
    patterns = reader.integer("the number of morphs", 0, 100)
    constant = reader.number("the constant of the morph compositions")
    rows = [reader.record(5 + patterns, "a morph composition") for _ in range(count)]
    return MorphData(place, patterns, constant, rows)
