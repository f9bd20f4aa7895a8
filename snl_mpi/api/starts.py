"""From the Python API's `start`, `fixed` and `sizes` to what `readers.earlier` reads."""

import os
from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from snl_mpi.base.arrays import as_python
from snl_mpi.base.errors import InputError
from snl_mpi.graph.network import Network
from snl_mpi.readers.callers_nodes import CallersNodes
from snl_mpi.readers.earlier import NamedLabels
from snl_mpi.readers.graph_argument import as_array
from snl_mpi.result import Result
from snl_mpi.store.stored_file import HeldResult

Source = str | NamedLabels | HeldResult


def plain_source(start: Any, nodes: CallersNodes) -> Source | None:
    """None for labels in a row, which mean nothing without the graph."""
    if isinstance(start, Result):
        if not nodes.numbered:
            return start.held("start")
        start = start.community_of  # the same object may have had another number there
    if isinstance(start, NamedLabels | HeldResult):
        return start
    if isinstance(start, str | os.PathLike):
        return os.fspath(start)
    if isinstance(start, Mapping) or _has_index(start):
        labels = _column_of_labels(start) if hasattr(start, "columns") else start
        by_name = {nodes.text_of(node): label for node, label in labels.items()}
        return NamedLabels(by_name) if len(by_name) == len(labels) else None
    if isinstance(start, list | tuple) and all(isinstance(each, Set) for each in start):
        by_name = {nodes.text_of(v): number for number, each in enumerate(start) for v in each}
        if len(by_name) < sum(map(len, start)):
            raise InputError("the start's communities overlap")
        return NamedLabels(by_name)
    return None


def _has_index(start: Any) -> bool:
    """A Series or a frame has. pandas' other containers are plain arrays."""
    return hasattr(type(start), "iloc")


def _with_repeats(start: Any, names: list[str]) -> Any:
    """Labels under keys that repeat: those of the rows if they are the rows' own names."""
    labels = _column_of_labels(start) if hasattr(start, "columns") else start
    pairs = [(str(node), label) for node, label in labels.items()]
    if [node for node, _ in pairs] == names:
        return [label for _, label in pairs]
    by_name = dict(pairs)
    for node, label in pairs:
        if str(by_name[node]) != str(label):
            raise InputError(f"the start has two labels for {node!r}, and overlaps are not read")
    return NamedLabels(by_name)


def _column_of_labels(frame: Any) -> Any:
    """By node. A table that `export` wrote has those in a column, and mere row numbers as index."""
    if nodes := next((name for name in ("id", "node") if name in frame.columns), None):
        frame = frame.set_index(nodes)
    if "community" not in frame.columns:
        raise InputError("a table as start needs a column called community")
    return frame["community"]


def source_of(start: Any, network: Network, nodes: CallersNodes, what: str) -> Source:
    """Collective. Rank 0's argument counts, which is called `what`."""
    world = network.graph.world
    source = plain_source(start, nodes) if world.is_root else None
    if shared := world.on_root(
        lambda: NamedLabels({}) if isinstance(source, NamedLabels) else source
    ):
        return source or shared  # rank 0 alone reads a mapping
    ids, rows, names = (
        world.concatenate(each, everywhere=False)
        for each in (
            network.ids,
            network.listing.get("input/row", network.graph.blocks.numbers()),
            network.listing.get("input/name", np.zeros(0, "S1")),
        )
    )
    if not world.is_root:
        return NamedLabels({})
    if isinstance(start, Mapping) or _has_index(start):
        start = _with_repeats(start, as_python(names))
    if isinstance(start, NamedLabels):
        return start
    labels = as_array(getattr(start, "membership", start), what)  # of igraph's partitions
    if labels.shape != (len(ids),):
        shape = labels.shape
        raise InputError(f"{what} has the shape {shape}, but the graph {len(ids):,} vertices")
    return NamedLabels(dict(zip(map(str, as_python(ids)), labels[rows].tolist(), strict=True)))
