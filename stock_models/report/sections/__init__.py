"""Parts of the report that only some results have. Each module here is found and asked in turn.

A module holds `TITLE` and `items(result, folder)`, which yields the `Plot`, `Table`, `Note` and
`Heading` of `report.items`, or nothing where it does not apply. `folder` is the results folder, or
None. Items join the section of that title, or make a new one after the others.
"""

import importlib
import pkgutil
from types import ModuleType


def modules() -> list[ModuleType]:
    return [importlib.import_module(f"{__name__}.{x.name}") for x in pkgutil.iter_modules(__path__)]
