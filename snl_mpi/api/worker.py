"""`python -m snl_mpi.api.worker FOLDER CALLER`: one rank of `detect(ranks=N)`."""

import gc
import json
import os
import pickle
import sys
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from snl_mpi.api.listener import Listener
from snl_mpi.api.on_local_ranks import ANSWER, EVENT, FAILURE, ORDER, Order, dataset_path
from snl_mpi.api.request import Request
from snl_mpi.base.allocator import tune_allocator
from snl_mpi.base.errors import SnlError

gc.disable()  # Numba's import makes many objects and no garbage

from snl_mpi.api.in_process import carry_out  # noqa: E402
from snl_mpi.parallel.blocks import Blocks  # noqa: E402
from snl_mpi.parallel.startup import joined  # noqa: E402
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


def _die_with(caller: int, folder: Path) -> None:
    """A caller that is killed, as a notebook's kernel is at a restart, cannot end its ranks."""
    with suppress(OSError):
        while folder.exists():
            os.kill(caller, 0)
            time.sleep(0.2)
    os._exit(1)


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


def _work(world: World, folder: Path) -> None:
    while not (folder / ORDER).exists():
        time.sleep(0.01)
    order: Order = pickle.loads((folder / ORDER).read_bytes())
    graph = np.load(order.graph, "r") if isinstance(order.graph, Path) else order.graph
    weights = np.load(order.weights, "r") if order.weights else None
    request = Request(graph, weights, order.start, lambda: (order.options, order.reading))
    outcome, attributes, _ = carry_out(world, request, _Relay(order, folder))
    checksums = _write(world, folder, outcome.columns())
    if world.is_root:
        (folder / ANSWER).write_bytes(
            pickle.dumps((list(checksums), sealed("result", attributes, checksums)))
        )


def main() -> None:
    folder, caller = Path(sys.argv[1]), int(sys.argv[2])
    threading.Thread(target=_die_with, args=(caller, folder), daemon=True).start()
    tune_allocator()
    gc.freeze()
    gc.enable()
    try:
        with joined() as world:
            _work(world, folder)
    except Exception as error:
        # Every rank has the same one. Whichever is last leaves a whole file.
        try:
            pickled = pickle.dumps(error)
        except Exception:
            pickled = pickle.dumps(SnlError(repr(error)))
        (draft := folder / f"{FAILURE}-{os.getpid()}").write_bytes(pickled)
        draft.rename(folder / FAILURE)


if __name__ == "__main__":
    main()
