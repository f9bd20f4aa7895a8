"""Building the simple graph together with its `Detail`.

An arc is sorted under a key: its target, then its layer, then its direction. So repeats meet and
merge as in any graph, and only then are the keys of one target added up into one edge.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, U32, grown
from snl_mpi.base.errors import InputError
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import prefetch, upcoming
from snl_mpi.graph.building import NO_WEIGHTS, Dropped, EdgeCollector
from snl_mpi.graph.detail import Detail, Kinds
from snl_mpi.graph.network import Adjacency
from snl_mpi.graph.sorted_rows import sort_and_merge
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.route import send_records
from snl_mpi.parallel.world import World

MAX_LAYERS = 256  # each is a mass for every vertex and community
_LAYERED = np.dtype([("weight", np.float64), ("layer", np.int64)])


class _Shape(NamedTuple):
    layers: int
    signs: int
    ends: int


@kernel
def _count_ends(codes: U32, degrees: I64) -> None:
    """Adds each end to `degrees`."""
    for k in range(len(codes)):
        prefetch(degrees, upcoming(codes, k))
        degrees[codes[k]] += 1


@kernel
def _place_records(records: I64, first: int, cursor: I64, keys: I64, weights: I64) -> None:
    """Writes each record's key and weight at the `cursor` of its row, which advances."""
    for i in range(0, len(records), 3):
        prefetch(cursor, records[min(i + 48, len(records) - 3)] - first)
        place = cursor[records[i] - first]
        cursor[records[i] - first] += 1
        keys[place] = records[i + 1]
        if len(weights):
            weights[place] = records[i + 2]


@kernel
def _add_up_keys(
    offsets: I64, keys: I64, weights: F64, first: int, shape: _Shape,
    net: F64, masses: F64, loops: F64,
) -> None:  # fmt: skip
    """Rewrites `offsets`, and `keys` as targets. Writes `net`, and adds to `masses` and `loops`.

    The direction in a key is 1 for an edge from the higher vertex to the lower, so it is the same
    at both ends, and so is the order of each sum.
    """
    layers, signs, ends = shape
    kept = start = 0
    for row in range(len(loops)):
        v, stop = first + row, offsets[row + 1]
        for k in range(start, stop):
            rest, downward = divmod(keys[k], ends)
            target, layer = divmod(rest, layers)
            both_ends = target == v and ends == 1  # which have merged
            weight = weights[k] if len(weights) else 1.0 + both_ends
            end = downward ^ (target < v) if ends == 2 else 0
            masses[((row * layers + layer) * signs + (weight < 0)) * ends + end] += abs(weight)
            if target == v:
                loops[row] += weight / 2
            elif kept > offsets[row] and keys[kept - 1] == target:
                net[kept - 1] += weight
            else:
                keys[kept], net[kept] = target, weight
                kept += 1
        offsets[row + 1], start = kept, stop


class DetailedCollector(EdgeCollector):
    """With layers, the weights that `add` takes are those of `with_layers`."""

    def __init__(self, world: World, weighted: bool, kinds: Kinds, *, layered: bool) -> None:
        super().__init__(world, weighted)
        self._kinds, self._layered = kinds, layered
        self._layer_codes: dict[str, int] = {}

    def with_layers(self, weights: F64, names: Iterable[str], places: I64) -> np.ndarray:
        """Edge i is in the layer names[places[i]]. Raises ValueError if there are too many."""
        codes = [self._layer_codes.setdefault(name, len(self._layer_codes)) for name in names]
        if len(self._layer_codes) > MAX_LAYERS:
            raise ValueError(f"--layer gives over {MAX_LAYERS} layers. Is it the right column?")
        values = np.empty(len(places), _LAYERED)
        values["weight"] = weights if self.weighted else 1
        values["layer"] = np.array(codes, np.int64)[places]
        return values

    def add(self, ends: I64, weights: F64 = NO_WEIGHTS) -> None:
        if self._layered and len(ends) and weights.dtype != _LAYERED:
            raise InputError("--layer is given, but this input has no value for it on each edge")
        # A loop in a bipartite graph is kept for the check of the sides to find.
        keeps_loops = self._kinds.self_loops or self._kinds.bipartite
        step = self.world.message_bytes // 48
        for start in range(0, len(ends) // 2, step):
            pairs = self._ids.add(ends[2 * start : 2 * (start + step)]).reshape(-1, 2)
            kept = (pairs[:, 0] != pairs[:, 1]) | keeps_loops
            self._self_loops += len(kept) - int(np.count_nonzero(kept))
            values = weights[start : start + step][kept] if len(weights) else weights
            self._degrees = grown(self._degrees, len(self._ids))
            _count_ends(codes := pairs[kept].ravel(), self._degrees)
            self._batches.append((codes, values))

    def finish(self, *, unsigned: bool = False) -> tuple[Adjacency, Dropped]:
        names = sorted(set[str]().union(*self.world.allgather(set(self._layer_codes))))
        if len(names) > MAX_LAYERS:
            raise InputError(f"--layer gives over {MAX_LAYERS} layers. Is it the right column?")
        kinds = replace(self._kinds, layers=tuple(names))
        blocks, ids, offsets, positions = self._number_vertices(unsigned)
        keys, weights = self._deliver_keys(kinds, blocks, offsets, positions)
        entered = len(keys)
        sort_and_merge(offsets, keys, weights)
        repeated = entered - offsets[-1]
        net, loops = np.empty(offsets[-1]), np.zeros(blocks.length)
        masses = np.zeros((blocks.length, math.prod(kinds.shape)))
        shape = _Shape(*kinds.shape)
        _add_up_keys(offsets, keys, weights, blocks.start, shape, net, masses.ravel(), loops)
        if not np.isfinite(masses.sum(axis=1).max(initial=0.0)):
            raise InputError("the weights at a vertex add up to more than a float can hold")
        if shape.ends == 1:  # the two ends of a loop have merged too
            repeated -= np.count_nonzero(loops)
        net = net[: offsets[-1]]
        plain = None if not self.weighted else np.maximum(net, 0) if kinds.signed else net
        detail = Detail(kinds, net, masses, loops)
        self_loops, repeated = self.world.sum(self._self_loops, repeated)
        adjacency = Adjacency(blocks, ids, offsets, keys[: offsets[-1]], plain, detail=detail)
        return adjacency, Dropped(self_loops, repeated // 2)

    def _deliver_keys(
        self, kinds: Kinds, blocks: Blocks, offsets: I64, positions: I64
    ) -> tuple[I64, F64]:
        """Send one batch a round to the owners of its ends, and free it."""
        keys, cursor = np.empty(offsets[-1], np.int64), offsets.copy()
        weights = np.empty(offsets[-1] if self.weighted else 0)
        layer_of = np.array([kinds.layers.index(name) for name in self._layer_codes], np.int64)
        nothing: tuple[U32, F64] = np.zeros(0, np.uint32), NO_WEIGHTS
        layers, _, ends = kinds.shape
        while self.world.total(len(self._batches)):
            codes, values = self._batches.pop() if self._batches else nothing
            rows, layer = gather(positions, codes), np.zeros(len(codes), np.int64)
            if values.dtype == _LAYERED:
                layer, values = np.repeat(layer_of[values["layer"]], 2), values["weight"]
            others = rows.reshape(-1, 2)[:, ::-1].ravel()
            own_keys = (others * layers + layer) * ends
            if ends == 2:  # a loop is the one edge whose two ends differ in this
                own_keys[0::2] += rows[0::2] > rows[1::2]
                own_keys[1::2] += rows[0::2] >= rows[1::2]
            bits = np.repeat(values, 2).view(np.int64) if self.weighted else layer
            records, _ = send_records(self.world, blocks.owners(rows), rows, own_keys, bits)
            _place_records(records.ravel(), blocks.start, cursor, keys, weights.view(np.int64))
        return keys, weights
