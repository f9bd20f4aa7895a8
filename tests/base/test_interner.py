"""The interner against a dict."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snl_mpi.base.interner import Interner


def check(interner, batches):
    codes = {}
    for batch in batches:
        expected = [codes.setdefault(key, len(codes)) for key in batch]
        assert interner.add(np.array(batch, np.int64)).tolist() == expected
        assert interner.keys.tolist() == list(codes)
        assert interner.keys[interner.order()].tolist() == sorted(codes)


@given(st.lists(st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(-3, 3))))
def test_codes_follow_first_appearance(batches):
    check(Interner(), batches)


@given(st.lists(st.lists(st.integers(0, 19))), st.sampled_from([19, 20]))
def test_a_small_range_gives_the_same_codes_with_and_without_hashing(batches, room):
    check(Interner(20, room), batches)


@pytest.mark.parametrize("stride", [1, 2**20, 2**44 + 1])
def test_the_table_grows_in_the_middle_of_a_batch(stride):
    keys = np.random.default_rng(0).integers(0, 9000, (3, 7000)) * stride
    check(Interner(), keys.tolist())


@pytest.mark.parametrize("seed", range(20))
def test_it_changes_between_hashing_and_a_plain_table(seed):
    draw = np.random.default_rng(seed)
    bounds, lengths = (
        np.sort(draw.integers(1, 10 ** draw.integers(2, 6, 12))),
        2 ** draw.integers(14, size=12),
    )
    batches = [
        draw.integers(bound, size=n).tolist() for bound, n in zip(bounds, lengths, strict=True)
    ]
    check(Interner(), [*batches, [-1, 0], batches[0]])
