"""Giving each community the number that it had before, and counting what has changed."""

from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import I64, Flags
from snl_mpi.communities.steering.start import NEW, Start
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.world import World

_LAST = 2**62


@dataclass(frozen=True)
class Changes:
    """Since the start. These become the result's attributes."""

    moved_vertices: int  # that have another number now
    new_vertices: int
    split_communities: int  # earlier ones that most of two or more communities now come from
    merged_communities: int  # earlier ones of which most went into a community of another number
    new_communities: int
    first_unused: int


def is_largest(groups: Groups, overlap: I64, tie_break: I64) -> Flags:
    """Whether a vertex's overlap is the largest of its group, and the lowest among equals."""
    largest = overlap == -groups.spread(groups.min(-overlap))
    return largest & (tie_break == groups.spread(groups.min(np.where(largest, tie_break, _LAST))))


def keep_numbers(world: World, labels: np.ndarray, start: Start) -> tuple[I64, Changes]:
    """Collective. `labels` number the owned vertices' communities from 0, the largest first.

    An earlier community offers its number to the one that has most of it, which takes the offer of
    the one that brings it most. The others get unused numbers, the largest first.
    """
    labels, known = labels.astype(np.int64), start.labels != NEW
    now, before = Groups.of(world, labels), Groups.of(world, start.labels)
    pairs = Groups.of(world, before.numbers() * now.count + labels)
    overlap = pairs.spread(pairs.sum(known))
    offered = known & is_largest(before, overlap, labels)
    kept = offered & is_largest(now, overlap * offered, start.labels)
    inherited = now.spread(now.min(np.where(kept, start.labels, _LAST)))
    fresh = Groups.of(world, np.where(inherited == _LAST, labels, _LAST))
    numbers = np.where(inherited == _LAST, start.first_unused + fresh.numbers(), inherited)

    def count(groups: Groups, marked: Flags) -> int:
        return world.total(np.count_nonzero(groups.sum(marked)))

    offshoot = known & ~offered & (2 * overlap > now.spread(now.sum(1)))
    absorbed = offered & ~kept & (2 * overlap > before.spread(before.sum(1)))
    moved, new = world.sum(
        np.count_nonzero(known & (numbers != start.labels)), np.count_nonzero(~known)
    )
    born = count(now, inherited == _LAST)
    split, merged = count(before, offshoot), count(before, absorbed)
    return numbers, Changes(moved, new, split, merged, born, start.first_unused + born)
