"""What it takes to repeat a fit."""

import hashlib
import json
import platform
import secrets
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from stock_models.errors import InputError
from stock_models.spec.stock import Stock

_PACKAGES = ("stock-models", "pymc", "pytensor", "numba", "arviz", "numpy", "scipy")


def checked_seed(seed: int | None) -> int:
    """A fit always has a seed, so that it can be repeated."""
    if seed is not None and seed < 0:
        raise InputError(f"must be 0 or more, not {seed}", place="seed")
    return secrets.randbits(31) if seed is None else int(seed)


def digest(stock: Stock, *more: Any) -> str:
    """Tells a stock, with its data and settings and anything more, from any other."""

    def plain(item: Any) -> Any:
        return item.tolist() if hasattr(item, "tolist") else repr(item)

    text = json.dumps([stock.to_dict(), *more], default=plain)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # run from a checkout
        return "unknown"


@dataclass(frozen=True)
class Provenance:
    """`command` is empty for a fit made in Python."""

    seed: int
    settings: dict[str, Any]
    versions: dict[str, str]
    command: str = ""

    @classmethod
    def now(cls, seed: int, **settings: Any) -> "Provenance":
        versions = {package: _version(package) for package in _PACKAGES}
        return cls(seed, settings, {**versions, "python": platform.python_version()})
