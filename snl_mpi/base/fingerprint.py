"""A digest of everything that a kernel's machine code is built from.

Numba inlines a kernel's helpers and freezes the constants that it reads, but its cache watches the
kernel's own file only. So we follow every global name that the kernel uses, into whatever module
it leads. The walk looks at the objects in memory, which are what would be compiled, not at files.
"""

import functools
import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

_PACKAGE = __name__.partition(".")[0]


@functools.cache
def toolchain() -> str:
    """The compiler, its settings and the processor that it compiles for."""
    settings = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")
    )
    versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return repr((versions, settings, binding.get_host_cpu_name(), features))


def _code_objects(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of the functions nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_objects(constant)


def _function_parts(function: FunctionType, seen: set[object]) -> Iterator[str]:
    yield from _parts(function.__defaults__, (), seen)
    for cell in function.__closure__ or ():
        yield from _parts(cell.cell_contents, (), seen)
    for code in _code_objects(function.__code__):
        yield repr((code.co_code, code.co_names, code.co_varnames))
        constants = tuple(each for each in code.co_consts if not isinstance(each, CodeType))
        yield from _parts(constants, (), seen)
        for name in code.co_names:
            if name in function.__globals__:
                yield from _parts(function.__globals__[name], code.co_names, seen)


def _parts(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[str]:
    """Text that changes whenever `value` does. Of a module, only the attributes in `names`."""
    if isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] == _PACKAGE and (value, names) not in seen:
            seen.add((value, names))
            for name in names:
                yield from _parts(vars(value).get(name), names, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype.str, value.shape, value.tobytes()))
    elif isinstance(value, tuple | frozenset):
        yield f"{type(value).__name__} of {len(value)}"
        for item in value if isinstance(value, tuple) else sorted(value, key=repr):
            yield from _parts(item, names, seen)
    elif callable(value):
        function = inspect.unwrap(value)  # Numba's decorators wrap the Python function
        module = getattr(function, "__module__", None) or ""
        yield repr((module, getattr(function, "__name__", ""), getattr(function, "_fields", ())))
        ours = isinstance(function, FunctionType) and module.partition(".")[0] == _PACKAGE
        if ours and function not in seen:  # other packages are covered by their versions
            seen.add(function)
            yield from _function_parts(function, seen)
    else:
        yield repr(value)


def fingerprint(function: Callable[..., Any], *settings: object) -> str:
    """The same in every process, until the function, a thing that it uses or a setting changes."""
    assert isinstance(function, FunctionType)
    parts = [toolchain(), repr(settings), *_function_parts(function, {function})]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:20]
