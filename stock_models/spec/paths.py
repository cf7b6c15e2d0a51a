"""Address any part of a stock by a readable name, such as `survey.catchability`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from stock_models.errors import InputError, unknown
from stock_models.spec.base import Path, Spec, dotted
from stock_models.spec.by_age import ByAge
from stock_models.spec.parameter import Parameter

if TYPE_CHECKING:
    from stock_models.spec.stock import Stock

_TABLES = {"catch", "observations", "samples", "yearly_weights", "yearly_rates", "fixed_deviations"}
_TABLES |= {"releases", "recaptures"}


def _walk(value: Any, path: Path) -> Iterator[tuple[Path, Parameter]]:
    if isinstance(value, Parameter):
        yield path, value
    if isinstance(value, Spec):
        for key, child in value:
            if key not in _TABLES:
                yield from _walk(child, (*path, key))
    elif isinstance(value, tuple):
        for i, child in enumerate(value):
            yield from _walk(child, (*path, i))


def _with_ages(part: Any, path: Path) -> Path:
    """The path, with a value by age under its first age, and with no place if it is for all."""
    if "values" not in path:
        return path
    if isinstance(part, ByAge):
        i = int(path[1])
        return (*part.labels[i : i + 1], *path[2:])
    key = path[0]
    return (key, *_with_ages(part[key] if isinstance(key, int) else getattr(part, key), path[1:]))


def name_of(stock: "Stock", path: Path) -> str:
    """Fleets go by their names, recruitment needs no prefix, and blocks count from 1."""
    path = _with_ages(stock, path)
    match path:
        case ("fleets", int(i), *rest):
            path = (stock.fleets[i].name, *rest)
        case ("ageing_errors" | "areas" | "growth_patterns" as field, int(i), *rest):
            path = (field, getattr(stock, field)[i].name, *rest)
        case ("recruitment", *rest):
            path = tuple(rest)
    return dotted(path[:-1] if path[-1] == "value" else path)


def parameter_paths(stock: "Stock") -> list[tuple[str, Path, Parameter]]:
    return [(name_of(stock, path), path, parameter) for path, parameter in _walk(stock, ())]


def resolve(stock: "Stock", name: str) -> Path:
    """The path to a parameter, or to any other setting."""
    known = {found: path for found, path, _ in parameter_paths(stock)}
    if name in known:
        return known[name]
    prefixes: dict[str, Path] = {fleet.name: ("fleets", i) for i, fleet in enumerate(stock.fleets)}
    # A fleet may have the name of a setting, such as `late`, and its own fields are still its own.
    fields = {
        f"{fleet.name}.{key}": ("fleets", i, key)
        for i, fleet in enumerate(stock.fleets)
        for key in type(fleet).model_fields
    }
    prefixes |= {key: ("recruitment", key) for key in type(stock.recruitment).model_fields}
    prefixes |= {key: (key,) for key in type(stock).model_fields} | fields | known
    for prefix in sorted(prefixes, key=len, reverse=True):
        if name == prefix or name.startswith(prefix + "."):
            parts = name[len(prefix) :].split(".")[1:]
            return (*prefixes[prefix], *(int(p) - 1 if p.isdigit() else p for p in parts))
    raise InputError(unknown("name", name, known))


def assign(value: Any, path: Path, new: Any) -> Any:
    """`value` with `new` at `path`, as plain containers along the way, ready to be validated."""
    if not path:
        return new
    if isinstance(value, ByAge) and not value.ages and path == ("values", 0):
        return new  # one value for all ages goes by the table's own name, so may become a table
    key, rest = path[0], path[1:]
    if isinstance(key, int):
        if not isinstance(value, tuple | list) or not 0 <= key < len(value):
            raise InputError(f"there is no entry {key + 1}")
        return [assign(item, rest, new) if i == key else item for i, item in enumerate(value)]
    if not isinstance(value, Spec | Mapping | None):
        raise InputError(f"there is no setting {key!r} inside {value!r}")
    fields = dict(value or {})
    if new is None and not rest:
        fields.pop(key, None)
        return fields
    return {**fields, key: assign(fields.get(key), rest, new)}
