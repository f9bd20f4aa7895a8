"""The entries of a sparse matrix that is spread over the ranks, taken as scipy takes them.

A stored zero is no edge, repeated entries add up, and a symmetric matrix has each edge once.
"""

from collections.abc import Callable, Iterator

import numpy as np

from snl_mpi.base.arrays import F64, I64, U8
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import uniforms
from snl_mpi.graph.building import NO_WEIGHTS
from snl_mpi.parallel.route import Route
from snl_mpi.readers.formats.counted_edges import weights_of
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.tokenizer import Tokens

Entries = Callable[[], Iterator[Tokens]]  # each call reads the file
_ZERO, _POINT, _PLUS, _MINUS, _LOWER_E, _LOWER_D = (ord(c) for c in "0.+-ed")


@kernel
def _find_signs(written: U8, width: int, signs: I64) -> None:
    """Writes `signs` for numbers of `width` bytes of text each, which is quicker than parsing."""
    for entry in range(len(signs)):
        signs[entry] = 0
        for i in range(entry * width, (entry + 1) * width):
            byte = written[i]
            if byte == 0 or byte | 32 in (_LOWER_E, _LOWER_D):
                break
            if byte not in (_ZERO, _POINT, _PLUS, _MINUS):
                signs[entry] = -1 if written[entry * width] == _MINUS else 1
                break


def _signs(tokens: Tokens) -> I64:
    signs = np.ones(len(tokens.lines), np.int64)
    if len(tokens.weights):
        _find_signs(tokens.weights.view(np.uint8), tokens.weights.itemsize, signs)
    return signs


def _asymmetry(ends: I64, weights: F64) -> int:
    """A sum of hashes in which each entry cancels its mirror image."""
    rows, columns = ends[0::2], ends[1::2]
    keys = uniforms(0, np.minimum(rows, columns)).view(np.int64) ^ np.maximum(rows, columns)
    if len(weights):  # single precision, as two halves that were computed differ in the last bits
        fractions, exponents = np.frexp(weights)
        keys ^= fractions.astype(np.float32).view(np.int32) | exponents.astype(np.int64) << 32
    return int(uniforms(1, keys).view(np.int64) @ np.sign(columns - rows))


def _uncancelled(sink: Sink, entries: Entries) -> I64:
    """Collective. The ends of the entries whose repeats do not add up to 0."""
    parts = [(np.zeros((0, 2), np.int64), np.zeros(0))]
    for tokens in entries():
        ends = tokens.ends.reshape(-1, 2)
        route = Route(sink.world, ends[:, 0] % sink.world.size)
        try:
            values = tokens.weights.astype(np.float64)
        except ValueError:  # such as Fortran's 1D0
            values = _signs(tokens) * np.inf
        routed = [route.send(np.ascontiguousarray(each)) for each in ends.T]
        parts.append((np.column_stack(routed), route.send(values)))
    ends, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.lexsort((values, *ends.T))  # the same sums on any ranks
    ends, values = ends[order], values[order]
    starts = np.flatnonzero(np.diff(ends, axis=0, prepend=0).any(axis=1))
    with np.errstate(all="ignore"):
        sums = np.add.reduceat(values, starts) if len(starts) else values
    return ends[starts[sums != 0]].ravel()


def _has_repeats(sink: Sink, batches: list[tuple[I64, F64]]) -> bool:
    """Collective. Whether two entries may stand in one place."""
    keys = [np.zeros(0, np.int64)]
    for ends, _ in batches:
        hashes = uniforms(0, np.ascontiguousarray(ends[0::2])).view(np.int64) ^ ends[1::2]
        keys.append(Route(sink.world, ends[0::2] % sink.world.size).send(hashes))
    ordered = np.sort(np.concatenate(keys))
    return bool(sink.world.total((ordered[1:] == ordered[:-1]).any()))


def add_entries(sink: Sink, source: Source, entries: Entries) -> None:
    """Collective."""
    batches, negative = list[tuple[I64, F64]](), 0
    for tokens in entries():
        signs, weights = _signs(tokens), weights_of(sink, source, tokens)
        negative += int(np.count_nonzero(signs < 0))
        ends = tokens.ends if signs.all() else tokens.ends.reshape(-1, 2)[signs != 0].ravel()
        batches.append((ends.copy(), weights[signs != 0] if sink.weighted else weights))
    if sink.world.total(negative) and not sink.weighted and _has_repeats(sink, batches):
        batches = [(_uncancelled(sink, entries), NO_WEIGHTS)]
    above = any((ends[0::2] < ends[1::2]).any() for ends, _ in batches)
    below = any((ends[0::2] > ends[1::2]).any() for ends, _ in batches)
    symmetric = False
    if all(sink.world.sum(above, below)) and not sink.keeps_direction:  # and no triangle
        own = sum(_asymmetry(*batch) for batch in batches)
        symmetric = not sum(sink.world.allgather(own)) % 2**64
        sink.directed = sink.directed if symmetric else source.name
    while batches:
        ends, weights = batches.pop()
        if symmetric and sink.weighted:
            weights = np.where(ends[0::2] == ends[1::2], weights, weights / 2)
        sink.edges.add(ends, weights)
