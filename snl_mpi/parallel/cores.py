"""How many threads a rank may use without crowding its host. Nothing heavy is imported here."""

import functools
import math
import os
import re
import socket
import sys
import threading
from collections import Counter
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from snl_mpi.base.errors import InputError

if TYPE_CHECKING:
    from snl_mpi.parallel.world import World

MAX_THREADS = 1024
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# The launcher's ranks on this host, innermost launcher first. Slurm's is a list such as 4(x2),3.
_LOCAL_SIZES = (
    "OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS", "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE", "JSM_NAMESPACE_LOCAL_SIZE", "SLURM_STEP_TASKS_PER_NODE",
)  # fmt: skip


class Place(NamedTuple):
    """Where a process may run."""

    host: str
    cores: frozenset[int]

    @classmethod
    def of(cls, process: int = 0) -> "Place":
        with suppress(AttributeError, OSError):  # not every system tells
            return cls(socket.gethostname(), frozenset(os.sched_getaffinity(process)))
        return cls(socket.gethostname(), frozenset(range(os.cpu_count() or 1)))


def _number_in(variable: str) -> float:
    """Infinite if it sets no limit. OMP_NUM_THREADS may be a list, the outermost level first."""
    first = os.environ.get(variable, "").partition(",")[0].strip()
    return int(first) if first.isdecimal() and int(first) else math.inf


def _quota_in(folder: Path) -> float:
    """In cores, by version 2 or 1 of cgroups."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError, ZeroDivisionError):  # `max` is no number
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            return quota / period if quota > 0 else math.inf
    return math.inf


@functools.cache
def cgroup_quota(root: Path = _CGROUPS, own: Path = _OWN_CGROUPS) -> float:
    """The least of this process's cgroup and those above it. A container may see only the top."""
    quotas = [math.inf]
    with suppress(OSError, ValueError):
        for _, controllers, name in (line.split(":", 2) for line in own.read_text().splitlines()):
            if not controllers or "cpu" in controllers.split(","):
                group = Path(name.lstrip("/"))
                quotas += [_quota_in(root / controllers / each) for each in (group, *group.parents)]
    return min(quotas)


def _launched_here() -> int:
    text = next(filter(None, map(os.environ.get, _LOCAL_SIZES)), "")
    return max(map(int, re.findall(r"(?<![x\d])\d+", text)), default=1)


def _is_one_of_many_workers() -> bool:
    """Of a pool whose size is unknown. joblib's processes are told their share by a variable."""
    processes = sys.modules.get("multiprocessing")
    is_child = processes is not None and processes.parent_process() is not None
    is_told = _number_in("OMP_NUM_THREADS") < math.inf
    return (is_child and not is_told) or threading.current_thread() is not threading.main_thread()


def share_of_cores(own: Place, everyone: list[Place]) -> int:
    """For the rank at `own`, which is among `everyone`."""
    if _is_one_of_many_workers():
        return 1
    beside = [place for place in everyone if place.host == own.host]
    ranks = max(len(beside), _launched_here())  # some may be outside the communicator
    if (granted := _number_in("SLURM_CPUS_ON_NODE")) < math.inf:
        share = min(granted / ranks, len(own.cores))  # Slurm may not have confined the job
    else:
        users = Counter(core for place in beside for core in place.cores)
        share = math.fsum(1 / users[core] for core in own.cores) * len(beside) / ranks
    limits = map(_number_in, ("SLURM_CPUS_PER_TASK", "OMP_NUM_THREADS"))
    return max(1, math.floor(round(min(share, cgroup_quota() / ranks, *limits), 6)))


def own_share() -> int:
    """Of a process that works alone."""
    return share_of_cores(place := Place.of(), [place])


def check_threads(asked: object) -> None:
    is_whole = isinstance(asked, Integral) and not isinstance(asked, bool)
    if asked is not None and not (is_whole and 1 <= asked <= MAX_THREADS):  # type: ignore[operator]
        raise InputError(f"threads must be a whole number from 1 to {MAX_THREADS}, not {asked!r}")


def threads_for(world: "World", asked: int | None) -> int:
    """Collective. Blocks are of equal work, so all ranks take the least that any of them has."""
    check_threads(asked)
    everyone = world.allgather(place := Place.of())
    return min(world.allgather(int(asked or share_of_cores(place, everyone))))
