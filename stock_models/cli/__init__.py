"""The command line: it parses, calls the library and prints."""

import atexit
import gc
import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from cyclopts import App, CycloptsError, Group

from stock_models.cli import commands, display
from stock_models.cli.options import BAD_INPUT
from stock_models.cli.streams import forgiving_streams
from stock_models.errors import InputError, InputWarning
from stock_models.overhead import rare_collections

INTERRUPTED = 130

# In the order of `--help`. A command that is not named here is listed last.
GROUPS = {
    "Start here": ("new", "validate", "fit", "advise", "report"),
    "More on a stock or a fit": ("mle", "tables", "bridge", "convert"),
    "Check a fit": ("check", "retro", "profile", "sensitivity", "weights", "jitter"),
    "Test by simulation": ("simulate", "calibrate", "evaluate"),
    "Stocks with few data": (
        *("biology", "catch-only", "length-only", "length-spr"),
        *("smooth", "abundance", "compare"),
    ),
}


def build_app() -> App:
    app = App(
        name="stock-models",
        help="Bayesian age-structured fish stock assessment.",
        suppress_keyboard_interrupt=False,
    )
    places: dict[str, dict[str, Any]] = {}
    for title, names in GROUPS.items():
        group = Group.create_ordered(title)
        places |= {name: {"group": group, "sort_key": i} for i, name in enumerate(names)}
    app["--help"].group = app["--version"].group = Group.create_ordered("This program")
    for found in pkgutil.iter_modules(commands.__path__):
        for command in importlib.import_module(f"{commands.__name__}.{found.name}").COMMANDS:
            app.command(command, **places.get(command.__name__.replace("_", "-"), {}))
    return app


@rare_collections()
def _run(arguments: Sequence[str] | None) -> int:
    try:
        return build_app()(arguments, exit_on_error=False, result_action="return_value") or 0
    except CycloptsError:  # already printed
        return BAD_INPUT
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return BAD_INPUT
    except OSError as error:
        print(f"Error: {InputError(error.strerror or str(error), error.filename)}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 if done, 2 for bad input, 3 for results not to be trusted."""
    # The matrices are small, and the chains already fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    atexit.register(gc.freeze)  # there is no use in looking for garbage at exit
    display.warned.clear()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any) -> None:
        if issubclass(category, InputWarning):
            display.warn([str(message)])
        else:
            show_other(message, category, *place)

    with forgiving_streams(), warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show  # type: ignore[assignment]
        return _run(arguments)
