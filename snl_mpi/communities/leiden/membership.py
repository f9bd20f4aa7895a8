"""Which community each local vertex is in, and how large those communities are everywhere.

A rank knows only the communities of its own vertices and ghosts, and numbers them as it meets
them. Their masses come from the ranks that keep them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64, U32, grown, int64
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, prefetch_to_write, upcoming
from snl_mpi.communities.leiden.best_community import Communities
from snl_mpi.communities.leiden.volumes import ALREADY_SUBSCRIBED, Keeper
from snl_mpi.graph.level import Level, by_column
from snl_mpi.parallel.indexing import gather, packed


class Moves(NamedTuple):
    """Owned vertices, and the local index of the community that each goes to."""

    rows: I64
    targets: U32

    @classmethod
    def room_for(cls, count: int) -> "Moves":
        return cls(np.empty(count, np.int64), np.empty(count, np.uint32))

    @classmethod
    def joined(cls, parts: Sequence["Moves"]) -> "Moves":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def packed(self, ranges: Sequence[tuple[int, ...]]) -> "Moves":
        return Moves(packed(self.rows, ranges), packed(self.targets, ranges))


@kernel
def _add_members(of_row: U32, masses: I64, width: int, sums: I64) -> None:
    """Adds each row's masses to the `sums` of its community."""
    step = np.uint64(width)
    for row in range(np.uint64(len(of_row))):
        prefetch(sums, step * upcoming(of_row, row))
        for j in range(step):
            sums[step * of_row[row] + j] += masses[step * row + j]


@kernel
def _move_masses(moves: Moves, masses: I64, width: int, of_row: U32, sums: I64) -> None:
    """Puts each row into its target, in `of_row`, and takes its masses along in `sums`."""
    (rows, targets), step = moves, np.uint64(width)
    for i in range(np.uint64(len(rows))):
        prefetch(masses, width * upcoming(rows, i))
        prefetch_to_write(of_row, upcoming(rows, i))
        prefetch_to_write(sums, step * upcoming(targets, i))
        prefetch_to_write(sums, step * of_row[rows[min(int64(i) + 16, len(rows) - 1)]])
        row = np.uint64(rows[i])
        left, of_row[row] = of_row[row], targets[i]
        for j in range(step):
            sums[step * left + j] -= masses[step * row + j]
            sums[step * targets[i] + j] += masses[step * row + j]


@kernel
def _move_members(
    rows: I64, targets: U32, masses: I64, width: int, of_row: U32, singletons: int,
    change: I64, touched: I64,
) -> int:  # fmt: skip
    """Put each row into its target community, in `of_row`, and add up each community's `change`.

    `change` is by code: each mass of each community that is no singleton has one. Writes to
    `touched` the codes whose change was 0 before, some more than once, and returns their count.
    """
    count = 0
    for i in range(len(rows)):
        prefetch(change, width * (int64(upcoming(targets, i)) - singletons))
        prefetch(masses, width * upcoming(rows, i))
        prefetch(of_row, upcoming(rows, i))
        prefetch(change, width * (int64(of_row[rows[min(i + 16, len(rows) - 1)]]) - singletons))
        left, of_row[rows[i]] = of_row[rows[i]], targets[i]
        for community, sign in ((left, -1), (targets[i], 1)):
            if singletons <= community:
                for j in range(width):
                    touched[count] = code = width * (community - singletons) + j
                    count += change[code] == 0
                    change[code] += sign * masses[width * rows[i] + j]
    return count


@kernel
def _take_changes(
    touched: I64, subscribed: int, met: int, change: I64, codes: I64, amounts: I64
) -> int:
    """Move the changes into `codes` and `amounts`, and leave `change` zero. Returns their count.

    The codes from `subscribed` up to `met` are new, and come last, changed or not.
    """
    count = 0
    for code in touched:
        if code < subscribed and change[code]:
            codes[count], amounts[count], change[code] = code, change[code], 0
            count += 1
    for code in range(subscribed, met):
        codes[count], amounts[count], change[code] = code, change[code], 0
        count += 1
    return count


class Membership:
    """Keeps `communities` up to date as vertices move. This is all that a single rank needs.

    The first `singletons` local community indices stand for the local vertices on their own, and
    need no keeper. Index singletons + c is the community that this rank met as the c-th.
    """

    @staticmethod
    def of(level: Level, labels: I64 | None) -> "Membership":
        """Collective. From the owned vertices' labels, or with every vertex a singleton."""
        return (Membership if level.graph.world.size == 1 else _Shared)(level, labels)

    def __init__(self, level: Level, labels: I64 | None) -> None:
        graph, self._level, self._met = level.graph, level, Interner()
        if labels is None:
            self.singletons = graph.halo.length
            self._label = graph.positions
            self._masses = by_column(graph.halo.spread, level.masses).ravel()
            self._of_vertex = np.arange(self.singletons, dtype=np.uint32)
        else:
            self.singletons = 0
            self._label, self._masses = np.zeros((2, 0), np.int64)
            self._of_vertex = self.indices_of(graph.halo.with_ghosts(labels))
            _add_members(self._of_row, level.masses.ravel(), level.null.width, self._masses)

    @property
    def _of_row(self) -> U32:
        return self._of_vertex[self._level.graph.halo.owned]

    @property
    def communities(self) -> Communities:
        """Valid until the next `assign` or `indices_of`."""
        return Communities(self._of_vertex, self._label, self._masses)

    @property
    def known(self) -> int:
        """How many local community indices are in use."""
        return self.singletons + len(self._met)

    def labels(self) -> I64:
        """The global label of each owned vertex's community."""
        return gather(self._label, self._of_row)

    def indices_of(self, labels: I64) -> U32:
        """The local index of each community. A new one gets its masses with the next `assign`."""
        before = len(self._met)
        codes = self._met.add(labels)
        self._label = grown(self._label, self.known)
        self._masses = grown(self._masses, self.known * self._level.null.width)
        self._label[self.singletons + before : self.known] = self._met.keys[before:]
        codes += np.uint32(self.singletons)
        return codes

    def assign(self, moves: Moves) -> None:
        """Collective. Among several ranks, the rows must ascend."""
        level = self._level
        _move_masses(moves, level.masses.ravel(), level.null.width, self._of_row, self._masses)


class _Shared(Membership):
    """Among several ranks: ghosts follow their owners, and masses come from their keepers."""

    def __init__(self, level: Level, labels: I64 | None) -> None:
        super().__init__(level, labels)
        self._keeper = Keeper(level.graph.world)
        self._subscribed = 0  # how many masses of the communities met
        # Scratch space for each of those. The first change is all that this rank's members have.
        self._change = self._masses[: level.null.width * len(self._met)].copy()
        if labels is not None:
            self._learn_masses(np.zeros(0, np.int64))

    def assign(self, moves: Moves) -> None:
        level, graph, width = self._level, self._level.graph, self._level.null.width
        vertices = (moves.rows + graph.first_owned).astype(np.uint32)
        ghosts, labels = graph.halo.send_changes(vertices, gather(self._label, moves.targets))
        self._of_vertex[ghosts] = self.indices_of(labels)
        self._change = grown(self._change, width * len(self._met))
        touched = np.empty(2 * width * len(vertices), np.int64)
        count = _move_members(
            *moves, level.masses.ravel(), width, self._of_row, self.singletons, self._change,
            touched,
        )  # fmt: skip
        self._learn_masses(touched[:count])

    def _learn_masses(self, touched: I64) -> None:
        """Collective. Hand in the changes of these codes and of the new ones."""
        width, subscribed = self._level.null.width, self._subscribed
        met = self._subscribed = width * len(self._met)
        changes = np.empty((2, len(touched) + met - subscribed), np.int64)
        count = _take_changes(touched, subscribed, met, self._change, *changes)
        codes, amounts = changes[:, :count]
        new_codes, labels = np.where(codes < subscribed, ALREADY_SUBSCRIBED, codes), self._met.keys
        # To its keeper, each mass of a community is a volume with a label of its own.
        labels = labels[codes] if width == 1 else labels[codes // width] * width + codes % width
        codes, volumes = self._keeper.update(labels, amounts, new_codes)
        self._masses[width * self.singletons :][codes] = volumes
