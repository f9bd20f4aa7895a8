"""Starting ranks on this host, with the launcher that belongs to the MPI library.

Nothing heavy is imported here, so that the ranks start at once.
"""

import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from snl_mpi.base.errors import SnlError
from snl_mpi.parallel.launcher import HOW_TO_GET_MPI

_PROBE = """
import mpi4py
mpi4py.rc.initialize = False
from mpi4py import MPI
print(MPI.get_vendor()[0])
print(*{line.split()[-1] for line in open("/proc/self/maps") if "/libmpi" in line}, sep="\\n")
"""
_END_SECONDS = 5
_SCHEDULERS = ("SLURM_", "PBS_", "LSB_", "PMI_", "PMIX_")  # or the launcher would use other hosts
_SETTINGS = {
    "OPENBLAS_NUM_THREADS": "1",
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
        [sys.executable, "-c", _PROBE], capture_output=True, text=True, check=False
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
    ranks: int, arguments: Sequence[str], **streams: Any
) -> Iterator["subprocess.Popen[str]"]:
    """This Python on so many ranks. However the block ends, the launcher is stopped after it."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(_SCHEDULERS)}
    package_home = str(Path(__file__).parents[2])  # a script may have put it on the path itself
    paths = [package_home] * (not package_home.endswith("-packages")) + [
        inherited.get("PYTHONPATH")
    ]
    environment = _SETTINGS | inherited | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    command = [find_mpiexec(), "-n", str(ranks), sys.executable, *arguments]
    try:
        process = subprocess.Popen(command, env=environment, text=True, errors="replace", **streams)
    except OSError as error:
        raise SnlError(f"cannot start {command[0]}: {error.strerror}") from None
    with process:
        try:
            yield process
        finally:
            for number in (signal.SIGTERM, signal.SIGKILL):
                with suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
                    process.send_signal(number)  # nothing, once it has ended
                    process.wait(_END_SECONDS)
