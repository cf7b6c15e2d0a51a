"""Bookkeeping that Python and PyTensor do by default, and that a fit has no use for."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # Python's own is under 2,000


@contextmanager
def rare_collections() -> Iterator[None]:
    """Libraries and graphs are many objects that are all kept, so a search for garbage is waste."""
    before = gc.get_threshold()
    if before[0]:  # 0 turns collection off
        gc.set_threshold(max(before[0], _OBJECTS_BETWEEN_COLLECTIONS))
    try:
        yield
    finally:
        gc.set_threshold(*before)


@contextmanager
def building_models() -> Iterator[None]:
    """As `rare_collections`, and without PyTensor's record of the line that made each node."""
    with rare_collections():
        from pytensor import config

        with config.change_flags(traceback__limit=0):
            yield
