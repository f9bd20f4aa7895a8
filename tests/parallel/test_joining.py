"""Joining the pieces of lists that threads make."""

import itertools
import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from snl_mpi.base.arrays import offsets_of
from snl_mpi.parallel import joining
from snl_mpi.parallel.joining import Arcs, Joiner, joined_lists
from snl_mpi.parallel.threads import TASK_GRAIN, using_threads


def as_arcs(lists):
    targets = np.array([*itertools.chain(*lists), 99, 99], np.uint32)  # with room to spare
    return Arcs(offsets_of(np.array(list(map(len, lists)), int)), targets, -np.int32(targets))


def as_lists(arcs):
    assert arcs.weights.tolist() == [-each for each in arcs.targets.tolist()]
    assert len(arcs.targets) == arcs.offsets[-1]
    return [arcs.targets[start:stop].tolist() for start, stop in itertools.pairwise(arcs.offsets)]


@given(st.lists(st.lists(st.lists(st.integers(0, 9), max_size=4), max_size=3)), st.randoms())
def test_pieces_may_come_in_any_order(pieces, random):
    rows = list(itertools.chain(*pieces))
    joiner = Joiner(len(rows), sum(map(len, rows)), weighted=True)
    for place in random.sample(range(len(pieces)), len(pieces)):
        joiner.add(3 * place, 3 * place + 3, as_arcs(pieces[place]))
    assert as_lists(joiner.joined()) == rows


@given(st.lists(st.sampled_from([0, 2, TASK_GRAIN, 40 * TASK_GRAIN])), st.integers(1, 5))
def test_any_threads_make_the_same_lists(degrees, count):
    lists = [[row] * (1 + min(degree, row % 3)) for row, degree in enumerate(degrees)]
    with using_threads(count):
        offsets = offsets_of(np.array(degrees, int))
        found = joined_lists(offsets, lambda rows: as_arcs(lists[rows]), weighted=True)
    assert as_lists(found) == lists


def test_a_thread_that_runs_ahead_pauses_for_the_piece_that_is_due(monkeypatch):
    monkeypatch.setattr(joining, "_PATIENCE", 60)
    joiner, added, at_limit = Joiner(100, 100, weighted=True), [], threading.Event()

    def run_ahead():
        for row in range(1, 100):
            joiner.add(row, row + 1, as_arcs([[row]]))
            added.append(row)
            if row == joining._BACKLOG:
                at_limit.set()

    (ahead := threading.Thread(target=run_ahead, daemon=True)).start()
    assert at_limit.wait(30)
    ahead.join(0.1)
    assert len(added) == joining._BACKLOG
    joiner.add(0, 1, as_arcs([[0]]))
    ahead.join(30)
    assert as_lists(joiner.joined()) == [[row] for row in range(100)]


def test_nobody_waits_for_ever_for_a_piece_that_fails():
    others = threading.Semaphore(0)

    def work(rows):
        if rows.start == 0:
            assert all(others.acquire(timeout=30) for _ in range(2 * joining._BACKLOG))
            raise MemoryError
        others.release()
        return as_arcs([[0]] * (rows.stop - rows.start))

    with using_threads(2), pytest.raises(MemoryError):
        joined_lists(np.arange(100) * 40 * TASK_GRAIN, work, weighted=True)
