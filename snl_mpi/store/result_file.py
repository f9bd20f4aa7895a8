"""The result file: the record of how a run was made, and reading its edges back."""

import importlib
import json
import platform
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import h5py
import numpy as np

from snl_mpi.base.arrays import F32, F64, I64
from snl_mpi.base.version import VERSION
from snl_mpi.graph.building import NO_WEIGHTS, EdgeCollector
from snl_mpi.graph.network import Adjacency, Network
from snl_mpi.parallel.meter import Meter
from snl_mpi.parallel.startup import library_name
from snl_mpi.parallel.threads import thread_count
from snl_mpi.parallel.world import World
from snl_mpi.store.graph_file import stored_detail
from snl_mpi.store.stored_file import StoredFile


def versions() -> dict[str, str]:
    """Of everything that has a part in a run."""
    packages = ("numpy", "scipy", "numba", "h5py", "mpi4py")
    return {
        "snl-mpi": VERSION,
        "python": platform.python_version(),
        **{name: importlib.import_module(name).__version__ for name in packages},
        "hdf5": h5py.version.hdf5_version,
        "mpi": library_name(),
    }


def run_attributes(meter: Meter, origin: str, warnings: list[str]) -> dict[str, object]:
    """How a result was made. These differ between runs, and stay out of the digest."""
    return {
        "input": origin,
        "warnings": json.dumps(warnings),
        "ranks": meter.world.size,
        "threads": thread_count(),
        "profile": json.dumps(meter.profile),
        "versions": json.dumps(versions()),
    }


class EdgePiece(NamedTuple):
    source: I64
    target: I64
    support: F64 | None = None
    weight: F64 | None = None
    confidence: F32 | None = None
    sampled_support: F64 | None = None
    net_weight: F64 | None = None


def dealt_edges(file: StoredFile, world: World) -> Iterator[tuple[int, EdgePiece]]:
    """Collective. A result's edges as `dealt_rows` deals them, each piece with its first edge."""
    names = [name for name in EdgePiece._fields if f"edges/{name}" in file]
    vertices = file.attributes["vertices"]
    dealt = [file.dealt(f"edges/{name}", world) for name in names]
    for columns in zip(*dealt, strict=True):
        piece = EdgePiece(
            **{name: values for name, (_, values) in zip(names, columns, strict=True)}
        )
        # The checksum speaks after the last piece; until then, keep damage inside the arrays.
        source, target = (end.clip(0, vertices - 1) for end in (piece.source, piece.target))
        yield columns[0][0], piece._replace(source=source, target=target)


def edge_pieces(file: StoredFile) -> Iterator[EdgePiece]:
    """All of a result's edges in order, in this process alone."""
    return (piece for _, piece in dealt_edges(file, World()))


def graph_of_result(world: World, file: StoredFile) -> Adjacency:
    """Collective. The graph that a result was computed on."""
    weighted, detailed = "edges/weight" in file, "edges/net_weight" in file
    collector = EdgeCollector(world, weighted or detailed)
    collector.declare(file.attributes["vertices"])
    for _, piece in dealt_edges(file, world):
        weights = piece.net_weight if detailed else piece.weight
        ends = np.column_stack([piece.source, piece.target]).ravel()
        collector.add(ends, NO_WEIGHTS if weights is None else weights)
    rows, _ = collector.finish()
    if detailed and rows.weights is not None:
        plain = np.maximum(rows.weights, 0) if weighted else None
        rows = replace(rows, weights=plain, detail=stored_detail(file, rows.blocks, rows.weights))
    ids = file.block("vertices/id", rows.blocks)
    return replace(rows, ids=ids, listing=file.listing(rows.blocks))


def network_of_result(world: World, file: StoredFile) -> Network:
    """Collective. The same, with the sizes and the fixed labels of its run."""
    network = graph_of_result(world, file).connect()
    sizes, fixed = (
        file.block(name, network.graph.blocks) if name in file else None
        for name in ("vertices/size", "vertices/fixed")
    )
    return replace(network, sizes=sizes, fixed=fixed)


def further_in(file: StoredFile) -> I64:
    """A row for each further membership: the vertex and the community."""
    if "overlap/vertex" not in file:
        return np.zeros((0, 2), np.int64)
    return np.column_stack([file.whole("overlap/vertex"), file.whole("overlap/community")])
