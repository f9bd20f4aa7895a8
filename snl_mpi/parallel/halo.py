"""Ghost exchange.

A local array has the ghosts of lower ranks, then the owned entries, then the ghosts of higher
ranks. Local order is therefore global order: sorted rows stay sorted, and a tie broken by local
index is broken the same way on any number of ranks.
"""

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U32, Flags, offsets_of
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.indexing import as_type, copy_into, extremes, gather
from snl_mpi.parallel.threads import over_entries
from snl_mpi.parallel.world import World


@kernel
def _count_from(part: Part, labels: I64, lowest: int, codes: U32) -> None:
    """Writes `codes`: each label less the `lowest`."""
    for i in range_of(part):
        codes[i] = labels[i] - lowest


class Halo:
    """An exchange planned once. Methods that take values are collective."""

    def __init__(self, world: World, starts: I64, shared: U32, shared_counts: I64) -> None:
        self.world = world
        self.starts = starts  # where each rank's entries begin in a local array
        self.first_owned = int(starts[world.rank])
        self.owned = slice(self.first_owned, int(starts[world.rank + 1]))
        self.length = int(starts[-1])
        self._ghost_counts = starts[1:] - starts[:-1]
        self._ghost_counts[world.rank] = 0
        self._shared = shared  # local indices of the owned entries that each rank in turn holds
        self._shared_counts = shared_counts
        self._shared_starts = offsets_of(shared_counts)

    @classmethod
    def plan(cls, blocks: Blocks, numbers: I64) -> "Halo":
        """Collective. `numbers` ascends and holds this rank's block and its ghosts."""
        world = blocks.world
        if world.size == 1:
            return cls(world, blocks.bounds, np.zeros(0, np.uint32), np.zeros(1, np.int64))
        starts = np.searchsorted(numbers, blocks.bounds)
        wanted = np.diff(starts)
        wanted[world.rank] = 0
        counts = world.alltoall(wanted)
        shared = np.empty(counts.sum(), np.int64)
        world.transfer(numbers, starts, wanted, shared, offsets_of(counts), counts)
        shared += starts[world.rank] - blocks.start
        return cls(world, starts, shared.astype(np.uint32), counts)

    def subset(self, keep: Flags, numbers: U32) -> "Halo":
        """The exchange among the kept entries. Ghosts must agree with their owners on `keep`."""
        places = np.flatnonzero(gather(keep, self._shared))
        counts = np.diff(np.searchsorted(places, self._shared_starts))
        starts = numbers[self.starts].astype(np.int64)
        return Halo(self.world, starts, gather(numbers, self._shared[places]), counts)

    def update(self, local: np.ndarray) -> None:
        """Overwrite the ghosts with their owners' values."""
        if self.world.size == 1:
            return
        self.world.transfer(
            gather(local, self._shared), self._shared_starts, self._shared_counts,
            local, self.starts, self._ghost_counts,
        )  # fmt: skip

    def spread(self, owned: np.ndarray) -> np.ndarray:
        """A local array from the owned values."""
        local = np.empty(self.length, owned.dtype)
        copy_into(local[self.owned], owned)
        self.update(local)
        return local

    def with_ghosts(self, owned: np.ndarray) -> np.ndarray:
        """The same for reading only: on a single rank it is no copy."""
        return self.spread(owned) if self.world.size > 1 else np.ascontiguousarray(owned)

    def spread_labels(self, owned: np.ndarray) -> U32:
        """A local array of codes below NONE, which are equal where the labels are."""
        local = as_type(self.with_ghosts(owned), np.int64)
        lowest, highest = extremes(local)
        if highest - lowest >= NONE:
            return Interner().add(local)
        over_entries(
            len(local), _count_from, local, lowest, codes := np.empty(len(local), np.uint32)
        )
        return codes

    def collect(self, local: np.ndarray, combine: np.ufunc) -> np.ndarray:
        """Combine the ghosts' values into their owners', in place, and return the owned part.

        To `combine`, 0 must be neutral.
        """
        if self.world.size == 1:
            return local[self.owned]
        received = np.empty(len(self._shared), local.dtype)
        self.world.transfer(
            local, self.starts, self._ghost_counts,
            received, self._shared_starts, self._shared_counts,
        )  # fmt: skip
        for rank in self._shared_counts.nonzero()[0]:
            start, stop = self._shared_starts[rank : rank + 2]
            part = start + np.flatnonzero(received[start:stop] != 0)
            places = self._shared[part].astype(np.intp)
            local[places] = combine(local[places], received[part])
        return local[self.owned]

    def send_changes(self, changed: U32, values: I64) -> tuple[I64, I64]:
        """Tell only of the `changed` owned entries, which ascend. Returns the changed ghosts."""
        counts = np.zeros(self.world.size, np.int64)
        # Each changed entry goes to at most every rank that shares any.
        room = np.minimum(self._shared_counts, len(changed)).sum() + 1
        news = np.empty((room, 2), np.int64)
        count = _list_news(changed, values, self._shared, self._shared_starts, counts, news.ravel())
        news, in_counts = self.world.deliver(news[:count], counts)
        return news[:, 0] + np.repeat(self.starts[:-1], in_counts), news[:, 1].copy()


@kernel
def _list_news(changed: U32, values: I64, shared: U32, starts: I64, counts: I64, news: I64) -> int:
    """Writes `news` for each rank in turn, and their `counts`. Returns the total.

    A piece of news is two words: the place of a changed entry among those that the rank shares,
    which are shared[starts[rank]:starts[rank + 1]], and its value. All lists ascend.
    """
    total = 0
    for rank in range(len(counts)):
        place, stop, before = starts[rank], starts[rank + 1], total
        for i in range(len(changed)):
            while place + 16 < stop and shared[place + 16] <= changed[i]:
                place += 16
            while place < stop and shared[place] < changed[i]:
                place += 1
            if place == stop:
                break
            news[2 * total], news[2 * total + 1] = place - starts[rank], values[i]
            total += shared[place] == changed[i]
        counts[rank] = total - before
    return total
