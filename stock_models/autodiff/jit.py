"""How kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, cast

import numba
from numba.extending import intrinsic

from stock_models.arrays import Array
from stock_models.autodiff.linking import InnerCompiler

# Sums may be reordered, so that loops vectorise; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INNER: dict[str, Any] = {"no_cpython_wrapper": True, "pipeline_class": InnerCompiler, **_OPTIONS}


# These build tapes and hold nothing that is compiled, so the cache does not depend on them.
_NOT_COMPILED = {"arithmetic", "external", "memory", "recorder", "schedule", "tape", "translation"}


def source_hash(*files: str) -> str:
    """A digest of this package's kernels, and of all the code in the folders of `files`."""
    package = Path(__file__).parent
    folders = {package, *(Path(file).parent for file in files)}
    paths = {path for folder in folders for path in folder.glob("*.py")}
    paths -= {package / f"{name}.py" for name in _NOT_COMPILED}
    sources = [path.read_bytes() for path in [*sorted(paths), *map(Path, files)]]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:16]


def inner[F: Callable[..., Any]](function: F) -> F:
    """For code that only other kernels call. It allocates nothing, so counts no references."""
    return cast(F, numba.njit(function, _nrt=False, **_INNER))


def inlined[F: Callable[..., Any]](function: F) -> F:
    """For an inner function whose call would cost too much, or keep a loop from vectorising."""
    return cast(F, numba.njit(function, _nrt=False, forceinline=True, **_INNER))


def view[F: Callable[..., Any]](function: F) -> F:
    """For an inner function that returns arrays, or calls one that does.

    They must come from `numba.carray`, which owns nothing: its callers release no references.
    """
    return cast(F, numba.njit(function, _nrt=True, **_INNER))


@intrinsic
def pointer(typing_context: Any, array: Any) -> Any:
    """The address of an array's first element, for `numba.carray`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return numba.types.CPointer(array.dtype)(array), generate


@intrinsic
def moved(typing_context: Any, address: Any, count: Any) -> Any:
    """A pointer so many elements further on."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return address(address, numba.types.intp), generate


@view
def span(values: Array, start: int, size: int) -> Array:
    """`values[start : start + size]`, without the cost of clipping it to the array."""
    return numba.carray(moved(pointer(values), start), (size,))


def entry[F: Callable[..., Any]](*files: str) -> Callable[[F], F]:
    """For code that Python calls. It is cached on disk and releases the GIL.

    Numba notices a change to the function's own file only, so the cache is also keyed on the
    kernels here, and on the folders of its own file and of `files`.
    """

    def decorate(function: F) -> F:
        function.__qualname__ += f"_{source_hash(function.__code__.co_filename, *files)}"
        return cast(F, numba.njit(function, cache=True, nogil=True, **_OPTIONS))

    return decorate


class Callback:
    """A function with a C signature, compiled on first use and cached as an `entry` is."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        function.__qualname__ += f"_{source_hash(function.__code__.co_filename)}"
        self._function, self._signature = function, signature

    @cached_property
    def compiled(self) -> Any:
        options = {key: _OPTIONS[key] for key in ("fastmath", "error_model")}
        return numba.cfunc(self._signature, cache=True, **options)(self._function)

    @property
    def is_cached(self) -> bool:
        folder = Path(numba.njit(self._function, cache=True).stats.cache_path)
        return any(folder.glob(f"*{self._function.__qualname__}*.nbc"))
