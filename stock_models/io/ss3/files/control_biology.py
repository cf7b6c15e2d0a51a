"""The layout of the control file's first part: structure, time blocks and biology."""

from stock_models.io.ss3.files.control_structure import StructureControl
from stock_models.io.ss3.files.data_file import PREDATOR, DataFile
from stock_models.io.ss3.files.parameter_lines import Line, Section, Span
from stock_models.io.ss3.files.tokens import Place, Reader, Record
from stock_models.spec.base import MAX_AGE, MAX_YEARS

AGEING_PARAMETERS = (
    "age_young",
    "bias_young",
    "bias_old",
    "bias_curvature",
    "sd_young",
    "sd_old",
    "sd_curvature",
)
_AGE_SPECIFIC_K = (3, 4, 5)
_WEIGHT = ("weight_coefficient", "weight_exponent")
_SPAWNING = ("maturity_inflection", "maturity_slope", "fecundity_a", "fecundity_b")
# The parameters that can differ by season, each with its sex. Those of growth hold for both.
_SEASONAL = (
    *((name, 0) for name in _WEIGHT + _SPAWNING),
    *((name, 1) for name in _WEIGHT),
    ("length_young", 0),
    ("k", 0),
)


class BiologyControl:
    """Biological options, and `lines`: by growth pattern and sex, the parameter lines by name."""

    def __init__(self, reader: Reader, data: DataFile, last_forecast_year: int) -> None:
        self._reader, self._data = reader, data
        self.places: dict[str, Place] = {}
        self.empirical_weights = reader.integer("whether to read wtatage.ss", 0, 1) == 1
        self.structure = StructureControl(reader, data)
        self._block_patterns(last_forecast_year)
        reader.integer("the method for time-varying parameters", 1, 3)
        self.generate = [reader.integer("an auto-generation switch", 0, 2) for _ in range(5)]
        self._mortality()
        self._growth()
        self._reproduction()
        self._parameters()

    @property
    def by_sex(self) -> list[dict[str, Line]]:
        """The lines of the first growth pattern."""
        return self.lines[0]

    def _block_patterns(self, horizon: int) -> None:
        reader, first, last = self._reader, self._data.first, self._data.last
        count = reader.integer("the number of block patterns", 0, 1000)
        sizes = [reader.integer("the number of blocks", 0, MAX_YEARS) for _ in range(count)]
        self.block_patterns: list[list[Span]] = [[] for _ in sizes]
        for pattern, size in zip(self.block_patterns, sizes, strict=True):
            for _ in range(size):
                start, end = reader.integers(2, "a block's first and last years")
                start = first if start < first - 1 else start
                end = min({-1: last, -2: horizon}.get(end, end), horizon)
                if end < start:
                    reader.place.fail(f"the block from {start} ends before it starts, in {end}")
                pattern.append((start, end))

    def _mortality(self) -> None:
        reader, data = self._reader, self._data
        refused = {5: "natural mortality linked to maturity"}
        kind = self.mortality = reader.option("the M option", (0, 1, 2, 3, 4, 6), refused)
        self.places["mortality_at_age"] = reader.place
        self.mortality_ages: list[float] = []
        self.mortality_by_age: list[Record] = []
        self.mortality_count = 1
        if kind == 1:
            self.mortality_count = reader.integer("the number of breakpoints of M", 1, MAX_AGE)
            self.mortality_ages = reader.numbers(self.mortality_count, "the breakpoints of M")
        elif kind in (2, 6):
            self.mortality_ages = reader.numbers(1 if kind == 2 else 2, "Lorenzen's reference age")
        elif kind in (3, 4):
            self.mortality_count = 0
            for _ in range(self.structure.patterns * data.sexes):
                self.mortality_by_age.append(reader.record(data.plus_age + 1, "M at age"))
        elif kind == 5:
            self.mortality_count = 6 if reader.integer("the variant of M option 5") == 3 else 4

    def _growth(self) -> None:
        reader = self._reader
        self.growth = reader.option("the growth model", (1, 2, *_AGE_SPECIFIC_K, 8), {})
        self.places["growth"] = reader.place
        self.age_young, self.age_old, self.plus_decay, _ = reader.numbers(4, "growth's settings")
        self._shape = {2: ["richards"], 8: ["cessation"]}.get(self.growth, [])
        if self.growth == 8:
            self.age_young, self.age_old = 0, 999
        self.k_ages: list[int] = []
        if self.growth in _AGE_SPECIFIC_K:
            count = reader.integer("the number of K multipliers", 0, MAX_AGE)
            self.k_ages = reader.integers(count, "the ages of the K multipliers")
            self._shape = [f"k_multiplier_{i + 1}" for i in range(count)]
            # SS3 passes over a multiplier that it does not meet on its way through the ages.
            ages = range(self.growth == 3, self._data.plus_age + (self.growth != 4))
            met = sorted(set(self.k_ages).intersection(ages), reverse=self.growth != 3)
            if met != self.k_ages:
                reader.refuse("K multipliers whose ages are out of order or out of range")
        self.extra_sd = reader.number("the sd added to length at age")
        self.spread = reader.integer("the pattern of growth's CV", 0, 4)

    def _reproduction(self) -> None:
        reader, data = self._reader, self._data
        self.maturity = reader.integer("the maturity option", 1, 6)
        self.places["maturity"] = reader.place
        if self.maturity == 5 and not self.empirical_weights:
            reader.place.fail("maturity option 5 needs the switch for wtatage.ss to be 1")
        size = {3: data.plus_age + 1, 4: data.plus_age + 1, 6: len(data.edges)}.get(
            self.maturity, 0
        )
        patterns = range(self.structure.patterns)
        self.maturity_values = [reader.numbers(size, "maturity") for _ in patterns]
        self.first_mature_age = reader.integer("the first mature age", 0, MAX_AGE)
        self.fecundity = reader.integer("the fecundity option", 0, 5)
        if self.fecundity == 0 and self.maturity not in (4, 5) and not self.empirical_weights:
            reader.place.fail("the fecundity option must be from 1 to 5, not 0")
        self.structure.read_sex_change()
        self.offsets = reader.integer("the parameter offset approach", 1, 3)

    def _parameters(self) -> None:
        reader, data = self._reader, self._data
        years = data.first, data.last
        section = self.section = Section(reader, years, self.block_patterns, self.generate[0])
        shared = [f"natural_mortality_{i + 1}" for i in range(self.mortality_count)]
        shared += ["length_young", "length_old", "k", *self._shape, "cv_young", "cv_old"]
        shared += _WEIGHT
        female = [*shared, *_SPAWNING[: 4 if self.fecundity else 2]]
        structure = self.structure
        self.lines: list[list[dict[str, Line]]] = [[] for _ in range(structure.patterns)]
        for names, sex in [(female, ""), (shared, " (males)")][: data.sexes]:
            for number, by_sex in enumerate(self.lines, start=1):
                pattern = f" of growth pattern {number}" * (structure.patterns > 1)
                by_sex.append(section.read_all(names, pattern + sex))
        structure.read_recruit_lines(section)
        cohort = self.cohort_factor = section.read("the cohort growth deviation")
        if cohort.value == 0 or cohort.low == cohort.high:
            cohort.low, cohort.high, cohort.value = 0.1, 10, 1
            cohort.prior_type, cohort.phase = 0, -1
        structure.read_movement_lines(section)
        self.ageing: dict[str, Line] = {}
        if any(sd[0] < 0 for _, sd in data.ageing_errors):
            self.ageing = section.read_all(AGEING_PARAMETERS, " of ageing error")
        self.catch_multipliers = {
            fleet.number: section.read(f"the catch multiplier of {fleet.name}")
            for fleet in data.fleets
            if fleet.fishes and fleet.has_multiplier
        }
        self.fractions_female = [section.read("the fraction female") for _ in self.lines]
        # A predator's rate, and then any factor for each season.
        count = 1 + data.seasons * (data.seasons > 1)
        self.predation = {
            fleet.number: [section.read(f"the predation by {fleet.name}") for _ in range(count)]
            for fleet in data.fleets
            if fleet.kind == PREDATOR
        }
        section.read_variation(section.lines)
        switches = reader.integers(len(_SEASONAL), "the seasonal effects")
        self.places["seasonal"] = reader.place
        self.seasonal = {
            key: [
                section.read(f"the effect of season {season + 1} on {key[0].replace('_', ' ')}", 7)
                for season in range(data.seasons)
            ]
            for key, switch in zip(_SEASONAL, switches, strict=True)
            if switch > 0
        }
