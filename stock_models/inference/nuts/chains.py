"""Chains of NUTS by nutpie, which go on for as long as more draws are asked of them."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import nutpie
import pyarrow
from nutpie.compile_pymc import CompiledPyMCModel

from stock_models.arrays import Array
from stock_models.autodiff import machine
from stock_models.autodiff.tape import Tape
from stock_models.inference.nuts.shapes import Shape

_STATISTICS = ("diverging", "energy", "n_steps", "depth", "step_size", "mean_tree_accept")
_POLL = 10  # milliseconds


def _for_nutpie(tape: Tape, shape: Shape, start: Array) -> CompiledPyMCModel:
    """One chain's model. Each has its own memory, so chains share nothing and need no lock."""
    size = len(start)
    return CompiledPyMCModel(
        compiled_logp_func=machine.run.compiled,
        compiled_expand_func=machine.keep.compiled,
        user_data=tape.state(shape.centre, shape.basis),
        initial_point_func=lambda seed: start,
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


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Chain:
    """It runs in the background, from `resume` until `pause`, for at most `draws` after `tune`."""

    def __init__(self, tape: Tape, shape: Shape, start: Array, tune: int, **settings: Any) -> None:
        self.shape, self.tune = shape, tune
        self._model = _for_nutpie(tape, shape, np.ascontiguousarray(shape.standardised(start)))
        self._settings, self._done = settings, [0]
        self._sampler: Any = None
        self._whole: Any = None  # the trace, once the chain has run to its end

    @property
    def done(self) -> int:
        """Steps so far, the warm-up's included."""
        return self._done[0] if self._whole is None else self.tune + self._settings["draws"]

    def resume(self) -> None:
        if self._sampler is not None:
            self._sampler.resume()
            return
        done = self._done  # not `self`, which nutpie would then keep alive

        def note(states: Any) -> None:
            done[0] = states[0].finished_draws

        self._sampler = nutpie.sample(
            self._model,
            tune=self.tune,
            chains=1,
            cores=1,
            blocking=False,
            return_raw_trace=True,
            progress_bar=False,
            progress_callback=note,
            progress_rate=_POLL,
            **self._settings,
        )

    def wait(self, seconds: float) -> None:
        """Let it run. This raises the error of a chain that fails."""
        with suppress(TimeoutError):
            self._whole = self._sampler.wait(timeout=seconds).get_arrow_trace()

    def pause(self) -> None:
        self._sampler.pause()

    def close(self) -> None:
        if self._sampler is not None:
            self._sampler.cancel()

    def draws(self, first: int, last: int) -> dict[str, Array]:
        """The sampler's statistics of these draws after the warm-up, and each `point`."""
        trace = self._whole or self._sampler.inspect().get_arrow_trace()
        values, stats = (
            pyarrow.record_batch(batches[0]).slice(self.tune + first, last - first)
            for batches in trace
        )
        z = values["z"].flatten().to_numpy().reshape(last - first, -1)
        found = {name: stats[name].to_numpy(zero_copy_only=False).copy() for name in _STATISTICS}
        return found | {"point": self.shape.centre + z @ self.shape.basis.T}


def advance(
    chains: Sequence[Chain], draws: int, cores: int | None, watch: Callable[[int], None]
) -> None:
    """Run each chain until it has at least this many draws. `watch` hears the steps in all."""
    waiting, running = [c for c in chains if c.done < c.tune + draws], list[Chain]()
    while waiting or running:
        while waiting and len(running) < (cores or _usable_cores()):
            running.append(waiting.pop(0))
            running[-1].resume()
        for chain in list(running):
            chain.wait(_POLL / 1000 / len(running))
            if chain.done >= chain.tune + draws:
                chain.pause()
                running.remove(chain)
        watch(sum(chain.done for chain in chains))
