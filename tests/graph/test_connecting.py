"""Ghosts and local indices against numpy. See workers/units.py."""

import pytest


@pytest.mark.mpi
def test_on_ranks(unit_checks):
    assert unit_checks["connecting"] == "passed"
