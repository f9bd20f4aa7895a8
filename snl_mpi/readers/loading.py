"""From the names of input files to a distributed graph."""

import importlib
from collections.abc import Callable, Sequence
from pathlib import Path

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions, check_choice
from snl_mpi.base.reporting import Reporter
from snl_mpi.graph.detail import SWITCHES, Kinds
from snl_mpi.graph.network import Adjacency, Network
from snl_mpi.parallel.world import World
from snl_mpi.readers.formats import FORMATS
from snl_mpi.store.graph_file import doubts_of_input, read_adjacency, read_graph
from snl_mpi.store.result_file import graph_of_result
from snl_mpi.store.stored_file import StoredFile, is_ours, opened


def check_format(options: ReadOptions) -> None:
    """Refuse a format that is not in the table."""
    check_choice("format", options.format, (None, *FORMATS))


def _is_own_file(world: World, inputs: Sequence[str]) -> bool:
    """Collective. Whether the input is one of our HDF5 files."""
    path = Path(inputs[0])
    return len(inputs) == 1 and world.on_root(lambda: is_ours(path))


def import_readers(world: World, inputs: Sequence[str]) -> None:
    """Collective. Those that these inputs need, so that their kernels are among those warmed.

    A graph file needs none, which spares each rank some hundred calls to the file system.
    """
    if not _is_own_file(world, inputs):
        importlib.import_module("snl_mpi.readers.other_files")


def _load(
    world: World, inputs: Sequence[str], options: ReadOptions, reporter: Reporter,
    read_own: Callable[[World, StoredFile], Adjacency | Network],
) -> Adjacency | Network:  # fmt: skip
    """Collective. `read_own` reads one of our graph files, which needs no sorting."""
    check_format(options)
    if not _is_own_file(world, inputs):
        from snl_mpi.readers.other_files import read_other_files

        return read_other_files(world, inputs, options, reporter)
    with opened(Path(inputs[0]), "graph", "result") as file:
        weighted = file.attributes["weighted"]
        if options.dataset:
            raise InputError(f"{file.path}: snl-mpi wrote this file, so it needs no --dataset")
        if options.weight is not None and not weighted:
            raise InputError(f"{file.path}: has no weights; convert it with --weight")
        kinds = Kinds.of_file(file.attributes)
        lacking = [name for name in SWITCHES if getattr(options, name) and not getattr(kinds, name)]
        for name in lacking + ["layer"] * (options.layer is not None and not kinds.layers):
            flag = f"--{name.replace('_', '-')}"
            raise InputError(f"{file.path}: was made without {flag}; convert its source with that")
        how = " ".join([*["weighted"] * weighted, *kinds.words(), file.kind])
        reporter.note(f"read {file.path} as a {how} file")
        for doubt in doubts_of_input(file):
            reporter.warn(doubt)
        return (read_own if file.kind == "graph" else graph_of_result)(world, file)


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
