"""Save a result, and open it again. `posterior.nc` and `mle.json` each hold all of theirs."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stock_models.errors import InputError
from stock_models.inference.provenance import Provenance
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.io.atomic import staged
from stock_models.io.notation import to_cell
from stock_models.model.parameters.estimated import unknowns
from stock_models.spec.recruitment import BiasRamp
from stock_models.spec.stock import Stock

FORMAT = 1
POSTERIOR, OPTIMUM = "posterior.nc", "mle.json"
_ATTRIBUTE = "stock_models"


def _plain(value: Any) -> Any:
    """As JSON holds it, which has no NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(content: dict[str, Any], path: Path) -> None:
    path.write_text(json.dumps(_plain(content), indent=1) + "\n", encoding="utf-8")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text stays text when a spreadsheet opens it."""
    text = {name: table[name].map(to_cell) for name in table.select_dtypes(["str", "object"])}
    table.assign(**text).to_csv(path, index=False, float_format="%.8g")


def _status(result: Result) -> dict[str, Any]:
    return {
        "converged": result.converged,
        "warnings": result.warnings,
        "marks": result.marks,
        "notices": result.notices,
        "data": result.stock.about.data,
    }


def _record(result: Result) -> dict[str, Any]:
    provenance = asdict(result.provenance)
    return {"format": FORMAT, "provenance": provenance, "stock": result.stock.to_dict()}


def save(result: Result, folder: Path) -> None:
    with staged(folder) as scratch:
        if isinstance(result, Fit):
            status = result.diagnostics.to_dict() | _status(result)
            idata = result.idata.copy()
            idata.attrs[_ATTRIBUTE] = json.dumps(_plain(status | _record(result)))
            idata.attrs["note"] = "; ".join(result.marks)
            idata.to_netcdf(scratch / POSTERIOR, engine="h5netcdf")
            write_csv(result.intervals(), scratch / "intervals.csv")
            write_csv(result.parameters(), scratch / "parameters.csv")
            write_json(status, scratch / "diagnostics.json")
        elif isinstance(result, Optimum):
            write_json(_status(result) | _optimum(result) | _record(result), scratch / OPTIMUM)
            write_csv(result.series(), scratch / "series.csv")


def _optimum(result: Optimum) -> dict[str, Any]:
    estimates, found = result.estimates, unknowns(result.stock)
    names = [u.name for u in found] + (["log_r0"] if "log_r0" in estimates else [])
    return {
        "neg_log_likelihood": result.likelihoods,
        "parameters": {name: estimates[name] for name in names},
        "parameter_years": {u.name: u.years for u in found if u.years},
        "quantities": {name: value for name, value in estimates.items() if name not in names},
        "standard_errors": result.standard_errors,
        "by_fleet": [[*key, value] for key, value in result.by_fleet.items()],
        "starts": result.starts,
        "suggested_bias_ramp": result.suggested_ramp and result.suggested_ramp.model_dump(),
    }


def _shared(record: dict[str, Any]) -> dict[str, Any]:
    if record["format"] > FORMAT:
        raise InputError(f"has format {record['format']}: upgrade stock-models to open it")
    return {
        "stock": Stock.from_dict(record["stock"]),
        "provenance": Provenance(**record["provenance"]),
        "converged": record["converged"],
        "warnings": tuple(record["warnings"]),
    }


def _load_fit(path: Path) -> Fit:
    import xarray as xr

    from stock_models.inference.diagnostics import Diagnostics

    idata = xr.load_datatree(path, engine="h5netcdf")
    record = json.loads(idata.attrs.pop(_ATTRIBUTE))
    shared = _shared(record)
    numbers = {key: record[key] for key in Diagnostics.__dataclass_fields__}
    numbers = {key: math.nan if value is None else value for key, value in numbers.items()}
    return Fit(**shared, idata=idata, diagnostics=Diagnostics(**numbers))


def _load_optimum(path: Path) -> Optimum:
    def arrays(values: dict[str, Any]) -> dict[str, np.ndarray]:
        return {name: np.array(value, dtype=float) for name, value in values.items()}

    record = json.loads(path.read_text(encoding="utf-8"))
    return Optimum(
        **_shared(record),
        estimates=arrays(record["parameters"] | record["quantities"]),
        standard_errors=arrays(record["standard_errors"]),
        likelihoods=record["neg_log_likelihood"],
        by_fleet={(component, fleet): value for component, fleet, value in record["by_fleet"]},
        starts=tuple(math.inf if value is None else value for value in record["starts"]),
        suggested_ramp=(ramp := record["suggested_bias_ramp"]) and BiasRamp(**ramp),
    )


def load_result(path: Path | str) -> Fit | Optimum:
    """Open `posterior.nc`, `mle.json`, or whichever of them a folder was given last."""
    path = Path(path)
    if path.is_dir():
        held = [file for file in (path / POSTERIOR, path / OPTIMUM) if file.is_file()]
        if not held:
            raise InputError(f"holds no {POSTERIOR} or {OPTIMUM}: run `fit` or `mle` first", path)
        path = max(held, key=lambda file: file.stat().st_mtime)
    if not path.is_file():
        raise InputError("there is no such file or folder", path)
    try:
        return _load_optimum(path) if path.suffix == ".json" else _load_fit(path)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"is damaged, or was not saved by stock-models ({error})", path) from None
