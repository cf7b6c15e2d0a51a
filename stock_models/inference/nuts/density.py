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
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform
from pymc.logprob.utils import replace_rvs_by_values
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, toposort

from stock_models.arrays import Array, Tensor
from stock_models.autodiff.external import External
from stock_models.autodiff.translation import UnsupportedGraphError, fold
from stock_models.inference.nuts.centring import random_effects, transforms
from stock_models.inference.nuts.fallback import Function, record
from stock_models.inference.nuts.metric import conditional_mode
from stock_models.inference.nuts.threads import by_rows
from stock_models.inference.nuts.transforms import Transform

# A potential whose name ends so is mostly 0, and too steep to follow: see `trajectory.py`.
BY_REJECTION = "_by_rejection"
_NEARBY = 0.01


def _routines(graphs: Sequence[Tensor]) -> list[Tensor]:
    """The results of the compiled routines that these depend on, in order."""
    return [node.outputs[0] for node in toposort(graphs) if isinstance(node.op, External)]


class Density:
    """A function of the model's free variables, unconstrained and end to end.

    Attributes:
        start: The point that `start` gives, with PyMC's choices for the variables it leaves out.
        shapes: Of each part of it, by the PyTensor variable that it stands for.
        relaxed: The graph of the log density, with the Jacobians of PyMC's transforms, but
            without the potentials that are applied by rejection. There are none unless `relax`.
        penalty: The graph of those potentials.
        centring: For each random effect that is partly centred, what the data say of it.
        offsets: Those that are in use: see `sampling.sample`. Unless they are `vetted`, each is
            first tried at the start.
    """

    def __init__(
        self,
        model: pm.Model,
        start: Mapping[str, Any] | None = None,
        relax: bool = False,
        centring: Mapping[str, Array] | None = None,
        offsets: Mapping[str, Tensor] | None = None,
        vetted: bool = False,
    ) -> None:
        self.model, self.relax, self.centring = model, relax, centring or {}
        self._transforms, self._values = transforms(model, self.centring), model.rvs_to_values
        self.offsets: dict[str, Tensor] = {}
        given = {model[name]: np.asarray(value) for name, value in (start or {}).items()}
        graphs = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=self._transforms,
            initval_strategies={**model.rvs_to_initial_values, **given},
            return_transformed=True,
        )
        try:
            initial = fold(graphs)
        except UnsupportedGraphError:
            initial = pm.compile([], graphs, mode="FAST_COMPILE", random_seed=0)()
        pairs = zip(model.free_RVs, initial, strict=True)
        self.shapes = {model.rvs_to_values[rv]: value.shape for rv, value in pairs}
        self.start: Array = np.concatenate([value.ravel() for value in initial])
        for name, offset in (offsets or {}).items():
            self._adopt(name, offset, vetted)
        steep = [p for p in model.potentials if relax and p.name.endswith(BY_REJECTION)]
        terms = [*self._log_densities(model.basic_RVs).values()]
        terms += [potential for potential in model.potentials if potential not in steep]
        for rv in model.free_RVs:
            if (transform := self._transforms[rv]) is not None:
                terms.append(transform.log_jac_det(model.rvs_to_values[rv], *rv.owner.inputs))
        self.relaxed, self.penalty = self._by_values(
            [pt.add(pt.zeros(()), *(term.sum() for term in part)) for part in (terms, steep)]
        )
        # Every run shares these graphs, so that what PyTensor must compile is compiled once.
        self._log_jacobian, self._functions = pt.dscalar(), dict[Any, Function]()
        self._target = self.relaxed + self._log_jacobian
        self._exact = self.relaxed + self.penalty
        self._point = pt.concatenate([value.ravel() for value in self.shapes])

    def _adopt(self, name: str, offset: Tensor, vetted: bool) -> None:
        """From here on the point holds this variable plus its offset, if the Jacobian is then 1."""
        rv, start = self.model[name], self.start.copy()
        (graph,), at = self._by_values([offset]), self._places()[self.model.free_RVs.index(rv)]
        function = record(self.shapes, {0: graph})
        for _ in at:  # each pass settles one more entry
            start[at] = self.start[at] + function.evaluate(start)[0][0]
        found = function.evaluate(np.vstack([start, start + np.eye(len(start))[at]]))[0]
        triangular = np.isfinite(found[0]).all() and np.tril(abs(found[1:] - found[0])).max() < 1e-9
        if triangular or vetted:
            self._values = {**self._values, rv: self._values[rv] - graph}
            self.start, self.offsets[name] = start, offset
            if getattr(offset.tag, "same_run", False):
                self._run_once(graph)

    def _run_once(self, offset: Tensor) -> None:
        """The offset's last routine should give the results of the model's, which can take those.

        That is checked, since a mistake would change the posterior.
        """
        ours = _routines([offset])[-1:]
        theirs = [
            x
            for x in _routines([*self.model.observed_RVs, *self.model.potentials])
            if ours and x.owner.op == ours[0].owner.op
        ][-1:]
        if not theirs:
            return
        points = self.start + _NEARBY * np.random.default_rng(0).normal(size=(3, len(self.start)))
        both = record(self.shapes, dict(enumerate(ours + self._by_values(theirs)))).evaluate(points)
        if np.allclose(both[0], both[1], rtol=1e-8, atol=0):
            self._values = {**self._values, theirs[0]: ours[0]}

    def _by_values(self, graphs: list[Tensor]) -> list[Tensor]:
        own = {"rvs_to_values": self._values, "rvs_to_transforms": self._transforms}
        return list(replace_rvs_by_values(graphs, **own))

    def partly_centred(self) -> "Density":
        """The same posterior without the funnels of its random effects: see `centring.py`.

        What the data say of each is read from the curvature at the mode, with the sds held.
        Nested effects are taken from the lowest up, since the data speak through the lower ones.
        """
        effects = random_effects(self.model)
        if not (left := [rv for rv in effects if rv.name not in self.centring]):
            return self
        rv, places = left[-1], dict(zip(self.model.free_RVs, self._places(), strict=True))
        moving = np.ones(len(self.start), bool)
        moving[[i for sd in set.union(*effects.values()) for i in places[sd]]] = False
        at_mode = conditional_mode(self.tape, self.start, moving)
        outputs = {0: rv.owner.inputs[-2], 1: rv.owner.inputs[-1]} | {v.name: v for v in places}
        start = {key: x[0] for key, x in self._evaluate(outputs, at_mode[0][None], 1).items()}
        mu, sigma = start.pop(0), start.pop(1)
        x, gradient, curvature = (v[places[rv]].reshape(start[rv.name].shape) for v in at_mode)
        information = np.maximum(curvature - sigma**-2.0, 0)
        data = np.array([information, gradient + (x - mu) / sigma**2 + information * x])
        centring = {**self.centring, rv.name: data}
        return Density(self.model, start, self.relax, centring, self.offsets).partly_centred()

    @cached_property
    def tape(self) -> Function:
        """The whole log density."""
        return record(self.shapes, {"log_density": self._exact})

    @cached_property
    def plain(self) -> Function:
        """The `target` with no transform."""
        return self.target()

    def target(self, transform: Transform | None = None) -> Function:
        """What NUTS follows: the relaxed density in the transform's variables.

        Its further outputs are the `penalty`, the whole `logp` and the model's `point`.
        """
        y = pt.tensor(shape=self.start.shape)
        point, log_jacobian = transform.forward(y) if transform else (y, pt.zeros(()))
        given = self.parts(point) | {self._log_jacobian: log_jacobian}
        outputs = {"target": self._target, "penalty": self.penalty, "logp": self._exact}
        return record({y: self.start.shape}, outputs | {"point": self._point}, given)

    @property
    def bounded(self) -> list[int]:
        """Where each single parameter with two bounds lies."""
        return [
            place.start
            for rv, place in zip(self.model.free_RVs, self._places(), strict=True)
            if isinstance(own := self._transforms[rv], LogOddsTransform)
            or (isinstance(own, IntervalTransform) and None not in own.args_fn(*rv.owner.inputs))
            if rv.ndim == 0
        ]

    @property
    def vectors(self) -> list[range]:
        """Where each variable with one axis lies."""
        pairs = zip(self._places(), self.shapes.values(), strict=True)
        return [place for place, shape in pairs if len(shape) == 1]

    def _places(self) -> list[range]:
        ends = np.cumsum([0, *(np.prod(shape, dtype=int) for shape in self.shapes.values())])
        return [range(*pair) for pair in pairwise(ends)]

    def parts(self, point: Tensor) -> dict[Tensor, Tensor]:
        """A PyTensor vector, cut into the variables that it stands for."""
        pairs = zip(self.shapes.items(), self._places(), strict=True)
        return {v: point[at.start : at.stop].reshape(shape) for (v, shape), at in pairs}

    def _log_densities(self, variables: Sequence[Tensor]) -> dict[str, Tensor]:
        """As `model.logp` gives them, but for its rewrites, which would repeat shared work."""
        data = {rv: self.model.rvs_to_values[rv] for rv in self.model.observed_RVs}
        return {rv.name: self._log_density(rv, data.get(rv, rv)) for rv in variables}

    def _log_density(self, rv: Tensor, value: Tensor) -> Tensor:
        own = self.model.basic_RVs
        if not any(
            v.owner and hasattr(v.owner.op, "ndim_supp") for v in {*rv.owner.inputs} - {*own}
        ):
            return pm.logp(rv, value, warn_rvs=False)
        # For a distribution made of others, such as a random walk, PyMC copies the graph. So the
        # model's variables are kept out of it until then.
        apart = {v: v.type() for v in ancestors(rv.owner.inputs, own) if v in own} | {
            value: value.type()
        }
        inputs = graph_replace(rv.owner.inputs, apart, strict=False)
        found = pm.logp(rv.owner.clone_with_new_inputs(inputs).outputs[rv.index], apart[value])
        return graph_replace(found, {x: v for v, x in apart.items()}, strict=False)

    def _evaluate(
        self, outputs: Mapping[Any, Tensor], points: Array, cores: int | None
    ) -> dict[Any, Array]:
        if (key := tuple(outputs.items())) not in self._functions:
            graphs = self._by_values(list(outputs.values()))
            self._functions[key] = record(self.shapes, dict(zip(outputs, graphs, strict=True)))
        function = self._functions[key]
        return by_rows(lambda rows: function.copy().evaluate(rows), points, cores)

    def _groups(
        self, groups: Mapping[str, Mapping[str, Tensor]], points: Array, cores: int | None
    ) -> dict[str, xr.Dataset]:
        """All from one pass over `points`, which is chains by draws by parameters."""
        model, (chains, draws, _) = self.model, points.shape
        outputs = {(g, name): x for g, members in groups.items() for name, x in members.items()}
        values = self._evaluate(outputs, np.concatenate(points), cores)
        variables: dict[str, dict[str, Any]] = {}
        for (group, name), value in values.items():
            named = model.named_vars_to_dims.get(name) or [None] * value.ndim
            dims = [named[i] or f"{name}_dim_{i}" for i in range(value.ndim - 1)]
            by_chain = value.reshape(chains, draws, *value.shape[1:])
            variables.setdefault(group, {})[name] = (["chain", "draw", *dims], by_chain)
        coords = {**model.coords, "chain": range(chains), "draw": range(draws)}
        found = {group: xr.Dataset(members) for group, members in variables.items()}
        return {
            group: data.assign_coords({d: list(coords[d]) for d in data.dims if coords.get(str(d))})
            for group, data in found.items()
        }

    def free_variables(self, points: Array) -> xr.Dataset:
        """On their own scales."""
        return self._groups({"": {rv.name: rv for rv in self.model.free_RVs}}, points, 1)[""]

    @cached_property
    def _members(self) -> dict[str, dict[str, Tensor]]:
        model = self.model
        return {
            "posterior": {x.name: x for x in [*model.free_RVs, *model.deterministics]},
            "log_prior": self._log_densities(model.free_RVs),
            "log_likelihood": self._log_densities(model.observed_RVs),
        }

    def groups(self, points: Array, cores: int | None = None) -> dict[str, xr.Dataset]:
        """ArviZ's `posterior`, `log_prior`, `log_likelihood` and `observed_data`."""
        model, groups = self.model, self._groups(self._members, points, cores)
        if observed := {rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs}:
            data = self._groups({"": observed}, points[:1, :1], 1)[""]
            groups["observed_data"] = data.isel(chain=0, draw=0, drop=True)
        return groups

    def posterior(self, points: Array) -> xr.Dataset:
        """The free variables on their own scales, and the deterministics."""
        return self.groups(points)["posterior"]
