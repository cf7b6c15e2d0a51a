"""How commands open stocks and results, and keep a results folder true as they write into it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from stock_models.cli.display import warn
from stock_models.errors import InputError
from stock_models.io.results_folder import EARLIER, REPORT, outputs
from stock_models.wording import listed, plural

if TYPE_CHECKING:
    from stock_models.cli.options import Loading
    from stock_models.inference.results import Result
    from stock_models.spec.stock import Stock

_REMADE_BY = {
    "advice": ("the advice", "advise"),
    "report": ("the report", "report"),
    "tables": ("the exported tables", "tables"),
    "figures": ("the exported figures", "report --figures"),
}


def checked_stock(name: str, loading: Loading) -> tuple[Stock, list[str]]:
    """A stock, and the doubts about what was read, which are printed."""
    from stock_models.io.loading import is_ss3
    from stock_models.io.review import likely_slips

    stock = loading.load(name)
    doubts = likely_slips(stock)
    if is_ss3(name):
        from stock_models.cli.ss3_check import mismatch_warnings

        doubts += mismatch_warnings(Path(name).expanduser())
    warn(doubts)
    return stock, doubts


def open_result(path: Path) -> tuple[Result, Path]:
    """A saved result and its folder. Its marks and any doubts about its data are printed."""
    from stock_models.inference.storage import load_result

    result, path = load_result(path), path.expanduser()
    unbounded = result.unbounded.sentences if result.unbounded else []
    warn([*result.input_warnings, *result.marks, *unbounded])
    return result, path if path.is_dir() else path.parent


@contextmanager
def renewing(folder: Path, result: Result | None = None, report: bool = True) -> Iterator[None]:
    """Around a save: writes the folder's report again, and says what else went out of date.

    Args:
        result: The fit that the folder holds. It is opened if it is needed and not given.
        report: Whether to write the report again, if there was one and the folder has changed.
    """
    before, set_aside = outputs(folder), _set_aside(folder)
    yield
    after = outputs(folder)
    if report and after != before and any(old.kind == "report" for old in before):
        from stock_models.inference.storage import load_result
        from stock_models.report.html import write_report

        try:
            warn(write_report(result or load_result(folder), folder / REPORT, folder))
        except InputError as error:  # what the command itself made is saved
            warn([f"The report could not be written again. {error}"])
        after = outputs(folder)

    held = {(new.kind, new.name) for new in after}
    gone = [old for old in before if (old.kind, old.name) not in held]
    things = [
        f"{what} (`{command}` makes {'them' if what.endswith('s') else 'it'} again)"
        for kind, (what, command) in _REMADE_BY.items()
        if any(old.kind == kind for old in gone)
    ]
    if checks := [f"`{old.name}`" for old in gone if old.kind == "check"]:
        things.append(f"the {plural(len(checks), 'check')} {listed(checks)}")
    if things:
        warn([f"What no longer describes the folder's fit was removed: {listed(things)}."])
    if moved := _set_aside(folder) - set_aside:
        names = listed(f"`{path.name}`" for path in sorted(moved))
        warn([f"So that {folder} describes one fit, {names} moved to {folder / EARLIER}."])


def _set_aside(folder: Path) -> set[Path]:
    return {path for path in (folder / EARLIER).rglob("*") if path.is_file()}
