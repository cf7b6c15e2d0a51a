"""Where the chains stopped, as a group of the ArviZ tree, so that a saved fit can be extended."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from stock_models.inference.nuts.chains import Chains, Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.reparameterisation import Reparameterisation
from stock_models.inference.nuts.transforms import LogSum, NaturalScale, Spline, Transform

GROUP = "sampler"


def to_group(density: Density, chains: Chains, **record: Any) -> xr.Dataset:
    """`record` is anything else to keep, as JSON."""
    basis, transforms = chains.variables.basis, chains.variables.transforms
    positions = chains.positions[: chains.count]
    splines = [t for t in transforms if isinstance(t, Spline)]
    arrays = {
        "basis": (["variable", "axis"][: basis.ndim], basis),
        "position": (["chain", "variable"], positions),
        "step_size": chains.step_size,
        "blocks": chains.blocks,
        "logp": ("chain", chains.target.evaluate(positions)["logp"]),
        **{f"spline_{i}": (["term", "variable"], t.coefficients) for i, t in enumerate(splines)},
    }
    record |= {
        "seed": chains.seed,
        "target_accept": chains.target_accept,
        "relax": density.relax,
        "centring": {name: np.asarray(x).tolist() for name, x in density.centring.items()},
        "natural": [[t.at, t.widths] for t in transforms if isinstance(t, NaturalScale)],
        "sums": [[t.run.start, t.run.stop] for t in transforms if isinstance(t, LogSum)],
        "splines": [[t.index, t.mean, t.sd] for t in splines],
    }
    return xr.Dataset(arrays, {"chain": range(chains.count)}, {"record": json.dumps(record)})


def record_of(group: xr.Dataset) -> dict[str, Any]:
    return dict(json.loads(group.attrs["record"]))


def from_group(
    group: xr.Dataset,
    model: pm.Model,
    runner: Runner,
    transform: Callable[[Density], Transform] | None,
) -> tuple[Density, Chains] | None:
    """The chains, ready to go on. None if they are not this model's."""
    record, arrays = record_of(group), {name: x.to_numpy() for name, x in group.items()}
    if not record["centring"].keys() <= model.named_vars.keys():
        return None
    density = Density(model, relax=record["relax"], centring=record["centring"])
    if group.sizes["variable"] != len(density.start):
        return None
    transforms: list[Transform] = [transform(density)] if transform else []
    transforms += [NaturalScale(*fields) for fields in record.get("natural", [])]
    transforms += [LogSum(slice(*run)) for run in record["sums"]]
    for i, (index, mean, sd) in enumerate(record["splines"]):
        transforms.append(Spline(index, mean, sd, arrays[f"spline_{i}"]))
    # In older files each chain has its own scales, step size and count of blocks.
    basis = arrays["basis"] * np.mean(arrays.get("scales", [1.0]), axis=0)
    step, blocks = float(np.median(arrays["step_size"])), int(arrays["blocks"].max())
    variables, positions = Reparameterisation(basis, tuple(transforms)), arrays["position"]
    target, seed = density.target(variables), tuple(record["seed"])
    if not np.allclose(target.evaluate(positions)["logp"], arrays["logp"], rtol=0, atol=1e-4):
        return None
    accept = record["target_accept"]
    return density, Chains(target, variables, runner, seed, positions, step, accept, blocks=blocks)
