"""Compiling and caching the Numba kernels.

A kernel has one signature, taken from its annotations. So all kernels can be compiled ahead of a
run by one rank, and a wrong dtype is an error instead of a silent second compilation.
"""

import functools
import hashlib
import os
import tempfile
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
_SETTINGS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_kernels: list["_Kernel"] = []


@functools.cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept, or None if that place cannot be written."""
    # Numba watches a kernel's own file only, so the files that kernels share go into the name.
    shared = b"".join(
        (Path(__file__).parent / name).read_bytes()
        for name in ("arrays.py", "jit.py", "primitives.py")
    )
    chosen = os.environ.get("SNL_MPI_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    try:
        root = chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "snl-mpi")
        folder = Path(root, hashlib.sha256(shared).hexdigest()[:12])
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return folder


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    dtype, *marks = hint.__metadata__
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), 1, "C", readonly=bool(marks))


class _Kernel:
    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        self.function = function
        self.allocates = allocates
        self.compiled: Any = None
        functools.update_wrapper(self, function)
        _kernels.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return (self.compiled or self.load())(*arguments)

    def load(self) -> Any:
        if self.compiled is None:
            try:
                self.compiled = self._compile(cache_folder())
            except Exception:
                # A full or damaged cache must not stop a run. A real error comes up again.
                self.compiled = self._compile(None)
        return self.compiled

    def _compile(self, cache: Path | None) -> Any:
        hints = typing.get_type_hints(self.function, include_extras=True)
        hints.pop("return")
        signature = tuple(_numba_type(hint) for hint in hints.values())
        users_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache or "")
        try:
            # Without Numba's runtime, array arguments need no reference counting.
            return numba.njit([signature], cache=bool(cache), _nrt=self.allocates, **_SETTINGS)(
                self.function
            )
        finally:
            numba.config.CACHE_DIR = users_cache


def kernel(function: Function) -> Function:
    """A compiled function over plain arrays that Python calls. It cannot allocate."""
    return cast(Function, _Kernel(function, allocates=False))


def allocating_kernel(function: Function) -> Function:
    """A kernel that makes arrays or lists of its own."""
    return cast(Function, _Kernel(function, allocates=True))


def inlined(function: Function) -> Function:
    """A helper that kernels call."""
    decorate = numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_SETTINGS)
    return cast(Function, decorate(function))


def load_kernels(on_compile: Callable[[], None]) -> int:
    """Load the kernels of all imported modules, and count them.

    `on_compile` is called once if any is missing from the cache.
    """
    announce = functools.cache(on_compile)

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            announce()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        for each in _kernels:
            each.load()
    return len(_kernels)
