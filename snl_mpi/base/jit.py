"""Compiling the Numba kernels.

A kernel's signature is taken from its annotations. So all kernels can be compiled ahead of a run,
and a wrong dtype is an error instead of a silent second compilation.

`Kernel.load_from` and `inlined` use private parts of Numba. Both fall back on its public
ways where those parts are missing, and setup.cfg caps Numba at the newest version that is tested.
"""

import functools
import gc
import hashlib
import pickle
import time
import typing
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock

from snl_mpi.base.fingerprint import fingerprint
from snl_mpi.base.interpreter import Refused, interpret
from snl_mpi.base.kernel_cache import (
    cache_folder,
    compiled_code,
    discard,
    is_intact,
    read_pack,
    replacing_entry,
    write_pack,
)
from snl_mpi.base.parts import Part

Function = TypeVar("Function", bound=Callable[..., Any])

_SCALARS: dict[object, Any] = {
    int: numba.int64,
    float: numba.float64,
    bool: numba.boolean,
    Part: numba.types.UniTuple(numba.int64, 3),
}
_SETTINGS = {"error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}
# A process interprets for so long in all. One that needs more is likely to repay the compiler.
_INTERPRETING_SECONDS = 4.0
_kernels: list["Kernel"] = []
_work_is_tiny: ContextVar[bool] = ContextVar("work_is_tiny", default=False)
_on_miss: ContextVar[Callable[["Kernel"], None] | None] = ContextVar("on_miss", default=None)


def _numba_types(hint: Any) -> list[Any]:
    """The types that a parameter is compiled for: a scalar, an array, or a named tuple of those."""
    if hint in _SCALARS:
        return [_SCALARS[hint]]
    if hasattr(hint, "_fields"):
        fields = typing.get_type_hints(hint, include_extras=True).values()
        return [numba.types.BaseTuple.from_types([_numba_types(f)[0] for f in fields], hint)]
    dtypes, *marks = hint.__metadata__
    elements = (numba.from_dtype(np.dtype(name)) for name in dtypes.split())
    return [numba.types.Array(element, 1, "C", readonly=bool(marks)) for element in elements]


class Kernel:
    """A function that is compiled, or loaded from the cache, when it is first needed."""

    loading_seconds = 0.0  # of all kernels so far, compiling included

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        self.function = function
        self.allocates = allocates
        self.compiled: Any = None
        functools.update_wrapper(self, function)
        _kernels.append(self)

    def __call__(self, *arguments: Any) -> Any:
        return (self.compiled or self.load())(*arguments)

    def load(self, *, or_compile: bool = True) -> Any:
        if self.compiled:
            return self.compiled
        with global_compiler_lock:  # Numba's settings are for all threads
            start = time.perf_counter()
            self.compiled = self.compiled or self._cached()
            if or_compile and not self.compiled:
                self.compiled = self._missing()
            Kernel.loading_seconds += time.perf_counter() - start
        return self.compiled

    @property
    def place(self) -> tuple[str, str]:
        """Its module and its name."""
        return self.function.__module__, self.function.__name__

    @property
    def entry(self) -> Path | None:
        """Where the cache has it, or would."""
        return folder / self.entry_name if (folder := cache_folder()) else None

    def load_from(self, saved: list[bytes]) -> None:
        """From what Numba saved for each signature, with no call to the file system.

        Numba's own look-up needs a writable cache, and imports its whole compiler first.
        """
        dispatcher = numba.njit(_nrt=self.allocates, **_SETTINGS)(self.function)
        if self.allocates:
            dispatcher.targetctx.refresh()  # which sets up Numba's runtime
        for data in saved:
            _add_overload(
                dispatcher, CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(data))
            )
        dispatcher.disable_compile()
        self.compiled = dispatcher

    def _cached(self) -> Any:
        """None if the cache lacks it."""
        if not (self.entry and is_intact(self.entry)):
            return None
        with suppress(Exception):  # a Numba that saves its code in another form
            self.load_from(compiled_code(self.entry))
            return self.compiled
        try:
            return self._compile(self.entry)
        except Exception:  # an error in the kernel itself comes up again when it is compiled
            discard(self.entry)
            return None

    def _missing(self) -> Any:
        if on_miss := _on_miss.get():
            on_miss(self)
            if dispatcher := self._cached():
                return dispatcher
        if self.entry:
            with suppress(OSError), replacing_entry(self.entry) as draft:
                return self._compile(draft)
        return self._compile(None)  # a full cache must not stop a run

    @functools.cached_property
    def entry_name(self) -> str:
        # No path or date counts: those change when an installation is packed into an image.
        code, place = self.function.__code__, self.function.__module__
        signatures = [[_spelled_out(kind) for kind in each] for each in self._signatures]
        compiler = _own_source(), _SETTINGS, self.allocates
        return (
            f"{code.co_name.strip('_')}-{fingerprint(self.function, place, signatures, compiler)}"
        )

    @functools.cached_property
    def _signatures(self) -> list[tuple[Any, ...]]:
        hints = typing.get_type_hints(self.function, include_extras=True)
        hints.pop("return")
        choices = [_numba_types(hint) for hint in hints.values()]
        return [
            tuple(types[i % len(types)] for types in choices) for i in range(max(map(len, choices)))
        ]

    def _compile(self, entry: Path | None) -> Any:
        """Numba's dispatcher. It loads from `entry` what is there, and saves the rest to it."""
        users_cache, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(entry or "")
        try:
            # Without Numba's runtime, array arguments need no reference counting.
            decorate = numba.njit(cache=bool(entry), _nrt=self.allocates, **_SETTINGS)
            dispatcher = decorate(self.function)
        finally:
            numba.config.CACHE_DIR = users_cache
        with _without_garbage_collection():
            for signature in self._signatures:
                dispatcher.compile(signature)
        dispatcher.disable_compile()
        return dispatcher


class InterpretableKernel(Kernel):
    """On tiny work it runs as Python, unless it is in the cache."""

    interpreting_seconds = 0.0  # of all kernels so far

    def __call__(self, *arguments: Any) -> Any:
        if self.compiled:
            return self.compiled(*arguments)
        has_time = InterpretableKernel.interpreting_seconds < _INTERPRETING_SECONDS
        if _work_is_tiny.get() and has_time and not self.load(or_compile=False):
            with suppress(Refused):
                start, result = time.perf_counter(), interpret(self.function, arguments)
                InterpretableKernel.interpreting_seconds += time.perf_counter() - start
                return result
        return self.load()(*arguments)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and the collector would keep searching them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _own_source() -> str:
    return hashlib.sha256(Path(__file__).read_bytes()).hexdigest()


def _spelled_out(kind: Any) -> str:
    """A type's name leaves out the order of a named tuple's fields, which the code depends on."""
    return f"{kind} {getattr(kind, 'fields', '')}"


def _add_overload(dispatcher: Any, compiled: Any) -> None:
    context = dispatcher.targetctx
    context.insert_user_function(compiled.entry_point, compiled.fndesc, [compiled.library])
    dispatcher.add_overload(compiled)


def kernel(function: Function) -> Function:
    """Compile a function of arrays and named tuples for Python to call. It cannot allocate."""
    return cast(Function, Kernel(function, allocates=False))


def interpretable_kernel(function: Function) -> Function:
    """A kernel that is slow to compile, and keeps to what `base/interpreter.py` can run."""
    return cast(Function, InterpretableKernel(function, allocates=False))


def allocating_kernel(function: Function) -> Function:
    """A kernel that makes arrays or lists of its own."""
    return cast(Function, Kernel(function, allocates=True))


def inlined(function: Function) -> Function:
    """A helper that kernels call."""
    decorate = numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_SETTINGS)
    helper = decorate(function)
    # Or Numba compiles the helper again for each integer constant that it is called with.
    with suppress(AttributeError):
        resolve, widen = helper.get_call_template, numba.types.unliteral
        helper.get_call_template = lambda types, named: resolve(tuple(map(widen, types)), named)
    return cast(Function, helper)


def _packable() -> list[Kernel]:
    """A kernel that allocates needs Numba's runtime, which is slow to set up and seldom needed."""
    return [each for each in _kernels if not each.allocates]


def load_packed() -> bool:
    """Load the kernels of all imported modules from their pack. Returns whether none is missing."""
    kernels, folder = _packable(), cache_folder()
    if all(each.compiled for each in kernels):
        return True
    pack = read_pack(folder, [each.entry_name for each in kernels]) if folder else None
    if pack is None:
        return False
    try:
        for each, saved in zip(kernels, pack, strict=True):
            if each.compiled is None:
                each.load_from(saved)
    except Exception:  # a Numba that saves its code in another form
        return False
    return True


def save_pack() -> None:
    """For the next `load_packed` with the same modules."""
    if folder := cache_folder():
        write_pack(folder, [each.entry_name for each in _packable()])


def imported_kernels() -> list[Kernel]:
    return list(_kernels)


def working_clock() -> float:
    """Seconds, which stand still while this process compiles or loads a kernel."""
    return time.perf_counter() - Kernel.loading_seconds


@contextmanager
def interpreting(work_is_tiny: bool) -> Iterator[None]:
    """Inside, tiny work does not wait for the compiler where it need not."""
    token = _work_is_tiny.set(work_is_tiny)
    try:
        yield
    finally:
        _work_is_tiny.reset(token)


@contextmanager
def on_cache_miss(callback: Callable[[Kernel], None]) -> Iterator[None]:
    """Inside, it hears of each kernel that is about to be compiled, and may supply its entry."""
    token = _on_miss.set(callback)
    try:
        yield
    finally:
        _on_miss.reset(token)
