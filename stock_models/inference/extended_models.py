"""A stock's PyMC model with a user's additions, and draws that were made elsewhere."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
import pymc as pm
import xarray as xr
from pymc.distributions import moments
from pymc.exceptions import UndefinedMomentException
from pymc.initial_point import make_initial_point_expression

from stock_models.arrays import Array, Tensor
from stock_models.autodiff.translation import UnsupportedGraphError, fold
from stock_models.errors import InputError
from stock_models.inference.added_terms import GROUP, AddedTerm
from stock_models.inference.nuts.fallback import record
from stock_models.model.bayesian import build_model
from stock_models.spec.stock import Stock
from stock_models.wording import listed

_SAMPLE = ("chain", "draw")


def _evaluate(
    model: pm.Model, outputs: Mapping[str, Tensor], draws: Mapping[str, Array]
) -> dict[str, Array]:
    """Parts of a model at draws of its free variables. The draws are the first axis of both."""
    inputs = {model[name]: x.shape[1:] for name, x in draws.items()}
    points = np.hstack([x.reshape(len(x), -1) for x in draws.values()])
    return record(inputs, outputs).evaluate(points) if outputs else {}


def _log_densities(model: pm.Model, variables: list[Tensor]) -> dict[str, Tensor]:
    data = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    return {rv.name: pm.logp(rv, data.get(rv, rv), warn_rvs=False) for rv in variables}


def _first_difference(own: pm.Model, model: pm.Model) -> str | None:
    """The name of a part of the stock's own model that the other lacks or has changed."""
    for kind in ("free_RVs", "observed_RVs", "potentials", "deterministics"):
        held = {variable.name for variable in getattr(model, kind)}
        for variable in getattr(own, kind):
            if variable.name not in held:
                return str(variable.name)
    start = make_initial_point_expression(
        free_rvs=own.free_RVs,
        rvs_to_transforms=own.rvs_to_transforms,
        initval_strategies=own.rvs_to_initial_values,
        return_transformed=False,
    )
    point = {rv.name: x[None] for rv, x in zip(own.free_RVs, fold(start), strict=True)}

    def parts(of: pm.Model) -> dict[str, Array]:
        densities = _log_densities(of, [of[rv.name] for rv in own.basic_RVs])
        others = {x.name: of[x.name] for x in (*own.potentials, *own.deterministics)}
        return _evaluate(of, densities | others, point)

    try:
        theirs = parts(model)
    except (UnsupportedGraphError, ValueError):  # other shapes, or a variable was swapped
        return "spawning_biomass"
    return next((name for name, x in parts(own).items() if not _same(x, theirs[name])), None)


def _same(a: Array, b: Array) -> bool:
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-6, equal_nan=True)


def additions(stock: Stock, model: pm.Model) -> list[str]:
    """The names of what a model has beyond the stock's own, which it must hold unchanged."""
    if not isinstance(model, pm.Model):
        raise InputError("must be a PyMC model that began as `stock.model()`", place="model")
    own = build_model(stock)
    if name := _first_difference(own, model):
        raise InputError(
            f"is not this stock's model, as `{name}` differs. Advice is worked out from the "
            "stock, so change priors and data there, and then add to `stock.model()`",
            place="model",
        )
    every = (*model.observed_RVs, *model.free_RVs, *model.potentials, *model.deterministics)
    return [variable.name for variable in every if variable.name not in own.named_vars]


def _group(model: pm.Model, outputs: Mapping[str, Tensor], posterior: xr.Dataset) -> xr.Dataset:
    """Parts of a model at each draw of a posterior, with the model's dimensions."""
    sizes = [posterior.sizes[dim] for dim in _SAMPLE]
    draws = {rv.name: np.concatenate(posterior[rv.name].to_numpy()) for rv in model.free_RVs}
    variables = {}
    for name, value in _evaluate(model, outputs, draws).items():
        named = [*model.named_vars_to_dims.get(name, ()), *[None] * value.ndim]
        dims = [named[i] or f"{name}_dim_{i}" for i in range(value.ndim - 1)]
        variables[name] = [*_SAMPLE, *dims], value.reshape(*sizes, *value.shape[1:])
    group = xr.Dataset(variables, {dim: posterior[dim].to_numpy() for dim in _SAMPLE})
    return group.assign_coords(
        {d: list(c) for d, c in model.coords.items() if c and d in group.dims}
    )


def _family(variable: Tensor) -> str:
    name = str(getattr(variable.owner.op, "_print_name", ["custom"])[0])
    return "custom" if name.startswith("Custom") else name


def described(model: pm.Model, names: list[str], idata: xr.DataTree) -> Iterator[AddedTerm]:
    """Each addition. `idata` gains the draws of the potentials, and what the data should be."""
    posterior, outputs = idata["posterior"].to_dataset(), dict[str, Tensor]()
    for name in names:
        variable = model[name]
        if variable in model.potentials:
            outputs[name] = variable
            yield AddedTerm(name, "potential")
        elif variable in model.observed_RVs:
            with suppress(NotImplementedError, UndefinedMomentException):  # it has no known mean
                outputs[name] = moments.mean(variable)
            yield AddedTerm(name, "data", _family(variable), idata["observed_data"][name].size)
        else:
            size = posterior[name][0, 0].size
            if variable in model.free_RVs:
                yield AddedTerm(name, "parameter", _family(variable), size)
            else:
                yield AddedTerm(name, "quantity", size=size)
    if outputs:
        idata[GROUP] = _group(model, outputs, posterior)


def completed(model: pm.Model, idata: xr.DataTree) -> xr.DataTree:
    """Draws from another sampler, with the groups that our own gives."""
    if "posterior" not in getattr(idata, "children", ()):
        raise InputError("must be what `pm.sample` returns, with a posterior", place="idata")
    given = idata["posterior"].to_dataset().transpose(*_SAMPLE, ...)
    observed = idata["observed_data"].data_vars if "observed_data" in idata.children else {}
    if missing := [f"`{rv.name}`" for rv in model.free_RVs if rv.name not in given]:
        raise InputError(f"has no draws of {listed(missing)}, which the model has", place="idata")
    # nutpie keeps the transformed variables too, whose names end in two underscores.
    names = [str(name) for name in (*given.data_vars, *observed) if not str(name).endswith("__")]
    if extra := [f"`{name}`" for name in names if name not in model.named_vars]:
        cause = f"holds {listed(extra)}, which the model lacks. Pass the model that was sampled"
        raise InputError(cause, place="idata")

    try:
        variables = {x.name: x for x in (*model.free_RVs, *model.deterministics)}
        groups = {"posterior": _group(model, variables, given)}
        held = groups["posterior"].data_vars.keys() & given.data_vars.keys()
        same = all(_same(given[x].to_numpy(), groups["posterior"][x].to_numpy()) for x in held)
    except ValueError:  # the draws have other shapes
        same = False
    if not same:
        raise InputError("was drawn from another stock or another model", place="idata")
    groups["log_prior"] = _group(model, _log_densities(model, model.free_RVs), given)
    if model.observed_RVs:
        groups["log_likelihood"] = _group(model, _log_densities(model, model.observed_RVs), given)
        data = {rv.name: model.rvs_to_values[rv] for rv in model.observed_RVs}
        first = _group(model, data, given.isel(chain=[0], draw=[0]))
        groups["observed_data"] = first.isel(chain=0, draw=0, drop=True)
        for name in set(observed) & data.keys():
            if not _same(observed[name].to_numpy(), groups["observed_data"][name].to_numpy()):
                raise InputError(f"was fitted to other values of `{name}`", place="idata")
    stats = idata["sample_stats"].to_dataset() if "sample_stats" in idata.children else xr.Dataset()
    if "diverging" not in stats:
        stats["diverging"] = xr.zeros_like(groups["posterior"]["depletion"][..., 0], bool)
    stats.attrs = {"draws": given.sizes["draw"], "sampler": "external"}
    return xr.DataTree.from_dict(groups | {"sample_stats": stats})
