"""The threads of one call. `threads.py` gives them their work.

Helpers wait at the board, in machine code, for the parts of kernels. They come back to Python only
for tasks, to sleep, and to end.
"""

import contextvars
import functools
import threading
from collections.abc import Callable, Sequence
from typing import Any, cast

from snl_mpi.base.arrays import I64
from snl_mpi.base.jit import Kernel
from snl_mpi.base.parts import RECORD_WORDS, RESULT_WORDS, whole
from snl_mpi.parallel.board import PARTS_A_LANE, Board, lead, serve
from snl_mpi.parallel.per_thread import PerThread, arguments_for, member


class Tasks:
    """A Python function for each of some items. Their team's lock guards them."""

    def __init__(self, work: Callable[[Any], Any], items: Sequence[Any]) -> None:
        self.work, self.items = work, items
        self.context = contextvars.copy_context()  # which has numpy's error state too
        self.context.run(current_team.set, None)  # a task is not cut again
        self.results: list[Any] = [None] * len(items)
        self.errors: dict[int, BaseException] = {}
        self.taken = self.running = 0

    @property
    def is_open(self) -> bool:
        return self.taken < len(self.items) and not self.errors


class Team:
    """The caller and its helpers, which start when there is first work for them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.split_seconds = 0.0
        self.cuts: dict[tuple[int, ...], I64] = {}  # of the rows that kernels have gone over
        self._changed = threading.Condition(threading.Lock())
        self._tasks: Tasks | None = None
        self._helpers: list[threading.Thread] = []
        self._bells: list[threading.Event] = []
        self._has_ended = False

    @functools.cached_property
    def _board(self) -> Board:
        return Board.for_team(self.size)

    @functools.cached_property
    def _first_record(self) -> int:
        return self._board.records.ctypes.data

    def run_kernel(
        self, kernel: Callable[..., Any], arguments: Sequence[Any], cuts: I64, threads: int
    ) -> list[Any]:
        """What it returns for each part, if anything. `hire` has given so many `threads`."""
        board, parts = self._board, len(cuts) - 1
        assert parts % threads == 0 and parts <= threads * PARTS_A_LANE
        records = threads if PerThread in map(type, arguments) else 1
        board.records[0] = 0
        for thread in range(records):
            address = self._first_record + 8 * RECORD_WORDS * thread
            sample = kernel((0, 0, address), *arguments_for(thread, arguments))
            if not board.records[0]:  # it was interpreted, as the graph is tiny
                return [kernel(whole(int(cuts[-1])), *arguments_for(0, arguments))]
        self._wake(threads)  # no sooner: the kernel may have taken long to load
        if (failed := lead(board, cuts, threads, records)) >= 0:
            kernel((*cuts[failed : failed + 2].tolist(), 0), *arguments_for(0, arguments))
            raise RuntimeError(f"{kernel.__name__} failed in a thread, and not when run again")
        if sample is None:
            return []
        values = board.results.reshape(-1, RESULT_WORDS)[:parts, 1:]
        if isinstance(sample, tuple):
            return list(map(tuple, values[:, : len(sample)].tolist()))
        return values[:, 0].tolist()

    def run_tasks(self, tasks: Tasks) -> list[Any]:
        self._tasks = tasks
        self._board.call_back()
        self._wake(self.hire(len(tasks.items)))
        self._do_tasks(Exception)  # Ctrl-C goes on up, to `end`
        with self._changed:
            self._changed.wait_for(lambda: not tasks.running)
            self._tasks = None
        if tasks.errors:  # the first, which one thread would have met too
            raise tasks.errors[min(tasks.errors)]
        return tasks.results

    def end(self) -> None:
        """Helpers finish the tasks that they have begun, and take no more."""
        self._tasks, self._has_ended = None, True
        if self._bells:
            self._board.call_back()
        self._wake(self.size)
        for helper in self._helpers:
            helper.join()

    def hire(self, wanted: int) -> int:
        """Starts helpers. Returns how many of the `wanted` threads there are, with the caller."""
        wanted = min(wanted, self.size)
        while (number := len(self._helpers) + 1) < wanted:
            cast(Kernel, serve).load()  # here, where the compiler is reported and an error is seen
            self._bells[number - 1 :] = [threading.Event()]  # first, in case of Ctrl-C
            given = number, self._board, self._bells[-1]
            helper = threading.Thread(None, self._help, "snl-mpi", given, daemon=True)
            try:
                helper.start()
            except RuntimeError:  # where no more threads are allowed, fewer do the work
                return number
            self._helpers.append(helper)
        return wanted

    def _wake(self, threads: int) -> None:
        for bell in self._bells[: threads - 1]:
            if not bell.is_set():
                bell.set()

    def _help(self, number: int, board: Board, bell: threading.Event) -> None:
        member.number = number
        while True:
            calls = board.calls  # first, so that no call after the look below is missed
            if self._has_ended:
                return
            self._do_tasks(BaseException)
            if not serve(board, number, calls):
                bell.wait()
                bell.clear()

    def _do_tasks(self, caught: type[BaseException]) -> None:
        while True:
            with self._changed:
                if not ((tasks := self._tasks) and tasks.is_open):
                    return
                place, errors = tasks.taken, {}
                tasks.taken, tasks.running = tasks.taken + 1, tasks.running + 1
            try:
                tasks.results[place] = tasks.context.copy().run(tasks.work, tasks.items[place])
            except caught as error:
                errors[place] = error
            with self._changed:
                tasks.errors |= errors
                tasks.running -= 1
                if not tasks.running and not tasks.is_open:
                    self._changed.notify_all()


current_team: contextvars.ContextVar[Team | None] = contextvars.ContextVar("team", default=None)
