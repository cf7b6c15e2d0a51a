"""The authors' archives behind `--data full`: found or downloaded, checked, parsed and cached."""

import contextlib
import hashlib
import json
import os
import sys
import warnings
from pathlib import Path
from typing import Any, Literal

from stock_models.errors import InputError
from stock_models.io.atomic import staged
from stock_models.spec.base import Spec

PARSER_VERSION = 1  # raise it when a reader's output changes

Changes = dict[str, Any]


class Archive(Spec):
    """A public file. `fleets` are our names for its fleets, and `new_fleets` those it adds."""

    file: str
    url: str
    sha256: str
    reader: Literal["cod", "r4ss"]
    fleets: tuple[str, ...] = ()
    new_fleets: tuple[dict[str, Any], ...] = ()


def cache_folder() -> Path:
    if folder := os.environ.get("STOCK_MODELS_CACHE"):
        return Path(folder).expanduser()
    usual = {"darwin": "Library/Caches", "win32": "AppData/Local"}.get(sys.platform, ".cache")
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / usual) / "stock-models"


def fetch(archive: Archive) -> Path:
    """The archive's file: from STOCK_MODELS_DATA, from the cache, or downloaded into the cache."""
    if folder := os.environ.get("STOCK_MODELS_DATA"):
        copy = Path(folder).expanduser() / archive.file
        if copy.is_file():
            with copy.open("rb") as file:
                if hashlib.file_digest(file, "sha256").hexdigest() == archive.sha256:
                    return copy
            cause = f"this is not the expected file: its checksum differs. Download {archive.url}"
            raise InputError(cause, copy)
    import pooch

    try:
        download = pooch.HTTPDownloader(timeout=30)
        checksum = f"sha256:{archive.sha256}"
        with contextlib.ExitStack() as stack:
            logger = pooch.get_logger()
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel("WARNING")
            found = pooch.retrieve(
                archive.url, checksum, archive.file, cache_folder(), downloader=download
            )
        return Path(found)
    except (OSError, ValueError) as error:
        wrong = not isinstance(error, OSError)
        reason = "what arrived had the wrong checksum" if wrong else type(error).__name__
        raise InputError(
            f"the full data could not be downloaded ({reason}). Fetch {archive.url} and save it "
            f"as {Path(folder or cache_folder()) / archive.file}, or under that name in any "
            "folder that STOCK_MODELS_DATA names"
        ) from None


def _read_cod(path: Path) -> Changes:
    """The fishery's lengths to 2018 and the survey's marginal ages to 2016, pooled at 10+."""
    lines = [line.partition("#")[0].split() for line in path.read_text("latin1").splitlines()]
    rows = [[float(word) for word in line] for line in lines if len(line) > 20]
    length_bins = next(row for row in rows if len(row) == 143)

    def sample(year: float, size: float, counts: list[float]) -> dict[str, Any]:
        total = sum(counts)
        return {"year": int(year), "size": size, "values": [count / total for count in counts]}

    # The report prints no sample sizes; these were chosen for agreement with its Table 8.
    lengths = [
        sample(row[0], 5, row[6:])
        for row in rows
        if len(row) == 6 + 143 and row[2] == 1 and row[0] <= 2018
    ]
    ages = [
        sample(row[0], 200, [*row[9:18], sum(row[18:])])
        for row in rows
        if len(row) == 9 + 13 and row[2] == -2 and row[0] <= 2016
    ]
    return {
        "fishery.lengths": {"bins": length_bins, "samples": lengths},
        "survey.ages": {"bins": list(range(1, 11)), "samples": ages},
    }


def _r4ss_samples(table: Any, fleet: int, used: bool) -> list[dict[str, Any]]:
    samples = []
    for (year, sexes), rows in table[table["Fleet"] == fleet].groupby(["Yr", "Sexes"]):
        observed = rows.sort_values(["Sex", "Bin"])["Obs"]
        # Undo SS3's added constant. What is left of an empty bin is rounding.
        values = observed * (1 + len(observed) * 1e-4) - 1e-4
        samples.append(
            {
                "year": int(year),
                "size": float(rows["Nsamp_in"].iloc[0]),
                "sex": {0: "unsexed", 3: "both"}[int(sexes)],
                "used": used,
                "values": values.where(values > 1e-8, 0.0).round(9).tolist(),
            }
        )
    return samples


def _read_r4ss(path: Path, fleets: tuple[str, ...]) -> Changes:
    """Catches and lengths by fleet, from an SS3 run as r4ss saved it."""
    import rdata

    with warnings.catch_warnings(action="ignore"):  # of R classes in parts that we do not read
        model = rdata.read_rda(path, default_encoding="latin1")["model"]
    changes: Changes = {}
    for number, name in enumerate(fleets, 1):
        catch = model["catch"][model["catch"]["Fleet"] == number]
        rows = list(zip(catch["Yr"], catch["Obs"], strict=True))[1:]  # after the equilibrium year
        changes[f"{name}.catch"] = [{"year": int(y), "catch": float(c)} for y, c in rows]
        samples = _r4ss_samples(model["lendbase"], number, used=True)
        samples += _r4ss_samples(model["ghostlendbase"], number, used=False)
        if samples:
            samples.sort(key=lambda sample: sample["year"])
            changes[f"{name}.lengths"] = {"bins": model["lbins"].tolist(), "samples": samples}
    return changes


def archive_changes(archive: Archive) -> Changes:
    """The archive's tables, as changes for `Stock.with_changes`."""
    cached = cache_folder() / f"{archive.sha256}-{PARSER_VERSION}.json"
    with contextlib.suppress(OSError, ValueError):  # a missing or damaged copy is made again
        return dict(json.loads(cached.read_text("utf-8")))
    path = fetch(archive)
    if archive.reader == "cod":
        changes = _read_cod(path)
    else:
        if sys.stderr.isatty():
            print(f"Reading {archive.file}; this takes half a minute, once.", file=sys.stderr)
        changes = _read_r4ss(path, archive.fleets)
    with contextlib.suppress(OSError), staged(cached.parent) as scratch:  # a cache is optional
        (scratch / cached.name).write_text(json.dumps(changes), "utf-8")
    return changes
