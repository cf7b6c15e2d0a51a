"""Show how our model compares with the results in an SS3 folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from stock_models.cli.display import say
from stock_models.overhead import building_models
from stock_models.wording import words

if TYPE_CHECKING:
    from stock_models.inference.ss3_comparison import Comparison


def _checked(folder: str | Path) -> tuple["Comparison | None", list[str]]:
    """The comparison, which loads PyTensor and Numba only if SS3 left its parameters."""
    from stock_models.io.ss3.files import parameter_file
    from stock_models.io.ss3.files.folder import find

    if find(Path(folder), *parameter_file.NAMES) is None:
        return None, []
    with building_models():
        from stock_models.inference.ss3_comparison import checked

        return checked(folder)


def mismatch_warnings(folder: str | Path) -> list[str]:
    """Warnings for `fit` and `mle`: none where the models agree, or SS3 left no results."""
    return _checked(folder)[1]


def print_comparison(folder: str | Path) -> None:
    """Print our likelihoods at SS3's parameter values beside SS3's."""
    comparison, warnings = _checked(folder)
    if comparison is None and not warnings:
        say("Not compared with SS3: that needs its parameter file, and its report or summary.")
    if comparison is not None:
        files = " and ".join(f"`{path.name}`" for path in comparison.results.files)
        say(f"\nNegative log-likelihoods at SS3's parameter values, from {files}:")
        say(f"  {'component':<22}{'stock-models':>14}{'SS3':>14}{'difference':>12}")
        for name, pair in comparison.likelihoods.items():
            if max(abs(pair.ours), abs(pair.ss3)) >= 5e-5 or name in comparison.mismatched:
                numbers = f"{pair.ours:>14.4f}{pair.ss3:>14.6g}{pair.difference:>z12.3f}"
                say(f"  {words(name):<22}{numbers}{'  differs' * (name in comparison.mismatched)}")
        if worst := comparison.worst_biomass:
            say(f"Spawning biomass differs by at most {worst[1]:.4%}, in {worst[0]}.")
        if not warnings:
            say("The two models agree.")
    for warning in warnings:
        say(f"Warning: {warning}")
