"""Load a built-in stock, a stock.toml, an SS3 or SAM folder, or an ASAP file."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stock_models.errors import InputError, unknown
from stock_models.io.archives import Archive, archive_changes
from stock_models.io.asap import read_asap
from stock_models.io.sam import is_sam_folder, read_sam
from stock_models.io.stated_priors import (
    with_bayesian_priors,
    with_size_from_catches,
    with_stated_priors,
)
from stock_models.io.stock_toml import FILE_NAME, read_stock
from stock_models.io.toml_text import TomlFile
from stock_models.spec.stock import Stock
from stock_models.wording import listed

_PACKAGE = Path(__file__).resolve().parent.parent
# The wheel holds data/ inside the package, and a checkout holds it alongside.
DATA = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"


def built_in_names() -> list[str]:
    return sorted(path.parent.name for path in DATA.glob(f"*/{FILE_NAME}"))


def stock_folder(stock: str | Path) -> Path:
    """The folder that holds a stock's files. A built-in name comes before a folder of that name."""
    if stock in built_in_names():
        return DATA / stock
    path = Path(stock).expanduser()
    return path if path.is_dir() else path.parent


def is_ss3(stock: str | Path) -> bool:
    """Whether `load` reads this as an SS3 folder. A stock.toml in the folder comes first."""
    path = Path(stock).expanduser()
    if stock in built_in_names() or not path.is_dir() or (path / FILE_NAME).exists():
        return False
    from stock_models.io.ss3 import is_ss3_folder

    return is_ss3_folder(path)


def _load_built_in(name: str, data: str, priors: str) -> Stock:
    stock = read_stock(DATA / name)
    variants = TomlFile(DATA / name / "variants.toml").settings
    changes: dict[str, Any] = {}
    if data == "full":
        archive = Archive.model_validate(variants["archive"])
        stock = stock.replace(fleets=(*stock.fleets, *archive.new_fleets))
        changes = archive_changes(archive)
    for section in (data, priors, f"{data}_{priors}"):
        changes |= variants.get(section, {})
        changes |= dict.fromkeys(changes.pop("remove", ()))
    return stock.with_changes(changes) if changes else stock


def _load_own(stock: str | Path, notes: list[str] | None) -> Stock:
    path = Path(stock).expanduser()
    if is_ss3(stock):
        from stock_models.io.ss3 import read_ss3
        from stock_models.io.ss3.accepted import with_ss3_results

        return with_ss3_results(read_ss3(path), path)
    if not (path / FILE_NAME).exists() and is_sam_folder(path):
        return read_sam(path)
    if path.is_file() and path.suffix.lower() == ".dat":
        if (
            is_sam_folder(path.parent) and len(path.stem.partition("_")[0]) == 2
        ) or path.name == "survey.dat":
            raise InputError("is one of SAM's files: give the folder that holds them", path)
        return read_asap(path)
    if not path.exists():
        cause = unknown("stock", str(stock), built_in_names())
        raise InputError(
            f"{cause}; or the path of a {FILE_NAME}, an SS3 or SAM folder, or an ASAP file"
        )
    if path.is_dir() and not (path / FILE_NAME).exists():
        raise InputError(f"holds neither a {FILE_NAME} nor SS3's starter.ss nor SAM's cn.dat", path)
    if path.is_file() and path.suffix.lower() in (".ss", ".ss_new", ".csv", ".xlsx"):
        raise InputError(f"is not a stock: give a {FILE_NAME}, or the folder of an SS3 model", path)
    return read_stock(path, notes=notes)


def load(
    stock: str | Path,
    data: str | None = None,
    priors: str | None = None,
    max_age: float | None = None,
    *,
    prior: str | Sequence[str] = (),
    notes: list[str] | None = None,
) -> Stock:
    """Load a stock.

    Args:
        stock: `ai-cod`, `copper-wa` or `quillback-or`; a stock.toml or its folder; an SS3 or SAM
            folder; or ASAP's `.dat` file.
        data: For a built-in stock, `printed` (the default) or `full`.
        priors: `bayesian` estimates M and steepness under their priors, and is the default for a
            built-in stock. It also replaces a flat range of `log_r0` with a prior derived from the
            catches. `published` keeps the settings as they were written.
        max_age: With Bayesian priors, gives M Hamel's prior for this longevity in years.
        prior: Each `NAME=SPEC`, as `--prior` takes them: a number, or a prior.
        notes: A list that gains a line for each thing in a table that was passed over or assumed.

    Returns:
        The validated stock.

    Example:
        >>> load("ai-cod", prior="survey.catchability=1").parameters["survey.catchability"].value
        1.0
    """
    for kind, value, valid in (
        ("data", data, ("printed", "full")),
        ("priors", priors, ("bayesian", "published")),
    ):
        if value is not None and value not in valid:
            raise InputError(unknown(kind, str(value), valid))
    built_in = stock in built_in_names()
    priors = priors or ("bayesian" if built_in else "published")
    if max_age is not None and priors != "bayesian":
        raise InputError("--max-age sets a prior, so it needs --priors bayesian")
    if max_age is not None and not (math.isfinite(max_age) and max_age >= 0.1):
        raise InputError(f"--max-age must be a longevity in years, not {max_age}")
    if built_in:
        loaded = _load_built_in(str(stock), data or "printed", priors)
        loaded = loaded if max_age is None else with_bayesian_priors(loaded, max_age)
    else:
        loaded = _load_own(stock, notes)
        if data is not None:
            raise InputError(f"--data applies only to {listed(built_in_names())}", stock)
        try:
            if priors == "bayesian":
                loaded = with_size_from_catches(with_bayesian_priors(loaded, max_age))
        except InputError as error:
            raise InputError(f"with --priors bayesian, {error.cause}", stock, error.place) from None
    return with_stated_priors(loaded, [prior] if isinstance(prior, str) else prior)
