"""What the first release offered still works.

The two lists are its public names with their arguments, and its commands with their flags. `State`
is listed without arguments: it took a private class, and only a projection ever made one.
"""

import inspect
import pkgutil
from pathlib import Path

from stock_models.cli import build_app


def released(name):
    lines = Path(__file__).with_name(name).read_text(encoding="utf-8").splitlines()
    return {first: rest for first, *rest in map(str.split, lines)}


def breaks(path, old):
    """Why a call that was written for the arguments `old` would now fail, if it would."""
    try:
        found = pkgutil.resolve_name(path)
    except (ImportError, AttributeError):
        owner, name = path.rsplit(".", 1)
        fields = getattr(pkgutil.resolve_name(owner), "__dataclass_fields__", ())
        return None if name in fields else "it is gone"
    if not old:
        return None
    if hasattr(found, "model_rebuild"):
        found.model_rebuild()  # until then, pydantic's signature is `**data`
    now = {k: p for k, p in inspect.signature(found).parameters.items() if k != "self"}
    if missing := [name for name in old if name not in now]:
        return f"it has lost {missing}"
    added = [p for name, p in now.items() if name not in old]
    if any(p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in added):
        return "it needs a new argument"
    positional = [name for name, p in now.items() if p.kind <= p.POSITIONAL_OR_KEYWORD]
    kept = [name for name in old if name in positional]
    return None if positional[: len(kept)] == kept else "its arguments have moved"


def test_every_released_name_imports_from_its_path_with_its_arguments():
    found = {path: breaks(path, old) for path, old in released("api.txt").items()}
    assert {path: cause for path, cause in found.items() if cause} == {}


def test_every_released_command_keeps_its_flags():
    app, lost = build_app(), {}
    for command, flags in released("flags.txt").items():
        arguments = app[command].assemble_argument_collection()
        lost[command] = set(flags) - {name for argument in arguments for name in argument.names}
    assert {command: flags for command, flags in lost.items() if flags} == {}
