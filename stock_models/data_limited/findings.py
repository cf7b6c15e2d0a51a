"""Tables that draw on several fits."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from stock_models.data_limited.estimate import refuse_other_results
from stock_models.inference.storage import write_csv, write_json
from stock_models.io.atomic import staged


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
        refuse_other_results(Path(folder), self.method)
        with staged(folder) as scratch:
            for name, table in self.tables.items():
                write_csv(table, scratch / f"{name}.csv")
            said = ("method", "converged", "seed", "warnings", "marks", "notices")
            write_json({key: getattr(self, key) for key in said}, scratch / "diagnostics.json")

    def __repr__(self) -> str:
        return f"<{self.method} of {self.name}: {'; '.join(self.marks) or 'converged'}>"
