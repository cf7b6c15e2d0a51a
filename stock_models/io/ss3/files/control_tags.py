"""The layout of the control file's tag parameters."""

from stock_models.io.ss3.files.data_file import DataFile
from stock_models.io.ss3.files.parameter_lines import Line, Section
from stock_models.io.ss3.files.tokens import Reader

AS_BEFORE = -1000  # the phase of a parameter that equals the one before it
# Bounds, value and prior of the lines that SS3 makes where the file has none.
_DEFAULTS = {
    "initial_loss": (-10, 10, -7, -7, 0.001, 1),
    "chronic_loss": (-10, 10, -7, -7, 0.001, 1),
    "overdispersion": (1, 10, 2, 2, 0.001, 1),
    "reporting": (-10, 10, 7, 7, 0.001, 1),
    "reporting_decay": (-4, 0, 0, 0, 2, 6),
}


def read_tag_lines(reader: Reader, section: Section, data: DataFile) -> dict[str, list[Line]]:
    """The lines by kind: the first three for each tag group, and the others for each fishery."""
    custom = reader.integer("the switch for tag parameters")
    if data.tags is None:
        return {}
    groups = [f"tag group {i + 1}" for i in range(len(data.tags.releases))]
    fisheries = [f"tags by {fleet.name}" for fleet in data.fleets if fleet.fishes]
    lines: dict[str, list[Line]] = {}
    for kind, default in _DEFAULTS.items():
        start = len(section.lines)
        for i, owner in enumerate(fisheries if "reporting" in kind else groups):
            label = f"the {kind.replace('_', ' ')} of {owner}"
            if custom:
                line = section.read(label)  # whose time-varying columns SS3 ignores
                line.block_pattern = line.environment_link = line.deviation_link = 0
            else:
                phase = AS_BEFORE if i and kind != "chronic_loss" else -4
                section.lines.append(Line(label, reader.place, *default, phase))
        lines[kind] = section.lines[start:]
    for line in lines["overdispersion"]:
        line.low, line.value = (x if x >= 1 else 1.001 for x in (line.low, line.value))
    return lines
