"""Save a result, and open it again. `posterior.nc` and `mle.json` each hold all of theirs."""

import json
import math
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stock_models.errors import InputError, InputWarning
from stock_models.inference.added_terms import AddedTerm
from stock_models.inference.bounds.unbounded import Unbounded
from stock_models.inference.provenance import Provenance
from stock_models.inference.results import Fit, Optimum, Result
from stock_models.io.notation import to_cell
from stock_models.io.results_folder import ADVICE, OPTIMUM, POSTERIOR, read_record, writing
from stock_models.model.parameters.estimated import free_parameters
from stock_models.spec.recruitment import BiasRamp
from stock_models.spec.stock import Stock

FORMAT = 1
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
    path.write_text(json.dumps(_plain(content), indent=1) + "\n", encoding="utf-8", newline="\n")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Text stays text when a spreadsheet opens it."""
    text = {name: table[name].map(to_cell) for name in table.select_dtypes(["str", "object"])}
    table.assign(**text).to_csv(path, index=False, float_format="%.8g", lineterminator="\n")


def _status(result: Result) -> dict[str, Any]:
    return {
        "converged": result.converged,
        "trusted": result.trusted,
        "unbounded": result.unbounded and asdict(result.unbounded),
        "size_at_bound": result.size_at_bound,
        "added_terms": [asdict(term) for term in result.added_terms],
        "warnings": result.warnings,
        "marks": result.marks,
        "notices": result.notices,
        "data": result.stock.about.data,
    }


def _record(result: Result) -> dict[str, Any]:
    provenance = asdict(result.provenance)
    return {"format": FORMAT, "provenance": provenance, "stock": result.stock.to_dict()}


def save(result: Result, folder: Path) -> None:
    with writing(folder, "fit", result.identity, keeps=result.sources) as scratch:
        if isinstance(result, Fit):
            status = result.diagnostics.to_dict() | _status(result)
            idata = result.idata.copy()
            idata.attrs[_ATTRIBUTE] = json.dumps(_plain(status | _record(result)))
            idata.attrs["note"] = "; ".join(result.marks)
            idata.to_netcdf(scratch / POSTERIOR, engine="h5netcdf")
            write_csv(result.intervals(), scratch / "intervals.csv")
            write_csv(result.parameters(), scratch / "parameters.csv")
            if result.added_terms:
                write_csv(result.added_table(), scratch / "added_terms.csv")
            write_json(status, scratch / "diagnostics.json")
        elif isinstance(result, Optimum):
            write_json(_status(result) | _optimum(result) | _record(result), scratch / OPTIMUM)
            write_csv(result.series(), scratch / "series.csv")
        if len(result.stock.areas) > 1:
            name = "intervals" if isinstance(result, Fit) else "series"
            write_csv(result.by_area(), scratch / f"{name}_by_area.csv")


def _optimum(result: Optimum) -> dict[str, Any]:
    estimates, found = result.estimates, free_parameters(result.stock)
    names = [free.name for free in found] + (["log_r0"] if "log_r0" in estimates else [])
    return {
        "neg_log_likelihood": result.likelihoods,
        "parameters": {name: estimates[name] for name in names},
        "parameter_years": {free.name: free.years for free in found if free.years},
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
        "unbounded": (found := record.get("unbounded")) and Unbounded(**found),
        "size_at_bound": record.get("size_at_bound", False),
        "added_terms": tuple(AddedTerm(**term) for term in record.get("added_terms", ())),
    }


def _load_fit(path: Path) -> Fit:
    import xarray as xr

    from stock_models.inference.diagnostics import Diagnostics

    idata = xr.load_datatree(path, engine="h5netcdf")
    record = json.loads(idata.attrs.pop(_ATTRIBUTE))
    shared = _shared(record)
    fit = Fit(**shared, idata=idata, diagnostics=Diagnostics.from_dict(record))
    if "trusted" in record:
        return fit
    from stock_models.inference.bounds.posterior import with_bounds_checked

    return with_bounds_checked(fit)  # saved by a release that did not test the bounds


def _load_optimum(path: Path) -> Optimum:
    def arrays(values: dict[str, Any]) -> dict[str, np.ndarray]:
        return {name: np.array(value, dtype=float) for name, value in values.items()}

    record = json.loads(path.read_text(encoding="utf-8"))
    optimum = Optimum(
        **_shared(record),
        estimates=arrays(record["parameters"] | record["quantities"]),
        standard_errors=arrays(record["standard_errors"]),
        likelihoods=record["neg_log_likelihood"],
        by_fleet={(component, fleet): value for component, fleet, value in record["by_fleet"]},
        starts=tuple(math.inf if value is None else value for value in record["starts"]),
        suggested_ramp=(ramp := record["suggested_bias_ramp"]) and BiasRamp(**ramp),
    )
    if "trusted" in record:
        return optimum
    from stock_models.inference.bounds.optimum import with_bounds_checked

    return with_bounds_checked(optimum)


def _load_folder(folder: Path) -> Fit | Optimum:
    held = [file for file in (folder / POSTERIOR, folder / OPTIMUM) if file.is_file()]
    if not held:
        raise InputError(f"holds no {POSTERIOR} or {OPTIMUM}: run `fit` or `mle` first", folder)
    if len(held) == 1:
        return load_result(held[0])
    # An earlier release left both. Their times cannot choose, as copying a folder resets them.
    result = load_result(folder / OPTIMUM)
    if read_record(folder / ADVICE).get("identity") != result.identity:
        result = load_result(folder / POSTERIOR)
    used, other = (POSTERIOR, OPTIMUM) if isinstance(result, Fit) else (OPTIMUM, POSTERIOR)
    message = f"{folder} holds two fits. `{used}` was opened; name `{other}` to open that instead."
    warnings.warn(message, InputWarning, stacklevel=3)
    return result


def load_result(path: Path | str) -> Fit | Optimum:
    """Open a saved result.

    Args:
        path: The folder that `fit` or `mle` wrote, or its `posterior.nc` or `mle.json`. Of a
            folder that holds both, the posterior is opened unless its advice is the optimum's.

    Returns:
        The result as it was saved, with its stock, marks and warnings.
    """
    path = Path(path).expanduser()
    if path.is_dir():
        return _load_folder(path)
    if not path.is_file():
        raise InputError("there is no such file or folder", path)
    try:
        return _load_optimum(path) if path.suffix == ".json" else _load_fit(path)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(f"is damaged, or was not saved by stock-models ({error})", path) from None
