"""Extremes, ranks and the order of keys, against numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import set_grain

from snl_mpi.parallel.indexing import extremes
from snl_mpi.parallel.ranking import ranked
from snl_mpi.parallel.route import group_by
from snl_mpi.parallel.threads import using_threads


@given(st.lists(st.integers(-5, 20) | st.integers(-(2**63), 2**63 - 1), max_size=40))
def test_extremes_and_ranks(keys):
    array = np.array(keys, np.int64)
    assert extremes(array) == (min(keys, default=0), max(keys, default=0))
    distinct, places = ranked(array)
    assert distinct.tolist() == sorted(set(keys))
    assert distinct[places].tolist() == keys


@pytest.mark.parametrize("seed", range(5))
def test_extremes_of_several_parts(seed, monkeypatch):
    set_grain(monkeypatch.setattr, 8)
    keys = np.random.default_rng(seed).integers(-(10**9), 10**9, 1000)
    with using_threads(3):
        assert extremes(keys) == (keys.min(), keys.max())


@given(st.lists(st.integers(0, 6), max_size=40))
def test_grouping_is_a_stable_sort(keys):
    offsets, order = group_by(np.array(keys, np.int64), 7)
    assert order.tolist() == np.argsort(keys, kind="stable").tolist()
    assert offsets.tolist() == [sum(key < bound for key in keys) for bound in range(8)]


@pytest.mark.parametrize("threads", [2, 3, 8])
@pytest.mark.parametrize("count", [1, 7, 300, 20_000])
def test_grouping_in_several_blocks(count, threads):
    keys = np.random.default_rng(count).integers(0, count, 30_001)
    with using_threads(threads):
        offsets, order = group_by(keys, count)
    assert np.array_equal(order, np.argsort(keys, kind="stable"))
    assert np.array_equal(offsets, np.searchsorted(np.sort(keys), np.arange(count + 1)))
