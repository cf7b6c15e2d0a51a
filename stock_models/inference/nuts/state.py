"""Where the chains stopped, as a group of the ArviZ tree, so that a saved fit can be extended."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from stock_models.inference.nuts.attempt import Attempt, Half
from stock_models.inference.nuts.chains import Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.reparameterisation import Reparameterisation
from stock_models.inference.nuts.transforms import LogSum, Spline, Transform

GROUP = "sampler"


def to_group(attempt: Attempt, **record: Any) -> xr.Dataset:
    """`record` is anything else to keep, as JSON."""
    basis, transforms = attempt.reparameterisation.basis, attempt.reparameterisation.transforms
    halves, splines = attempt.forwards, [t for t in transforms if isinstance(t, Spline)]
    positions = np.array([half.position for half in halves])
    arrays = {
        "basis": (["variable", "axis"][: basis.ndim], basis),
        "position": (["chain", "variable"], positions),
        "scales": (["chain", "variable"], [half.scales for half in halves]),
        "step_size": ("chain", [half.step_size for half in halves]),
        "blocks": ("chain", [half.blocks for half in halves]),
        "logp": ("chain", attempt.logp(positions)),
        **{f"spline_{i}": (["term", "variable"], t.coefficients) for i, t in enumerate(splines)},
    }
    record |= {
        "seed": attempt.seed,
        "target_accept": attempt.target_accept,
        "relax": attempt.density.relax,
        "centring": {name: np.asarray(x).tolist() for name, x in attempt.density.centring.items()},
        "sums": [[t.run.start, t.run.stop] for t in transforms if isinstance(t, LogSum)],
        "splines": [[t.index, t.mean, t.sd] for t in splines],
    }
    return xr.Dataset(arrays, {"chain": range(len(halves))}, {"record": json.dumps(record)})


def record_of(group: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(group.attrs["record"]))


def from_group(
    group: xr.Dataset,
    model: pm.Model,
    runner: Runner,
    transform: Callable[[Density], Transform] | None,
) -> Attempt | None:
    """The chains, ready to go on. None if they are not this model's."""
    record, arrays = record_of(group), {name: x.to_numpy() for name, x in group.items()}
    if not record["centring"].keys() <= model.named_vars.keys():
        return None
    density = Density(model, relax=record["relax"], centring=record["centring"])
    if group.sizes["variable"] != len(density.start):
        return None
    transforms: list[Transform] = [transform(density)] if transform else []
    transforms += [LogSum(slice(*run)) for run in record["sums"]]
    for i, (index, mean, sd) in enumerate(record["splines"]):
        transforms.append(Spline(index, mean, sd, arrays[f"spline_{i}"]))
    variables = Reparameterisation(arrays["basis"], tuple(transforms))
    states = zip(*(arrays[x] for x in ("position", "scales", "step_size", "blocks")), strict=True)
    halves = [Half(2 * i, *state) for i, state in enumerate(states)]
    seed, accept = tuple(record["seed"]), record["target_accept"]
    attempt = Attempt(density, variables, runner, seed, accept, forwards=halves)
    same = np.allclose(attempt.logp(arrays["position"]), arrays["logp"], rtol=0, atol=1e-4)
    return attempt if same else None
