"""Any PyMC model's log density and variables, on the tape."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.initial_point import make_initial_point_expression

from stock_models.arrays import Array
from stock_models.autodiff.tape import Tape
from stock_models.autodiff.translation import fold


class Density:
    """A function of the model's free variables, unconstrained and end to end.

    Attributes:
        start: The point that `start` gives, with PyMC's choices for the variables it leaves out.
        shapes: Of each part of it, by the PyTensor variable that it stands for.
        tape: The log density, with the Jacobians of the transforms.
        gentle: The graph of that density without the potential named `wall`.
        wall: The graph of that potential, which is never above 0.
    """

    def __init__(
        self, model: pm.Model, start: Mapping[str, Any] | None = None, wall: str = ""
    ) -> None:
        self.model = model
        given = {model[name]: np.asarray(value) for name, value in (start or {}).items()}
        initial = fold(
            make_initial_point_expression(
                free_rvs=model.free_RVs,
                rvs_to_transforms=model.rvs_to_transforms,
                initval_strategies={**model.rvs_to_initial_values, **given},
                return_transformed=True,
            )
        )
        pairs = zip(model.free_RVs, initial, strict=True)
        self.shapes = {model.rvs_to_values[rv]: value.shape for rv, value in pairs}
        self.start: Array = np.concatenate([value.ravel() for value in initial])
        terms = [*self._log_densities(model.basic_RVs).values()]
        terms += [potential for potential in model.potentials if potential.name != wall]
        for rv in model.free_RVs:
            if (transform := model.rvs_to_transforms[rv]) is not None:
                terms.append(transform.log_jac_det(model.rvs_to_values[rv], *rv.owner.inputs))
        steep = [potential.sum() for potential in model.potentials if potential.name == wall]
        self.gentle, self.wall = model.replace_rvs_by_values(
            [pt.add(*(term.sum() for term in terms)), sum(steep, pt.zeros(()))]
        )

    @cached_property
    def tape(self) -> Tape:
        return Tape(self.shapes, {"log_density": self.gentle + self.wall})

    @property
    def vectors(self) -> list[range]:
        """Where each variable with one axis lies."""
        pairs = zip(self._places(), self.shapes.values(), strict=True)
        return [place for place, shape in pairs if len(shape) == 1]

    def _places(self) -> list[range]:
        ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in self.shapes.values())])
        return [range(*pair) for pair in pairwise(ends)]

    def parts(self, point: Any) -> dict[Any, Any]:
        """A PyTensor vector, cut into the variables that it stands for."""
        pairs = zip(self.shapes.items(), self._places(), strict=True)
        return {v: point[at.start : at.stop].reshape(shape) for (v, shape), at in pairs}

    def _log_densities(self, variables: Sequence[Any]) -> dict[str, Any]:
        """As `model.logp` gives them, but for its rewrites, which would repeat shared work."""
        data = {rv: self.model.rvs_to_values[rv] for rv in self.model.observed_RVs}
        return {rv.name: pm.logp(rv, data.get(rv, rv), warn_rvs=False) for rv in variables}

    def _record(self, outputs: Mapping[str, Any]) -> Tape:
        values = self.model.replace_rvs_by_values(list(outputs.values()))
        return Tape(self.shapes, dict(zip(outputs, values, strict=True)))

    def _group(self, outputs: Mapping[str, Any], points: Array) -> xr.Dataset:
        """`points` is chains by draws by parameters."""
        model, (chains, draws, _) = self.model, points.shape
        values = self._record(outputs).evaluate(points.reshape(chains * draws, -1))
        variables = {}
        for name, value in values.items():
            named = model.named_vars_to_dims.get(name) or [None] * value.ndim
            dims = [named[i] or f"{name}_dim_{i}" for i in range(value.ndim - 1)]
            variables[name] = (
                ["chain", "draw", *dims],
                value.reshape(chains, draws, *value.shape[1:]),
            )
        return self._labelled(xr.Dataset(variables, {"chain": range(chains), "draw": range(draws)}))

    def _labelled(self, group: xr.Dataset) -> xr.Dataset:
        coords = {d: list(c) for d, c in self.model.coords.items() if d in group.dims and c}
        return group.assign_coords(coords)

    def posterior(self, points: Array) -> xr.Dataset:
        """The free variables on their own scales, and the deterministics."""
        variables = [*self.model.free_RVs, *self.model.deterministics]
        return self._group({variable.name: variable for variable in variables}, points)

    def densities(self, points: Array) -> dict[str, xr.Dataset]:
        """The ArviZ groups of the log priors, the log-likelihoods and the data."""
        model, groups = self.model, {}
        for group, members in [
            ("log_prior", model.free_RVs),
            ("log_likelihood", model.observed_RVs),
        ]:
            if members:
                groups[group] = self._group(self._log_densities(members), points)
        if observed := {rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs}:
            data = self._group(observed, points[:1, :1])
            groups["observed_data"] = data.isel(chain=0, draw=0, drop=True)
        return groups
