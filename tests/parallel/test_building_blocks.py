"""Blocks, routing, the halo, groups and exact sums against numpy. See workers/units.py."""

import pytest


@pytest.mark.mpi
@pytest.mark.parametrize(
    "check", ["blocks", "joining", "routing", "records", "halo", "groups", "exact_sums"]
)
def test_on_ranks(check, unit_checks):
    assert unit_checks[check] == "passed"
