"""The solver's short vectors against plain floats."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snl_mpi import detect
from snl_mpi.location.vectors import add_entries, fill, new_vector


@given(st.lists(st.floats(-7.9, 7.9)))
@pytest.mark.parametrize(("short", "bits"), [(True, 11), (False, 24)])
def test_entries_keep_their_leading_bits(short, bits, values):
    vector, back = new_vector(len(values), short=short), np.zeros(len(values))
    fill(np.array(values, float), vector)
    add_entries(vector, back)
    assert back == pytest.approx(values, rel=1.001 * 2.0**-bits, abs=2.0**-28)


def test_openings_that_scaling_drives_towards_0_leave_the_bounds_finite():
    hubs = np.random.default_rng(0).zipf(1.5, (40_000, 2)) % 5000
    result = detect(hubs, method="snl", max_iterations=200)
    assert 0.99 * result.upper_bound <= result.lower_bound <= result.upper_bound < 5000
