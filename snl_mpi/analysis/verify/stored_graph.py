"""A result's graph as rows in blocks, straight from its sorted edges."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from snl_mpi.analysis.verify.findings import require
from snl_mpi.base.arrays import F64, I64, U32, offsets_of
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, span, upcoming
from snl_mpi.graph.edges import Edges
from snl_mpi.graph.graph import VERTEX_LOAD, Graph, assemble
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.route import send_records
from snl_mpi.parallel.world import World
from snl_mpi.store.stored_file import StoredFile

_PIECE = 1 << 18


@kernel
def _take_places(rows: I64, cursor: I64) -> None:
    """Replaces each of `rows` by that row's `cursor`, which then advances."""
    for i in range(len(rows)):
        prefetch(cursor, upcoming(rows, i))
        row = np.uint64(rows[i])
        rows[i] = cursor[row]
        cursor[row] += 1


@kernel
def _add_neighbours(offsets: I64, neighbours: U32, values: F64, sums: F64) -> None:
    """Adds to `sums` the `values` of each row's neighbours."""
    for row in range(len(sums)):
        total = sums[row]
        for k in span(offsets, row):
            prefetch(values, upcoming(neighbours, k))
            total += values[neighbours[k]]
        sums[row] = total


@dataclass(frozen=True)
class StoredGraph:
    """Arrays over vertices have this rank's block.

    Those over edges have the edges that start in it.
    """

    file: StoredFile
    graph: Graph
    edges: Edges
    first_edge: int

    @property
    def first_vertex(self) -> int:
        return self.graph.blocks.start

    def of_vertices(self, name: str) -> np.ndarray:
        return self.file.rows(name, self.graph.blocks.start, self.graph.blocks.stop)

    def of_edges(self, name: str, part: slice | None = None) -> np.ndarray:
        start, stop = (part.start, part.stop) if part else (0, len(self.edges))
        return self.file.rows(name, self.first_edge + start, self.first_edge + stop)

    def closed_sums(self, owned: np.ndarray) -> F64:
        """Collective. For each owned vertex v, the sum over N[v]."""
        graph, sums = self.graph, owned.astype(np.float64)
        _add_neighbours(graph.offsets, graph.neighbours, graph.halo.spread(sums), sums)
        return sums

    def total(self, values: np.ndarray | list[float]) -> float:
        """Collective. numpy adds in pairs, so its error is far below the tolerance."""
        return math.fsum(self.graph.world.allgather(float(np.sum(values))))

    def arc_values(self, of_edges: Callable[[slice], np.ndarray]) -> U32:
        """Collective. For each arc, the 32-bit value of its edge."""
        graph = self.graph
        values, cursor = np.empty(len(graph.neighbours), np.uint32), graph.offsets[:-1].copy()
        for part, sources, targets in _rounds(graph.world, self.file):
            places, own = _to_rows(
                graph.blocks, cursor, sources, targets, np.tile(of_edges(part), 2)
            )
            values[places] = own
        return values


def _rounds(world: World, file: StoredFile) -> Iterator[tuple[slice, I64, I64]]:
    """The file's order is that of rounds, then ranks. All ranks get equally many pieces."""
    edges = file.attributes["edges"]
    step = min(_PIECE, edges // world.size + 1)
    for round_start in range(0, edges, step * world.size):
        start = min(round_start + step * world.rank, edges)
        part = slice(start, min(start + step, edges))
        ends = (file.rows(f"edges/{end}", part.start, part.stop) for end in ("source", "target"))
        sources, targets = (end.astype(np.int64, casting="safe", copy=False) for end in ends)
        yield part, sources, targets


def _to_rows(
    blocks: Blocks, cursor: I64, sources: I64, targets: I64, values: np.ndarray
) -> tuple[I64, I64]:
    """Collective. Send a value to each end of the edges: the targets' first, then the sources'.

    Returns the places and values of the arcs that arrive. In the file's order, a vertex gets its
    lower neighbours and then its higher ones, so its row ascends.
    """
    ends = np.concatenate([targets, sources])
    records, _ = send_records(blocks.world, blocks.owners(ends), ends, values)
    places = records[:, 0] - blocks.start
    _take_places(places, cursor)
    return places, records[:, 1]


def _check_order(file: StoredFile, part: slice, s: I64, t: I64) -> None:
    vertices = file.attributes["vertices"]
    require(s >= 0, "a source is no vertex", part.start)
    require(t < vertices, "a target is no vertex", part.start)
    require(s < t, "a source is not below its target", part.start)
    before = min(part.start, len(s), 1)  # the piece before ends with this edge
    s = np.concatenate([file.rows("edges/source", part.start - before, part.start), s])
    t = np.concatenate([file.rows("edges/target", part.start - before, part.start), t])
    ordered = (s[1:] > s[:-1]) | ((s[1:] == s[:-1]) & (t[1:] > t[:-1]))
    require(ordered, "edges are out of order", part.start + 1 - before)


def _checked_degrees(file: StoredFile, blocks: Blocks) -> I64:
    degrees = np.zeros(blocks.length, np.int64)
    for part, sources, targets in _rounds(blocks.world, file):
        _check_order(file, part, sources, targets)
        ends = np.concatenate([sources, targets])
        _take_places(blocks.route(ends).send(ends) - blocks.start, degrees)
    return degrees


def read_stored_graph(world: World, file: StoredFile) -> StoredGraph:
    """Collective. Raises Wrong unless the graph is simple and sorted."""
    n, m = file.attributes["vertices"], file.attributes["edges"]
    for name, dataset in file.datasets.items():
        expected = {"vertices": n, "edges": m}.get(name.partition("/")[0], len(dataset))
        require(len(dataset) == expected, f"/{name} has {len(dataset)} rows, not {expected}")
    even = Blocks.even(world, n)
    ids = file.rows("vertices/id", even.start, even.stop + 1)
    require(ids[1:] > ids[:-1], "the ids do not ascend", even.start)
    del ids
    degrees = _checked_degrees(file, even)
    blocks = even.balanced(degrees + VERTEX_LOAD)
    offsets = offsets_of(even.move(degrees, blocks))
    del degrees
    codes, cursor = np.empty(offsets[-1], np.uint32), offsets[:-1].copy()
    seen = Interner(n, room=len(codes) // 2)
    for _, sources, targets in _rounds(world, file):
        places, others = _to_rows(
            blocks, cursor, sources, targets, np.concatenate([sources, targets])
        )
        codes[places] = seen.add(others.copy())
    del cursor
    edges = Edges(assemble(blocks, offsets, codes, seen))
    return StoredGraph(file, edges.graph, edges, Blocks.of_lengths(world, len(edges)).start)
