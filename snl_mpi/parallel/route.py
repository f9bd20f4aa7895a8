"""Sending each item to a rank of its own, and bringing answers back."""

import numpy as np

from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.jit import kernel
from snl_mpi.parallel.indexing import extremes, gather, scatter
from snl_mpi.parallel.world import World


@kernel
def _counting_sort(keys: I64, offsets: I64, order: U32) -> None:
    """Writes `order`, the stable order of the keys, and their `offsets`.

    Those come as zeros, with an entry to spare at the end.
    """
    for i in range(np.uint64(len(keys))):
        offsets[np.uint64(keys[i] + 2)] += 1
    for key in range(2, len(offsets)):
        offsets[key] += offsets[key - 1]
    for i in range(np.uint64(len(keys))):
        cursor = np.uint64(keys[i] + 1)
        order[np.uint64(offsets[cursor])] = i
        offsets[cursor] += 1


def group_by(keys: I64, count: int) -> tuple[I64, U32]:
    """The offsets of each key below `count`, and the stable order that sorts the keys."""
    lowest, highest = extremes(keys)
    assert not len(keys) or 0 <= lowest <= highest < count
    offsets, order = np.zeros(count + 2, np.int64), np.empty(len(keys), np.uint32)
    _counting_sort(keys, offsets, order)
    return offsets[:-1], order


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
