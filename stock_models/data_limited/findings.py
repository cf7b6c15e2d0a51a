"""Tables that draw on several fits."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from stock_models.data_limited.estimate import described, saving


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Findings:
    """`converged` holds if every fit did. A row's `note` has the marks of the fit behind it."""

    method: str
    name: str
    tables: dict[str, pd.DataFrame]
    converged: bool
    seed: int
    marks: tuple[str, ...]
    warnings: tuple[str, ...]
    notices: tuple[str, ...]

    def save(self, folder: Path | str) -> None:
        """Write each table under its name. A folder of another method's results is refused."""
        with saving(folder, self, self.tables):
            pass

    __repr__ = described
