"""Reading the files that other programs wrote."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.base.reporting import Reporter
from snl_mpi.graph.network import Adjacency
from snl_mpi.parallel.world import World
from snl_mpi.readers.folders import with_folders_opened
from snl_mpi.readers.formats import FORMATS, edge_list
from snl_mpi.readers.formats.edge_list_rows import Shard
from snl_mpi.readers.guess.recognition import recognise
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source, find_source
from snl_mpi.readers.text.quoted_breaks import OpenQuote


def _read_into(sink: Sink, sources: list[Source], *, mask: bool) -> None:
    """Collective. Hand each file to its format's reader."""
    found = sink.world.on_root(lambda: recognise(sources, sink.options, mask=mask))
    if sink.options.dataset and found[0].format not in ("hdf5", "npz"):
        name = sources[0].name
        raise InputError(f"{name}: --dataset is for HDF5 and .npz files, and this is neither")
    sink.masks_breaks = any(each.sample and each.sample.masks_breaks for each in found)
    if shards := [Shard(each.sample, each.layout) for each in found if each.sample and each.layout]:
        edge_list.read(sink, shards)
    for each in found:
        if not each.layout:
            FORMATS[each.format].load().read(sink, each.sample or each.source)


def read_other_files(
    world: World, inputs: Sequence[str], options: ReadOptions, reporter: Reporter
) -> Adjacency:
    """Collective. The graph of these shards."""
    with tempfile.TemporaryDirectory() as scratch:

        def look() -> list[Source]:
            names = with_folders_opened(list(inputs))
            return [find_source(name, Path(scratch, str(i))) for i, name in enumerate(names)]

        sources, sink = world.on_root(look), Sink(world, options, reporter)
        try:
            with world.together():
                _read_into(sink, sources, mask=False)
        except OpenQuote:
            reporter.note("a line ends inside quotes: reading again, for cells with line breaks")
            _read_into(sink := Sink(world, options, reporter), sources, mask=True)
        adjacency = sink.finish()
    name = sources[0].name if len(sources) == 1 else ", ".join(inputs)
    if adjacency.blocks.total == 0:
        raise InputError(f"{name}: has no edges and no vertices")
    if not adjacency.edges():
        reporter.warn(f"{name}: it has vertices, but no edges.")
    return adjacency
