"""Printing that several commands share. Nothing here reads users' text as markup."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

from stock_models.cli.options import DONE, UNTRUSTED
from stock_models.inference.marks import MEANINGS
from stock_models.wording import number

if TYPE_CHECKING:
    import pandas as pd

    from stock_models.inference.results import Result
    from stock_models.report import items

warned: set[str] = set()


def console(stderr: bool = False) -> Console:
    # A pipe has no width of its own, and a table squeezed into 80 columns loses digits.
    width = None if sys.stdout.isatty() else 200
    return Console(markup=False, highlight=False, emoji=False, stderr=stderr, width=width)


def say(*lines: str) -> None:
    for line in lines:
        console().print(line, soft_wrap=True)


def warn(lines: Iterable[str]) -> None:
    """Each warning is printed once in a command, and a mark with what it means."""
    for line in lines:
        if line not in warned:
            warned.add(line)
            text = f"{line}. {MEANINGS[line]}" if line in MEANINGS else line
            console(stderr=True).print(f"Warning: {text}", style="yellow", soft_wrap=True)


def command_line(*words: str, **flags: Any) -> str:
    """A command as it is typed. A flag that is None is left out, and one with a list repeats."""
    parts = ["stock-models", *words]
    for flag, given in flags.items():
        for value in given if isinstance(given, list | tuple) else [given] * (given is not None):
            parts += [f"--{flag.replace('_', '-')}", str(value)]
    if os.name != "nt":
        return shlex.join(parts)
    # The Windows command prompt knows only double quotes.
    return " ".join(x if re.fullmatch(r"[\w.:/\\-]+", x) else f'"{x}"' for x in parts)


def show_rows(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for i, name in enumerate(header):
        table.add_column(name, justify="right" if i else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(number, row))
    say("", title)
    console().print(table)


def show(table: items.Table, marks: Sequence[str] = ()) -> None:
    """One of the report's tables. A `note` column moves into the title."""
    (header, rows, _), note = table.cells, table.marks(list(marks))
    show_rows(table.caption + f" [{note}]" * bool(note), header, rows)


def show_table(title: str, table: pd.DataFrame) -> None:
    from stock_models.report import items

    show(items.Table("", title, table.rename(columns=str)))


def marked(title: str, result: Result) -> str:
    return f"{title} [{'; '.join(result.marks)}]" if result.marks else title


def exit_status(trusted: bool) -> int:
    return DONE if trusted else UNTRUSTED
