"""Kernels that threads can run in parts, without Python.

Such a kernel takes a `Part` first, and loops over `range_of(part)`. Asked to *record* a call, it
writes down its unboxed arguments and the address of a small function that will call it with them.
`replay` then runs any part of that call, on any thread and without the GIL. An OpenMP compiler
outlines a parallel loop in much the same way.

The kernel is compiled once for both uses, and Numba still checks the arguments' types.
"""

from typing import Any

from llvmlite import ir
from numba.core import callconv, cgutils, types
from numba.core.typing import signature
from numba.extending import intrinsic

# Start, stop, and the address at which to record the call, or 0. A recorded call has no entries.
Part = tuple[int, int, int]

RECORD_WORDS = 512  # an array takes 7
RESULT_WORDS = 8  # whether the kernel has raised an error, then what it returns

_WORD = ir.IntType(64)
_REPLAY = ir.FunctionType(ir.VoidType(), [_WORD.as_pointer(), _WORD, _WORD, _WORD.as_pointer()])
_LEADING = 5  # of a kernel's machine arguments: where its value and its error go, then the part
_POSITION_MASK = 2**48 - 1


def whole(length: int) -> Part:
    """For a plain call."""
    return 0, length, 0


def _word_as(builder: Any, words: Any, place: int, kind: Any) -> Any:
    return builder.bitcast(builder.gep(words, [_WORD(place)]), kind.as_pointer())


def _replaying(kernel: Any) -> Any:
    """A function of a record, a start, a stop and a result, which calls the kernel."""
    function = ir.Function(kernel.module, _REPLAY, kernel.module.get_unique_name("replay"))
    function.linkage = "internal"
    builder, (record, start, stop, result) = (
        ir.IRBuilder(function.append_basic_block()),
        function.args,
    )
    value, error = (each.type.pointee for each in kernel.args[:2])
    leading = _word_as(builder, result, 1, value), builder.alloca(error), start, stop, _WORD(0)
    recorded = [
        builder.load(_word_as(builder, record, place, argument.type))
        for place, argument in enumerate(kernel.args[_LEADING:], 1)
    ]
    status = builder.call(kernel, [*leading, *recorded], attrs=("noinline",))
    successes = callconv.RETCODE_OK, callconv.RETCODE_NONE
    raised = builder.and_(*(builder.icmp_signed("!=", status, each) for each in successes))
    builder.store(builder.zext(raised, _WORD), result)
    builder.ret_void()
    return function


def _check(kernel: Any) -> None:
    value = kernel.args[0].type.pointee
    words = [value.element] * value.count if isinstance(value, ir.ArrayType) else [value]
    if [each.type for each in kernel.args[2:_LEADING]] != [_WORD] * 3:
        raise TypeError("range_of is for a kernel whose first parameter is its part")
    if len(words) >= RESULT_WORDS or any(each not in (_WORD, cgutils.voidptr_t) for each in words):
        raise TypeError("a kernel that runs in parts returns nothing, or a few 64-bit integers")
    if len(kernel.args) > RECORD_WORDS:
        raise TypeError("a kernel that runs in parts has too many arguments")


@intrinsic
def range_of(_: Any, part: Any) -> Any:
    """The rows or entries of the part. The kernel itself must call it, and no helper."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        _check(kernel := builder.function)
        *ends, address = cgutils.unpack_tuple(builder, arguments[0])
        with cgutils.if_unlikely(builder, builder.icmp_unsigned("!=", address, _WORD(0))):
            record = builder.inttoptr(address, _WORD.as_pointer())
            builder.store(builder.ptrtoint(_replaying(kernel), _WORD), record)
            for place, argument in enumerate(kernel.args[_LEADING:], 1):
                builder.store(argument, _word_as(builder, record, place, argument.type))
        # The mask shows the compiler that no index is negative, so it can vectorise the loop.
        ends = [builder.and_(each, _WORD(_POSITION_MASK)) for each in ends]
        making = signature(types.range_state64_type, types.int64, types.int64)
        return context.get_function(range, making)(builder, ends)

    return types.range_state64_type(part), generate


@intrinsic
def replay(_: Any, records: Any, row: Any, start: Any, stop: Any, results: Any, slot: Any) -> Any:
    """Runs a part of the call in that `row` of `records`, and writes that `slot` of `results`."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        def row_of(place: int, width: int) -> Any:
            data = context.make_array(records)(context, builder, arguments[place]).data
            return builder.gep(data, [builder.mul(arguments[place + 1], _WORD(width))])

        record, result = row_of(0, RECORD_WORDS), row_of(4, RESULT_WORDS)
        function = builder.inttoptr(builder.load(record), _REPLAY.as_pointer())
        builder.call(function, [record, *arguments[2:4], result])

    number = types.int64
    return types.void(records, number, number, number, results, number), generate
