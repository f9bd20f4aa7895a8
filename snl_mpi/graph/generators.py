"""Synthetic graphs. Every draw is a hash of the seed and a global number, so any number of ranks
makes the same graph."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from snl_mpi.base.arrays import I64, int64, offsets_of
from snl_mpi.base.errors import InputError
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import first_at_least, scramble, uniform, uniforms
from snl_mpi.base.salts import salt_for
from snl_mpi.graph.building import EdgeCollector
from snl_mpi.graph.network import Adjacency
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.world import World

_BATCH = 1 << 18
_SHUFFLE_ROUNDS = 4
_RMAT = (0.57, 0.19, 0.19)  # the Graph500 quadrant probabilities; the fourth has the rest


@inlined
def _shuffled(value: int, count: int, half_bits: int, salt: int, inverse: bool) -> int:
    """A permutation of 0..count-1: a Feistel network, repeated until it lands in range."""
    mask = (1 << half_bits) - 1
    while True:
        left, right = value >> half_bits, value & mask
        for step in range(_SHUFFLE_ROUNDS):
            key = scramble(salt, _SHUFFLE_ROUNDS - 1 - step if inverse else step)
            left, right = right, left ^ (int64(scramble(key, right)) & mask)
        value = right << half_bits | left
        if value < count:
            return value


@kernel
def _shuffle(values: I64, count: int, half_bits: int, salt: int, inverse: bool) -> None:
    """Replaces each of `values` by its image under `_shuffled`."""
    for i in range(len(values)):
        values[i] = _shuffled(values[i], count, half_bits, salt, inverse)


def _shuffle_ids(values: I64, count: int, seed: int, *, inverse: bool = False) -> I64:
    _shuffle(values, count, (count.bit_length() + 1) // 2, salt_for(seed, "ids"), inverse)
    return values


def _batches(world: World, count: int) -> Iterator[tuple[int, I64]]:
    """This rank's share of the edge numbers: the first of a batch, and room for its ends."""
    share = Blocks.even(world, count)
    for start in range(share.start, share.stop, _BATCH):
        yield start, np.empty(2 * min(_BATCH, share.stop - start), np.int64)


@inlined
def _member(starts: I64, community: int, draw: float, spread: float) -> int:
    """A member, drawn by weight. Weights have the density w^-2 from 1 to `spread`."""
    quantile = (1 - spread**-draw) / (1 - 1 / spread)
    size = starts[community + 1] - starts[community]
    return starts[community] + min(int(quantile * size), size - 1)


@kernel
def _planted_edges(
    first_edge: int, starts: I64, mixing: float, spread: float, salt: int, ends: I64
) -> None:
    """Writes `ends` for the edges numbered from `first_edge`. Community c starts at vertex
    starts[c].

    One end is in the community of a random vertex. The other is in the same, or with the
    probability `mixing` in that of another random vertex.
    """
    for i in range(len(ends) // 2):
        stream = scramble(salt, first_edge + i)
        community = 0
        for end in range(2):
            if end == 0 or uniform(stream, 4) < mixing:
                anyone = int(uniform(stream, end) * starts[-1])
                community = first_at_least(starts, 0, len(starts), anyone + 1) - 1
            ends[2 * i + end] = _member(starts, community, uniform(stream, 2 + end), spread)


@dataclass(frozen=True)
class Planted:
    """A degree-corrected planted partition. Repeated draws of an edge count once."""

    vertices: int
    edges: int
    mixing: float = 0.3
    min_size: int = 50
    max_size: int = 1000
    spread: float = 30.0  # the largest expected degree over the smallest

    def __post_init__(self) -> None:
        if not 0 <= self.mixing <= 1:
            raise InputError(f"mixing must be from 0 to 1, not {self.mixing}")
        if not 1 <= self.min_size <= self.max_size:
            raise InputError(f"no community size lies from {self.min_size} to {self.max_size}")
        if not 1 < self.spread < math.inf:
            raise InputError(f"spread must be above 1, not {self.spread}")

    def community_starts(self, seed: int) -> I64:
        """Sizes have the density 1/s. The last community takes what is left over."""
        draws = uniforms(salt_for(seed, "sizes"), np.arange(self.vertices // self.min_size + 1))
        sizes = self.min_size * ((self.max_size + 1) / self.min_size) ** draws
        starts = offsets_of(sizes.astype(np.int64))
        return np.append(starts[starts <= max(0, self.vertices - self.min_size)], self.vertices)


def planted_partition(world: World, model: Planted, seed: int) -> Adjacency:
    """Collective. A draw from the model, with shuffled ids and its communities as the truth."""
    starts, salt = model.community_starts(seed), salt_for(seed, "planted")
    collector = EdgeCollector(world, weighted=False)
    collector.declare(model.vertices)
    for first_edge, ends in _batches(world, model.edges):
        _planted_edges(first_edge, starts, model.mixing, model.spread, salt, ends)
        collector.add(_shuffle_ids(ends, model.vertices, seed))
    graph, _ = collector.finish()
    unshuffled = _shuffle_ids(graph.blocks.numbers(), model.vertices, seed, inverse=True)
    return replace(graph, truth=np.searchsorted(starts, unshuffled, side="right") - 1)


@kernel
def _rmat_edges(first_edge: int, scale: int, salt: int, ends: I64) -> None:
    """Writes `ends` for the edges numbered from `first_edge`. Each bit of the ends picks a
    quadrant.
    """
    a, b, c = _RMAT
    for i in range(len(ends) // 2):
        stream, source, target = scramble(salt, first_edge + i), 0, 0
        for bit in range(scale):
            draw = uniform(stream, bit)
            source |= (draw >= a + b) << bit
            target |= ((draw >= a) & (draw < a + b) | (draw >= a + b + c)) << bit
        ends[2 * i], ends[2 * i + 1] = source, target


def rmat(world: World, scale: int, edges: int, seed: int) -> Adjacency:
    """Collective. 2^scale vertices, of which many stay isolated."""
    collector = EdgeCollector(world, weighted=False)
    collector.declare(1 << scale)
    for first_edge, ends in _batches(world, edges):
        _rmat_edges(first_edge, scale, salt_for(seed, "rmat"), ends)
        collector.add(_shuffle_ids(ends, 1 << scale, seed))
    return collector.finish()[0]


def ring_of_cliques(world: World, cliques: int, size: int) -> Adjacency:
    """Collective. The last vertex of each clique is joined to the first of the next."""
    pattern = np.append(np.column_stack(np.triu_indices(size, 1)), [size - 1, size])
    share, step = Blocks.even(world, cliques), max(1, _BATCH // len(pattern))
    collector = EdgeCollector(world, weighted=False)
    for start in range(share.start, share.stop, step):
        firsts = np.arange(start, min(start + step, share.stop)) * size
        collector.add(np.add.outer(firsts, pattern).ravel() % (cliques * size))
    graph, _ = collector.finish()
    return replace(graph, truth=graph.blocks.numbers() // size)
