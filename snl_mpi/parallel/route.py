"""Sending each item to a rank of its own, and bringing answers back."""

import numpy as np

from snl_mpi.base.arrays import I64, U32, offsets_of
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import gather
from snl_mpi.parallel.world import World


@kernel
def _counting_sort(keys: I64, cursor: I64, order: U32) -> None:
    """Writes `order`, the stable order of the keys. `cursor` comes with where each key starts."""
    for i in range(len(keys)):
        order[cursor[keys[i]]] = i
        cursor[keys[i]] += 1


def group_by(keys: I64, count: int) -> tuple[I64, U32]:
    """The offsets of each key below `count`, and the stable order that sorts the keys."""
    offsets = offsets_of(np.bincount(keys, minlength=count))
    order = np.empty(len(keys), np.uint32)
    _counting_sort(keys, offsets.copy(), order)
    return offsets, order


class Route:
    """A planned all-to-all. Items arrive in the order of their senders. Collective throughout."""

    def __init__(self, world: World, ranks: I64) -> None:
        self.world = world
        offsets, self._order = group_by(ranks, world.size)
        self.out_counts = np.diff(offsets)
        self.in_counts = world.alltoall(self.out_counts)

    def send(self, values: np.ndarray) -> np.ndarray:
        """The values that all ranks direct here."""
        ordered = gather(values, self._order)
        return self.world.exchange(ordered, self.out_counts, self.in_counts)

    def reply(self, answers: np.ndarray) -> np.ndarray:
        """Answer each received item, and get the answers to this rank's own."""
        received = self.world.exchange(answers, self.in_counts, self.out_counts)
        result = np.empty_like(received)
        result[self._order] = received
        return result

    def senders(self) -> I64:
        """The rank that each received item came from. Not collective."""
        return np.repeat(np.arange(self.world.size), self.in_counts)
