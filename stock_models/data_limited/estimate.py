"""What every simple method returns, and the sampling that they share."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from stock_models.arrays import Array
from stock_models.errors import InputError, unknown
from stock_models.inference import influence
from stock_models.inference.diagnostics import Diagnostics, statistics
from stock_models.inference.provenance import Provenance, checked_seed
from stock_models.inference.results import NOT_CONVERGED, SIMULATED
from stock_models.inference.sampling import sample
from stock_models.inference.storage import OPTIMUM, POSTERIOR, write_csv, write_json
from stock_models.inference.tables import summarise
from stock_models.io.results_folder import LISTING, read_record, writing
from stock_models.model.parameters.estimated import variable_name
from stock_models.spec.stock import Stock
from stock_models.wording import listed, parameter_title

SHARE = "fraction of unfished"
_STATUS = "diagnostics.json"


@dataclass(frozen=True)
class Quantity:
    """Draws of one number, or draws by `years`."""

    unit: str
    draws: Array
    years: tuple[int, ...] = ()


def interval_table(quantities: Mapping[str, Quantity], probability: float = 0.95) -> pd.DataFrame:
    parts = []
    for name, quantity in quantities.items():
        values = {key: np.ravel(x) for key, x in summarise(quantity.draws, probability).items()}
        years = pd.array(quantity.years or [None], dtype="Int64")
        parts.append(
            pd.DataFrame({"quantity": name, "year": years, "unit": quantity.unit} | values)
        )
    return pd.concat(parts, ignore_index=True)


def noted(table: pd.DataFrame, marks: tuple[str, ...] | list[str]) -> pd.DataFrame:
    """The table, with any marks in a last column."""
    return table.assign(note="; ".join(marks)) if marks else table


def refuse_other_results(folder: Path, method: str) -> None:
    """Every method names its files alike, so one must not write over another's."""
    fitted = (folder / POSTERIOR).exists() or (folder / OPTIMUM).exists()
    held = read_record(folder / _STATUS)
    if (other := held.get("method", "fit" if held or fitted else method)) != method:
        raise InputError(f"holds the results of `{other}`. Choose another folder", folder)


@contextmanager
def saving(
    folder: Path | str, found: Any, tables: Mapping[str, pd.DataFrame], **status: Any
) -> Iterator[Path]:
    """Write a method's tables and what it `found`, and give the scratch folder for other files."""
    refuse_other_results(Path(folder), found.method)
    said = ("method", "converged", "seed", "warnings", "marks", "notices")
    with writing(folder, "method") as scratch:
        yield scratch
        for inner in list(scratch.rglob(LISTING)):  # of parts saved into it, which it now lists
            inner.unlink()
        for name, table in tables.items():
            write_csv(table, scratch / f"{name}.csv")
        write_json(status | {key: getattr(found, key) for key in said}, scratch / _STATUS)


def described(found: Any) -> str:
    return f"<{found.method} of {found.name}: {'; '.join(found.marks) or 'converged'}>"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimate:
    """The posterior of one simple method.

    Attributes:
        method: Its command.
        name: Of the stock or the table that it was given.
        quantities: What it reports.
        priors: Of its parameters, in words.
        labels: What must be said wherever the numbers appear, convergence aside.
        notices: Which data were used, and what was assumed.
        tables: Whatever else it found, each saved under its name.
    """

    method: str
    name: str
    quantities: dict[str, Quantity]
    priors: dict[str, str]
    idata: xr.DataTree
    diagnostics: Diagnostics
    provenance: Provenance
    labels: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return self.diagnostics.converged

    @property
    def seed(self) -> int:
        return self.provenance.seed

    @property
    def marks(self) -> list[str]:
        return [NOT_CONVERGED] * (not self.converged) + list(self.labels)

    def draws(self, name: str) -> Array:
        """A reported quantity or any other variable, with the draws as its first axis."""
        if name in self.quantities:
            return self.quantities[name].draws
        posterior = self.idata["posterior"]
        if variable_name(name) not in posterior.data_vars:
            raise InputError(unknown("variable", name, {**self.quantities, **self.priors}))
        return np.concatenate(posterior[variable_name(name)].to_numpy())

    def intervals(self, probability: float = 0.95) -> pd.DataFrame:
        """The reported quantities, with equal-tailed credible intervals."""
        return noted(interval_table(self.quantities, probability), self.marks)

    def parameters(self, probability: float = 0.95) -> pd.DataFrame:
        """The estimated parameters beside their priors."""
        chains = {name: self.idata["posterior"][variable_name(name)] for name in self.priors}
        if not chains:
            return pd.DataFrame({"parameter": []})
        table = interval_table({name: _quantity(x, "") for name, x in chains.items()}, probability)
        table = table.assign(unit=table["quantity"].map(self.priors))
        rows = [x.to_numpy().reshape(*x.shape[:2], -1).transpose(2, 0, 1) for x in chains.values()]
        values = np.concatenate(rows)
        table = table.assign(sd=values.std(axis=(1, 2), ddof=1), **statistics(values))
        return noted(table.rename(columns={"quantity": "parameter", "unit": "prior"}), self.marks)

    def save(self, folder: Path | str) -> None:
        """Write the draws and the tables. A folder of another method's results is refused."""
        tables = {name: noted(table, self.marks) for name, table in self.tables.items()}
        tables |= {"intervals": self.intervals(), "parameters": self.parameters()}
        status = self.diagnostics.to_dict() | {"provenance": asdict(self.provenance)}
        with saving(folder, self, tables, **status) as scratch:
            self._write_draws(scratch)

    def _write_draws(self, folder: Path) -> None:
        idata = self.idata.copy()
        idata.attrs["note"] = "; ".join(self.marks)
        idata.to_netcdf(folder / "draws.nc", engine="h5netcdf")

    __repr__ = described


def _quantity(variable: Any, unit: str) -> Quantity:
    years = variable[variable.dims[2]].to_numpy().tolist() if variable.ndim == 3 else []
    return Quantity(unit, np.concatenate(variable.to_numpy()), tuple(years))


def origin(stock: Stock, *notices: str) -> dict[str, Any]:
    """What an `Estimate` says of the stock that it came from."""
    about = stock.about
    used = [f"{k.title()}: {v}." for k in ("data", "priors") if (v := getattr(about, k)) != "own"]
    return {
        "name": stock.name,
        "labels": (SIMULATED,) * (about.data == "simulated"),
        "notices": (*filter(None, [" ".join(used)]), *notices),
    }


def sampled(
    model: pm.Model,
    units: Mapping[str, str],
    priors: Mapping[str, object],
    seed: int | None,
    settings: Mapping[str, Any],
    target: str | None = None,
) -> dict[str, Any]:
    """Sample a model, and give the fields of an `Estimate` that come of it.

    The variables in `units` are reported. A warning names the priors that `target` leans on.
    """
    seed = checked_seed(seed)
    idata, diagnostics = sample(model, seed, **settings)
    posterior = idata["posterior"].to_dataset()
    warnings = diagnostics.problems
    if target and diagnostics.draws >= 100:
        scores = {
            name: influence.power_scaling(idata, posterior[[target]], "prior", [variable])[target]
            for name in priors
            if (variable := variable_name(name)) in idata["log_prior"]
            and np.ptp(idata["log_prior"][variable].to_numpy()) > 1e-9
        }
        if leant := [
            f"{parameter_title(n)} ({x:.2f})" for n, x in scores.items() if x > influence.LEANS
        ]:
            warnings.append(
                f"The estimate of {parameter_title(target)} would change under other priors on "
                f"{listed(leant)}. The numbers in brackets are power-scaling sensitivities, and "
                f"any above {influence.LEANS} matters."
            )
    used: Any = idata["sample_stats"].attrs | {"chains": posterior.sizes["chain"]}
    return {
        "quantities": {name: _quantity(posterior[name], unit) for name, unit in units.items()},
        "priors": {name: str(prior) for name, prior in priors.items()},
        "idata": idata,
        "diagnostics": diagnostics,
        "provenance": Provenance.now(seed, **used),
        "warnings": tuple(warnings),
    }
