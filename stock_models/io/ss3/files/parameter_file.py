"""SS3's parameter file, whose comments name its blocks."""

import math
import re
from pathlib import Path

from stock_models.errors import InputError
from stock_models.io.ss3.files.tokens import Place, read_text

NAMES = ("ss3.par", "ss.par")
_OBJECTIVE = re.compile(r"Objective function value = *(-?[0-9]+\.?[0-9]*(e[-+][0-9]+)?)")
_HEADER = re.compile(r"#\s*(\w+)(\[\d+\])?\s*:")


class ParameterFile:
    """Values by block: `MGparm`, `recdev1`, `parm_dev[2]` and so on."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._blocks: dict[str, list[float]] = {}
        block: list[float] = []
        text = read_text(path)
        objective = _OBJECTIVE.search(text[:500])
        self.objective = float(objective[1]) if objective else None
        for number, line in enumerate(text.splitlines(), 1):
            if header := _HEADER.match(line):
                name = header[1].replace("SR_parm", "SRparm")
                block = self._blocks.setdefault(name + (header[2] or "") * (name == "parm_dev"), [])
            for field in line.partition("#")[0].split():
                try:
                    block.append(float(field))
                except ValueError:
                    block.append(math.nan)
                if not abs(block[-1]) < 1e100:
                    Place(path, number).fail(f"{field[:40]!r} should be a number")

    def block(self, name: str) -> list[float]:
        return self._blocks.get(name, [])

    def values(self, name: str, count: int, at_least: bool = False) -> list[float]:
        found = self.block(name)
        if count and (len(found) < count or (len(found) > count and not at_least)):
            cause = f"the file has {len(found)} values of `{name}`, but the model needs {count}"
            raise InputError(f"{cause}, so it comes from another.", self.path)
        return found[:count]
