"""Contiguous blocks of a numbered range, one for each rank."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import I64, offsets_of
from snl_mpi.base.jit import inlined, interpretable_kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.parallel.indexing import computed
from snl_mpi.parallel.route import Route
from snl_mpi.parallel.threads import over_entries
from snl_mpi.parallel.world import World


@inlined
def owner_of(bounds: I64, number: int) -> int:
    """A binary search without branches."""
    owner, width = 0, len(bounds) - 1
    while width > 1:
        half = width >> 1
        owner += half * (bounds[owner + half] <= number)
        width -= half
    return owner


@interpretable_kernel
def _find_owners(part: Part, numbers: I64, bounds: I64, owners: I64) -> None:
    """Writes `owners`: the block of each number."""
    for i in range_of(part):
        owners[i] = owner_of(bounds, numbers[i])


@dataclass(frozen=True)
class Blocks:
    """Rank r owns the numbers from bounds[r] up to bounds[r + 1]. A block may be empty."""

    world: World
    bounds: I64

    @classmethod
    def even(cls, world: World, total: int) -> "Blocks":
        if world.size == 1:
            return cls(world, np.array([0, total], np.int64))
        (whole, rest), ranks = divmod(int(total), world.size), np.arange(world.size + 1)
        return cls(world, whole * ranks + rest * ranks // world.size)

    @classmethod
    def of_lengths(cls, world: World, length: int) -> "Blocks":
        """Collective. This rank's block has the given length."""
        lengths = np.zeros(world.size, np.int64)
        lengths[world.rank] = length
        return cls(world, offsets_of(world.sum_array(lengths)))

    @property
    def start(self) -> int:
        return int(self.bounds[self.world.rank])

    @property
    def stop(self) -> int:
        return int(self.bounds[self.world.rank + 1])

    @property
    def length(self) -> int:
        return self.stop - self.start

    @property
    def total(self) -> int:
        return int(self.bounds[-1])

    def numbers(self) -> I64:
        return np.arange(self.start, self.stop)

    def owners(self, numbers: I64) -> I64:
        """The rank that owns each number."""
        owners = np.empty(len(numbers), np.int64)
        numbers = np.ascontiguousarray(numbers, np.int64)
        over_entries(len(owners), _find_owners, numbers, self.bounds, owners)
        return owners

    def route(self, numbers: I64) -> Route:
        """Collective. The way from each number to its owner."""
        return Route(self.world, self.owners(numbers))

    def balanced(self, loads: I64) -> "Blocks":
        """Collective. Blocks of about equal load, given the load of each number owned now."""
        if self.world.size == 1:
            return self
        shares = Blocks.of_lengths(self.world, loads.sum())
        goals = Blocks.even(self.world, shares.total).bounds[1:-1]
        below = np.searchsorted(shares.start + offsets_of(loads)[:-1], goals)
        inner = self.world.sum_array(below)
        return Blocks(self.world, np.concatenate([[0], inner, [self.total]]))

    def move(self, values: np.ndarray, to: "Blocks") -> np.ndarray:
        """Collective. This rank's values under other blocks of the same range."""
        if self.world.size == 1 or np.array_equal(self.bounds, to.bounds):
            return values
        out_counts = np.diff(np.clip(to.bounds, self.start, self.stop))
        in_counts = np.diff(np.clip(self.bounds, to.start, to.stop))
        return self.world.exchange(values, out_counts, in_counts)

    def scatter(self, whole: np.ndarray | None) -> np.ndarray:
        """Collective. This rank's block of an array that rank 0 holds."""
        empty = self.world.on_root(lambda: np.asarray(whole)[:0].copy())
        on_root = Blocks(self.world, np.array([0] + [self.total] * self.world.size))
        return on_root.move(np.asarray(whole) if self.world.is_root else empty, self)

    def fetch(self, values: np.ndarray, numbers: I64) -> np.ndarray:
        """Collective. whole[numbers], where `values` is this rank's block of the whole."""
        if self.world.size == 1:
            return computed(values.__getitem__, numbers)
        route = self.route(numbers)
        return route.reply(values[route.send(numbers) - self.start])
