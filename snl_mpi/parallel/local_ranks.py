"""Starting ranks on this host, with the launcher that belongs to the MPI library.

Nothing heavy is imported here, so that the ranks start at once.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from snl_mpi.base.errors import SnlError
from snl_mpi.parallel import local_rank
from snl_mpi.parallel.cores import own_share
from snl_mpi.parallel.launcher import HOW_TO_GET_MPI

_PROBE = """
import mpi4py
mpi4py.rc.initialize = False
from mpi4py import MPI
print(MPI.get_vendor()[0])
print(*{line.split()[-1] for line in open("/proc/self/maps") if "/libmpi" in line}, sep="\\n")
"""
_END_SECONDS = 5
_LITTLE_ROOM = 16 << 20
# A job's variables would have the launcher use other hosts, or ask the scheduler for a step.
# Slurm sets some of the launchers' own, from 23.11 on.
_OF_A_JOB = re.compile(
    r"(SLURM|PBS|LSB|LSF|LOADL|COBALT|SGE|FLUX|PALS|ALPS|JSM|PMI|PMIX|HYDRA|MV2_COMM_WORLD)_"
    r"|PE_HOSTFILE|MPI_LOCAL|I_MPI_(HYDRA|PMI|JOB_RESPECT)|OMPI_(?!MCA_|ALLOW_)"
    r"|(OMPI|PRTE)_MCA_(plm|ras|ess|rmaps|orte|prte|pmix)"
)
_SETTINGS = {
    "OPENBLAS_NUM_THREADS": "1",
    "HYDRA_LAUNCHER": "fork",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",  # two calls at once would share their cores
}


def _candidates() -> Iterator[str | Path | None]:
    # A wheel or conda puts it beside Python. pipx and uv tool keep that folder off the PATH.
    if "MPI4PY_LIBMPI" not in os.environ and any(Path(sys.prefix).glob("lib/libmpi*")):
        yield Path(sys.prefix, "bin/mpiexec")
    probe = subprocess.run(
        [sys.executable, "-c", _PROBE],
        cwd=Path(sys.executable).anchor,
        capture_output=True,
        text=True,
        check=False,
    )
    if not probe.stdout:
        raise SnlError(
            f"several ranks need an MPI library, and none could be loaded. {HOW_TO_GET_MPI}"
        )
    vendor, *libraries = probe.stdout.splitlines()
    suffixed = "mpiexec." + vendor.lower().replace(" ", "")  # as Debian keeps them apart
    for folder in (each for library in sorted(libraries) for each in Path(library).parents[1:3]):
        yield from (folder / "bin" / name for name in (suffixed, "mpiexec"))
    yield from map(shutil.which, (suffixed, "mpiexec", "mpirun"))


def find_mpiexec() -> str:
    if chosen := os.environ.get("SNL_MPI_MPIEXEC"):
        return chosen
    found = next((each for each in _candidates() if each and os.access(each, os.X_OK)), None)
    if found is None:
        raise SnlError("the MPI library's mpiexec was not found: set SNL_MPI_MPIEXEC to its path")
    return str(found)


@contextmanager
def local_ranks(
    ranks: int, folder: Path, command: Sequence[str], **streams: Any
) -> Iterator["subprocess.Popen[bytes]"]:
    """A module and its arguments on so many ranks, which end with the block or with `folder`."""
    inherited = {name: value for name, value in os.environ.items() if not _OF_A_JOB.match(name)}
    inherited["OMP_NUM_THREADS"] = str(max(own_share() // ranks, 1))  # as they see no job's limits
    launch = [find_mpiexec(), "-n", str(ranks), sys.executable, local_rank.__file__, str(folder)]
    # The launcher inherits this mask, so a signal to the whole group is the caller's to act on.
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, local_rank.SIGNALS)
    try:
        process = subprocess.Popen([*launch, *command], env=_SETTINGS | inherited, **streams)
    except OSError as error:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        raise SnlError(f"cannot start {launch[0]}: {error.strerror}") from None
    with process:
        try:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            yield process
        finally:
            with suppress(OSError, subprocess.TimeoutExpired, KeyboardInterrupt):
                if process.poll() is None:
                    (folder / local_rank.END).touch()
                    process.communicate(timeout=_END_SECONDS)
            process.kill()  # nothing, once it has ended


def lack_of_room(folder: Path) -> str:
    """Ranks need room there, and their MPI library in TMPDIR and /dev/shm."""
    for place in (folder.parent, Path(tempfile.gettempdir()), Path("/dev/shm")):
        with suppress(OSError):
            if (free := shutil.disk_usage(place).free) < _LITTLE_ROOM:
                advice = "Make room there" if place == Path("/dev/shm") else "Set TMPDIR elsewhere"
                return f"{place} is full: it has {free >> 10:,} KiB free. {advice}."
    return ""


def sudden_end(status: int, folder: Path) -> str:
    """Of ranks that have left no word of their own."""
    cause = lack_of_room(folder) or "If one was killed, memory may have run out."
    return f"the ranks ended with status {status} and no result. {cause}"
