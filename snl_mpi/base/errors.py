"""The failures that a user can act on. Each message names its cause."""

import importlib
from types import ModuleType


class SnlError(Exception):
    """The run could not be done: a full disk, a missing library.

    Examples:
        >>> import snl_mpi
        >>> issubclass(snl_mpi.InputError, snl_mpi.SnlError)  # so it catches both
        True
    """

    exit_status = 1


class InputError(SnlError, ValueError):
    """The input, an option or the launch is wrong.

    Examples:
        >>> import snl_mpi
        >>> snl_mpi.detect([(0, 1)], resolution=-1)
        Traceback (most recent call last):
        snl_mpi.base.errors.InputError: resolution must be auto or above 0, not -1
    """

    exit_status = 2


class WrongLauncher(InputError):
    """The launcher does not fit the MPI library. Every process finds that out for itself."""


class Stopped(SnlError):
    """A stop was requested, and the run can be resumed."""

    exit_status = 75


class SnlWarning(UserWarning):
    """A doubt about the input or the result.

    Examples:
        >>> import warnings, snl_mpi
        >>> warnings.simplefilter("error", snl_mpi.SnlWarning)  # stop at a doubt
    """


def analysis_library(name: str, purpose: str) -> ModuleType:
    """Import a library of the `analysis` extra, or say how to get it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise SnlError(
            f"{purpose} needs {name.partition('.')[0]}: install the `analysis` extra "
            '(pip install ".[analysis]" in the snl-mpi checkout)'
        ) from None
