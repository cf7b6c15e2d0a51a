"""A results folder describes one fit: whatever writes into it removes what it outdates.

The folder lists the files that we wrote, with a digest of each, so that a file which the user
added or edited is never deleted.
"""

import hashlib
import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any, Literal

from stock_models.io.atomic import commit, files_in, scratch_folder, unused

Kind = Literal["fit", "method", "advice", "check", "tables", "figures", "report"]
POSTERIOR, OPTIMUM, ADVICE, REPORT = "posterior.nc", "mle.json", "advice.json", "report.html"
LISTING = ".stock-models.json"
EARLIER = "earlier"  # the subfolder for outdated files that could not simply be made again

_RESULTS = {
    POSTERIOR: ("intervals.csv", "parameters.csv", "diagnostics.json"),
    OPTIMUM: ("series.csv",),
    "draws.nc": ("intervals.csv", "parameters.csv", "diagnostics.json"),
}
_EXPORTS = ("tables", "figures", "report")
_FORMATS = {"csv": "csv", "md": "markdown", "tex": "latex"}
_UNLISTED_TABLES = (
    *("time_series", "parameters", "likelihoods", "notes", "reference_points", "summary"),
    *("status", "projection", "decision_table", "risk", "largest_catch", "uncertainty"),
    "past_limits",
)


@dataclass(frozen=True)
class Output:
    """The files of one command.

    Attributes:
        name: Tells outputs of one kind apart, such as two checks.
        source: The identity of the result, or the digest of the stock, that they come from.
        files: The digest of each, by its path in the folder; empty where that is not known.
    """

    kind: str
    name: str
    source: str
    files: dict[str, str]


def _digest(path: Path) -> str:
    with suppress(OSError), path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    return "unreadable"


def read_record(path: Path) -> dict[str, Any]:
    """A JSON file's keys, or none if it is missing or is some other file."""
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return dict(json.loads(path.read_bytes()))
    return {}


def _listed(folder: Path) -> Iterator[Output]:
    with suppress(TypeError, AttributeError):  # a damaged listing counts as none
        for entry in read_record(folder / LISTING).get("outputs", ()):
            yield replace(output := Output(**entry), files=dict(output.files.items()))


def _recognised(folder: Path, has_listing: bool) -> Iterator[Output]:
    """What the files themselves vouch for: folders of format 1 have no listing."""

    def output(kind: Kind, name: str, source: Any, *files: str) -> Output:
        return Output(kind, name, str(source), dict.fromkeys(files, ""))

    held = [name for name in _RESULTS if (folder / name).is_file()]
    for name in held:
        yield output("fit", name, "", name, *_RESULTS[name])
    for path in sorted(folder.glob("*.json")):
        record = read_record(path) if path.name != OPTIMUM else {}
        with suppress(KeyError, TypeError):
            if path.name == ADVICE:
                tables = (f"{name}.csv" for name in record["tables"])
                yield output("advice", "", record["identity"], ADVICE, *tables)
            else:
                own, stem = record["check"], path.stem
                tables = (f"{stem}{'' if k == 'main' else f'_{k}'}.csv" for k in own["tables"])
                yield output("check", stem, own["source"], path.name, *tables)
    if has_listing or not held:
        return
    with suppress(OSError):
        if b"stock-models" in (folder / REPORT).read_bytes():
            yield output("report", "", "", REPORT)
    yield output("tables", "tables/excel", "", "tables/tables.xlsx")
    for suffix, format in _FORMATS.items():
        if (folder / "tables" / f"notes.{suffix}").is_file():
            tables = (f"tables/{name}.{suffix}" for name in _UNLISTED_TABLES)
            yield output("tables", f"tables/{format}", "", *tables)


def outputs(folder: Path) -> list[Output]:
    """All that we wrote into a folder and that is still there."""
    found, claimed, listed = [], set[str](), list(_listed(folder))
    for output in [*listed, *_recognised(folder, bool(listed))]:
        files = {
            name: digest
            for name, digest in output.files.items()
            # Nothing that a record says can reach outside its folder, by any system's rules.
            if not (path := PureWindowsPath(name)).anchor and ".." not in path.parts
            if name not in claimed and (folder / name).is_file()
        }
        claimed |= files.keys()
        found += [replace(output, files=files)] if files else []
    return found


def _outdated(held: list[Output], new: Output, keeps: Collection[str]) -> list[Output]:
    same = [old for old in held if (old.kind, old.name) == (new.kind, new.name)]
    changed = [old.files for old in same] != [new.files]

    def is_outdated(old: Output) -> bool:
        match new.kind:
            case "fit" | "method":
                return old.kind in ("fit", "method") or old.source not in keeps
            case "advice":
                return changed and old.kind in _EXPORTS
            case "check":  # a report that only lacks a check says nothing false
                return changed and bool(same) and old.kind in ("figures", "report")
        beside = old.name.rpartition("/")[0] == new.name.rpartition("/")[0]
        return old.kind == new.kind and beside and old.source != new.source

    return [old for old in held if old in same or is_outdated(old)]


def _root(folder: Path, kind: Kind) -> Path | None:
    """The folder whose listing takes these files. Exports may lie one level below it."""
    if kind in _EXPORTS:
        for candidate in (folder, folder.parent) if kind != "report" else (folder,):
            if any((candidate / name).is_file() for name in (POSTERIOR, OPTIMUM)):
                return candidate
    return None if kind in ("figures", "report") else folder


@contextmanager
def writing(
    folder: Path | str, kind: Kind, source: str = "", name: str = "", keeps: Collection[str] = ()
) -> Iterator[Path]:
    """A scratch folder whose files replace, all together, those in `folder` that they outdate.

    An outdated file is deleted, unless it may be the user's work or holds a fit of another kind:
    it then moves to the subfolder `earlier`.

    Args:
        kind: A `fit` or a simple `method` outdates all that has another source. `advice` outdates
            the tables, figures and report, and so does a changed `check`, but for the tables.
        source: The identity of the result, or the digest of the stock, that the files come from.
        name: Tells outputs of one kind apart, such as two checks or two formats of tables.
        keeps: For a fit, other sources whose files still describe it.
    """
    folder = Path(folder)
    root = _root(folder, kind)
    with scratch_folder(root or folder) as scratch:
        inner = "" if root in (None, folder) else folder.name
        (scratch / inner).mkdir(exist_ok=True)
        yield scratch / inner
        written = files_in(scratch)
        if root is None or (kind == "report" and written != [REPORT]):  # the user's own name
            commit(scratch, root or folder)
            return
        files = {file: _digest(scratch / file) for file in written}
        new = Output(kind, f"{inner}/{name}" if inner else name, source, files)
        held = outputs(root)
        outdated = _outdated(held, new, {source, *keeps} - {""})
        away = {
            file: _destination(root, file, digest)
            for old in outdated
            for file, digest in old.files.items()
            if file not in files
        }
        # A name of ours may be taken by a file that the user wrote or edited.
        known = {file: digest for old in held for file, digest in old.files.items()}
        away |= {
            file: unused(root / EARLIER / file)
            for file in files
            if (root / file).is_file() and known.get(file) not in ("", _digest(root / file))
        }
        listing = [
            replace(old, files={file: x for file, x in old.files.items() if file not in files})
            for old in held
            if old not in outdated
        ]
        record = {"format": 1, "outputs": [asdict(output) for output in (*listing, new)]}
        (scratch / LISTING).write_text(json.dumps(record, indent=1), encoding="utf-8")
        commit(scratch, root, away)
    for emptied in {(root / file).parent for file in away} - {root}:
        with suppress(OSError):
            emptied.rmdir()


def _destination(root: Path, file: str, digest: str) -> Path | None:
    if file in _RESULTS or _digest(root / file) != digest:
        return unused(root / EARLIER / file)
    return None
