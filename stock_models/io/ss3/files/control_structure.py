"""The layout of the control file's settings for how the fish are divided, and how they move."""

from stock_models.io.ss3.files.data_file import DataFile
from stock_models.io.ss3.files.parameter_lines import Line, Section
from stock_models.io.ss3.files.tokens import Place, Reader, Record

MAIN_EFFECTS, BY_SETTLEMENT, UNDIVIDED = 2, 3, 4  # the methods for distributing recruits
_PLATOON_SHARES = {3: [0.15, 0.7, 0.15], 5: [0.031, 0.237, 0.464, 0.237, 0.031]}


class StructureControl:
    """Growth patterns, platoons, settlements, movement and hermaphroditism.

    Attributes:
        platoon_ratio: The sd within platoons over that between them; if negative, it has a line.
        settlements: Growth pattern, month, area and age.
        timings: The distinct months and ages of settlement, in the order first met.
        moves: Season, growth pattern, source, destination, and the ages of the two parameters.
        sex_change: From female to male (1), from male to female (-1), or none (0).
        shares: The lines that distribute recruits, by what they go by and then in order.
    """

    def __init__(self, reader: Reader, data: DataFile) -> None:
        self._reader, self._data = reader, data
        self.patterns = reader.integer("the number of growth patterns", 1, 100)
        self.places: dict[str, Place] = {"growth_patterns": reader.place}
        self._platoons()
        self._settlements()
        self.moves: list[Record] = []
        self.first_moving_age = 0.0
        if data.areas > 1 and (count := reader.integer("the number of moves", 0, 10_000)):
            self.first_moving_age = reader.number("the first age that moves")
            self.moves = [reader.record(6, "the definition of a move") for _ in range(count)]
        for move in self.moves:
            move.code(0, "the season of a move", 1, data.seasons)
            move.code(1, "the growth pattern of a move", 1, self.patterns)
            move.code(2, "the source of a move", 1, data.areas)
            move.code(3, "the destination of a move", 1, data.areas)

    def _platoons(self) -> None:
        reader = self._reader
        count = reader.option("the number of platoons", (1, *_PLATOON_SHARES), {})
        self.places["platoons"] = reader.place
        self.platoon_ratio, self.platoon_shares = 1.0, [1.0]
        if count > 1:
            self.platoon_ratio = reader.number("the ratio of the platoons' sds")
            shares = reader.numbers(count, "the shares of the platoons")
            self.platoon_shares = _PLATOON_SHARES[count] if shares[0] < 0 else shares

    def _settlements(self) -> None:
        reader, data = self._reader, self._data
        self.method = reader.integer("the method for distributing recruits", 2, 4)
        reader.integer("the switch for recruitment by area")
        most = 1 if self.method == UNDIVIDED else 1000
        count = reader.integer("the number of settlement events", 1, most)
        interacts = reader.integer("the unused switch after the settlement events") == 1
        if interacts and count > 1 and self.method == MAIN_EFFECTS:  # SS3 reads no lines for them
            reader.refuse("interactions in the distribution of recruits")
        self.settlements = [reader.record(4, "a settlement event") for _ in range(count)]
        for event in self.settlements:
            event.code(0, "the growth pattern of a settlement", 1, self.patterns)
            event.code(2, "the area of a settlement", 1, data.areas)
            event.code(3, "the age at settlement", 0, data.plus_age)
        self.timings = list(dict.fromkeys((row[1], int(row[3])) for row in self.settlements))

    def read_sex_change(self) -> None:
        reader = self._reader
        self.sex_change = reader.option("the hermaphroditism option", (-1, 0, 1), {})
        self.places["sex_change"] = reader.place
        if self.sex_change:
            if self._data.sexes == 1:
                reader.place.fail("hermaphroditism needs two sexes, but the data file has one")
            code = reader.number("the season of sex change")
            # The season, or -1 for all of them. Its first decimal is the first age that changes.
            self.change_season, self.first_change_age = int(code), int(abs(code) % 1 * 10 + 1e-6)
            self.male_spawning = reader.number("the males' share in spawning biomass")

    def read_recruit_lines(self, section: Section) -> None:
        """The lines between the sexes' own and the cohort growth deviation."""
        names = ("inflection", "sd", "asymptote") if self.sex_change else ()
        self.change_lines = section.read_all(names, " of sex change")
        counts = {
            MAIN_EFFECTS: {
                "growth pattern": self.patterns,
                "area": self._data.areas,
                "timing": len(self.timings),
            },
            BY_SETTLEMENT: {"settlement": len(self.settlements)},
        }
        self.shares = {
            by: [section.read(f"the distribution of recruits to {by} {i + 1}") for i in range(n)]
            for by, n in counts.get(self.method, {}).items()
        }

    def read_movement_lines(self, section: Section) -> None:
        """The lines after the cohort growth deviation."""
        self.move_lines = [
            section.read_all(("young", "old"), f" fish's movement in move {i + 1}")
            for i in range(len(self.moves))
        ]
        self.ratio_line: Line | None = None
        if self.platoon_ratio < 0:
            self.ratio_line = section.read("the ratio of the platoons' sds")
