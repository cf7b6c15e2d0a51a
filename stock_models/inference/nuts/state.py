"""Where the chains stopped, as a group of the ArviZ tree, so that a saved fit can be extended."""

import json
from collections.abc import Callable, Mapping
from dataclasses import astuple
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from stock_models.arrays import Tensor
from stock_models.inference.nuts.amounts import TotalAndParts
from stock_models.inference.nuts.chains import Chains, Runner
from stock_models.inference.nuts.density import Density
from stock_models.inference.nuts.former_transforms import LogSum, WeightedLogSum
from stock_models.inference.nuts.jumps import Jump, Jumps
from stock_models.inference.nuts.mixture import Mixture
from stock_models.inference.nuts.natural_scale import NaturalScale
from stock_models.inference.nuts.reparameterisation import Reparameterisation
from stock_models.inference.nuts.transforms import Spline, Transform

GROUP = "sampler"
_JUMP_ARRAYS = ("shift", "weights", "means", "whitenings")
_FIXED: dict[str, Any] = {"totals": WeightedLogSum, "natural": NaturalScale, "parts": TotalAndParts}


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
    for i, jump in enumerate(chains.jumps or ()):
        for name, x in zip(_JUMP_ARRAYS, (jump.shift, *astuple(jump.mixture)), strict=True):
            arrays[f"jump_{i}_{name}"] = [f"jump_{i}_{name}_{axis}" for axis in range(x.ndim)], x
    record |= {
        "seed": chains.seed,
        "target_accept": chains.target_accept,
        "relax": density.relax,
        "centring": {name: np.asarray(x).tolist() for name, x in density.centring.items()},
        "offsets": list(density.offsets),
        **{k: [astuple(t) for t in transforms if isinstance(t, x)] for k, x in _FIXED.items()},
        "sums": [astuple(t) for t in transforms if isinstance(t, LogSum)],
        "jumps": [[jump.at.tolist(), jump.tries] for jump in chains.jumps or ()],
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
    offsets: Mapping[str, Tensor],
) -> tuple[Density, Chains] | None:
    """The chains, ready to go on. None if they are not this model's."""
    record, arrays = record_of(group), {name: x.to_numpy() for name, x in group.items()}
    if not record["centring"].keys() <= model.named_vars.keys():
        return None
    used = {name: x for name, x in offsets.items() if name in record.get("offsets", [])}
    density = Density(model, None, record["relax"], record["centring"], used, vetted=True)
    if group.sizes["variable"] != len(density.start):
        return None
    fixed = [kind(*fields) for key, kind in _FIXED.items() for fields in record.get(key, [])]
    splines = [
        Spline(index, mean, sd, arrays[f"spline_{i}"])
        for i, (index, mean, sd) in enumerate(record["splines"])
    ]
    transforms: list[Transform] = [transform(density)] if transform else []
    transforms += [*fixed, *(LogSum(*run) for run in record["sums"]), *splines]
    # In older files each chain has its own scales, step size and count of blocks.
    basis = arrays["basis"] * np.mean(arrays.get("scales", [1.0]), axis=0)
    step, blocks = float(np.median(arrays["step_size"])), int(arrays["blocks"].max())
    variables, positions = Reparameterisation(basis, tuple(transforms)), arrays["position"]
    target, seed = density.target(variables), tuple(record["seed"])
    if not np.allclose(target.evaluate(positions)["logp"], arrays["logp"], rtol=0, atol=1e-4):
        return None
    accept, members = record["target_accept"], []
    chains = Chains(target, variables, runner, seed, positions, step, accept, blocks=blocks)
    for i, (at, tries) in enumerate(record.get("jumps", [])):
        shift, *mixture = (arrays[f"jump_{i}_{name}"] for name in _JUMP_ARRAYS)
        members.append(Jump(np.array(at), Mixture(*mixture), shift, tries))
    if members:
        scaled = density.target(Reparameterisation(basis, tuple(fixed)))
        chains.jumps = Jumps(members, scaled, fixed, splines)
    return density, chains
