"""The solver's short vectors against plain floats."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snl_mpi import detect
from snl_mpi.base.arrays import offsets_of
from snl_mpi.location.vectors import add_entries, fill, new_vector, row_extremes, row_sums


@given(st.lists(st.floats(0, 63, width=32)))
@pytest.mark.parametrize(("short", "bits"), [(True, 11), (False, 24)])
def test_entries_keep_their_leading_bits_and_their_order(short, bits, values):
    values = np.sort(np.array(values, np.float32))
    vector, back = new_vector(len(values), short=short), np.zeros_like(values)
    fill(values, vector)
    add_entries(vector, back)
    assert back == pytest.approx(values, rel=1.001 * 2.0**-bits, abs=2.0**-36)
    assert vector.tolist() == sorted(vector)


@pytest.mark.parametrize("short", [True, False])
@pytest.mark.parametrize("lengths", [[], [0, 0], [2048, 0, 1], [3, 9000, 0], [0, 1, 5] * 3000])
def test_row_sums_and_extremes_are_those_of_each_row(lengths, short):
    draw = np.random.default_rng(0)
    values = np.float32(draw.integers(1024, size=500) / 1024)  # which both kinds hold exactly
    offsets = offsets_of(np.array(lengths, int))
    columns = draw.integers(500, size=offsets[-1], dtype=np.uint32)
    rows = [values[columns[start:stop]] for start, stop in itertools.pairwise(offsets)]
    vector, out = new_vector(500, short=short), np.empty(len(rows), np.float32)
    fill(values, vector)
    row_sums(offsets, columns, vector, out)
    assert out.tolist() == [row.sum(dtype=float) for row in rows]
    row_extremes(offsets, columns, vector, out, greatest=True)
    assert out.tolist() == [row.max(initial=0) for row in rows]
    row_extremes(offsets, columns, vector, out, greatest=False)
    assert out.clip(0, 2).tolist() == [row.min(initial=2) for row in rows]


def test_running_sums_may_wrap_around():
    vector, out = new_vector(1, short=True), np.empty(5000, np.float32)
    fill(np.float32([32]), vector)
    row_sums(np.arange(5001) * 1000, np.zeros(5_000_000, np.uint32), vector, out)
    assert set(out) == {32_000}


def test_openings_that_scaling_drives_towards_0_leave_the_bounds_finite():
    hubs = np.random.default_rng(0).zipf(1.5, (40_000, 2)) % 5000
    result = detect(hubs, method="snl", max_iterations=200)
    assert 0.99 * result.upper_bound <= result.lower_bound <= result.upper_bound < 5000
