"""Community detection via facility location, on MPI ranks."""

import importlib
from typing import TYPE_CHECKING, Any

from snl_mpi.base.errors import InputError, SnlError, SnlWarning
from snl_mpi.base.version import VERSION

if TYPE_CHECKING:
    from snl_mpi import sklearn as sklearn
    from snl_mpi import tl as tl
    from snl_mpi.api import detect
    from snl_mpi.result import Result, load

__version__ = VERSION
__all__ = ["InputError", "Result", "SnlError", "SnlWarning", "detect", "load"]


def __getattr__(name: str) -> Any:
    # Late, so that `snl-mpi --help` does not wait for Numba.
    if name == "detect":
        from snl_mpi import api

        return api.detect
    if name in ("Result", "load"):
        from snl_mpi import result

        return getattr(result, name)
    if name in ("sklearn", "tl"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__", "tl"]
