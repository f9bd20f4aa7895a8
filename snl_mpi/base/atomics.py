"""Updates of an array that several threads write. Each gives the same in any order."""

from typing import Any

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from snl_mpi.base.arrays import int64
from snl_mpi.base.jit import inlined


@intrinsic
def swapped(_: Any, array: Any, index: Any, expected: Any, value: Any) -> Any:
    """Writes array[index] = value if it still is as expected. Returns whether it was."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        position, old, new = (
            context.cast(builder, arguments[i], signature.args[i], kind)
            for i, kind in ((1, types.intp), (2, array.dtype), (3, array.dtype))
        )
        outcome = builder.cmpxchg(builder.gep(data, [position]), old, new, "seq_cst")
        return builder.extract_value(outcome, 1)

    return types.boolean(array, index, expected, value), generate


@inlined
def raise_to(array: np.ndarray, index: Any, value: int) -> None:
    held = int64(array[index])
    while held < value and not swapped(array, index, held, value):
        held = int64(array[index])


@inlined
def set_bits(array: np.ndarray, index: Any, bits: int) -> None:
    held = int64(array[index])
    while bits & ~held and not swapped(array, index, held, held | bits):
        held = int64(array[index])
