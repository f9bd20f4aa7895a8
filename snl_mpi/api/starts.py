"""From the Python API's `start` argument to what `readers.earlier` reads."""

import os
from collections.abc import Mapping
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
        labels = start["community"] if "community" in getattr(start, "columns", ()) else start
        return NamedLabels({str(node): label for node, label in labels.items()})
    return None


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
    labels, names = as_array(start, "start"), list(nodes.by_text or {}) if nodes.ordered else []
    if labels.shape != (len(ids),):
        raise InputError(f"start has the shape {labels.shape}, but the graph {len(ids):,} vertices")
    return NamedLabels(dict(zip(names or map(str, ids), labels.tolist(), strict=True)))
