"""The input files of one SS3 run, and the phases and lambdas that span them."""

from functools import cached_property
from pathlib import Path

from stock_models.io.ss3.files import parameter_file
from stock_models.io.ss3.files.astray import watching
from stock_models.io.ss3.files.control_file import HYBRID, ControlFile
from stock_models.io.ss3.files.data_file import DataFile
from stock_models.io.ss3.files.folder import STARTERS, find, require_file
from stock_models.io.ss3.files.forecast import read_forecast
from stock_models.io.ss3.files.parameter_file import ParameterFile
from stock_models.io.ss3.files.parameter_lines import Line
from stock_models.io.ss3.files.starter import read_starter
from stock_models.io.ss3.files.tokens import Place, Reader, Refusals

DEPLETION = 34  # the unit of an index that reorders SS3's phases


class Run:
    """A folder's starter, data, forecast and control files, parsed."""

    def __init__(self, folder: Path, refusals: Refusals) -> None:
        self.folder, self.refusals = folder, refusals
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._warned: set[str] = set()
        self.starter = starter = read_starter(Reader(require_file(folder, *STARTERS), refusals))
        reader = self._named("data_file", "data_echo.ss_new", "data.ss_new")
        with watching(reader, self.warnings):
            self.data = data = DataFile(reader, self.warn)
        self.notes += data.notes
        self.forecast = read_forecast(folder, (data.first, data.last), len(data.fleets))
        self.notes += self.forecast.notes
        self.horizon = data.last + self.forecast.years
        self.last_data_year = data.last + starter.retrospective
        reader = self._named("control_file", "control.ss_new")
        with watching(reader, self.warnings, [fleet.name for fleet in data.fleets]):
            self.control = ControlFile(reader, data, self.horizon, self.last_data_year)
        rho = self.control.recruitment.get("autocorrelation")
        # The control file switches this on, whatever value the parameter file then gives.
        self.autocorrelated = rho is not None and (rho.value != 0 or rho.phase > 0)
        self.initial_values: ParameterFile | None = None
        if starter.reads_parameters and not refusals.found:
            self._read_initial_values()
        if starter.last_phase <= 0:
            self.notes.append(
                "The starter file turns estimation off. The parameters are estimated here all the "
                "same, wherever their phase is not negative."
            )

    def _named(self, setting: str, *echoes: str) -> Reader:
        """The file that the starter names, or SS3's own copy of it."""
        name = getattr(self.starter, setting)
        if (path := find(self.folder, name)) is None:
            if (path := find(self.folder, *echoes)) is None:
                self.starter.places[setting].fail(f"there is no file named {name[:200]!r}")
            self.notes.append(f"{path.name} was read in place of {name}, which is missing.")
        return Reader(path, self.refusals)

    def _read_initial_values(self) -> None:
        if (path := find(self.folder, *parameter_file.NAMES)) is not None:
            self.initial_values = values = ParameterFile(path)
            for name, section in self.control.sections.items():
                found = values.values(name, len(section.lines))
                for line, value in zip(section.lines, found, strict=True):
                    line.value = value
        elif self.control.path.suffix.lower() != ".ss_new":  # which holds the same values
            cause = (
                "the starter asks for initial values from ss3.par or ss.par, but there is neither. "
                "Set this switch to 0 to start from the control file's values"
            )
            self.starter.places["reads_parameters"].fail(cause)

    def warn(self, doubt: str, place: Place, kind: str | None = None) -> None:
        """Record what SS3 accepts but was probably not meant. Only the first of a `kind` counts."""
        if (kind or doubt) not in self._warned:
            self._warned.add(kind or doubt)
            self.warnings.append(f"{place}: {doubt}")

    def refuse(self, feature: str, place: Place) -> None:
        self.refusals.add(feature, place)

    @cached_property
    def _phase_shift(self) -> int:
        """A depletion index of type 0 fits R0 alone first, and delays all else by a phase."""
        return any(
            fleet.index_setup and fleet.index_setup[1] == DEPLETION and control.setup[2] == 0
            for number, control in self.control.catchability.items()
            for fleet in [self.data.fleets[number - 1]]
        )

    def estimates(self, phase: float) -> bool:
        limit = self.starter.last_phase
        return phase >= 0 and (limit <= 0 or phase + self._phase_shift <= limit)

    def is_estimated(self, line: Line) -> bool:
        scales_depletion = self._phase_shift and line is self.control.recruitment["log_R0"]
        return bool(scales_depletion) or self.estimates(line.phase)

    def is_fixed_at(self, line: Line, value: float) -> bool:
        return line.value == value and not self.is_estimated(line) and not line.varies

    @cached_property
    def _last_phase(self) -> float:
        control, deviations = self.control, self.control.deviations
        phases = [line.phase for line in control.lines]
        phases += [line.deviation_phase for line in control.lines if line.deviation_sd]
        phases += [surface.phase for surface in control.surfaces]
        phases += [phase for phase in control.f_phases.values() if phase != HYBRID]
        if deviations.method:
            phases += deviations.phases[not deviations.early :]
        last = max([1, *filter(self.estimates, phases)]) + self._phase_shift
        return last + bool(deviations.method and deviations.late and deviations.phases[2] == 0)

    def emphasis(self, component: int, fleet: int | None = None, method: int = 0) -> float:
        """The lambda of a likelihood component in the last phase.

        For tags, `fleet` is the tag group. `method` is that of generalised size compositions.
        """
        phase = min(self._last_phase, max(self.control.last_lambda_phase, 1 + self._phase_shift))
        value = 1.0
        for row in self.control.lambdas:
            own = row[0] == component and fleet in (None, row[1]) and method in (0, row[4])
            if own and row[2] <= phase:
                if row[3] < 0:
                    row.place.fail(f"a lambda cannot be negative, as {row[3]:g} is")
                value = row[3]
        return value

    def adjustment(self, kind: int, fleet: int) -> float:
        """A variance adjustment: kinds 1 to 3 are added to an error, and the others multiply."""
        row = self.control.adjustments.get((kind, fleet))
        return row[2] if row else float(kind > 3)
