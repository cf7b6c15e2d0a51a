"""The parameter lines of a control file, with those that make them vary through time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from stock_models.io.ss3.files.tokens import Place, Reader

Span = tuple[int, int]
SCALE, ADD, REPLACE, STEP = range(4)  # what a block does


@dataclass(eq=False)
class Line:
    """One parameter. `label` says what it is, in words fit for a message."""

    label: str
    place: Place
    low: float
    high: float
    value: float
    prior_mean: float
    prior_sd: float
    prior_type: float
    phase: float
    environment_link: float = 0
    deviation_link: float = 0
    deviation_first: float = 0
    deviation_last: float = 0
    deviation_phase: float = 0
    block_pattern: float = 0
    block_effect: float = 0
    blocks: list[tuple[Span, "Line"]] = field(default_factory=list)
    trend: list["Line"] = field(default_factory=list)
    environment: list["Line"] = field(default_factory=list)
    deviation_sd: "Line | None" = None
    deviation_correlation: "Line | None" = None

    @property
    def varies(self) -> bool:
        return bool(self.block_pattern or self.environment_link or self.deviation_link > 0)


class Section:
    """Parameters that SS3 keeps in one vector, in the order of its parameter file.

    `generate` is the control file's switch for the short lines of time-varying parameters:
    0 makes them up, 1 reads them, and 2 makes up those that start with -12345.
    """

    def __init__(
        self, reader: Reader, years: Span, patterns: list[list[Span]], generate: int = 1
    ) -> None:
        self._reader, self._patterns, self._generate = reader, patterns, generate
        self._years = years
        self.lines: list[Line] = []

    def read(self, label: str, width: int = 14) -> Line:
        row = self._reader.record(width, f"the parameter line of {label}")
        self.lines.append(Line(label, row.place, *row.values))  # type: ignore[arg-type]
        return self.lines[-1]

    def read_all(self, names: Iterable[str], of: str = "") -> dict[str, Line]:
        return {name: self.read(name.replace("_", " ") + of) for name in names}

    def _short(self, base: Line, label: str, *generated: float) -> Line:
        label = f"{label} of {base.label}"
        if self._generate:
            line = self.read(label, 7)
            if self._generate == 1 or line.low != -12345:
                return line
            self.lines.pop()
        self.lines.append(Line(label, base.place, *generated))  # type: ignore[arg-type]
        return self.lines[-1]

    def _block(self, base: Line, years: Span) -> Line:
        low, high = base.low - base.value, base.high - base.value
        if base.block_effect == SCALE and min(base.low, base.high, base.value) > 0:
            low, high = math.log(base.low / base.value), math.log(base.high / base.value)
        generated: tuple[float, ...] = (low, high, 0, 0, (high - low) / 4, 6, 4)
        if base.block_effect == REPLACE:
            prior = (base.prior_mean, base.prior_sd, base.prior_type)
            generated = (base.low, base.high, base.value, *prior, base.phase)
        return self._short(base, f"the block from {years[0]}", *generated)

    def _trend(self, base: Line) -> list[Line]:
        """The final value, the year of the fastest change and the width, in one of three scales."""
        low, high, value, (first, last) = base.low, base.high, base.value, self._years

        def normal(low: float, high: float, mean: float, sd: float = 0.5) -> tuple[float, ...]:
            return low, high, mean, mean, sd, 6, 4

        prior = (base.prior_mean, base.prior_sd, base.prior_type)
        share = (value - low) / (high - low or 1)
        generated = {
            -1: [normal(-4, 4, 0)] * 2,
            -2: [(low, high, value, *prior, base.phase), normal(first, last, (first + last) / 2)],
            -3: [normal(0.0001, 0.999, share), normal(0.0001, 0.999, 0.5)],
        }[int(base.block_pattern)]
        return [self._short(base, "the trend", *x) for x in (*generated, normal(1, 20, 3, 3))]

    def read_variation(self, lines: Iterable[Line]) -> None:
        """Read the short lines that follow the section's long ones."""
        for line in list(lines):
            pattern = int(line.block_pattern)
            if pattern > len(self._patterns) or pattern < -3:
                line.place.fail(f"{line.label} uses block pattern {pattern}, which is not defined")
            if pattern > 0 and line.block_effect not in range(4):
                line.place.fail(f"the block type of {line.label} must be from 0 to 3")
            for years in self._patterns[pattern - 1] if pattern > 0 else ():
                line.blocks.append((years, self._block(line, years)))
            if pattern < 0:
                line.trend = self._trend(line)
            link = int(abs(line.environment_link)) // 100
            if line.environment_link and link not in range(1, 5):
                line.place.fail(f"the environmental link of {line.label} must be from 101 to 499")
            for _ in range(bool(link) + (link == 4)):
                limit, start = {3: (1.8, 1.0), 4: (0.9, 0.0)}.get(link, (10.0, 1.0))
                generated = (-limit, limit, start, start, 0.5, 6, 4)
                line.environment.append(self._short(line, "the environmental link", *generated))
            if line.deviation_link > 0:
                generated = (0.0001, 2, 0.5, 0.5, 0.5, 6, -5)
                line.deviation_sd = self._short(line, "the deviations' sd", *generated)
                generated = (-0.99, 0.99, 0, 0, 0.5, 6, -6)
                label = "the deviations' autocorrelation"
                line.deviation_correlation = self._short(line, label, *generated)
