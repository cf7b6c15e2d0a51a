"""Takes the funnel out of normal random effects, by partial non-centring.

Effects ``x ~ Normal(mu, sigma)`` are squeezed together as ``sigma`` goes to 0, and no one step
size suits both ends. If the data on an effect were worth a normal observation ``y`` of precision
``h``, then given ``mu`` and ``sigma`` it would be normal with

    precision = 1 / sigma^2 + h,    mean = (mu / sigma^2 + h y) / precision.

The sampler moves in ``z = (x - mean) sqrt(precision)``. That is the non-centred form where the data
say little and the centred form where they say much. Any ``h`` and ``y`` leave the posterior exact.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import LogTransform, Transform
from pytensor.graph.traversal import ancestors

from stock_models.arrays import Array, Tensor


@dataclass(eq=False)
class PartlyCentred(Transform):
    """A PyMC transform. `information` is ``h`` and `weighted` is ``h y``. A lognormal is logged."""

    information: Array
    weighted: Array
    log: bool
    name, ndim_supp = "partly_centred", 0

    def _moments(self, mu: Tensor, sigma: Tensor) -> tuple[Tensor, Tensor]:
        ratio = 1 + self.information * sigma**2
        return (mu + self.weighted * sigma**2) / ratio, sigma / pt.sqrt(ratio)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, sd = self._moments(*inputs[-2:])
        return ((pt.log(value) if self.log else value) - mean) / sd

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, sd = self._moments(*inputs[-2:])
        return pt.exp(mean + sd * value) if self.log else mean + sd * value

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, sd = self._moments(*inputs[-2:])
        return pt.log(sd) + float(self.log) * (mean + sd * value)


def random_effects(model: pm.Model) -> dict[Tensor, set[Tensor]]:
    """Each normal or lognormal variable whose sd is estimated, and the variables of that sd."""
    found = {}
    for rv in model.free_RVs:
        transform = model.rvs_to_transforms[rv]
        normal = isinstance(rv.owner.op, pm.Normal) and transform is None
        lognormal = isinstance(rv.owner.op, pm.LogNormal) and isinstance(transform, LogTransform)
        above = set(ancestors(rv.owner.inputs[-1:], model.free_RVs)) & set(model.free_RVs)
        if above and (normal or lognormal):
            found[rv] = above
    return found


def transforms(model: pm.Model, data: Mapping[str, Array]) -> dict[Tensor, Transform | None]:
    """The model's, but for the variables in `data`, whose first axis has ``h`` and ``h y``."""
    own = {
        model[name]: PartlyCentred(*np.asarray(x), isinstance(model[name].owner.op, pm.LogNormal))
        for name, x in data.items()
    }
    return {**model.rvs_to_transforms, **own}
