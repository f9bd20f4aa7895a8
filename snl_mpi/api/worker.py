"""One rank of `detect(ranks=N)`. Its arguments are the order's folder, and the threads or 0."""

import gc
import json
import pickle
import sys
import time
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from snl_mpi.api.listener import Listener
from snl_mpi.api.on_local_ranks import (
    ANSWER,
    EVENT,
    FAILURE,
    ORDER,
    Order,
    dataset_path,
    needing_room,
)
from snl_mpi.api.request import Request
from snl_mpi.base.allocator import tune_allocator
from snl_mpi.base.errors import SnlError

gc.disable()  # Numba's import makes many objects and no garbage

from snl_mpi.api.in_process import carry_out  # noqa: E402
from snl_mpi.parallel.blocks import Blocks  # noqa: E402
from snl_mpi.parallel.cores import threads_for  # noqa: E402
from snl_mpi.parallel.startup import joined  # noqa: E402
from snl_mpi.parallel.threads import using_threads  # noqa: E402
from snl_mpi.parallel.world import World  # noqa: E402
from snl_mpi.store.digest import Checksum  # noqa: E402
from snl_mpi.store.file_writer import Column  # noqa: E402
from snl_mpi.store.stored_file import sealed  # noqa: E402


class _Relay(Listener):
    """Rank 0 tells the caller's listener what it hears."""

    def __init__(self, order: Order, folder: Path) -> None:
        super().__init__(progress=False)
        self.notes, self.warnings = order.notes, order.warnings
        self._folder = str(folder)

    def note(self, text: str) -> None:
        if self._folder not in text:  # that is no file of the user's
            self.notes.append(text)
            self._tell("note", text)

    def begin(self, stage: str) -> None:
        self._tell("begin", stage)

    def advance(self, fraction: float | None, detail: str) -> None:
        self._tell("advance", fraction, detail)

    def _tell(self, *event: object) -> None:
        if self.speaks:
            print(f"\n{EVENT}{json.dumps(event)}", flush=True)


def _write(world: World, folder: Path, columns: Mapping[str, Column]) -> dict[str, str]:
    """Collective. Each dataset as a .npy file. Returns their checksums."""
    checksums = {}
    for name, column in columns.items():
        path, rows = dataset_path(folder, name), Blocks.of_lengths(world, column.shape[0])
        shape, checksum = (rows.total, *column.shape[1:]), Checksum(rows.start)
        header = {"descr": column.dtype.str, "fortran_order": False, "shape": shape}
        if world.is_root:
            with path.open("wb") as file:
                np.lib.format.write_array_header_1_0(file, header)
        start = world.on_root(lambda: path.stat().st_size)  # noqa: B023 (it is called at once)
        with path.open("r+b") as file:
            file.seek(start + rows.start * column.dtype.itemsize * int(np.prod(shape[1:])))
            for piece in column.typed_pieces():
                checksum.add(piece)
                file.write(piece.reshape(-1).view(np.uint8).data)
        checksums[name] = checksum.total(world)
    return checksums


def _pickled(error: Exception) -> bytes:
    try:
        return pickle.dumps(error)
    except Exception:
        return pickle.dumps(SnlError(repr(error)))


def _work(world: World, folder: Path) -> None:
    while not (folder / ORDER).exists():
        time.sleep(0.01)
    order: Order = pickle.loads((folder / ORDER).read_bytes())
    graph = np.load(order.graph, "r") if isinstance(order.graph, Path) else order.graph
    weights = np.load(order.weights, "r") if order.weights else None
    request = Request(
        graph, weights, None, order.of_vertices, lambda: (order.options, order.reading)
    )
    checksums: dict[str, str] = {}

    def deliver(columns: Mapping[str, Column]) -> None:
        with needing_room(folder):
            checksums.update(_write(world, folder, columns))

    _, attributes, _ = carry_out(world, request, _Relay(order, folder), deliver)
    with needing_room(folder):
        if world.is_root:
            answer = list(checksums), sealed("result", attributes, checksums)
            (folder / "draft").write_bytes(pickle.dumps(answer))
            (folder / "draft").rename(folder / ANSWER)


def main() -> None:
    tune_allocator()
    gc.freeze()
    gc.enable()
    speaks = True
    try:
        with joined() as world:
            speaks = world.is_root
            with using_threads(threads_for(world, int(sys.argv[2]) or None)):
                _work(world, Path(sys.argv[1]))
    except Exception as error:
        if speaks:  # every rank has the same one. The folder may have no room for it.
            print(f"\n{FAILURE}{_pickled(error).hex()}", flush=True)


if __name__ == "__main__":
    main()
