"""Chains of NUTS by nutpie, made in short blocks on all the cores.

A block depends only on its seed and on the chain's position, scales and step size. So the draws
are the same on any number of cores, and a chain can be saved and taken up again.
"""

import threading
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import nutpie
import pyarrow
from nutpie.compile_pymc import CompiledPyMCModel
from nutpie.compiled_pyfunc import from_pyfunc

from stock_models.arrays import Array
from stock_models.autodiff import machine
from stock_models.autodiff.tape import Tape
from stock_models.errors import InputError
from stock_models.inference.nuts.checkpoint import Checkpoint
from stock_models.inference.nuts.fallback import Function
from stock_models.inference.nuts.progress import Progress
from stock_models.inference.nuts.threads import usable_cores

_STATISTICS = ("diverging", "energy", "n_steps", "depth", "step_size", "mean_tree_accept")
_POLL = 0.1  # seconds


class OutOfTimeError(Exception):
    """The time limit has passed."""


def times(matrix: Array, rows: Array) -> Array:
    """``matrix @ row`` for each row. A vector stands for a diagonal matrix."""
    return rows * matrix if matrix.ndim == 1 else rows @ matrix.T


def _for_nutpie(target: Function, start: Array, basis: Array) -> Any:
    """The density of ``z``, where the point is ``start + basis @ z``. The chain starts at 0."""
    size, origin = len(start), lambda seed: np.zeros(len(start))
    if isinstance(target, Tape):
        return CompiledPyMCModel(
            compiled_logp_func=machine.run.compiled,
            compiled_expand_func=machine.keep.compiled,
            user_data=target.state(start, basis),
            initial_point_func=origin,
            _n_dim=size,
            n_expanded=size,
            shape_info=(["z"], [slice(0, size)], [(size,)]),
            _shapes={"z": (size,)},
            dims={},
            _coords={},
            shared_data={},
            shared_var_keys={},
            logp_func=None,
            expand_func=None,
        )

    def log_density(z: Array) -> tuple[float, Array]:
        try:
            value, gradient = target.gradient(start + times(basis, z))
        except np.linalg.LinAlgError:  # the step went too far, and counts as a divergence
            return -np.inf, z
        return value, times(basis.T, gradient)

    stored = (lambda *seeds: lambda z: {"z": z}), [np.dtype(float)], [(size,)], ["z"]
    return from_pyfunc(size, lambda: log_density, *stored, make_initial_point_fn=origin)


@dataclass
class Runner:
    """Makes blocks of draws: on the cores, within the time limit, and with progress saved.

    Attributes:
        deadline: On the clock of `time.monotonic`.
    """

    progress: Progress
    cores: int | None = None
    deadline: float = np.inf
    checkpoint: Checkpoint = field(default_factory=Checkpoint)

    def __post_init__(self) -> None:
        self._stopped = threading.Event()

    def each[T](self, task: Callable[[T], None], items: Iterable[T]) -> None:
        """Do the task for all the items at once. An error or an interruption stops them all."""
        self._stopped.clear()
        with ThreadPoolExecutor(self.cores or usable_cores()) as pool:
            waiting = {pool.submit(task, item) for item in items}
            try:
                while waiting:
                    finished, waiting = wait(waiting, _POLL)
                    for future in finished:
                        future.result()
            finally:
                self._stopped.set()

    def _check_time(self) -> None:
        if self._stopped.is_set() or time.monotonic() > self.deadline:
            raise OutOfTimeError

    def _trace(self, model: Any, **settings: Any) -> tuple[Any, Any]:
        """nutpie's values and statistics of one chain."""
        self._check_time()
        finished, reported, total = [0], 0, settings["tune"] + settings["draws"] - 1
        sampler = nutpie.sample(
            model,
            chains=1,
            cores=1,
            blocking=False,
            return_raw_trace=True,
            store_mass_matrix=True,
            progress_bar=False,
            progress_callback=lambda chains: finished.append(chains[0].finished_draws),
            **settings,
        )
        try:
            while True:
                with suppress(TimeoutError):
                    values, stats = sampler.wait(timeout=_POLL).get_arrow_trace()
                    self.progress.advance(total - reported)
                    return pyarrow.record_batch(values[0]), pyarrow.record_batch(stats[0])
                self.progress.advance((now := finished[-1]) - reported)
                reported = now
                self._check_time()
        except OutOfTimeError:
            sampler.cancel()
            raise
        except BaseException as error:  # a panic in nutpie's Rust is no `Exception`
            if "Invalid initial point" not in str(error):
                raise
            raise InputError(
                "the posterior density is exactly flat in one direction, where NUTS has no "
                "gradient to follow. Give every variable a proper prior"
            ) from None

    def block(
        self,
        target: Function,
        start: Array,
        basis: Array,
        count: int,
        seed: int,
        step_size: float | None = None,
        **settings: float,
    ) -> dict[str, Array]:
        """`count` draws from `start`, with the metric ``basis @ basis.T``.

        Without a `step_size` they are tuning draws. `settings` are nutpie's.

        Returns:
            Each draw's `position` and statistics, and, as tuned, the `scales` of the basis's
            columns and the `tuned_step_size`.
        """
        value, gradient = target.gradient(start)
        # nutpie takes no metric: it starts from variances of 1 / |gradient|. In variables that
        # are stretched by |gradient|, that is exactly the metric wanted.
        stretch = np.abs(times(basis.T, gradient)).clip(1e-9, 1e9)
        lengths: dict[str, Any] = {"tune": count, "draws": 1}
        if step_size:  # nutpie insists on one tuning draw, which then tunes nothing
            lengths = {"tune": 1, "draws": count, "step_size_adapt_method": repr(float(step_size))}
        made = []

        def draw() -> dict[str, Array]:
            made.append(True)
            model = _for_nutpie(target, start, basis * stretch)
            values, stats = self._trace(model, seed=seed, **lengths, **settings)
            z = values["z"].flatten().to_numpy().reshape(count + 1, -1)
            found = {name: stats[name].to_numpy(zero_copy_only=False)[1:] for name in _STATISTICS}
            return found | {
                "position": start + times(basis * stretch, z[1:]),
                "scales": stretch * stats["mass_matrix_inv"].drop_null()[-1].as_py(),
                "tuned_step_size": stats["step_size_bar"].to_numpy()[-1],
            }

        numbers = [value, count, seed, step_size or 0, *settings.values()]
        found = self.checkpoint.recall(draw, start, basis, gradient, numbers)
        self.progress.advance(0 if made else count, timed=False)
        return found
