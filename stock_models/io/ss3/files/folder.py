"""Find the files of an SS3 run, whatever their letter case."""

from os import PathLike
from pathlib import Path

from stock_models.errors import InputError

STARTERS = ("starter.ss", "starter.ss_new")
# SS3 writes its output into these subfolders where they exist.
_SUBFOLDERS = ("", "ssnew", "sso")


def _match(folder: Path, name: str) -> Path | None:
    path = folder
    try:
        for part in Path(name.replace("\\", "/")).parts:
            if (path / part).exists():
                path = path / part
            else:
                alike = sorted(p for p in path.iterdir() if p.name.lower() == part.lower())
                path = alike[0]
        return path if path.is_file() else None
    except (OSError, ValueError, IndexError):
        return None


def find(folder: Path, *names: str) -> Path | None:
    """The first of these files that exists."""
    found = (_match(folder, str(Path(sub, name))) for name in names for sub in _SUBFOLDERS)
    return next(filter(None, found), None)


def require_file(folder: Path, *names: str) -> Path:
    if (path := find(folder, *names)) is None:
        raise InputError(f"there is no file named {' or '.join(names)}.", folder)
    return path


def is_ss3_folder(path: str | PathLike[str]) -> bool:
    """Whether `path` is a folder that holds an SS3 starter file."""
    return find(Path(path), *STARTERS) is not None
