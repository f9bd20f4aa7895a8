"""Loading MPI, and refusing a launch in which the ranks cannot see each other."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from snl_mpi.base.errors import SnlError, WrongLauncher
from snl_mpi.parallel.launcher import Launcher, find_launcher, is_nested
from snl_mpi.parallel.world import World


def load_mpi() -> Any:
    """mpi4py's MPI module, initialised."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        raise SnlError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}). On a cluster, load "
            "your site's MPI module. Elsewhere, `pip install mpich` gives you one: it is this "
            "package's `mpich` extra."
        ) from None
    return MPI


def library_name() -> str:
    name, version = load_mpi().get_vendor()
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


def _start_under_pmix(launcher: Launcher) -> None:
    """An MPICH built without PMIx aborts in MPI_Init under it, so look before that call."""
    import mpi4py

    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    mpi = load_mpi()
    build = mpi.Get_library_version().lower()
    if "pypi.org/p/mpich" in build and "pmix" not in build:
        raise _wrong_launcher(launcher, "from PyPI cannot start under PMIx")
    mpi.Init_thread()


def _launched_communicator() -> Any:
    launcher = find_launcher()
    if launcher and "PMIX_RANK" in os.environ and "mpi4py.MPI" not in sys.modules:
        _start_under_pmix(launcher)
    comm = load_mpi().COMM_WORLD
    if launcher and launcher.size > 1 and comm.Get_size() == 1:
        raise _wrong_launcher(
            launcher,
            "sees each as a job of one rank, and all would write the same file",
            " If they are independent jobs on purpose, set SNL_MPI_INDEPENDENT=1.",
        )
    return comm


@contextmanager
def joined(comm: Any = None) -> Iterator[World]:
    """Collective. A world on a private copy of `comm`, or of all launched ranks.

    An exception on any rank inside the block is raised on every rank.
    """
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
