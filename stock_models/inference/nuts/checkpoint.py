"""Saved progress.

Sampling is a series of steps, each a pure function of a few numbers. So progress is saved as each
step's result under a digest of those numbers, and resuming is running again with the results at
hand. A result can never be used for a step that it does not belong to.
"""

import hashlib
import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
from numpy.typing import ArrayLike

from stock_models.arrays import Array
from stock_models.errors import InputError

_RECORD = "run.json"
type Result = dict[str, Array]


def _digest(*numbers: ArrayLike) -> str:
    joined = np.concatenate([np.asarray(x, dtype=float).ravel() for x in numbers])
    return hashlib.sha256(joined.tobytes()).hexdigest()[:32]


def _saved(folder: Path) -> tuple[int, str]:
    try:
        record = json.loads((folder / _RECORD).read_text(encoding="utf-8"))
        return int(record["seed"]), str(record["model"])
    except (OSError, ValueError, KeyError, TypeError):
        cause = "holds no saved progress to resume. Start the fit again without `--resume`"
        raise InputError(cause, folder) from None


def saved_seed(folder: Path | str) -> int:
    """The seed of the fit whose progress is saved in this folder."""
    return _saved(Path(folder))[0]


class Checkpoint:
    """Saves nothing until it is opened."""

    folder: Path | None = None

    def open(self, folder: Path, seed: int, model: ArrayLike | None, resume: bool) -> None:
        """`model` is any numbers that tell one model from another, if they are known."""
        own = "" if model is None else _digest(model)
        its_seed, saved = _saved(folder) if resume else (seed, "")
        if its_seed != seed or (own and saved and own != saved):
            other = f"seed {its_seed}" if its_seed != seed else "other data or priors"
            cause = (
                f"holds the progress of a fit with {other}. Resume with the same stock and "
                "options as before, or start again without `--resume`"
            )
            raise InputError(cause, folder)
        if not saved:
            folder.mkdir(parents=True, exist_ok=True)
            for file in folder.glob("step-*.npz"):
                file.unlink()
            record = json.dumps({"seed": seed, "model": own})
            (folder / _RECORD).write_text(record, encoding="utf-8")
        self.folder = folder

    def recall(self, step: Callable[[], Result], *inputs: ArrayLike) -> tuple[Result, bool]:
        """The result of a step that depends only on these inputs, and whether it was saved."""
        if self.folder is None:
            return step(), False
        path = self.folder / f"step-{_digest(*inputs)}.npz"
        # A file that an interruption cut short fails its checksum, and the step is made again.
        with suppress(OSError, ValueError, EOFError, BadZipFile), path.open("rb") as file:
            return dict(np.load(file)), True
        result = step()
        with suppress(OSError):  # a full disk is no reason to lose the fit as well
            np.savez(path, allow_pickle=False, **result)
        return result, False
