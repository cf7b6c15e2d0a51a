"""NUTS by nutpie, in coordinates that make the posterior nearly round."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import xarray as xr
from nutpie.compile_pymc import CompiledPyMCModel
from rich.console import Console
from rich.progress import Progress

from stock_models.dynamics.jit import Array
from stock_models.inference.optimiser import hessian, minimise, whitening
from stock_models.tape import machine
from stock_models.tape.tape import Tape

_STATISTICS = ("diverging", "energy", "logp", "n_steps", "depth", "step_size", "mean_tree_accept")


@dataclass(frozen=True)
class Shape:
    """A normal approximation: `centre + basis @ z`, for standard normal `z`."""

    centre: Array
    basis: Array


def _aligned(basis: Array) -> Array:
    """The basis of the same covariance whose axes stay nearest to the parameters.

    nutpie then adapts the scale of each parameter, not of an arbitrary mixture of them.
    """
    sd = np.linalg.norm(basis, axis=1, keepdims=True)
    left, singular, _ = np.linalg.svd(basis / sd)
    return sd * (left * singular) @ left.T


def laplace(tape: Tape, start: Array) -> Shape:
    """From the mode and its Hessian."""

    def downhill(points: Array) -> tuple[Array, Array]:
        values, slopes = tape.gradients(points)
        return -values, -slopes

    mode = minimise(downhill, start).x
    return Shape(mode, _aligned(whitening(hessian(downhill, mode), least=0.1)))


def _dispersed(tape: Tape, shape: Shape, rng: np.random.Generator) -> Array:
    """A start about one sd out in each direction, drawn in until the density is reasonable."""
    z = rng.uniform(-1.7, 1.7, len(shape.centre))
    top = tape.gradient(shape.centre)[0]
    for _ in range(30):
        if tape.gradient(shape.centre + shape.basis @ z)[0] > top - 2 * len(z) - 10:
            break
        z *= 0.7
    return z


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


@dataclass(frozen=True)
class Chains:
    """Draws, as chains by draws by parameters, and the sampler's statistics."""

    points: Array
    stats: xr.Dataset

    def followed_by(self, more: "Chains") -> "Chains":
        stats = xr.concat([self.stats, more.stats], "draw")
        points = np.concatenate([self.points, more.points], axis=1)
        return Chains(points, stats.assign_coords(draw=range(points.shape[1])))


@dataclass(frozen=True)
class Sampler:
    """A `label` names a progress bar."""

    tape: Tape
    shape: Shape
    chains: int
    tune: int
    cores: int | None = None
    label: str | None = None

    def _starts(self, rng: np.random.Generator, after: Chains | None) -> list[Array]:
        if after is None:
            return [_dispersed(self.tape, self.shape, rng) for _ in range(self.chains)]
        return [
            np.linalg.solve(self.shape.basis, x - self.shape.centre) for x in after.points[:, -1]
        ]

    def run(
        self,
        rng: np.random.Generator,
        draws: int,
        target_accept: float,
        after: Chains | None = None,
        most_divergences: float = np.inf,
    ) -> Chains | None:
        """New chains, or more draws of those in `after`; None if too many diverge.

        It gives up as soon as they do. That depends on the seed alone, not on the timing.
        """
        starts, seeds = self._starts(rng, after), rng.integers(2**63, size=self.chains)
        done, diverged = np.zeros(self.chains), np.zeros(self.chains)
        waiting, running = list(range(self.chains)), dict[int, Any]()
        traces: dict[int, xr.DataTree] = {}

        def launch(chain: int) -> Any:
            def note(states: Any) -> None:
                done[chain], diverged[chain] = states[0].finished_draws, states[0].divergences

            return nutpie.sample(
                _for_nutpie(self.tape, self.shape, np.ascontiguousarray(starts[chain])),
                seed=int(seeds[chain]),
                chains=1,
                cores=1,
                tune=self.tune,
                draws=draws,
                target_accept=target_accept,
                adaptation="low_rank",
                blocking=False,
                save_warmup=False,
                progress_bar=False,
                progress_callback=note,
            )

        with Progress(console=Console(stderr=True), disable=not self.label, transient=True) as bar:
            task = bar.add_task(self.label or "", total=self.chains * (self.tune + draws))
            try:
                while (waiting or running) and diverged.sum() <= most_divergences:
                    while waiting and len(running) < (self.cores or _usable_cores()):
                        chain = waiting.pop(0)
                        running[chain] = launch(chain)
                    for chain in list(running):
                        with suppress(TimeoutError):
                            traces[chain] = running[chain].wait(timeout=0.02)
                            del running[chain]
                    bar.update(task, completed=done.sum())
            finally:
                for sampler in running.values():
                    sampler.cancel()
        if len(traces) < self.chains:
            return None
        found = self._joined([traces[chain] for chain in range(self.chains)])
        return found if found.stats["diverging"].sum() <= most_divergences else None

    def _joined(self, traces: list[xr.DataTree]) -> Chains:
        z = np.concatenate([trace["posterior"]["z"].to_numpy() for trace in traces])
        stats = xr.concat([trace["sample_stats"].to_dataset() for trace in traces], "chain")
        stats = stats[[name for name in _STATISTICS if name in stats]].drop_attrs()
        points = self.shape.centre + z @ self.shape.basis.T
        return Chains(points, stats.assign_coords(chain=range(self.chains)))
