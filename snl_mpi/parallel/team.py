"""The threads of one call. `threads.py` gives them their work."""

import contextvars
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any


class Tasks:
    """Its team's lock guards it."""

    def __init__(self, work: Callable[[Any], Any], items: Sequence[Any]) -> None:
        self.work, self.items = work, items
        self.context = contextvars.copy_context()  # which has numpy's error state too
        self.context.run(current_team.set, None)  # a part is not cut again
        self.results: list[Any] = [None] * len(items)
        self.errors: dict[int, BaseException] = {}
        self.taken = self.running = 0

    @property
    def is_open(self) -> bool:
        return self.taken < len(self.items) and not self.errors


class Team:
    """The caller and its helpers, which start when there is first work for them.

    An idle helper sleeps. Spinning gains a few percent at most, and takes a core from others.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.split_seconds = 0.0
        self.seconds_an_arc: dict[object, float] = {}  # of each kind of work, on one thread
        self._changed = threading.Condition(threading.Lock())
        self._job: Tasks | None = None
        self._helpers: list[threading.Thread] = []
        self._has_ended = False

    def run(self, job: Tasks) -> list[Any]:
        self._hire(len(job.items) - 1)
        with self._changed:
            self._job = job
            self._changed.notify(len(job.items) - 1)
        self._do_parts(Exception)  # Ctrl-C goes on up, to `end`
        with self._changed:
            self._changed.wait_for(lambda: not job.running)
            self._job = None
        if job.errors:  # the first, which one thread would have met too
            raise job.errors[min(job.errors)]
        return job.results

    def end(self) -> None:
        """Helpers finish the parts that they have begun, and take no more."""
        with self._changed:
            self._job, self._has_ended = None, True
            self._changed.notify_all()
        for helper in self._helpers:
            helper.join()

    def _hire(self, wanted: int) -> None:
        with suppress(RuntimeError):  # where no more threads are allowed, fewer do the work
            while len(self._helpers) < min(wanted, self.size - 1):
                helper = threading.Thread(target=self._help, name="snl-mpi", daemon=True)
                helper.start()
                self._helpers.append(helper)

    def _help(self) -> None:
        while not self._has_ended:
            self._do_parts(BaseException)
            with self._changed:
                self._changed.wait_for(lambda: self._has_ended or (self._job and self._job.is_open))

    def _do_parts(self, caught: type[BaseException]) -> None:
        while True:
            with self._changed:
                if not ((job := self._job) and job.is_open):
                    return
                place, errors = job.taken, {}
                job.taken, job.running = job.taken + 1, job.running + 1
            try:
                job.results[place] = job.context.copy().run(job.work, job.items[place])
            except caught as error:
                errors[place] = error
            with self._changed:
                job.errors |= errors
                job.running -= 1
                if not job.running and not job.is_open:
                    self._changed.notify_all()


current_team: contextvars.ContextVar[Team | None] = contextvars.ContextVar("team", default=None)
