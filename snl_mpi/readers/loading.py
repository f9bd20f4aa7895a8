"""From the names of input files to a distributed graph."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions, check_choice
from snl_mpi.base.reporting import Reporter
from snl_mpi.graph.network import Adjacency, Network
from snl_mpi.parallel.world import World
from snl_mpi.readers.folders import with_folders_opened
from snl_mpi.readers.formats import FORMATS, edge_list
from snl_mpi.readers.formats.edge_list_rows import Shard
from snl_mpi.readers.guess.recognition import Recognised, recognise
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import find_source
from snl_mpi.store.graph_file import doubts_of_input, read_adjacency, read_graph
from snl_mpi.store.result_file import graph_of_result
from snl_mpi.store.stored_file import StoredFile, opened

_TABLES = ("edgelist", "parquet", "feather", "json")
_FEW_EDGES = 6


def check_format(options: ReadOptions) -> None:
    """Refuse a format that is not in the table."""
    check_choice("format", options.format, (None, *FORMATS))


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


def _load(
    world: World, inputs: Sequence[str], options: ReadOptions, reporter: Reporter,
    read_own: Callable[[World, StoredFile], Adjacency | Network],
) -> Adjacency | Network:  # fmt: skip
    """Collective. `read_own` reads one of our graph files, which needs no sorting."""
    check_format(options)
    with tempfile.TemporaryDirectory() as scratch:

        def look() -> list[Recognised]:
            names = with_folders_opened(list(inputs))
            sources = [find_source(name, Path(scratch, str(i))) for i, name in enumerate(names)]
            return recognise(sources, options)

        found = world.on_root(look)
        if len(found) == 1 and found[0].format == "hdf5" and found[0].source.seekable:
            with opened(Path(found[0].source.name), "graph", "result") as file:
                weighted = file.attributes["weighted"]
                if options.weight is not None and not weighted:
                    raise InputError(f"{file.path}: has no weights; convert it with --weight")
                reporter.note(f"read {file.path} as a {'weighted ' * weighted}{file.kind} file")
                for doubt in doubts_of_input(file):
                    reporter.warn(doubt)
                return (read_own if file.kind == "graph" else graph_of_result)(world, file)
        sink = Sink(world, options, reporter)
        _read_into(sink, found)
        adjacency = sink.finish()
    name = found[0].source.name if len(found) == 1 else ", ".join(inputs)
    if adjacency.blocks.total == 0:
        raise InputError(f"{name}: has no edges and no vertices")
    if doubt := _doubt_about(adjacency, found[0].format in _TABLES and not options.columns):
        reporter.warn(f"{name}: {doubt}")
    return adjacency


def load_adjacency(
    world: World, inputs: Sequence[str], options: ReadOptions, reporter: Reporter
) -> Adjacency:
    """Collective. The graph of these shards, ready to be written."""
    loaded = _load(world, inputs, options, reporter, read_adjacency)
    assert isinstance(loaded, Adjacency)
    return loaded


def load_network(
    world: World, inputs: Sequence[str], options: ReadOptions, reporter: Reporter
) -> Network:
    """Collective. The graph of these shards, ready to be worked on."""
    loaded = _load(world, inputs, options, reporter, read_graph)
    return loaded.connect() if isinstance(loaded, Adjacency) else loaded
