"""What the user says of single vertices: their sizes, and the labels that they must keep."""

from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import F64, as_python
from snl_mpi.base.errors import InputError
from snl_mpi.base.reporting import Reporter, counted
from snl_mpi.graph.network import Network
from snl_mpi.readers.earlier import NamedLabels, read_start
from snl_mpi.store.stored_file import StoredFile

Source = str | NamedLabels | StoredFile


def _tell_of_strangers(what: str, source: Source, ids: np.ndarray, reporter: Reporter) -> None:
    """A file's reader tells of them itself."""
    if not isinstance(source, NamedLabels):
        return
    if strangers := sorted(source.by_name.keys() - set(map(str, as_python(ids)))):
        reporter.warn(
            f"{what} names {counted(len(strangers), 'vertex', 'vertices')} that the graph does not "
            f"have, such as {strangers[0]!r}."
        )


def _sizes(source: Source, ids: np.ndarray, reporter: Reporter) -> F64:
    """On rank 0."""
    from snl_mpi.readers.labels.reading import read_sizes

    if isinstance(source, StoredFile):
        raise InputError("sizes must be a path, a mapping from node to size, or an array")
    if isinstance(source, str):
        given = read_sizes(source, ids, reporter)
    else:
        given = [source.by_name.get(str(each)) for each in as_python(ids)]
    if given and given.count(None) == len(given):
        raise InputError("sizes gives no size for any of the vertices")
    if missing := given.count(None):
        reporter.warn(f"no size is given for {counted(missing, 'vertex', 'vertices')}: it is 1.")
    sizes = np.ones(len(ids))
    for i, size in enumerate(given):
        try:
            sizes[i] = 1 if size is None else float(size)
        except (TypeError, ValueError):
            sizes[i] = np.nan
    for i in np.flatnonzero(~((sizes > 0) & (sizes < 2**53)))[:1]:
        (vertex,) = as_python(ids[i : i + 1])
        raise InputError(f"a size must be a number above 0, but that of {vertex!r} is {given[i]!r}")
    return sizes


def with_values(
    network: Network, sizes: Source | None, fixed: Source | None, reporter: Reporter
) -> Network:
    """Collective. Rank 0 reads them."""
    if sizes is None and fixed is None:
        return network
    blocks, world = network.graph.blocks, network.graph.world
    ids = world.concatenate(network.ids, everywhere=False)
    for what, source in (("sizes", sizes), ("fixed", fixed)):
        if source is not None and world.is_root:
            _tell_of_strangers(what, source, ids, reporter)
    if sizes is not None:
        whole = _sizes(sizes, ids, reporter) if world.is_root else None
        network = replace(network, sizes=blocks.scatter(whole))
    is_empty = world.on_root(lambda: isinstance(fixed, NamedLabels) and not fixed.by_name)
    if fixed is not None and not is_empty:
        network = replace(network, fixed=read_start(network, fixed, reporter, what="fixed").labels)
    return network
