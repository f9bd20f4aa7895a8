"""`detect(ranks=N)`: the caller's side. `worker` is the other.

The two talk through a private folder: the order goes in, and the datasets come out. Rank 0 tells
its progress, or an exception, on standard output.
"""

import json
import os
import pickle
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from snl_mpi.api.listener import Listener
from snl_mpi.api.request import Request
from snl_mpi.base.errors import SnlError
from snl_mpi.base.options import Options, ReadOptions
from snl_mpi.communities.methods import method_for
from snl_mpi.parallel.cores import check_threads
from snl_mpi.parallel.local_ranks import local_ranks, sudden_end
from snl_mpi.parallel.scratch import scratch_folder
from snl_mpi.result import Result

ORDER, ANSWER, FAILURE, EVENT = "order", "answer", "snl-mpi failure ", "snl-mpi event "
_MEMORY = Path("/dev/shm")
_RESULT_BYTES = 8  # for each byte of an array of edges, at most: the input, the result and slack


class Order(NamedTuple):
    graph: list[str] | Path  # the user's files, or an array in the folder
    weights: Path | None
    of_vertices: dict[str, Any]
    options: Options
    reading: ReadOptions
    notes: list[str]  # from reading in the caller's process
    warnings: list[str]


def dataset_path(folder: Path, name: str) -> Path:
    return folder / f"{name.replace('/', '-')}.npy"


@contextmanager
def needing_room(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or "No space left on device"  # numpy tells only the bytes written
        raise SnlError(
            f"cannot write to {folder.parent}, through which the graph and the result pass "
            f"({cause}). Set TMPDIR to a folder with room."
        ) from None


def _is_plain_array(value: Any) -> bool:
    return type(value) is np.ndarray and value.dtype.kind in "iuf"


def _sendable(given: dict[str, Any]) -> dict[str, Any]:
    """Without the caller's own nodes, whose classes the ranks may not know."""
    if not given:
        return given
    from snl_mpi.api.starts import plain_source
    from snl_mpi.readers.callers_nodes import CallersNodes

    return {name: plain_source(each, CallersNodes()) or each for name, each in given.items()}


def _order(request: Request, folder: Path, listener: Listener) -> tuple[Order, Any]:
    """The ranks read files and arrays. Any other object is read here, where its nodes live.

    Also returns those nodes, if there are any.
    """
    options, reading = request.settings()
    paths, weights, given = request.paths(), request.weights, request.of_vertices
    if paths and weights is None and request.layers is None:
        return Order(paths, None, _sendable(given), options, reading, [], []), None
    are_plain = _is_plain_array(request.graph) and (weights is None or _is_plain_array(weights))
    if are_plain and request.layers is None:
        with needing_room(folder):
            np.save(folder / "graph.npy", request.graph)
            if weights is not None:
                np.save(weights_path := folder / "weights.npy", weights)
        weights = None if weights is None else weights_path
        return Order(
            folder / "graph.npy", weights, _sendable(given), options, reading, [], []
        ), None

    from snl_mpi.api.in_process import network_of
    from snl_mpi.api.starts import source_of
    from snl_mpi.parallel.world import World
    from snl_mpi.store.graph_file import write_graph

    network, nodes = network_of(World(), request, reading, listener)
    given = {name: source_of(each, network, nodes, name) for name, each in given.items()}
    try:
        write_graph(network.adjacency(), folder / "graph.h5", "")
    except SnlError as error:
        raise SnlError(f"{error}. Set TMPDIR to a folder with room.") from None
    told = listener.notes, listener.warnings
    return Order([str(folder / "graph.h5")], None, given, options, ReadOptions(), *told), nodes


def _listen(process: "subprocess.Popen[bytes]", listener: Listener) -> str:
    """Until the ranks end. Returns what else they and the launcher have printed."""
    assert process.stdout
    others = []
    for line in (raw.decode(errors="replace") for raw in process.stdout):
        if line.startswith(FAILURE):
            raise pickle.loads(bytes.fromhex(line.removeprefix(FAILURE)))
        if line.startswith(EVENT):
            name, *arguments = json.loads(line.removeprefix(EVENT))
            getattr(listener, name)(*arguments)
        else:
            others.append(line)
    process.wait()
    return "".join(others[-20:])


def _scratch_home(request: Request) -> Path | None:
    """Memory, if the size is known and there is room."""
    if not _is_plain_array(request.graph) or not os.access(_MEMORY, os.W_OK):
        return None
    needed = _RESULT_BYTES * 8 * request.graph.size
    return _MEMORY if shutil.disk_usage(_MEMORY).free > needed else None


def _taken(path: Path) -> np.ndarray:
    """A file in memory need not be copied: its pages last for as long as they are mapped."""
    return np.asarray(np.load(path, "c" if path.is_relative_to(_MEMORY) else None))


def detect_on_local_ranks(request: Request, ranks: int, listener: Listener) -> Result:
    options, reading = request.settings()
    check_threads(request.threads)
    method_for(options, given=[*request.of_vertices, *reading.kinds()])
    with scratch_folder(_scratch_home(request)) as folder:
        command = ["snl_mpi.api.worker", str(folder), str(request.threads or 0)]
        streams = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
        }
        # The ranks load their libraries while the order is written.
        with local_ranks(ranks, folder, command, start_new_session=True, **streams) as process:
            order, nodes = _order(request, folder, listener)
            with needing_room(folder):
                (folder / "draft").write_bytes(pickle.dumps(order))
            (folder / "draft").rename(folder / ORDER)
            printed = _listen(process, listener)
        if not (folder / ANSWER).exists():
            raise SnlError(f"{sudden_end(process.returncode, folder)}\n{printed}")
        names, attributes = pickle.loads((folder / ANSWER).read_bytes())
        datasets = {name: _taken(dataset_path(folder, name)) for name in names}
    return Result(datasets, attributes, nodes.by_text if nodes else None)
