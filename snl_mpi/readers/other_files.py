"""Reading the files that other programs wrote."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.base.reporting import Reporter
from snl_mpi.graph.network import Adjacency
from snl_mpi.parallel.world import World
from snl_mpi.readers.folders import with_folders_opened
from snl_mpi.readers.formats import FORMATS, edge_list
from snl_mpi.readers.formats.edge_list_rows import Shard
from snl_mpi.readers.guess.recognition import Recognised, recognise
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import find_source

_TABLES = ("edgelist", "parquet", "feather", "json")
_FEW_EDGES = 6


def _read_into(sink: Sink, found: list[Recognised]) -> None:
    """Collective. Hand each file to its format's reader."""
    if shards := [Shard(each.sample, each.layout) for each in found if each.sample and each.layout]:
        edge_list.read(sink, shards)
    for each in found:
        if not each.layout:
            FORMATS[each.format].load().read(sink, each.sample or each.source)


def _doubt_about(adjacency: Adjacency, from_table: bool) -> str:
    """Collective. What the graph as a whole says against the way that it was read."""
    leaves = adjacency.blocks.world.total(np.count_nonzero(np.diff(adjacency.offsets) == 1))
    edges, vertices = adjacency.edges(), adjacency.blocks.total
    if not edges:
        return "it has vertices, but no edges."
    if from_table and leaves >= edges >= _FEW_EDGES and vertices > edges + 1:
        return (
            "nearly every edge ends at a vertex that has no other, as when a table of vertices or "
            "labels is read as edges. --columns names other ends."
        )
    return ""


def read_other_files(
    world: World, inputs: Sequence[str], options: ReadOptions, reporter: Reporter
) -> Adjacency:
    """Collective. The graph of these shards."""
    with tempfile.TemporaryDirectory() as scratch:

        def look() -> list[Recognised]:
            names = with_folders_opened(list(inputs))
            sources = [find_source(name, Path(scratch, str(i))) for i, name in enumerate(names)]
            return recognise(sources, options)

        found = world.on_root(look)
        first = found[0].source
        if options.dataset and found[0].format not in ("hdf5", "npz"):
            raise InputError(
                f"{first.name}: --dataset is for HDF5 and .npz files, and this is neither"
            )
        sink = Sink(world, options, reporter)
        _read_into(sink, found)
        adjacency = sink.finish()
    name = first.name if len(found) == 1 else ", ".join(inputs)
    if adjacency.blocks.total == 0:
        raise InputError(f"{name}: has no edges and no vertices")
    if doubt := _doubt_about(adjacency, found[0].format in _TABLES and not options.columns):
        reporter.warn(f"{name}: {doubt}")
    return adjacency
