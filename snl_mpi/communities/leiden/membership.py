"""Which community each local vertex is in, and how large those communities are everywhere.

A rank knows only the communities of its own vertices and ghosts, and numbers them as it meets
them. Each community's volume is kept by one rank, its *keeper*, which tells the ranks that have
subscribed whenever it changes.
"""

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U32, grown
from snl_mpi.base.interner import Interner
from snl_mpi.base.primitives import gather
from snl_mpi.communities.leiden.best_community import Communities
from snl_mpi.graph.level import Level
from snl_mpi.parallel.route import Route
from snl_mpi.parallel.world import World


class _Volumes:
    """This rank's part as a keeper: of the labels that equal its rank, modulo the world's size."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._kept = Interner()  # from a global label to its index among those kept here
        self._volumes = np.zeros(0, np.int64)
        # A column for each subscription: the kept index, the subscriber, and its code for it.
        self._subscriptions = np.zeros((3, 0), np.uint32)

    def update(self, labels: I64, changes: I64, new_codes: U32) -> tuple[U32, I64]:
        """Collective. Add the changes to these communities' volumes.

        Where `new_codes` is not NONE, this rank subscribes under that code. Returns the codes and
        volumes of its subscriptions that any rank has touched.
        """
        route = Route(self._world, labels % self._world.size)
        kept = self._kept.add(route.send(labels))
        self._volumes = grown(self._volumes, len(self._kept))
        np.add.at(self._volumes, kept, route.send(changes))
        codes = route.send(new_codes)
        new = np.stack([kept, route.senders().astype(np.uint32), codes])[:, codes != NONE]
        if new.size:
            self._subscriptions = np.ascontiguousarray(np.hstack([self._subscriptions, new]))

        touched = np.zeros(len(self._kept), bool)
        touched[kept] = True
        due = np.flatnonzero(gather(touched, self._subscriptions[0]))
        kept, subscribers, codes = self._subscriptions.take(due, axis=1)
        route = Route(self._world, subscribers.astype(np.int64))
        return route.send(codes), route.send(gather(self._volumes, kept))


class Membership:
    """Keeps `communities` up to date as vertices move on all ranks.

    The first `singletons` local community indices stand for the local vertices on their own, and
    need no keeper. Index singletons + c is the community that this rank met as the c-th.
    """

    def __init__(self, level: Level, labels: I64 | None) -> None:
        """Collective. From the owned vertices' labels, or with every vertex a singleton."""
        graph, self._level = level.graph, level
        self._met = Interner()
        self._subscribed = 0  # how many of the communities met
        self._volumes = _Volumes(graph.world)
        if labels is None:
            self.singletons = graph.halo.length
            self._label, self._volume = graph.positions, graph.halo.spread(level.strength)
            self._of_vertex = np.arange(self.singletons, dtype=np.uint32)
        else:
            self.singletons = 0
            self._label, self._volume = np.zeros((2, 0), np.int64)
            self._of_vertex = self._local_indices(graph.halo.spread(labels))
            self._change_volumes(self._of_vertex[graph.halo.owned], level.strength)

    @property
    def communities(self) -> Communities:
        """Valid until the next `assign`."""
        return Communities(self._of_vertex, self._label, self._volume)

    def labels(self) -> I64:
        """The global label of each owned vertex's community."""
        return gather(self._label, self._of_vertex[self._level.graph.halo.owned])

    def assign(self, rows: I64, labels: I64) -> None:
        """Collective. Put the owned vertices of these ascending rows into these communities."""
        graph, strength = self._level.graph, self._level.strength[rows]
        vertices = rows + graph.first_owned
        ghosts, ghost_labels = graph.halo.send_changes(vertices.astype(np.uint32), labels)
        self._of_vertex[ghosts] = self._local_indices(ghost_labels)
        left, joined = self._of_vertex[vertices], self._local_indices(labels)
        self._of_vertex[vertices] = joined
        has_keeper = left >= self.singletons
        self._change_volumes(
            np.append(joined, left[has_keeper]), np.append(strength, -strength[has_keeper])
        )

    def _local_indices(self, labels: I64) -> U32:
        before = len(self._met)
        codes = self._met.add(labels)
        end = self.singletons + len(self._met)
        self._label, self._volume = grown(self._label, end), grown(self._volume, end)
        self._label[self.singletons + before : end] = self._met.keys[before:]
        return codes + np.uint32(self.singletons)

    def _change_volumes(self, local_indices: U32, amounts: I64) -> None:
        """Collective. Add the amounts to the volumes, and learn all volumes that changed."""
        change = np.zeros(len(self._met), np.int64)
        np.add.at(change, local_indices - np.uint32(self.singletons), amounts)
        changed = np.flatnonzero(change[: self._subscribed])
        codes = np.append(changed, np.arange(self._subscribed, len(change)))
        new_codes = np.where(codes < self._subscribed, NONE, codes).astype(np.uint32)
        self._subscribed = len(change)
        codes, volumes = self._volumes.update(self._met.keys[codes], change[codes], new_codes)
        self._volume[self.singletons :][codes] = volumes
