"""Loading MPI, and refusing a launch in which the ranks cannot see each other."""

import functools
import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from snl_mpi.base.errors import SnlError, WrongLauncher
from snl_mpi.parallel.launcher import (
    HOW_TO_GET_MPI,
    THIS_PROCESS,
    Launcher,
    find_launcher,
    is_nested,
)
from snl_mpi.parallel.world import World


@functools.cache
def _mpi_or_cause() -> Any:
    """Looking for the library takes many calls to the file system, so it is done once."""
    os.environ.setdefault("UCX_DEBUG_SIGNO", "0")  # or UCX takes SIGHUP when it is loaded
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        return str(error).splitlines()[0]
    return MPI


def load_mpi() -> Any:
    """mpi4py's MPI module. Loading it does not start MPI."""
    if isinstance(mpi := _mpi_or_cause(), str):
        raise SnlError(f"no MPI library could be loaded ({mpi}). {HOW_TO_GET_MPI}")
    return mpi


def is_mpi_running() -> bool:
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized()


def library_name() -> str:
    """Of the one that is in use."""
    if (mpi := sys.modules.get("mpi4py.MPI")) is None:
        return "none"
    name, version = mpi.get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def _wrong_launcher(launcher: Launcher, trouble: str, otherwise: str = "") -> WrongLauncher:
    fix = (
        "Use `srun --mpi=pmi2` for MPICH, `srun --mpi=pmix` for Open MPI, or mpirun"
        if launcher.name == "srun"
        else "Use the mpirun that belongs to this library (in a venv, its bin/mpirun), or load "
        "the library that belongs to this launcher"
    )
    return WrongLauncher(
        f"{launcher.name} started {launcher.size} processes, but {library_name()} {trouble}. "
        f"{fix}.{otherwise}"
    )


def _start_mpi(launcher: Launcher | None) -> None:
    mpi = load_mpi()
    if mpi.Is_finalized():
        raise SnlError("MPI has been finalized, so the ranks cannot work together")
    if launcher and "PMIX_RANK" in os.environ:  # an MPICH built without it would abort
        build = mpi.Get_library_version().lower()
        if "pypi.org/p/mpich" in build and "pmix" not in build:
            raise _wrong_launcher(launcher, "from PyPI cannot start under PMIx")
    mpi.Init_thread()


def _launched_communicator() -> Any:
    launcher = find_launcher()
    if not is_mpi_running():
        _start_mpi(launcher)
    comm = load_mpi().COMM_WORLD
    if launcher and launcher.size > 1 and comm.Get_size() == 1:
        raise _wrong_launcher(
            launcher,
            "sees each as a job of one rank, and all would write the same file",
            " If they are independent jobs on purpose, set SNL_MPI_INDEPENDENT=1.",
        )
    return comm


def _is_alone() -> bool:
    """MPI_Init is left to a launcher's ranks: inside someone else's job it may abort or hang."""
    if is_mpi_running() and sys.modules["mpi4py.MPI"].COMM_WORLD.Get_size() > 1:
        return False
    return (launcher := find_launcher()) is None or launcher.is_alone


@contextmanager
def joined(comm: Any = None) -> Iterator[World]:
    """Collective. A world on a private copy of `comm`, or of all launched ranks.

    An exception on any rank inside the block is raised on every rank. One rank loads no MPI.
    """
    if comm is THIS_PROCESS or (comm is None and _is_alone()):
        yield World()
        return
    private = (_launched_communicator() if comm is None else comm).Dup()
    try:
        world = World(private)
        with world.together():
            yield world
    finally:
        private.Free()


@contextmanager
def joined_if_launched(work: str) -> Iterator[World]:
    """For a command that needs no MPI. The launched ranks that have the same `work` share it.

    Where they cannot see each other, each process does its own work alone.
    """
    launcher, comm = find_launcher(), None
    if launcher and launcher.size > 1 and not is_nested(launcher):
        with suppress(SnlError):
            comm = _launched_communicator()
    if comm is None:
        yield World()
        return
    with joined(comm) as everyone:
        works = everyone.allgather(hashlib.sha256(work.encode(errors="replace")).digest())
    group = comm.Split(works.index(works[comm.Get_rank()]))
    try:
        with joined(group) as world:
            yield world
    finally:
        group.Free()
