"""A distributed group-by over 64-bit keys."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, U32
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of, whole
from snl_mpi.base.primitives import prefetch, upcoming
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.indexing import as_type, gather
from snl_mpi.parallel.per_thread import PerThread, unshared
from snl_mpi.parallel.ranking import ranked
from snl_mpi.parallel.route import Route
from snl_mpi.parallel.threads import over_entries, thread_count
from snl_mpi.parallel.world import World

_SAMPLES = 64  # keys that each rank offers as splitters
_ITEMS_A_GROUP = 2  # with fewer for each thread, a table of groups of its own would not pay
_ONES = np.zeros(0, np.int64)  # to `_add_at`


@kernel
def _add_at(part: Part, places: U32, values: I64, totals: I64) -> None:
    """Adds each value to `totals` at its place, or 1 if there are no values."""
    for i in range_of(part):
        prefetch(totals, upcoming(places, i))
        totals[places[i]] += values[i] if len(values) else 1


@interpretable_kernel
def _lower_at(part: Part, places: U32, values: I64, least: I64) -> None:
    """Lowers `least` to each value at its place."""
    for i in range_of(part):
        prefetch(least, upcoming(places, i))
        least[places[i]] = min(least[places[i]], values[i])


class _Reduction(NamedTuple):
    at_places: Callable[..., None]  # the kernel
    of_tables: np.ufunc
    neutral: int

    def __call__(self, places: U32, values: np.ndarray, length: int) -> I64:
        """For each place below `length`, of this rank's values that have it."""
        given = places, np.ascontiguousarray(as_type(values, np.int64))
        if length * thread_count() * _ITEMS_A_GROUP > len(places):
            self.at_places(whole(len(places)), *given, table := np.full(length, self.neutral))
            return table
        tables = PerThread(lambda: unshared(length, np.int64, self.neutral))
        over_entries(len(places), self.at_places, *given, tables, cost=1)
        return tables.total(self.of_tables)


sums_at, _least_at = _Reduction(_add_at, np.add, 0), _Reduction(_lower_at, np.minimum, 2**63 - 1)


def _splitters(world: World, distinct: I64) -> I64:
    """Collective. Keys that cut all ranks' keys into about equal ranges, one for each rank."""
    if world.size == 1:
        return distinct[:0]
    step = max(1, world.total(len(distinct)) // (_SAMPLES * world.size))
    thinning = max(1, step // _SAMPLES)  # evenly spaced keys of a sorted part are as good
    own = np.sort(distinct[::thinning])[step // thinning // 2 :: step // thinning]
    samples = np.sort(world.concatenate(own))
    return samples[Blocks.even(world, len(samples)).bounds[1:-1]] if len(samples) else samples


class Groups:
    """Numbers the distinct keys of all ranks in ascending order. Collective throughout.

    A sample sort gives each group an owner. `blocks` says which, and `keys` has the owned keys.
    """

    def __init__(self, world: World, distinct: I64, codes: U32 | None = None) -> None:
        """This rank's items have the keys distinct[codes], or `distinct` itself."""
        self._codes, self._distinct = codes, len(distinct)
        splitters = _splitters(world, distinct)
        self._route = Route(world, np.searchsorted(splitters, distinct, side="right"))
        self.keys, self._places = ranked(np.ascontiguousarray(self._route.send(distinct)))
        self.blocks = Blocks.of_lengths(world, len(self.keys))

    @classmethod
    def of(cls, world: World, keys: I64) -> "Groups":
        """Group this rank's items, one for each key, with all ranks' items of equal key."""
        if world.size == 1:
            return _LocalGroups(world, keys)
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
        return values * self._sizes() if isinstance(values, int) else self._reduce(values, sums_at)

    def _sizes(self) -> I64:
        if self._codes is None:
            return sums_at(self._places, _ONES, len(self.keys))
        here = sums_at(self._codes, _ONES, self._distinct)
        return sums_at(self._places, self._route.send(here), len(self.keys))

    def min(self, values: I64) -> I64:
        """For each owned group, the least value of its items."""
        return self._reduce(values, _least_at)

    def _reduce(self, values: I64, reduction: _Reduction) -> I64:
        if self._codes is not None:
            values = reduction(self._codes, values, self._distinct)
        return reduction(self._places, self._route.send(as_type(values, np.int64)), len(self.keys))


class _LocalGroups(Groups):
    """The same on a single rank, where a group's number is all that an item needs."""

    def __init__(self, world: World, keys: I64) -> None:
        self.keys, self._numbers = ranked(keys)
        self.blocks = Blocks(world, np.array([0, len(self.keys)]))

    def numbers(self) -> I64:
        return as_type(self._numbers, np.int64)

    def numbers_here(self) -> I64:
        return np.arange(len(self.keys))

    def spread(self, owned: np.ndarray) -> np.ndarray:
        return gather(owned, self._numbers)

    def _sizes(self) -> I64:
        return sums_at(self._numbers, _ONES, len(self.keys))

    def _reduce(self, values: I64, reduction: _Reduction) -> I64:
        return reduction(self._numbers, values, len(self.keys))
