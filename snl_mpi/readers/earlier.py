"""What a warm start goes on from: an earlier result or labels, matched to today's vertices."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from snl_mpi.base.arrays import F64, I64, U32, offsets_of
from snl_mpi.base.errors import InputError
from snl_mpi.base.primitives import uniforms
from snl_mpi.base.reporting import Reporter
from snl_mpi.communities.steering.start import NEW, Start
from snl_mpi.graph.network import Network
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.route import Route, send_records
from snl_mpi.parallel.world import World
from snl_mpi.store.result_file import dealt_edges
from snl_mpi.store.stored_file import StoredFile, is_ours, opened


@dataclass(frozen=True)
class NamedLabels:
    """A mapping's, with each vertex as its text."""

    by_name: Mapping[str, Any]


def _positions(world: World, theirs: np.ndarray, ids: np.ndarray) -> I64:
    """Collective. The position of each id among all ranks' ascending blocks `theirs`, or NEW."""
    blocks = Blocks.of_lengths(world, len(theirs))
    if theirs.dtype.kind != ids.dtype.kind:  # one new name makes all ids text, in another order
        texts = world.concatenate(theirs).astype("S")
        order = np.argsort(texts)
        found = _positions(World(), texts[order], ids.astype("S"))
        return np.where(found == NEW, NEW, order[found]) if len(order) else found
    holders = np.flatnonzero(np.diff(blocks.bounds))
    if not len(holders):
        return np.full(len(ids), NEW)
    places = np.searchsorted(world.concatenate(theirs[:1])[1:], ids, side="right")
    route = Route(world, holders[places])
    asked = route.send(ids)
    at = np.searchsorted(theirs, asked).clip(max=len(theirs) - 1)
    return route.reply(np.where(theirs[at] == asked, blocks.start + at, NEW))


def _hashes(positions: I64) -> U32:
    return (uniforms(0, np.ascontiguousarray(positions)) * 2**32).astype(np.uint32)


def _weight_bits(weights: F64 | None) -> I64 | int:
    """Their sums wrap round, and so do not depend on the order."""
    return 0 if weights is None else weights.view(np.int64)


def _earlier_signatures(file: StoredFile, blocks: Blocks) -> I64:
    """Collective. For each vertex of the block, a sum that tells its edges and their weights."""
    sums = _hashes(blocks.numbers()).astype(np.int64)
    for _, piece in dealt_edges(file, blocks.world):
        ends, others = np.append(piece.source, piece.target), np.stack([piece.target, piece.source])
        terms = _hashes(others.ravel()).reshape(2, -1).astype(np.int64) + _weight_bits(piece.weight)
        records, _ = send_records(blocks.world, blocks.owners(ends), ends, terms.ravel())
        np.add.at(sums, records[:, 0] - blocks.start, records[:, 1])
    return sums


def _signatures(network: Network, earlier_positions: I64) -> I64:
    """Collective. The same sums in today's graph."""
    sums = network.graph.closed_sums(_hashes(earlier_positions))
    if network.weights is not None:
        sums += np.diff(offsets_of(network.weights.view(np.int64))[network.graph.offsets])
    return sums


def _from_result(network: Network, file: StoredFile) -> Start:
    """Collective. Each rank reads a block of it."""
    world, facts = network.graph.world, file.attributes
    blocks = Blocks.even(world, facts["vertices"])
    positions = _positions(world, file.block("vertices/id", blocks), network.ids)
    known = positions != NEW

    def carried(values: np.ndarray, otherwise: float) -> np.ndarray:
        own = np.full(len(positions), otherwise, values.dtype)
        own[known] = blocks.fetch(values, positions[known])
        return own

    labels = file.block("vertices/community", blocks).astype(np.int64)
    first_unused = facts.get("first_unused", int(world.max(labels.max(initial=-1))) + 1)
    changed = ~known | (
        carried(_earlier_signatures(file, blocks), 0) != _signatures(network, positions)
    )
    x = dual = None
    if "vertices/x" in file:
        x, dual = (
            carried(file.block(f"vertices/{name}", blocks).astype(np.float32), 0)
            for name in ("x", "dual")
        )
    start = Start(carried(labels, NEW), first_unused, x=x, dual=dual)
    if network.detail or "vertices/masses" in file or "vertices/size" in file:
        return start  # the signatures would miss a change of direction, layer or size
    objective = facts.get("objective", "modularity")
    return replace(start, resolution=facts.get("resolution"), changed=changed, objective=objective)


def _from_labels(network: Network, source: str | NamedLabels, reporter: Reporter) -> Start:
    """Collective. Rank 0 reads them."""
    from snl_mpi.readers.labels.reading import labels_of_mapping, read_numbered_labels

    blocks, labels, highest = network.graph.blocks, None, 0
    ids = blocks.world.concatenate(network.ids, everywhere=False)
    if blocks.world.is_root and isinstance(source, NamedLabels):
        labels, highest = labels_of_mapping(source.by_name, ids)
    elif blocks.world.is_root and isinstance(source, str):
        labels, highest = read_numbered_labels(source, ids, reporter)
    return Start(blocks.scatter(labels), blocks.world.on_root(lambda: highest + 1))


def read_start(
    network: Network,
    source: str | NamedLabels | StoredFile,
    reporter: Reporter,
    *,
    what: str = "the start",
) -> Start:
    """Collective. From a file of any kind, a mapping on rank 0, or a result on every rank."""
    world = network.graph.world
    if isinstance(source, StoredFile):
        start = _from_result(network, source)
    elif isinstance(source, str) and world.on_root(lambda: is_ours(Path(source))):
        with opened(Path(source), "result", "graph") as file:
            is_result = file.kind == "result"
            start = (
                _from_result(network, file)
                if is_result
                else _from_labels(network, source, reporter)
            )
    else:
        start = _from_labels(network, source, reporter)
    if network.graph.vertices and not world.total(np.count_nonzero(start.labels != NEW)):
        raise InputError(f"{what} has none of this graph's vertices")
    return start
