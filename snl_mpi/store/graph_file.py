"""The graph file: sorted rows that any number of ranks can read in blocks."""

import bisect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from snl_mpi.base.arrays import F64, index_type
from snl_mpi.graph.connecting import connect_rows
from snl_mpi.graph.detail import Detail, Kinds
from snl_mpi.graph.graph import VERTEX_LOAD
from snl_mpi.graph.network import Adjacency, Network
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.world import World
from snl_mpi.store.file_writer import Column, writing
from snl_mpi.store.stored_file import DamagedFile, StoredFile

_PIECE = 1 << 20
_DOUBT = "warning: "


def describe_input(notes: list[str], doubts: list[str]) -> str:
    """The attribute `input`: how the graph was read, and any doubt about that."""
    return "\n".join([*notes, *(_DOUBT + doubt for doubt in doubts)])


def doubts_of_input(file: StoredFile) -> list[str]:
    """They hold for every run on the converted graph as well."""
    lines = str(file.attributes.get("input", "")).splitlines()
    return [line.removeprefix(_DOUBT) for line in lines if line.startswith(_DOUBT)]


def mass_columns(detail: Detail) -> dict[str, Column]:
    """As graph and result files have them."""
    return {"vertices/masses": Column.of(detail.masses), "vertices/loops": Column.of(detail.loops)}


def stored_detail(file: StoredFile, blocks: Blocks, net_weights: F64) -> Detail:
    """Collective."""
    masses, loops = (file.block(f"vertices/{name}", blocks) for name in ("masses", "loops"))
    return Detail(Kinds.of_file(file.attributes), net_weights, masses, loops)


def _detail(file: StoredFile, blocks: Blocks, arcs: Blocks) -> Detail | None:
    if "vertices/masses" not in file:
        return None
    return stored_detail(file, blocks, file.block("adjacency/net_weights", arcs))


def write_graph(adjacency: Adjacency, path: Path, origin: str) -> dict[str, Any]:
    """Collective. Returns the file's attributes."""
    world, targets = adjacency.blocks.world, adjacency.targets
    arcs = Blocks.of_lengths(world, len(targets))
    offsets = adjacency.offsets[0 if world.is_root else 1 :] + arcs.start
    pieces = (targets[start : start + _PIECE] for start in range(0, len(targets), _PIECE))
    columns = {
        "vertices/id": Column.of(adjacency.ids),
        "adjacency/offsets": Column.of(offsets),
        "adjacency/targets": Column(index_type(adjacency.blocks.total), targets.shape, pieces),
    }
    if adjacency.weights is not None:
        columns["adjacency/weights"] = Column.of(adjacency.weights)
    if adjacency.truth is not None:
        columns["vertices/truth"] = Column.of(adjacency.truth)
    if detail := adjacency.detail:
        columns |= {"adjacency/net_weights": Column.of(detail.weights), **mass_columns(detail)}
    columns |= {name: Column.of(values) for name, values in adjacency.listing.items()}
    with writing(world, path, "graph") as file:
        file.write(columns)
        return file.finish(
            {
                "format_version": 2 if adjacency.listing or detail else 1,  # the oldest for it
                **(detail.kinds.attributes() if detail else {}),
                "vertices": adjacency.blocks.total,
                "edges": arcs.total // 2,
                "weighted": adjacency.weights is not None,
                "input": origin,
                "ranks": world.size,
            }
        )


def _balanced_blocks(world: World, file: StoredFile) -> Blocks:
    """Each rank finds its first vertex by a binary search in the file."""
    vertices, edges = file.attributes["vertices"], file.attributes["edges"]
    file.require_rows("adjacency/offsets", vertices + 1)
    goal = Blocks.even(world, 2 * edges + VERTEX_LOAD * vertices).start

    def load_before(vertex: int) -> int:
        return int(file.rows("adjacency/offsets", vertex, vertex + 1)[0]) + VERTEX_LOAD * vertex

    starts = world.allgather(bisect.bisect_left(range(vertices), goal, key=load_before))
    return Blocks(world, np.maximum.accumulate([0, *starts[1:], vertices]))


def _read_offsets(file: StoredFile, blocks: Blocks) -> tuple[np.ndarray, Blocks]:
    """This rank's offsets from 0, and the blocks of the arcs."""
    with_end = Blocks(blocks.world, np.append(blocks.bounds[:-1], blocks.total + 1))
    offsets = file.block("adjacency/offsets", with_end)[: blocks.length]
    offsets = np.append(offsets, file.rows("adjacency/offsets", blocks.stop, blocks.stop + 1))
    return offsets - offsets[0], Blocks.of_lengths(blocks.world, offsets[-1] - offsets[0])


def _checked_targets(file: StoredFile, arcs: Blocks, vertices: int) -> Iterator[np.ndarray]:
    """Collective. This rank's, in pieces. They are used before their checksum is known."""
    for piece in file.pieces("adjacency/targets", arcs):
        if piece.min() < 0 or piece.max() >= vertices:
            raise DamagedFile(f"{file.path}: corrupt: an edge ends at no vertex")
        yield piece


def read_graph(world: World, file: StoredFile) -> Network:
    """Collective. Each rank reads its own block alone."""
    blocks = _balanced_blocks(world, file)
    offsets, arcs = _read_offsets(file, blocks)
    graph = connect_rows(blocks, offsets, _checked_targets(file, arcs, blocks.total))
    weights = file.block("adjacency/weights", arcs) if "adjacency/weights" in file else None
    if "vertices/truth" in file:
        file.block("vertices/truth", blocks)  # damage anywhere refuses the file
    return Network(
        graph,
        file.block("vertices/id", blocks),
        weights,
        file.listing(blocks),
        _detail(file, blocks, arcs),
    )


def read_adjacency(world: World, file: StoredFile) -> Adjacency:
    """Collective. The file's content as it is."""
    blocks = _balanced_blocks(world, file)
    offsets, arcs = _read_offsets(file, blocks)
    return Adjacency(
        blocks,
        file.block("vertices/id", blocks),
        offsets,
        file.block("adjacency/targets", arcs).astype(np.int64),
        file.block("adjacency/weights", arcs) if "adjacency/weights" in file else None,
        file.block("vertices/truth", blocks) if "vertices/truth" in file else None,
        file.listing(blocks),
        _detail(file, blocks, arcs),
    )
