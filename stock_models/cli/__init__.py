"""The command line: it parses, calls the library and prints."""

import importlib
import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Any

from cyclopts import App, CycloptsError, Group

from stock_models.cli import commands
from stock_models.cli.options import BAD_INPUT
from stock_models.errors import InputError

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
    for found in pkgutil.iter_modules(commands.__path__):
        for command in importlib.import_module(f"{commands.__name__}.{found.name}").COMMANDS:
            app.command(command, **places.get(command.__name__.replace("_", "-"), {}))
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0 if done, 2 for bad input, 3 for a fit that did not converge."""
    # The matrices are small, and the chains already fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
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
