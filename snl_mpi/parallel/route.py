"""Sending each item to a rank of its own, and bringing answers back."""

import numpy as np

from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.parallel.indexing import extremes, gather, scatter
from snl_mpi.parallel.threads import over_entries, thread_count
from snl_mpi.parallel.world import World

_KEYS_A_CURSOR = 8  # at least, or the blocks' cursors would cost more than threads gain
_GAP = 16  # entries before each block's cursors, so that no two share a cache line
_ONLY_COUNT = np.zeros(0, np.uint32)


@kernel
def _advance(part: Part, keys: I64, blocks: int, cursors: I64, order: U32) -> None:
    """Adds 1 to its block's cursor for each key. First writes its place there in any `order`."""
    for block in range_of(part):
        own = block * (len(cursors) // blocks) + _GAP
        start, stop = block * len(keys) // blocks, (block + 1) * len(keys) // blocks
        for i in range(np.uint64(start), np.uint64(stop)):
            cursor = np.uint64(own + keys[i])
            if len(order):
                order[np.uint64(cursors[cursor])] = i
            cursors[cursor] += 1


@kernel
def _counts_to_starts(blocks: int, cursors: I64) -> None:
    """Replaces each count in `cursors` by the sum of those before it, by key and then by block."""
    total, width = 0, len(cursors) // blocks
    for key in range(_GAP, width):
        for block in range(blocks):
            cursor = np.uint64(block * width + key)
            cursors[cursor], total = total, total + cursors[cursor]


def group_by(keys: I64, count: int) -> tuple[I64, U32]:
    """The offsets of each key below `count`, and the stable order that sorts the keys.

    It is a counting sort, in which each thread takes a block of the keys.
    """
    lowest, highest = extremes(keys)
    assert not len(keys) or 0 <= lowest <= highest < count
    width = _GAP + count
    most_blocks = max(1, len(keys) // (_KEYS_A_CURSOR * width))
    blocks = min(thread_count(), most_blocks)
    cursors, order = np.zeros(blocks * width, np.int64), np.empty(len(keys), np.uint32)
    cost = len(keys) / blocks if most_blocks > 1 else 0  # or else there is nothing to hand over
    over_entries(blocks, _advance, keys, blocks, cursors, _ONLY_COUNT, cost=cost)
    _counts_to_starts(blocks, cursors)
    over_entries(blocks, _advance, keys, blocks, cursors, order, cost=cost)
    # The last block's cursors have come to the end of each key, and a 0 stands before them.
    return cursors[-count - 1 :], order


class Route:
    """A planned all-to-all. Items arrive in the order of their senders. Collective throughout."""

    def __init__(self, world: World, ranks: I64) -> None:
        self.world = world
        if world.size == 1:  # nothing moves
            self.out_counts = self.in_counts = np.array([len(ranks)])
            return
        offsets, self._order = group_by(ranks, world.size)
        self.out_counts = np.diff(offsets)
        self.in_counts = world.alltoall(self.out_counts)

    def send(self, values: np.ndarray) -> np.ndarray:
        """The values that all ranks direct here."""
        if self.world.size == 1:
            return values
        is_text = values.dtype.kind == "S"
        ordered = values.take(self._order) if is_text else gather(values, self._order)
        return self.world.exchange(ordered, self.out_counts, self.in_counts)

    def reply(self, answers: np.ndarray) -> np.ndarray:
        """Answer each received item, and get the answers to this rank's own."""
        if self.world.size == 1:
            return answers
        received = self.world.exchange(answers, self.in_counts, self.out_counts)
        result = np.empty_like(received)
        scatter(received, self._order, result)
        return result


@kernel
def _sort_records(ranks: I64, columns: I64, counts: I64, cursor: I64, records: I64) -> None:
    """Writes `records`: the entries of the joined `columns` side by side, sorted by rank.

    Adds their number to each rank's `counts`. `cursor` is scratch space, and comes as zeros.
    """
    width = len(columns) // max(len(ranks), 1)
    for rank in ranks:
        counts[rank] += 1
    for rank in range(1, len(counts)):
        cursor[rank] = cursor[rank - 1] + counts[rank - 1] * width
    for i in range(len(ranks)):
        for column in range(width):
            records[cursor[ranks[i]] + column] = columns[column * len(ranks) + i]
        cursor[ranks[i]] += width


def send_records(world: World, ranks: I64, *columns: np.ndarray) -> tuple[I64, I64]:
    """Collective. Send the i-th entry of each column of integers to ranks[i], with no answer.

    Returns the records that arrive, a row each in the order of their senders, and each one's count.
    """
    counts, cursor = np.zeros((2, world.size), np.int64)
    records = np.empty((len(ranks), len(columns)), np.int64)
    _sort_records(ranks, np.concatenate(columns, dtype=np.int64), counts, cursor, records.ravel())
    return world.deliver(records, counts)
