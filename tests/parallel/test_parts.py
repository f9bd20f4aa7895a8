"""Kernels that threads run in parts, without Python."""

import itertools
import time
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snl_mpi.base import jit
from snl_mpi.base.arrays import F64, I64, U8, U32
from snl_mpi.base.atomics import add_to, latest
from snl_mpi.base.parts import Part, range_of
from snl_mpi.base.primitives import stack_words
from snl_mpi.parallel.per_thread import PerThread, unshared
from snl_mpi.parallel.shared_bits import MOST_PENDING, flush_bits, post_bits
from snl_mpi.parallel.threads import (
    GRAIN,
    each_of,
    over_entries,
    over_listed,
    over_rows,
    using_threads,
)


def own_kernel(function, kind=jit.Kernel):
    """One that no pack and no other test knows of."""
    made = kind(function, allocates=False)
    jit._kernels.remove(made)
    return made


class Line(NamedTuple):
    slope: float
    is_flat: bool
    values: F64


@own_kernel
def visit(part: Part, visits: I64, own_total: I64) -> tuple[int, int]:
    rows = range_of(part)
    for row in rows:
        add_to(visits, row, 1)
        own_total[0] += row
    return rows.start, rows.stop


@own_kernel
def meet(part: Part, arrived: I64, threads: int) -> int:
    """Waits for some seconds at most, until so many parts have begun."""
    if len(range_of(part)):
        add_to(arrived, 0, 1)
        for _ in range(1 << 35):
            if latest(arrived, 0) >= threads:
                return 1
    return 0


@own_kernel
def evaluate(part: Part, shift: int, line: Line, out: F64) -> None:
    for i in range_of(part):
        if line.values[i] < 0:
            raise ValueError("negative")
        out[i] = shift + (0.0 if line.is_flat else line.slope * line.values[i])


def visited(length, run):
    visits, totals = np.zeros(length, np.int64), PerThread(lambda: unshared(1, np.int64))
    ranges = run(visit, visits, totals)
    assert (visits == 1).all()
    assert [row for each in ranges for row in range(*each)] == list(range(length))
    assert totals.total() == length * (length - 1) // 2
    return ranges


@given(st.lists(st.sampled_from([0, 1, 7, GRAIN // 3, 50 * GRAIN])), st.integers(1, 9))
def test_parts_cover_each_row_once_and_in_order(degrees, count):
    offsets, listed = np.cumsum([5, *degrees]), np.arange(0, len(degrees), 2, dtype=np.uint32)
    with using_threads(count):
        visited(len(degrees), lambda *job: over_rows(offsets, *job))
        visited(len(listed), lambda *job: over_listed(offsets, listed, *job))
        visited(len(degrees), lambda *job: over_entries(len(degrees), *job, cost=GRAIN))


def test_rows_beside_a_hub_go_to_other_parts():
    offsets = np.cumsum([0, 40 * GRAIN, *[GRAIN // 100] * 4000])
    with using_threads(2):
        hub, *others = visited(4001, lambda *job: over_rows(offsets, *job))
    assert hub == (0, 1)
    assert sum(start < stop for start, stop in others) > 2


def test_cuts_that_were_kept_for_other_rows_still_cover_these():
    offsets = np.cumsum([0, 40 * GRAIN, *[GRAIN // 100] * 4000])
    with using_threads(2):
        first = visited(4001, lambda *job: over_rows(offsets, *job))
        offsets[1:-1] -= 40 * GRAIN  # now the hub is the last row
        assert visited(4001, lambda *job: over_rows(offsets, *job)) == first
        assert visited(4001, lambda *job: over_rows(offsets.copy(), *job)) != first


@pytest.mark.parametrize("before", [lambda: time.sleep(0.2), lambda: each_of(abs, range(9))])
def test_all_threads_take_parts_at_once_after_sleep_or_tasks(before):
    with using_threads(3):
        for _ in range(3):
            assert set(over_entries(99, meet, np.zeros(1, np.int64), 3, cost=GRAIN)) == {1}
            before()


def test_a_late_helper_takes_nothing_from_a_later_job():
    """Jobs for few threads and for many, back to back, on more threads than cores."""
    lengths = np.random.default_rng(0).choice([2, 3, 8, 70], 5000).tolist()
    with using_threads(8):
        for length in lengths:
            visited(length, lambda *job, n=length: over_entries(n, *job, cost=GRAIN))


def test_arguments_of_each_kind_reach_the_threads():
    values, out = np.arange(500.0), np.empty(500)
    with using_threads(4):
        for slope, is_flat in itertools.product([0.1, -3e200], [False, True]):
            over_entries(500, evaluate, -(2**40), Line(slope, is_flat, values), out, cost=GRAIN)
            assert out.tolist() == (slope * values * (not is_flat) - 2**40).tolist()
        with pytest.raises(TypeError):
            over_entries(500, evaluate, 0, Line(1.0, False, values), np.float32(out), cost=GRAIN)


@pytest.mark.parametrize("place", [0, 250, 499])
def test_an_error_in_any_part_is_raised_as_it_is(place):
    line, out = Line(2.0, False, np.ones(500)), np.zeros(500)
    with using_threads(4):
        line.values[place] = -1
        with pytest.raises(ValueError, match="negative"):
            over_entries(500, evaluate, 0, line, out, cost=GRAIN)
        line.values[place] = 1
        over_entries(500, evaluate, 0, line, out, cost=GRAIN)
    assert set(out) == {2}


def _count(part: Part) -> int:
    return len(range_of(part))


def test_a_kernel_that_is_interpreted_is_not_cut(monkeypatch):
    monkeypatch.setattr(jit, "cache_folder", lambda: None)
    monkeypatch.setattr(jit.InterpretableKernel, "interpreting_seconds", 0.0)
    count = own_kernel(_count, jit.InterpretableKernel)
    with using_threads(2), jit.interpreting(True):
        assert over_entries(64, count, cost=GRAIN) == [64]
    assert not count.compiled


def _late_part(values: F64, part: Part) -> None:
    values[0] = len(range_of(part))


def _float_result(part: Part) -> float:
    return len(range_of(part)) / 2


@pytest.mark.parametrize("function", [_late_part, _float_result])
def test_a_kernel_that_could_not_be_replayed_does_not_compile(function):
    with pytest.raises(TypeError, match="kernel"):
        own_kernel(function).load()


@own_kernel
def set_all(part: Part, places: U32, bits: U8, array: U8) -> None:
    pending, posted = stack_words(MOST_PENDING), 0
    for i in range_of(part):
        posted = post_bits(array, places[i], bits[i], pending, posted)
    flush_bits(array, pending, posted)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("updates", [0, 255, 256, 257, 300_000])
@pytest.mark.parametrize("empty", [0, 0.5])
def test_no_posted_bit_is_lost(updates, empty, threads):
    random = np.random.default_rng(updates)
    places = random.integers(0, 50_000, updates, np.uint32)
    bits = (1 << random.integers(0, 8, updates, np.uint8)) * (random.random(updates) >= empty)
    array, expected = np.zeros((2, 50_000), np.uint8)
    np.bitwise_or.at(expected, places, bits)
    with using_threads(threads):
        over_entries(updates, set_all, places, bits, array)
    assert np.array_equal(array, expected)
