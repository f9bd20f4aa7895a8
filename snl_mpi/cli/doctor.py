"""`snl-mpi doctor`: does this installation work here, on these ranks, in this folder?"""

import json
import os
import secrets
import time
from argparse import Namespace
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np

import snl_mpi.api.in_process
import snl_mpi.cli.graphs
import snl_mpi.cli.results  # noqa: F401
from snl_mpi.base.errors import SnlError
from snl_mpi.base.kernel_cache import cache_folder, is_writable
from snl_mpi.base.reporting import counted
from snl_mpi.cli.progress import Console
from snl_mpi.communities.methods import METHODS
from snl_mpi.parallel.cores import Place
from snl_mpi.parallel.launcher import HOW_TO_GET_MPI, find_launcher
from snl_mpi.parallel.startup import load_mpi
from snl_mpi.parallel.threads import thread_count
from snl_mpi.parallel.warmup import warm_kernels
from snl_mpi.parallel.world import World
from snl_mpi.parallel.writer import lock_failure
from snl_mpi.readers.formats import FORMATS
from snl_mpi.store.atomic import real_path, scratch_file
from snl_mpi.store.file_writer import Column, check_shared_output, writing
from snl_mpi.store.result_file import versions
from snl_mpi.store.stored_file import opened

_TRIAL_WORDS = (1 << 20) + 1  # odd, so that neighbouring ranks share a page of the file


def _trial_write(world: World, folder: Path) -> float:
    """Every rank writes a slice and reads its neighbour's back. Returns MiB a second."""
    path = folder / world.on_root(lambda: f"snl-mpi-doctor-{secrets.token_hex(4)}.h5")
    check_shared_output(world, path)

    def slice_of(rank: int) -> np.ndarray:
        return np.arange(rank * _TRIAL_WORDS, (rank + 1) * _TRIAL_WORDS)

    with scratch_file(path, path), world.together():
        start = time.perf_counter()
        with writing(world, path, "checkpoint") as writer:
            writer.write({"trial": Column.of(slice_of(world.rank))})
            writer.finish({})
        seconds = time.perf_counter() - start
        expected = slice_of((world.rank + 1) % world.size)
        with opened(path, "checkpoint") as file:
            if not np.array_equal(file.rows("trial", expected[0], expected[-1] + 1), expected):
                raise SnlError(f"{folder}: rank {world.rank} does not see what its neighbour wrote")
    return world.size * expected.nbytes / seconds / 2**20


def _lock_trouble(world: World, folder: Path) -> str:
    """Every rank locks a byte of one file. Returns why some rank cannot, or nothing."""
    path = folder / world.on_root(lambda: f"snl-mpi-doctor-{secrets.token_hex(4)}.lock")
    with scratch_file(path, path), world.together():
        world.on_root(path.touch)
        with path.open("r+b") as file:
            failures = world.allgather(lock_failure(file.fileno(), world.rank))
    return next((f"rank {rank}: {why}" for rank, why in enumerate(failures) if why), "")


def _check_cores(places: list[tuple[Place, Place]], console: Console) -> None:
    """From where each rank may run, and where the process that started it may."""
    for host, ranks in Counter(own.host for own, _ in places).items():
        bound, offered = (
            len(set().union(*(pair[i].cores for pair in places if pair[0].host == host)))
            for i in (0, 1)
        )
        # Slurm's own process may run on all of the node, whatever the job has been given.
        granted = os.environ.get("SLURM_CPUS_ON_NODE", "")
        offered = min(offered, int(granted)) if granted.isdecimal() else offered
        if bound < offered:
            console.warn(
                f"{host}: the launcher binds the ranks to {bound} of {offered} cores, and the "
                "others stay idle. Give each rank its cores: `srun --cpus-per-task N`, or "
                "`mpirun --bind-to none`."
            )
        if ranks * thread_count() > bound:
            console.note(
                f"{host} has {counted(ranks, 'rank')} of {counted(thread_count(), 'thread')} on "
                f"{counted(bound, 'core')}: expect it to be slow"
            )


def doctor(arguments: Namespace, world: World, console: Console) -> str:
    launcher, cache = find_launcher(), cache_folder()
    places = world.allgather((Place.of(), Place.of(os.getppid())))
    hosts = Counter(own.host for own, _ in places)
    _check_cores(places, console)
    for method in METHODS.values():  # imported, so that their kernels are warmed too
        method.load()
    for kind in FORMATS.values():
        kind.load()
    with suppress(SnlError):  # one rank has not loaded it
        load_mpi()
    found = versions()
    if found["mpi"] == "none":
        console.warn(f"no MPI library could be loaded, so only one rank works. {HOW_TO_GET_MPI}")
    facts = {
        "versions": found,
        "launcher": launcher.name if launcher else None,
        "ranks": world.size,
        "threads": thread_count(),
        "ranks_per_host": dict(hosts),
        "kernels": warm_kernels(world, console),
        "kernel_cache": str(cache) if cache else None,
        "write_mib_per_second": (speed := _trial_write(world, arguments.folder)),
        "file_locks": not (trouble := _lock_trouble(world, arguments.folder)),
    }
    if trouble:
        console.warn(
            f"files in {arguments.folder} cannot be locked ({trouble}), so ranks write without "
            "MPI-IO. That is safe on Lustre and GPFS. On NFS, writes from several hosts can be "
            "lost: mount it without `nolock`."
        )
    if arguments.json:
        return json.dumps(facts)
    return "\n".join(
        [
            f"MPI          {found['mpi']}, through mpi4py {found['mpi4py']}",
            f"Launcher     {facts['launcher'] or 'none: one rank'}",
            "Ranks        " + ", ".join(f"{count} on {host}" for host, count in hosts.items()),
            f"Threads      {thread_count()} in each rank",
            f"HDF5         {found['hdf5']}, through h5py {found['h5py']}",
            f"Kernels      {facts['kernels']} ready, "
            + (f"cached in {cache}" if cache else "but the cache cannot be written")
            + ", which is read-only" * (bool(cache) and not is_writable(cache)),
            f"Trial write  ok in {real_path(arguments.folder)}, {speed:,.0f} MiB/s",
            f"File locks   {'not available' if trouble else 'ok'}",
        ]
    )
