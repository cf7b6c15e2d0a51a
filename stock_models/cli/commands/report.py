"""`report`."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from stock_models.cli.options import Folder, Quiet


def report(
    folder: Folder,
    /,
    *,
    figures: Annotated[
        Path | None, Parameter(help="Also write each figure into this folder.")
    ] = None,
    format: Annotated[
        Literal["png", "pdf", "svg"], Parameter(help="The format of those figures.")
    ] = "png",
    quiet: Quiet = False,
) -> int:
    """Write report.html again, with whatever advice and checks the folder now holds."""
    from stock_models.cli.display import exit_status, say, warn
    from stock_models.cli.saving import open_result
    from stock_models.io.results_folder import REPORT
    from stock_models.report.html import write_report

    result, folder = open_result(folder)
    path = folder / REPORT
    warn(write_report(result, path, folder, figures=figures, format=format))
    if not quiet:
        say(f"The report is {path}." + (f" Its figures are in {figures}." if figures else ""))
    return exit_status(result.trusted)


COMMANDS = [report]
