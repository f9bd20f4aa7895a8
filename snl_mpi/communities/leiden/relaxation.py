"""A start that sees the whole graph, for communities that are large and faint.

Leiden grows communities from the bottom, and in a sparse block its first groups form on noise.
Here each vertex gets a unit vector in place of a label, and modularity is relaxed to the sum of
(A_vw - its expectation) x_v . x_w. A vector can turn a little where a label cannot
change at all, so weak signals add up across the graph, as in a power iteration. Unlike an
eigenvector, unit vectors cannot pile up on a hub or a dense spot.

Vectors are kept as bytes, so their sums are exact and a ghost costs one word.
"""

import math
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I8, I64, U32, int64
from snl_mpi.base.jit import inlined, interpretable_kernel, kernel
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import prefetch, scramble, span, upcoming
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.parallel.indexing import gather, scatter
from snl_mpi.parallel.per_thread import PerThread, unshared
from snl_mpi.parallel.route import group_by
from snl_mpi.parallel.threads import over_entries, over_rows

_DIMENSIONS = 8
_LENGTH = 127.0  # of a unit vector
_STEP, _MOMENTUM = 0.8, 0.6  # the share of the way to the best direction, and of the last step
_BLOCK = 64  # rows that turn together, an entry of each at a time, in the processor's vector units
_LANES, _SIGNS = 0x00FF00FF00FF00FF, 0x0080008000800080


class _Vectors(NamedTuple):
    """_DIMENSIONS entries for each vertex."""

    now: I8  # of the neighbours, as the arcs number them
    words: I64  # the same memory, a vertex at a time
    own: I64  # by row
    other: I64  # by row: comes with the vectors of the step before, and goes with the next


@kernel
def _draw(positions: I64, salt: int, words: I64) -> None:
    """Writes `words`: random bytes that depend on each global position alone."""
    for v in range(len(words)):
        words[v] = int64(scramble(salt, positions[v]))


@interpretable_kernel
def _weighted_sums(part: Part, masses: I64, vectors: I8, sums: I64) -> None:
    """Adds to `sums`, for each column of masses in turn, each row's vector times its mass."""
    width = len(sums) // _DIMENSIONS
    for row in range_of(part):
        for column in range(width):
            mass = masses[width * row + column]
            for j in range(_DIMENSIONS):
                sums[_DIMENSIONS * column + j] += mass * vectors[_DIMENSIONS * row + j]


@inlined
def _at(j: int, i: int) -> np.uint64:
    """Where a block has entry j of its i-th vector."""
    return np.uint64(_BLOCK * j) + np.uint64(i)


@inlined
def _entry(word: int, j: int) -> float:
    return float((word >> 8 * j & 0xFF ^ 0x80) - 0x80)


@inlined
def _rescale(block: F64, count: int) -> None:
    """So many vectors, each to the length _LENGTH unless it is 0."""
    for i in range(np.uint64(count)):
        squares = 0.0
        for j in range(_DIMENSIONS):
            squares += block[_at(j, i)] * block[_at(j, i)]
        factor = _LENGTH / math.sqrt(squares) if squares else 0.0
        for j in range(_DIMENSIONS):
            block[_at(j, i)] *= factor


@inlined
def _add_weighted(level: LevelArrays, row: int, vectors: I8, sums: I64) -> None:
    """Adds the neighbours' vectors to `sums`, each times its arc's weight."""
    width = np.uint64(_DIMENSIONS)
    for k in span(level.offsets, row):
        prefetch(vectors, width * upcoming(level.neighbours, k))
        weight, place = int64(level.weights[k]), width * level.neighbours[k]
        for j in range(_DIMENSIONS):
            sums[j] += weight * vectors[place + np.uint64(j)]


@inlined
def _add_unweighted(level: LevelArrays, row: int, words: I64, sums: I64) -> None:
    """The same for weights of 1, a word at a time.

    With 128 added, the even and the odd bytes each add up in lanes of 16 bits, for 256 arcs.
    """
    for start in range(level.offsets[row], level.offsets[row + 1], 256):
        stop, even, odd = min(start + 256, level.offsets[row + 1]), 0, 0
        for k in range(np.uint64(start), np.uint64(stop)):
            prefetch(words, upcoming(level.neighbours, k))
            word = words[level.neighbours[k]]
            even += word & _LANES ^ _SIGNS
            odd += word >> 8 & _LANES ^ _SIGNS
        for lane in range(_DIMENSIONS // 2):
            sums[2 * lane] += (even >> 16 * lane & 0xFFFF) - 128 * (stop - start)
            sums[2 * lane + 1] += (odd >> 16 * lane & 0xFFFF) - 128 * (stop - start)


@inlined
def _best_directions(
    level: LevelArrays, first: int, count: int, mean: F64, vectors: _Vectors, sums: I64, block: F64
) -> None:
    """Writes the `block` for so many rows: the weighted sum of each one's neighbours' vectors, less
    each of its masses times that column's `mean`.
    """
    for i in range(count):
        for j in range(_DIMENSIONS):
            sums[j] = 0
        if len(level.weights):
            _add_weighted(level, first + i, vectors.now, sums)
        else:
            _add_unweighted(level, first + i, vectors.words, sums)
        for j in range(_DIMENSIONS):
            block[_at(j, i)] = sums[j]
    columns = len(mean) // _DIMENSIONS
    for column in range(columns):
        for j in range(_DIMENSIONS):
            per_mass = mean[_DIMENSIONS * column + j]
            for i in range(count):
                mass = level.masses[np.uint64(columns * (first + i) + column)]
                block[_at(j, i)] -= mass * per_mass
    _rescale(block, count)


@interpretable_kernel
def _turn(
    part: Part, level: LevelArrays, mean: F64, vectors: _Vectors, sums: I64, block: F64
) -> None:
    """Writes `vectors.other`: each row's vector, turned towards its best direction.

    `sums` is scratch space for one vector, and `block` for _BLOCK of them.
    """
    rows = range_of(part)
    for first in range(rows.start, rows.stop, _BLOCK):
        count = min(_BLOCK, rows.stop - first)
        now, other = vectors.own[first:], vectors.other[first:]
        _best_directions(level, first, count, mean, vectors, sums, block)
        for j in range(_DIMENSIONS):
            for i in range(np.uint64(count)):
                current = _entry(now[i], j)
                step, last_step = block[_at(j, i)] - current, current - _entry(other[i], j)
                block[_at(j, i)] = current + _STEP * step + _MOMENTUM * last_step
        _rescale(block, count)
        for i in range(np.uint64(count)):
            word = 0
            for j in range(_DIMENSIONS):
                word |= (math.floor(block[_at(j, i)] + 0.5) & 0xFF) << 8 * j
            other[i] = word


def _hubs_first(level: Level) -> tuple[U32, U32]:
    """Collective. The local vertices by falling degree, roughly, and the arcs' ends in that order.

    Most arcs of a skewed graph lead to its hubs. Side by side, their vectors stay in cache.
    """
    graph = level.graph
    bits = graph.halo.with_ghosts(np.frexp(graph.degrees())[1].astype(np.uint8))
    _, order = group_by(64 - bits.astype(np.int64), 65)
    scatter(np.arange(len(order), dtype=np.uint32), order, place := np.empty_like(order))
    return order, gather(place, graph.neighbours)


def relaxed_labels(level: Level, salt: int) -> I64:
    """Collective. For each owned vertex, the orthant in which its vector comes to lie.

    Vertices of one large community share a few orthants, which a Leiden pass then merges.
    """
    graph, owned, null = level.graph, level.graph.halo.owned, level.null
    words = np.empty(graph.halo.length, np.int64)
    _draw(graph.positions, salt, words)
    other_words, table = words.copy(), np.empty_like(words)
    order, targets = _hubs_first(level)
    arrays = level.arrays._replace(neighbours=targets)
    one = PerThread(lambda: unshared(_DIMENSIONS, np.int64))
    block = PerThread(lambda: unshared(_DIMENSIONS * _BLOCK, np.float64))
    # A random start holds 1 / sqrt(vertices) of any signal, and each step multiplies that.
    for _ in range(8 + graph.vertices.bit_length()):
        sums = PerThread(lambda: unshared(null.width * _DIMENSIONS, np.int64))
        over_entries(
            graph.rows, _weighted_sums, arrays.masses, words[owned].view(np.int8), sums, cost=1
        )
        totals = graph.world.sum_array(sums.total()).reshape(null.width, _DIMENSIONS)
        mean = (totals / null.scale[:, None])[null.partner]
        gather(words, order, out=table)
        vectors = _Vectors(table.view(np.int8), table, words[owned], other_words[owned])
        over_rows(graph.offsets, _turn, arrays, mean.ravel(), vectors, one, block)
        words, other_words = other_words, words
        graph.halo.update(words)
    return np.packbits(words[owned].view(np.int8) > 0).astype(np.int64)
