"""Small helpers that kernels in several modules share.

Kernels prefetch what they will gather. It matters most before a store whose address depends on
the gathered value: where speculative store bypass is off, as on many virtual machines, such a
store would otherwise hold up all later loads for a whole cache miss.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from snl_mpi.base.arrays import F64, I64, U32, int64
from snl_mpi.base.jit import inlined, kernel

AHEAD = np.uint64(96)  # how many entries ahead a streaming kernel prefetches
BLOCK = 1 << 12  # entries that a prefix sum on several threads counts together


def _prefetching(*, to_write: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        position = context.cast(builder, arguments[1], signature.args[1], types.intp)
        address = builder.bitcast(builder.gep(data, [position]), cgutils.voidptr_t)
        word = ir.IntType(32)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, word(int(to_write)), word(2), word(1)])

    return generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start loading array[index] into the L2 cache, which takes more misses at once than L1.

    Any index is safe.
    """
    return types.void(array, index), _prefetching(to_write=False)


@intrinsic
def prefetch_to_write(_: Any, array: Any, index: Any) -> Any:
    """The same, and other cores give up their copies, which a store would otherwise wait for."""
    return types.void(array, index), _prefetching(to_write=True)


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded only once."""
    return types.float64(*[types.float64] * 3), lambda _, builder, __, terms: builder.fma(*terms)


@intrinsic(prefer_literal=True)
def stack_words(_: Any, count: Any) -> Any:
    """An int64 array of a constant length on the thread's stack, until the kernel returns."""

    def generate(context: Any, builder: Any, signature: Any, _: Any) -> Any:
        word, array = ir.IntType(64), context.make_array(signature.return_type)(context, builder)
        data = cgutils.alloca_once(builder, word, count.literal_value)
        shape, size = [word(count.literal_value)], word(8)
        context.populate_array(
            array, data=data, shape=shape, strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    return types.int64[::1](count), generate


@inlined
def span(offsets: I64, row: Any) -> Any:
    """The positions of a row's entries. Unsigned, so indexing skips Numba's negative test."""
    return range(np.uint64(offsets[row]), np.uint64(offsets[row + 1]))


@inlined
def block_span(block: int, length: int) -> Any:
    """The same for a `BLOCK` of so many entries."""
    return range(np.uint64(BLOCK * block), np.uint64(min(BLOCK * (block + 1), length)))


@inlined
def upcoming(items: np.ndarray, position: Any) -> Any:
    """The entry that a stream at `position` will reach soon."""
    soon = np.uint64(position) + AHEAD
    return items[soon if soon < np.uint64(len(items)) else np.uint64(0)]


@inlined
def prefetch_run(array: np.ndarray, start: int, stop: int) -> None:
    """For 32-bit items, of which a cache line has 16. The hardware follows a very long run."""
    prefetch(array, start)
    prefetch(array, (start + stop) >> 1)
    prefetch(array, stop - 1)
    if stop - start > 32:
        for line in range(start + 16, min(stop, start + 512), 16):
            prefetch(array, line)


@inlined
def look_ahead(offsets: I64, neighbours: U32, rows: np.ndarray, i: int, table: np.ndarray) -> None:
    """For a walk over scattered rows: prefetch the next rows, and the table at their neighbours."""
    last = len(rows) - 1
    prefetch(offsets, rows[min(i + 20, last)])
    soon = rows[min(i + 10, last)]
    prefetch_run(neighbours, offsets[soon], offsets[soon + 1])
    for k in span(offsets, rows[min(i + 3, last)]):
        prefetch(table, neighbours[k])


@inlined
def first_at_least(items: np.ndarray, start: int, stop: int, value: Any) -> int:
    """Binary search in the ascending items[start:stop]."""
    while start < stop:
        middle = (start + stop) >> 1
        below = items[np.uint64(middle)] < value
        start, stop = (middle + 1, stop) if below else (start, middle)
    return start


@inlined
def span_between(offsets: I64, items: U32, row: int, low: int, high: int) -> Any:
    """The positions of an ascending row's entries from `low` up to `high`."""
    start, stop = offsets[row], offsets[row + 1]
    below = within = 0
    if stop - start > 64:
        below = first_at_least(items, start, stop, low) - start
        within = first_at_least(items, start, stop, high) - start
    else:  # counting has no branch to mispredict
        for k in span(offsets, row):
            below += items[k] < low
            within += items[k] < high
    return range(np.uint64(start + below), np.uint64(start + max(below, within)))


@inlined
def scramble(salt: Any, value: Any) -> Any:
    """64 random-looking bits from two integers (the SplitMix64 finaliser)."""
    bits = np.uint64(salt) + (np.uint64(value) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def uniform(salt: Any, value: Any) -> float:
    """A number in [0, 1) that depends on the two integers alone."""
    return float(int64(scramble(salt, value) >> np.uint64(11))) * 2.0**-53


@kernel
def _fill_uniform(salt: int, values: I64, out: F64) -> None:
    """Writes `out`: `uniform` of each value."""
    for i in range(len(values)):
        out[i] = uniform(salt, values[i])


def uniforms(salt: int, values: I64) -> F64:
    """`uniform` for each value."""
    out = np.empty(len(values))
    _fill_uniform(salt, values, out)
    return out
