"""Compiling and caching the Numba kernels.

A kernel's signature is taken from its annotations. So all kernels can be compiled ahead of a run,
and a wrong dtype is an error instead of a silent second compilation.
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


def _numba_types(hint: Any) -> list[Any]:
    if hint in _SCALARS:
        return [_SCALARS[hint]]
    dtypes, *marks = hint.__metadata__
    elements = (numba.from_dtype(np.dtype(name)) for name in dtypes.split())
    return [numba.types.Array(element, 1, "C", readonly=bool(marks)) for element in elements]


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
        choices = [_numba_types(hint) for hint in hints.values()]
        signatures = [
            tuple(types[i % len(types)] for types in choices) for i in range(max(map(len, choices)))
        ]
        users_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache or "")
        try:
            # Without Numba's runtime, array arguments need no reference counting.
            decorate = numba.njit(cache=bool(cache), _nrt=self.allocates, **_SETTINGS)
            dispatcher = decorate(self.function)
        finally:
            numba.config.CACHE_DIR = users_cache
        for signature in signatures:
            if self.allocates or not _load_quickly(dispatcher, signature):
                dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher


def _load_quickly(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Numba's own cache look-up first imports its whole compiler, which takes a second."""
    try:
        cached = dispatcher._cache._load_overload(signature, dispatcher.targetctx)
    except (AttributeError, TypeError):  # no cache, or a Numba that has moved these
        return False
    if cached is not None:
        dispatcher.targetctx.insert_user_function(
            cached.entry_point, cached.fndesc, [cached.library]
        )
        dispatcher.add_overload(cached)
    return cached is not None


def kernel(function: Function) -> Function:
    """A compiled function over plain arrays that Python calls. It cannot allocate."""
    return cast(Function, _Kernel(function, allocates=False))


def allocating_kernel(function: Function) -> Function:
    """A kernel that makes arrays or lists of its own."""
    return cast(Function, _Kernel(function, allocates=True))


def inlined(function: Function) -> Function:
    """A helper that kernels call."""
    decorate = numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_SETTINGS)
    helper = decorate(function)
    # Or Numba compiles the helper again for each integer constant that it is called with.
    resolve = helper.get_call_template
    widen = numba.types.unliteral
    helper.get_call_template = lambda types, named: resolve(tuple(map(widen, types)), named)
    return cast(Function, helper)


def load_kernels(on_compile: Callable[[], None], share: slice = slice(None)) -> int:
    """Load the kernels of all imported modules, or a share of them, and count them all.

    `on_compile` is called whenever one is missing from the cache.
    """

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            on_compile()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        for each in _kernels[share]:
            each.load()
    return len(_kernels)
