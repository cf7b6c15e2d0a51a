"""Shares work among the cores. The tape, NUTS and NumPy all release Python's lock."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from stock_models.arrays import Array


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def by_rows[Key](
    function: Callable[[Array], Mapping[Key, Array]],
    rows: Array,
    cores: int | None = None,
    most: int = 500,
) -> dict[Key, Array]:
    """A function that treats each row alone, run on at most `most` rows at a time."""
    with ThreadPoolExecutor(cores or usable_cores()) as pool:
        parts = list(pool.map(function, (rows[i : i + most] for i in range(0, len(rows), most))))
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
