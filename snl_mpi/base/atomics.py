"""Updates of an array that several threads write. Each gives the same in any order."""

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from snl_mpi.base.arrays import int64
from snl_mpi.base.jit import inlined


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of the entry that the first two arguments name."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(data, [context.cast(builder, arguments[1], signature.args[1], types.intp)])


@intrinsic
def latest(_: Any, array: Any, index: Any) -> Any:
    """array[index], read afresh. All that its last writer wrote before can be seen too."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load_atomic(address, "seq_cst", array.dtype.bitwidth // 8)

    return array.dtype(array, index), generate


@intrinsic
def add_to(_: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index] += value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        amount = context.cast(builder, arguments[2], value, array.dtype)
        builder.atomic_rmw(
            "add", _address(context, builder, signature, arguments), amount, "seq_cst"
        )

    return types.void(array, index, value), generate


@intrinsic
def swapped(_: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    """Writes array[index] = value if it still is as expected. Returns whether it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old, new = (
            context.cast(builder, arguments[i], signature.args[i], array.dtype) for i in (2, 3)
        )
        outcome = builder.cmpxchg(
            _address(context, builder, signature, arguments), old, new, "seq_cst"
        )
        return builder.extract_value(outcome, 1)

    return types.boolean(array, index, expected, value), generate


@inlined
def raise_to(array: np.ndarray, index: Any, value: int) -> None:
    held = int64(array[index])
    while held < value and not swapped(array, index, held, value):
        held = int64(array[index])


@inlined
def lower_to(array: np.ndarray, index: Any, value: int) -> None:
    held = int64(array[index])
    while held > value and not swapped(array, index, held, value):
        held = int64(array[index])


@inlined
def set_bits(array: np.ndarray, index: Any, bits: int) -> None:
    held = int64(array[index])
    while bits & ~held and not swapped(array, index, held, held | bits):
        held = int64(array[index])
