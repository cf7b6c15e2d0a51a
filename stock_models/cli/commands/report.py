"""`report`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from stock_models.cli.options import Quiet


def report(
    folder: Annotated[Path, Parameter(help="The output of `fit` or `mle`.")],
    /,
    *,
    figures: Annotated[
        Path | None, Parameter(help="Also write each figure into this folder.")
    ] = None,
    format: Annotated[Literal["png", "pdf", "svg"], Parameter(help="Of the figures.")] = "png",
    quiet: Quiet = False,
) -> int:
    """Write report.html again, with whatever advice and checks the folder now holds."""
    from stock_models.cli.display import exit_status, say, warn
    from stock_models.inference.storage import load_result
    from stock_models.report.html import write_report

    result = load_result(folder)
    folder = folder if folder.is_dir() else folder.parent
    path = folder / "report.html"
    problems = write_report(result, path, folder, figures=figures, format=format)
    warn([*result.marks, *problems])
    if not quiet:
        say(f"The report is {path}." + (f" Its figures are in {figures}." if figures else ""))
    return exit_status(result.converged)


COMMANDS = [report]
