"""Setting bits all over an array of bytes that several threads write.

An atomic update waits for its cache line, and holds up all after it. Where cores share no cache,
that takes as long as a read from memory. So a thread lists its updates, and claims the lines of a
whole list at once. A kernel must `flush_bits` before it returns, and cannot count on them sooner.
"""

from typing import Any

from snl_mpi.base.arrays import I64, U8, int64
from snl_mpi.base.atomics import set_bits
from snl_mpi.base.jit import inlined
from snl_mpi.base.primitives import prefetch_to_write

# The length of a kernel's list, for `stack_words`: so many lines fit the first-level cache.
# An entry has an index above its 8 bits.
MOST_PENDING = 256


@inlined
def flush_bits(array: U8, pending: I64, count: int) -> None:
    for i in range(count):
        prefetch_to_write(array, pending[i] >> 8)
    for i in range(count):
        set_bits(array, pending[i] >> 8, pending[i] & 0xFF)


@inlined
def post_bits(array: U8, index: Any, bits: Any, pending: I64, count: int) -> int:
    """array[index] |= bits, by the next flush. Returns the new `count` of those `pending`."""
    pending[count] = int64(index) << 8 | int64(bits)
    count += bits != 0
    if count < len(pending):
        return count
    flush_bits(array, pending, count)
    return 0
