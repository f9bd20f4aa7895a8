"""From edges in any order on any rank to the sorted rows of a simple graph."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I64, U32, grown, int64, offsets_of, run_cuts
from snl_mpi.base.errors import InputError
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, upcoming
from snl_mpi.graph.graph import VERTEX_LOAD
from snl_mpi.graph.network import Adjacency
from snl_mpi.graph.sorted_rows import sort_and_merge
from snl_mpi.parallel.blocks import Blocks, owner_of
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.threads import TASK_GRAIN, each_of, thread_count
from snl_mpi.parallel.world import World

NO_WEIGHTS = np.zeros(0)
_SIGN_BIT = int64(-(2**63))
_SPARE_APART = 16  # entries between the spare places of threads, to share no cache line


@dataclass(frozen=True)
class Dropped:
    """What was left out to make the graph simple."""

    self_loops: int
    repeats: int


@kernel
def _drop_loops_and_count(ends: U32, weights: F64, degrees: I64) -> int:
    """Closes up `ends` and `weights` over the self-loops, and adds the other edges to `degrees`.

    Returns the edges kept.
    """
    kept = 0
    for edge in range(len(ends) // 2):
        prefetch(degrees, upcoming(ends, 2 * edge + 1))
        a, b = ends[2 * edge], ends[2 * edge + 1]
        if a != b:
            ends[2 * kept], ends[2 * kept + 1] = a, b
            if len(weights):
                weights[kept] = weights[edge]
            degrees[a] += 1
            degrees[b] += 1
            kept += 1
    return kept


@kernel
def _place_arcs(ends: I64, weights: F64, start: int, cursor: I64, targets: I64, out: F64) -> None:
    """Append each edge to the rows of those of its ends that have a `cursor`.

    `ends` are global positions, and `start` is that of row 0. Writes `targets` and their weights
    `out` at each row's `cursor`, which it advances. A last cursor points to a spare place. The
    other ends go there, which is cheaper than a branch that no processor can predict.
    """
    spare = np.uint64(len(cursor) - 1)
    for k in range(len(ends)):
        prefetch(cursor, min(np.uint64(upcoming(ends, k) - start), spare))
        soon = np.uint64(ends[np.uint64(min(k + 24, len(ends) - 1))] - start)
        prefetch(targets, cursor[min(soon, spare)])
        row = min(np.uint64(ends[k] - start), spare)  # a negative one wraps round
        place = np.uint64(cursor[row])
        targets[place] = ends[np.uint64(k ^ 1)]
        if len(weights):
            out[place] = weights[k >> 1]
        cursor[row] += row != spare


class EdgeCollector:
    """Takes edges between 64-bit ids, at 8 bytes each, until `finish` builds the graph."""

    def __init__(self, world: World, weighted: bool) -> None:
        self.world = world
        self.weighted = weighted
        self._ids = Interner()
        self._degrees = np.zeros(0, np.int64)
        self._batches: list[tuple[U32, F64]] = []
        self._self_loops = 0

    def add(self, ends: I64, weights: F64 = NO_WEIGHTS) -> None:
        """`ends` has the two ids of each edge in turn. Not collective."""
        step = self.world.message_bytes // 16
        for start in range(0, len(ends) // 2, step):
            codes = self._ids.add(ends[2 * start : 2 * (start + step)])
            batch_weights = weights[start : start + step].copy()
            self._degrees = grown(self._degrees, len(self._ids))
            kept = _drop_loops_and_count(codes, batch_weights, self._degrees)
            self._self_loops += len(codes) // 2 - kept
            self._batches.append((codes[: 2 * kept], batch_weights[:kept]))

    def declare(self, count: int, first_id: int = 0) -> None:
        """These consecutive ids are vertices, with or without edges. Call it on every rank."""
        self._ids.add(Blocks.even(self.world, count).numbers() + first_id)

    def add_vertices(self, ids: I64) -> None:
        """These ids are vertices, with or without edges. Not collective."""
        self._ids.add(ids)

    def numbers_below(self, count: int, room: int) -> None:
        """All ids to come lie from 0 to `count`. With `room` for half of them, none is hashed."""
        self._ids = Interner(count, 2 * room)

    def ids_seen(self) -> I64:
        """On this rank, so far."""
        return self._ids.keys

    def finish(self, *, unsigned: bool = False) -> tuple[Adjacency, Dropped]:
        """Collective. With `unsigned`, the ids' bits are those of uint64 values."""
        blocks, ids, offsets, positions = self._number_vertices(unsigned)
        targets, weights = self._deliver(blocks, offsets, positions)
        entered = len(targets)
        sort_and_merge(offsets, targets, weights)
        arcs = offsets[-1]
        if not np.isfinite(weights[:arcs].max(initial=0.0)):
            raise InputError("the weights of a repeated edge add up to more than a float can hold")
        self_loops, repeated_arcs = self.world.sum(self._self_loops, entered - arcs)
        adjacency = Adjacency(
            blocks, ids, offsets, targets[:arcs], weights[:arcs] if self.weighted else None
        )
        return adjacency, Dropped(self_loops, repeated_arcs // 2)

    def _number_vertices(self, unsigned: bool) -> tuple[Blocks, np.ndarray, I64, I64]:
        keys = self._ids.keys ^ _SIGN_BIT if unsigned else self._ids.keys
        self._ids = Interner()
        groups = Groups(self.world, keys)
        degrees = groups.sum(grown(self._degrees, len(keys))[: len(keys)])
        self._degrees = np.zeros(0, np.int64)
        blocks = groups.blocks.balanced(degrees + VERTEX_LOAD)
        ids = groups.blocks.move(groups.keys, blocks)
        offsets = offsets_of(groups.blocks.move(degrees, blocks))
        if unsigned:
            ids = (ids ^ _SIGN_BIT).view(np.uint64)
        return blocks, ids, offsets, groups.numbers()

    def _deliver(self, blocks: Blocks, offsets: I64, positions: I64) -> tuple[I64, F64]:
        """Send one batch a round to the owners of its ends, and free it."""
        # Each thread goes through all edges, and takes the cache misses of its own rows.
        arcs = int(offsets[-1])
        cuts = run_cuts(offsets, max(-(-arcs // thread_count()), TASK_GRAIN))
        owners = [
            (blocks.start + start, np.append(offsets[start:stop], arcs + _SPARE_APART * i))
            for i, (start, stop) in enumerate(cuts, 1)
        ]
        targets = np.empty(arcs + _SPARE_APART * len(cuts) + 1, np.int64)
        weights = np.empty(len(targets) if self.weighted else 0)

        def place(ends: I64, batch: F64) -> None:
            each_of(lambda owner: _place_arcs(ends, batch, *owner, targets, weights), owners)

        # A sorted file's batches of one round would all go to the same few owners.
        turn = len(self._batches) * self.world.rank // self.world.size
        self._batches = self._batches[turn:] + self._batches[:turn]
        while self.world.total(len(self._batches)):
            codes, batch = (
                self._batches.pop() if self._batches else (np.zeros(0, np.uint32), NO_WEIGHTS)
            )
            ends = gather(positions, codes)
            if self.world.size > 1:
                ends, batch = self._to_owners(blocks, ends, batch)
            place(ends, batch)
        return targets[:arcs], weights[:arcs]

    def _to_owners(self, blocks: Blocks, ends: I64, weights: F64) -> tuple[I64, F64]:
        counts = np.zeros(self.world.size, np.int64)
        owners = np.empty(len(ends), np.uint32)
        _count_by_owner(ends, blocks.bounds, owners, counts)
        packed = np.empty(2 * counts.sum(), np.int64)
        packed_weights = np.empty(counts.sum() if self.weighted else 0)
        _pack_by_owner(ends, weights, owners, offsets_of(counts), packed, packed_weights)
        in_counts = self.world.alltoall(counts)
        if self.weighted:
            packed_weights = self.world.exchange(packed_weights, counts, in_counts)
        return self.world.exchange(packed, 2 * counts, 2 * in_counts), packed_weights


@kernel
def _count_by_owner(ends: I64, bounds: I64, owners: U32, counts: I64) -> None:
    """Writes `owners`, the rank of each end, and adds to `counts` the edges that each rank gets."""
    for k in range(len(ends)):
        owners[k] = owner = owner_of(bounds, ends[k])
        counts[owner] += (k & 1 == 0) | (owners[k & ~1] != owner)


@kernel
def _pack_by_owner(ends: I64, weights: F64, owners: U32, cursor: I64, out: I64, out_w: F64) -> None:
    """Writes each edge to `out`, and its weight to `out_w`, once for each rank that owns an end.

    A rank's edges go to its `cursor`, which advances.
    """
    for edge in range(len(ends) // 2):
        for end in range(1 + (owners[2 * edge] != owners[2 * edge + 1])):
            place = cursor[owners[2 * edge + end]]
            cursor[owners[2 * edge + end]] += 1
            out[2 * place], out[2 * place + 1] = ends[2 * edge], ends[2 * edge + 1]
            if len(weights):
                out_w[place] = weights[edge]
