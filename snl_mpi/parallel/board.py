"""Where threads take the parts of a kernel's call from, in machine code.

Handing a part over through Python takes 0.1 to 0.2 ms, and the GIL lets one thread at a time do it.
Here it takes about a microsecond.

Each thread has a *lane* of consecutive parts, so from one job to the next it finds its rows in its
own cache. When that is empty, it steals from the others. A lane is one word: the job's number, and
how many parts are left. A thread takes a part by lowering the word from what it has read. The job
cannot end before that part is done, so a helper that comes late can do no harm.
"""

from typing import NamedTuple

import numpy as np
from numba.core import types

from snl_mpi.base.arrays import I64
from snl_mpi.base.atomics import add_to, latest, swapped
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.parts import RECORD_WORDS, RESULT_WORDS, replay

PARTS_A_LANE = 31  # at most; also the mask for those that are left
_APART = 16  # words between those that different threads write, so that they share no cache line
# Places in `Board.state`.
_JOB, _THREADS, _RECORDS, _PARTS, _CALLS = range(_APART, _APART + 5)
_DONE, _LANES = 2 * _APART, 3 * _APART
# A helper waits for a millisecond or two before it sleeps: ten times as long as it takes to wake.
# Meanwhile it yields its core to any thread that wants it.
_POLLS = 1 << 12
_yield_core = types.ExternalFunction("sched_yield", types.intc())


class Board(NamedTuple):
    state: I64
    records: I64  # of the call: one for each thread, or one for all
    cuts: I64  # part p goes from cuts[p] up to cuts[p + 1]
    results: I64  # of each part

    @classmethod
    def for_team(cls, threads: int) -> "Board":
        state, parts = _LANES + threads * _APART, threads * PARTS_A_LANE
        lengths = state, threads * RECORD_WORDS, parts + 1, parts * RESULT_WORDS
        return cls(*(np.zeros(length, np.int64) for length in lengths))

    @property
    def calls(self) -> int:
        """How often the helpers have been called back to Python."""
        return self.state.item(_CALLS)

    def call_back(self) -> None:
        """Makes all helpers return from `serve`."""
        self.state[_CALLS] += 1


@inlined
def _empty_lane(board: Board, lane: int, thread: int) -> int:
    """Returns how many of its parts this thread has done."""
    state, place, done = board.state, _LANES + lane * _APART, 0
    while True:
        seen = latest(state, place)
        if not seen & PARTS_A_LANE or thread >= latest(state, _THREADS):
            return done
        if swapped(state, place, seen, seen - 1):
            part = (lane + 1) * state[_PARTS] - (seen & PARTS_A_LANE)
            row = min(thread, state[_RECORDS] - 1)
            replay(board.records, row, board.cuts[part], board.cuts[part + 1], board.results, part)
            done += 1


@inlined
def _do_parts(board: Board, thread: int) -> int:
    """Until none is left. Returns how many this thread has done."""
    lanes, done = latest(board.state, _THREADS), 0
    for step in range(lanes):
        done += _empty_lane(board, (thread + step) % lanes, thread)
    if done:
        add_to(board.state, _DONE, done)
    return done


@kernel
def lead(board: Board, cuts: I64, threads: int, records: int) -> int:
    """Posts the recorded call for the first `threads`, and works on it until it is done.

    Each gets equally many parts. Writes `board.results`. Returns the first part that has raised an
    error, or -1.
    """
    state, parts = board.state, len(cuts) - 1
    for i in range(len(cuts)):
        board.cuts[i] = cuts[i]
    state[_THREADS], state[_RECORDS], state[_PARTS] = threads, records, parts // threads
    state[_DONE], full = 0, (state[_JOB] + 1) * (PARTS_A_LANE + 1) + state[_PARTS]
    for lane in range(threads):
        place = _LANES + lane * _APART
        add_to(state, place, full - state[place])
    add_to(state, _JOB, 1)
    _do_parts(board, 0)
    while latest(state, _DONE) < parts:
        _yield_core()
    for part in range(parts):
        if board.results[part * RESULT_WORDS]:
            return part
    return -1


@kernel
def serve(board: Board, thread: int, calls: int) -> bool:
    """Works on the jobs that come. Returns True once the `calls` go up, or False if none comes."""
    polls = last_job = 0
    while latest(board.state, _CALLS) == calls:
        job = latest(board.state, _JOB)
        if job != last_job and _do_parts(board, thread):
            polls = 0
        last_job, polls = job, polls + 1
        if polls == _POLLS:
            return False
        _yield_core()
    return True
