"""Flags that several commands share. Each is declared here, once."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from stock_models.errors import InputError

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock

DONE, BAD_INPUT, UNTRUSTED = 0, 2, 3

StockName = Annotated[
    str,
    Parameter(
        help="ai-cod, copper-wa, quillback-or, a stock.toml or its folder, or an SS3 folder."
    ),
]
Folder = Annotated[Path, Parameter(help="The folder that `fit` or `mle` wrote.")]
Out = Annotated[Path | None, Parameter(help="Where to write results; results/NAME by default.")]
Switch = Annotated[bool, Parameter(negative="")]
Quiet = Annotated[Switch, Parameter(help="Print warnings and errors only.")]
Overwrite = Annotated[Switch, Parameter(help="Replace a stock that the folder already holds.")]
_SEED = Parameter(help="The same seed gives the same results.")
Seed = Annotated[int | None, _SEED]
FixedSeed = Annotated[int, _SEED]
Probability = Annotated[float, Parameter(help="The probability that each interval holds.")]
Draws = Annotated[
    int | None,
    Parameter(help="Draws kept from each chain. By default, as many as it takes to converge."),
]
Tune = Annotated[int | None, Parameter(help="Warm-up steps of each chain.")]
Chains = Annotated[int | None, Parameter(help="The number of chains; 4 by default.")]
Starts = Annotated[
    int | None,
    Parameter(help="Starting points of the search. By default a few, and more if they disagree."),
]


@Parameter(name="*")
@dataclass(frozen=True)
class Loading:
    """
    Parameters
    ----------
    data
        For a built-in stock: what its report prints (the default), or the authors' full data.
    priors
        Estimate natural mortality and steepness under their priors (the default for a built-in
        stock), or keep the published settings (the default for your own).
    max_age
        With `--priors bayesian`, gives natural mortality Hamel's prior for this longevity.
    prior
        `NAME=SPEC` fixes a parameter at a number or gives it a prior, as in
        `--prior "steepness=beta(0.7,0.1,0.2,1)"`. NAME may also be `depletion_YEAR` or
        `harvest_rate_YEAR`. Repeat the flag for more.
    """

    data: Literal["printed", "full"] | None = None
    priors: Literal["bayesian", "published"] | None = None
    max_age: float | None = None
    prior: Annotated[tuple[str, ...], Parameter(negative="")] = ()

    def load(self, stock: str, notes: list[str] | None = None) -> Stock:
        from stock_models.io.loading import load

        return load(stock, **vars(self), notes=notes)

    def retyped(self, command: str, stock: str, out: Path | None) -> str:
        """The line that loads this stock again, ready for a new prior on its size."""
        from stock_models.cli.display import command_line

        kept = [x for x in self.prior if not re.match(r"\s*(log_r0|depletion|harvest_rate)", x)]
        return command_line(command, stock, **vars(self) | {"prior": kept}, out=out)


@Parameter(name="*")
@dataclass(frozen=True)
class Sampling:
    seed: Seed = None
    draws: Draws = None
    tune: Tune = None
    chains: Annotated[int, Parameter(help="The number of chains.")] = 4

    def settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


@Parameter(name="*")
@dataclass(frozen=True)
class Running:
    """
    Parameters
    ----------
    workers
        How many processes share the fits; one for each core by default.
    scheduler
        The address of a Dask scheduler, in place of local processes.
    """

    out: Out = None
    quiet: Quiet = False
    seed: FixedSeed = 1
    workers: int | None = None
    scheduler: str | None = None

    def options(self, stock: Stock) -> dict[str, Any]:
        """The arguments that every batch of fits takes."""
        return {
            "folder": output_folder(self.out, stock.name),
            "seed": self.seed,
            "workers": self.workers,
            "client": self.scheduler,
            "progress": not self.quiet,
        }


@Parameter(name="*")
@dataclass(frozen=True)
class Method:
    """
    Parameters
    ----------
    method
        Refit by maximum likelihood, or sample each posterior.
    """

    method: Annotated[Literal["mle", "nuts"], Parameter(name="--method")] = "mle"
    starts: Starts = None
    draws: Draws = None
    tune: Tune = None
    chains: Chains = None


LOADING, SAMPLING, RUNNING, METHOD = Loading(), Sampling(), Running(), Method()


def output_folder(out: Path | None, name: str) -> Path:
    """The folder for results, refused before the work if it cannot be one."""
    stem = re.sub(r"[^\w-]+", "-", name).strip("-") or "stock"
    if re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", stem, re.IGNORECASE):  # devices, on Windows
        stem += "-stock"
    folder = out.expanduser() if out else Path("results") / stem
    existing = next((path for path in (folder, *folder.absolute().parents) if path.exists()), None)
    if existing is None:
        raise InputError("is on a drive that does not exist", folder)
    if not existing.is_dir():
        raise InputError("is a file, so results cannot be written there", existing)
    return folder
