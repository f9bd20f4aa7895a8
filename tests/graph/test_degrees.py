"""The degrees of all rows, and of some."""

import numpy as np
import pytest

from snl_mpi.base.arrays import offsets_of
from snl_mpi.graph.graph import on_one_rank
from snl_mpi.parallel.threads import using_threads


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("listed", [0, 1, 200_000])
def test_degrees_are_the_rows_lengths(threads, listed):
    random = np.random.default_rng(listed)
    lengths = random.integers(0, 4, 100_000)
    graph = on_one_rank(offsets_of(lengths), np.zeros(lengths.sum(), np.uint32))
    rows = random.integers(0, len(lengths), listed, np.uint32)
    with using_threads(threads):
        assert np.array_equal(graph.degrees(), lengths)
        assert np.array_equal(graph.degrees(rows), lengths[rows])


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("hub", [0, 54_321, 99_999])
def test_the_longest_row_is_found_anywhere(threads, hub):
    lengths = np.random.default_rng(hub).integers(0, 4, 100_000)
    lengths[hub] = 9
    graph = on_one_rank(offsets_of(lengths), np.zeros(lengths.sum(), np.uint32))
    with using_threads(threads):
        assert graph.longest_row == 9


def test_a_rank_without_rows_has_no_long_one():
    assert on_one_rank(np.zeros(1, np.int64), np.zeros(0, np.uint32)).longest_row == 0


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("rows", [0, 5, 300_000])
def test_a_formula_gets_each_rows_degree(threads, rows):
    lengths, factors = np.random.default_rng(rows).integers(0, 4, (2, rows))
    graph = on_one_rank(offsets_of(lengths), np.zeros(lengths.sum(), np.uint32))
    with using_threads(threads):
        assert np.array_equal(graph.by_degree(np.multiply, factors), lengths * factors)
