"""Change the files of a folder all together, or not at all."""

import os
import secrets
import shutil
import stat
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from stock_models.errors import InputError


class FileInUseError(InputError, OSError):
    """A file cannot be replaced. Nothing was changed, and nothing was lost."""


def unused(path: Path) -> Path:
    """The path, with a number after its stem if it is taken."""
    numbered = (path.with_stem(f"{path.stem}-{i}") for i in count(2))
    return next(free for free in numbered if not free.exists()) if path.exists() else path


def files_in(folder: Path) -> list[str]:
    """Every file below a folder, named from there with forward slashes."""
    return sorted(x.relative_to(folder).as_posix() for x in folder.rglob("*") if x.is_file())


def _retry_writable(remove: Callable[[str], object], path: str, _: BaseException) -> None:
    with suppress(OSError):  # Windows will not delete a read-only file
        os.chmod(path, stat.S_IRWXU)
        remove(path)


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """An empty folder inside `folder`, which is gone afterwards.

    It is a plain one: on Windows, files made in a `TemporaryDirectory` stay readable by their
    owner alone, wherever they are moved.
    """
    work = folder / f".writing-{secrets.token_hex(4)}"
    (work / "new").mkdir(parents=True)
    try:
        yield work / "new"
    finally:
        shutil.rmtree(work, onexc=_retry_writable)


def commit(scratch: Path, folder: Path, away: Mapping[str, Path | None] | None = None) -> None:
    """Move a scratch folder's files into `folder`, and move those in `away` there or delete them.

    Every old file is moved aside first, which is the step that Windows refuses while another
    program has it open. If any step fails, all are undone and the new files are kept.
    """
    new, away, old = files_in(scratch), away or {}, scratch.with_name("old")
    steps = []  # the file to blame, and the two ends of a move
    # A single file needs no undoing, and is then never missing for a moment.
    for name in dict.fromkeys([*away, *new]) if away or len(new) > 1 else ():
        if (file := folder / name).is_file():
            steps.append((file, file, away.get(name) or old / name))
    steps += [(folder / name, scratch / name, folder / name) for name in new]
    done: list[tuple[Path, Path]] = []
    try:
        for blamed, source, target in steps:  # noqa: B007
            target.parent.mkdir(parents=True, exist_ok=True)
            os.replace(source, target)
            done.append((source, target))
    except BaseException as error:
        try:
            for source, target in reversed(done):
                target.rename(source)
        except OSError:  # the earlier files must outlive the scratch folder
            with suppress(OSError):
                old.rename(unused(folder / "earlier"))
        if not isinstance(error, OSError):
            raise
        kept = scratch.rename(unused(folder / "unsaved"))
        remedy = "Move it away" if blamed.is_dir() else "Close it if another program has it open"
        raise FileInUseError(
            f"cannot be replaced ({error.strerror or error}). {remedy}. The earlier files in "
            f"{folder} are unchanged, and the new ones are whole in {kept}, where they can be used",
            blamed,
        ) from None


@contextmanager
def staged(folder: Path | str) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once every one of them is written."""
    with scratch_folder(Path(folder)) as scratch:
        yield scratch
        commit(scratch, Path(folder))
