"""A distributed group-by over 64-bit keys."""

from functools import cached_property

import numpy as np

from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.interner import Interner
from snl_mpi.base.primitives import gather
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.route import Route
from snl_mpi.parallel.world import World

_SAMPLES = 64  # keys that each rank offers as splitters


class Groups:
    """Numbers the distinct keys of all ranks in ascending order. Collective throughout.

    A sample sort gives each group an owner. `blocks` says which, and `keys` has the owned keys.
    """

    def __init__(self, world: World, distinct: I64, codes: U32 | None = None) -> None:
        """This rank's items have the keys distinct[codes], or `distinct` itself."""
        self._codes = codes
        self._distinct = len(distinct)
        step = max(1, world.total(len(distinct)) // (_SAMPLES * world.size))
        samples = np.sort(world.concatenate(np.sort(distinct)[step // 2 :: step]))
        cuts = Blocks.even(world, len(samples)).bounds[1:-1]
        splitters = samples[cuts] if len(samples) else samples
        self._route = Route(world, np.searchsorted(splitters, distinct, side="right"))
        self.keys, places = np.unique(self._route.send(distinct), return_inverse=True)
        self._places = places.astype(np.uint32)
        self.blocks = Blocks.of_lengths(world, len(self.keys))

    @classmethod
    def of(cls, world: World, keys: I64) -> "Groups":
        """Group this rank's items, one for each key, with all ranks' items of equal key."""
        interner = Interner()
        codes = interner.add(keys)
        return cls(world, interner.keys, codes)

    @property
    def count(self) -> int:
        return self.blocks.total

    def numbers(self) -> I64:
        """The number of each item's group."""
        return self._for_items(self._distinct_numbers)

    def numbers_here(self) -> I64:
        """The numbers of the groups that have items on this rank, ascending."""
        return np.sort(self._distinct_numbers)

    def spread(self, owned: np.ndarray) -> np.ndarray:
        """For each item, the value that its group's owner gives."""
        return self._for_items(self._route.reply(gather(owned, self._places)))

    @cached_property
    def _distinct_numbers(self) -> I64:
        return self._route.reply(self.blocks.start + self._places.astype(np.int64))

    def _for_items(self, of_distinct: np.ndarray) -> np.ndarray:
        return of_distinct if self._codes is None else gather(of_distinct, self._codes)

    def sum(self, values: I64 | int) -> I64:
        """For each owned group, the sum over its items."""
        return self._reduce(values, np.add, 0)

    def min(self, values: I64) -> I64:
        """For each owned group, the least value of its items."""
        return self._reduce(values, np.minimum, np.iinfo(np.int64).max)

    def _reduce(self, values: I64 | int, combine: np.ufunc, neutral: int) -> I64:
        if self._codes is None:
            partial = np.broadcast_to(values, self._distinct).copy()
        else:
            partial = np.full(self._distinct, neutral)
            combine.at(partial, self._codes, np.asarray(values, np.int64))
        owned = np.full(len(self.keys), neutral)
        combine.at(owned, self._places, self._route.send(partial))
        return owned
