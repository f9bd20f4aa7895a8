"""From the names of input files to a distributed graph."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions, check_choice
from snl_mpi.base.reporting import Reporter
from snl_mpi.graph.network import Adjacency, Network
from snl_mpi.parallel.world import World
from snl_mpi.readers.formats import FORMATS, edge_list
from snl_mpi.readers.guess.recognition import Recognised, recognise
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import find_source
from snl_mpi.store.graph_file import read_adjacency, read_graph
from snl_mpi.store.result_file import graph_of_result
from snl_mpi.store.stored_file import StoredFile, opened


def check_format(options: ReadOptions) -> None:
    """Refuse a format that is not in the table."""
    check_choice("format", options.format, (None, *FORMATS))


def _read_into(sink: Sink, found: Recognised) -> None:
    """Collective. Hand the file to its format's reader."""
    if found.sample and found.layout:
        edge_list.read(sink, found.sample, found.layout)
    else:
        FORMATS[found.format].load().read(sink, found.sample or found.source)


def _load(
    world: World, inputs: Sequence[str], options: ReadOptions, reporter: Reporter,
    read_own: Callable[[World, StoredFile], Adjacency | Network],
) -> Adjacency | Network:  # fmt: skip
    """Collective. `read_own` reads one of our graph files, which needs no sorting."""
    check_format(options)
    with tempfile.TemporaryDirectory() as scratch:

        def look() -> list[Recognised]:
            sources = [find_source(name, Path(scratch, str(i))) for i, name in enumerate(inputs)]
            return recognise(sources, options)

        found = world.on_root(look)
        if len(found) == 1 and found[0].format == "hdf5" and found[0].source.seekable:
            with opened(Path(inputs[0]), "graph", "result") as file:
                weighted = file.attributes["weighted"]
                if options.weight is not None and not weighted:
                    raise InputError(f"{file.path}: has no weights; convert it with --weight")
                reporter.note(f"read {file.path} as a {'weighted ' * weighted}{file.kind} file")
                return (read_own if file.kind == "graph" else graph_of_result)(world, file)
        sink = Sink(world, options, reporter)
        for each in found:
            _read_into(sink, each)
        adjacency = sink.finish()
    if adjacency.blocks.total == 0:
        raise InputError(
            f"{', '.join(each.source.name for each in found)}: has no edges and no vertices"
        )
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
