"""Vite's binary: two int64 counts, int64 offsets, then an int64 head and a float64 for each arc."""

import struct
from contextlib import ExitStack
from typing import IO

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.graph.building import NO_WEIGHTS
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.readers import limits
from snl_mpi.readers.sink import Sink
from snl_mpi.readers.source import Source

_ARC = np.dtype([("head", "<i8"), ("weight", "<f8")])
_OFFSET = np.dtype("<i8")
_BATCH = 1 << 18


def matches(head: bytes) -> bool:
    """Two counts and a first offset of zero: no text has eight NUL bytes in a row."""
    if len(head) < 24:
        return False
    vertices, arcs, first_offset = struct.unpack_from("<3q", head)
    return vertices > 0 and arcs >= 0 and first_offset == 0 and head[7] == head[15] == 0


def _take(source: Source, file: IO[bytes], dtype: np.dtype, count: int) -> np.ndarray:
    data = file.read(count * dtype.itemsize)
    if len(data) < count * dtype.itemsize:
        raise InputError(f"{source.name}: the file is cut short: it has less than it declares")
    return np.frombuffer(data, dtype)


def _read_vertices(
    sink: Sink, source: Source, first: int, stop: int, sizes: tuple[int, int]
) -> None:
    vertices, arcs = sizes
    with ExitStack() as stack:
        index, body = stack.enter_context(source.open()), stack.enter_context(source.open())
        for start in range(first, stop, _BATCH):
            index.seek(16 + 8 * start)
            offsets = _take(source, index, _OFFSET, min(_BATCH, stop - start) + 1)
            ends_right = start + len(offsets) <= vertices or offsets[-1] == arcs
            if (
                offsets.min() < 0
                or offsets[-1] > arcs
                or not ends_right
                or (np.diff(offsets) < 0).any()
            ):
                raise InputError(f"{source.name}: the offsets do not rise from 0 to {arcs:,}")
            body.seek(24 + 8 * vertices + _ARC.itemsize * int(offsets[0]))
            for arc in range(offsets[0], offsets[-1], _BATCH):
                records = _take(source, body, _ARC, min(_BATCH, offsets[-1] - arc))
                tails = np.searchsorted(offsets, arc + np.arange(len(records)), "right") - 1 + start
                _add(sink, source, arc, tails, records, vertices)


def _add(
    sink: Sink, source: Source, arc: int, tails: np.ndarray, records: np.ndarray, vertices: int
) -> None:
    def refuse(entry: int, cause: str) -> InputError:
        return InputError(f"{source.name}: arc {arc + entry}: {cause}")

    heads = records["head"].copy()
    outside = np.flatnonzero((heads < 0) | (heads >= vertices))
    if len(outside):
        raise refuse(outside[0], f"vertex {heads[outside[0]]} is outside 0 to {vertices - 1}")
    weights = sink.checked(records["weight"], refuse) if sink.weighted else NO_WEIGHTS
    sink.add_both_directions(tails, heads, weights)


def read(sink: Sink, source: Source) -> None:
    """Collective. Ranks read their own vertices of a plain file; rank 0 reads a packed one."""
    world = sink.world
    head, size = world.on_root(lambda: (source.head(24), source.path.stat().st_size))
    if not matches(head):
        raise InputError(f"{source.name}: does not start as Vite's 64-bit binary format does")
    vertices, arcs = struct.unpack_from("<2q", head)
    expected = 24 + 8 * vertices + _ARC.itemsize * arcs
    if source.packing is None and size != expected:
        raise InputError(
            f"{source.name}: as Vite's binary format it declares {vertices:,} vertices and "
            f"{arcs:,} arcs, which take {expected:,} bytes, but it has {size:,}"
        )
    limits.check_declared(source.name, vertices, arcs // 2, world.size)
    sink.is_undirected(source.name)
    sink.describe(source, "Vite binary", has_weights=True)
    if source.seekable:
        share = Blocks.even(world, vertices)
        _read_vertices(sink, source, share.start, share.stop, (vertices, arcs))
    elif world.is_root:
        _read_vertices(sink, source, 0, vertices, (vertices, arcs))
    sink.check_symmetry(source.name)
    sink.edges.declare(vertices)
