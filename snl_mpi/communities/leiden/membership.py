"""Which community each local vertex is in, and how large those communities are everywhere.

A rank knows only the communities of its own vertices and ghosts, and numbers them as it meets
them. Their masses come from the ranks that keep them.
"""

import numpy as np

from snl_mpi.base.arrays import I64, U32, grown, int64
from snl_mpi.base.interner import Interner
from snl_mpi.base.jit import interpretable_kernel, kernel
from snl_mpi.base.primitives import prefetch, upcoming
from snl_mpi.communities.leiden.best_community import Communities
from snl_mpi.communities.leiden.volumes import ALREADY_SUBSCRIBED, Keeper
from snl_mpi.graph.level import Level, by_column
from snl_mpi.parallel.indexing import gather


@kernel
def _add_members(of_row: U32, masses: I64, width: int, sums: I64) -> None:
    """Adds each row's masses to the `sums` of its community."""
    step = np.uint64(width)
    for row in range(np.uint64(len(of_row))):
        prefetch(sums, step * upcoming(of_row, row))
        for j in range(step):
            sums[step * of_row[row] + j] += masses[step * row + j]


@interpretable_kernel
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


@interpretable_kernel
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
    """Keeps `communities` up to date as vertices move on all ranks.

    The first `singletons` local community indices stand for the local vertices on their own, and
    need no keeper. Index singletons + c is the community that this rank met as the c-th.
    """

    def __init__(self, level: Level, labels: I64 | None) -> None:
        """Collective. From the owned vertices' labels, or with every vertex a singleton."""
        graph, self._level = level.graph, level
        self._met = Interner()
        self._subscribed = 0  # how many masses of the communities met
        self._keeper = Keeper(graph.world)
        self._change = np.zeros(0, np.int64)  # scratch space for each community met
        if labels is None:
            self.singletons = graph.halo.length
            self._label = graph.positions
            self._masses = by_column(graph.halo.spread, level.masses).ravel()
            self._of_vertex = np.arange(self.singletons, dtype=np.uint32)
        else:
            self.singletons = 0
            self._label, self._masses = np.zeros((2, 0), np.int64)
            self._of_vertex = self._local_indices(graph.halo.spread(labels))
            own, width = self._of_vertex[graph.halo.owned], level.null.width
            self._change = np.zeros(width * len(self._met), np.int64)
            _add_members(own, level.masses.ravel(), width, self._change)
            self._learn_masses(np.zeros(0, np.int64))

    @property
    def communities(self) -> Communities:
        """Valid until the next `assign`."""
        return Communities(self._of_vertex, self._label, self._masses)

    @property
    def known(self) -> int:
        """How many local community indices are in use."""
        return self.singletons + len(self._met)

    def labels(self) -> I64:
        """The global label of each owned vertex's community."""
        return gather(self._label, self._of_vertex[self._level.graph.halo.owned])

    def assign(self, rows: I64, labels: I64) -> None:
        """Collective. Put the owned vertices of these ascending rows into these communities."""
        graph = self._level.graph
        if graph.world.size == 1:
            self._move(rows, self._local_indices(labels))
            return
        vertices = (rows + graph.first_owned).astype(np.uint32)
        ghosts, ghost_labels = graph.halo.send_changes(vertices, labels)
        targets = self._local_indices(np.concatenate([labels, ghost_labels]))
        self._of_vertex[ghosts] = targets[len(rows) :]
        self._move(rows, targets[: len(rows)])

    def _local_indices(self, labels: I64) -> U32:
        before = len(self._met)
        codes = self._met.add(labels)
        end = self.singletons + len(self._met)
        self._label = grown(self._label, end)
        self._masses = grown(self._masses, end * self._level.null.width)
        self._label[self.singletons + before : end] = self._met.keys[before:]
        return codes + np.uint32(self.singletons)

    def _move(self, rows: I64, targets: U32) -> None:
        """Collective. Put the rows into these communities, and learn all masses that changed."""
        level, width = self._level, self._level.null.width
        met = width * len(self._met)
        self._change, touched = grown(self._change, met), np.empty(2 * width * len(rows), np.int64)
        count = _move_members(
            rows, targets, level.masses.ravel(), width, self._of_vertex[level.graph.halo.owned],
            self.singletons, self._change, touched,
        )  # fmt: skip
        self._learn_masses(touched[:count])

    def _learn_masses(self, touched: I64) -> None:
        """Collective. Hand in the changes of these codes and of the new ones."""
        level, width, subscribed = self._level, self._level.null.width, self._subscribed
        met = self._subscribed = width * len(self._met)
        changes = np.empty((2, len(touched) + met - subscribed), np.int64)
        count = _take_changes(touched, subscribed, met, self._change, *changes)
        codes, amounts = changes[:, :count]
        if level.graph.world.size == 1:  # it is every community's keeper
            self._masses[width * self.singletons :][codes] += amounts
            return
        new_codes, labels = np.where(codes < subscribed, ALREADY_SUBSCRIBED, codes), self._met.keys
        # To its keeper, each mass of a community is a volume with a label of its own.
        labels = labels[codes] if width == 1 else labels[codes // width] * width + codes % width
        codes, volumes = self._keeper.update(labels, amounts, new_codes)
        self._masses[width * self.singletons :][codes] = volumes
