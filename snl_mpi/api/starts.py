"""From the Python API's `start` argument to what `readers.earlier` reads."""

import os
from collections.abc import Mapping, Set
from typing import Any

from snl_mpi.base.arrays import as_python
from snl_mpi.base.errors import InputError
from snl_mpi.graph.network import Network
from snl_mpi.readers.earlier import NamedLabels
from snl_mpi.readers.graph_argument import CallersNodes, as_array
from snl_mpi.result import Result
from snl_mpi.store.stored_file import HeldResult

Source = str | NamedLabels | HeldResult


def plain_source(start: Any) -> Source | None:
    """None for labels in a row, which mean nothing without the graph."""
    if isinstance(start, Result):
        return start.held("start")
    if isinstance(start, NamedLabels | HeldResult):
        return start
    if isinstance(start, str | os.PathLike):
        return os.fspath(start)
    if isinstance(start, Mapping) or type(start).__module__.startswith("pandas"):
        labels = _column_of_labels(start) if hasattr(start, "columns") else start
        return NamedLabels({str(node): label for node, label in labels.items()})
    if isinstance(start, list | tuple) and all(isinstance(each, Set) for each in start):
        by_name = {str(node): number for number, nodes in enumerate(start) for node in nodes}
        if len(by_name) < sum(map(len, start)):
            raise InputError("the start's communities overlap")
        return NamedLabels(by_name)
    return None


def _column_of_labels(frame: Any) -> Any:
    """By node. A table that `export` wrote has those in a column, and mere row numbers as index."""
    if nodes := next((name for name in ("id", "node") if name in frame.columns), None):
        frame = frame.set_index(nodes)
    if "community" not in frame.columns:
        raise InputError("a table as start needs a column called community")
    return frame["community"]


def source_of(start: Any, network: Network, nodes: CallersNodes) -> Source:
    """Collective. Rank 0's argument counts."""
    world = network.graph.world
    source = plain_source(start) if world.is_root else None
    if shared := world.on_root(
        lambda: NamedLabels({}) if isinstance(source, NamedLabels) else source
    ):
        return source or shared  # rank 0 alone reads a mapping
    ids = as_python(world.concatenate(network.ids, everywhere=False))
    if not world.is_root:
        return NamedLabels({})
    start = getattr(start, "membership", start)  # of igraph's and leidenalg's partitions
    labels, names = as_array(start, "start"), list(nodes.by_text or {}) if nodes.ordered else []
    if labels.shape != (len(ids),):
        raise InputError(f"start has the shape {labels.shape}, but the graph {len(ids):,} vertices")
    return NamedLabels(dict(zip(names or map(str, ids), labels.tolist(), strict=True)))
