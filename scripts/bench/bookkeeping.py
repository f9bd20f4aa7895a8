"""One rank's bookkeeping on 64 to 4,096 ranks. THE COMMUNICATOR IS SIMULATED.

    python scripts/bench/bookkeeping.py

Nothing is sent: each call returns at once, as if all ranks had given what this one gave. So the
figures are the time and memory of our own Python and numpy on one rank, and say nothing of a
network.
"""

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from common import print_table
from mpi4py import MPI

from snl_mpi.base.arrays import offsets_of
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.world import World

RANKS = (64, 256, 1024, 4096)
OWNED = 10_000


class Request:
    def __init__(self, received: int = 0) -> None:
        self.received = received

    @staticmethod
    def Testall(requests: list["Request"], statuses: list[Any] | None) -> bool:
        for request, status in zip(requests, statuses or [], strict=False):
            status.Set_elements(MPI.BYTE, request.received)
        return True


class SimulatedCommunicator:
    """Rank 0 of so many that all do the same."""

    def __init__(self, size: int) -> None:
        self.size = size

    def Get_rank(self) -> int:
        return 0

    def Get_size(self) -> int:
        return self.size

    def Iallreduce(self, own: Any, out: np.ndarray, operation: Any = None) -> Request:
        if len(out) == self.size:  # each rank has filled in its own place
            out[:] = own[0]
        elif operation is None:
            out[:] = own * self.size
        return Request()

    def Ialltoall(self, own: np.ndarray, out: np.ndarray) -> Request:
        out[:] = own
        return Request()

    def Iallgather(self, own: np.ndarray, out: np.ndarray) -> Request:
        out[:] = own
        return Request()

    def Iallgatherv(self, own: np.ndarray, layout: list[Any]) -> Request:
        layout[0].reshape(self.size, -1)[:] = own
        return Request()

    def Isend(self, *_: object) -> Request:
        return Request()

    def Irecv(self, buffer: list[Any], _: int) -> Request:
        buffer[0][:] = 0
        return Request(buffer[0].nbytes)


def operations(world: World) -> dict[str, Callable[[], object]]:
    blocks, values = Blocks.even(world, OWNED * world.size), np.arange(OWNED)

    def transfer(partners: int) -> Callable[[], object]:
        counts = np.where(np.arange(world.size) < partners, 2, 0)
        starts, incoming = offsets_of(counts), np.empty(OWNED, np.int64)
        return lambda: world.transfer(values, starts, counts, incoming, starts, counts)

    return {
        "balanced blocks": lambda: blocks.balanced(values),
        "transfer with 8 ranks": transfer(8),
        "transfer with all ranks": transfer(world.size),
        "concatenate": lambda: world.concatenate(values[:16]),
        "allgather": lambda: world.allgather((1.0, 2)),
        "group by key": lambda: Groups.of(world, values),
    }


def measure(work: Callable[[], object]) -> tuple[float, float]:
    """Milliseconds, the least of 7, and the peak in MiB."""
    times = []
    for _ in range(7):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e3 * min(times), peak / 2**20


def main() -> None:
    worlds = [operations(World(SimulatedCommunicator(size))) for size in RANKS]
    figures = {name: [measure(each[name]) for each in worlds] for name in worlds[0]}
    print_table(
        [
            "SIMULATED communicator",
            *(f"{n:,} ranks, ms" for n in RANKS),
            "growth",
            "MiB at the last",
        ],
        (
            [name, *(ms for ms, _ in row), row[-1][0] / row[0][0], row[-1][1]]
            for name, row in figures.items()
        ),
    )


if __name__ == "__main__":
    main()
