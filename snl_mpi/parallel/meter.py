"""What each stage costs: time, waiting, traffic, imbalance and memory."""

import functools
import os
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from snl_mpi.base.jit import working_clock
from snl_mpi.base.reporting import Reporter
from snl_mpi.parallel.threads import split_seconds
from snl_mpi.parallel.world import World

_STATUS = Path("/proc/self/status")
Profile = dict[str, dict[str, float]]


def peak_memory() -> int:
    """The most bytes that this process has had resident so far."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return _peak_after(os.getpid(), usage.ru_minflt + usage.ru_majflt, usage.ru_maxrss)


@functools.lru_cache(1)
def _peak_after(process: int, page_faults: int, reported: int) -> int:
    """Asking takes longer than a tiny graph's stage, and without a page fault nothing is new."""
    # What getrusage has `reported` counts the parent's memory at the fork as well.
    with suppress(FileNotFoundError), _STATUS.open("rb", buffering=0) as status:
        return int(status.readall().partition(b"VmHWM:")[2].split(maxsplit=1)[0]) * 1024
    return reported if sys.platform == "darwin" else reported * 1024


def _together(earlier: dict[str, float], later: dict[str, float]) -> dict[str, float]:
    """The figures of a stage that comes in two parts."""
    both = {name: earlier[name] + value for name, value in later.items()}
    weighted = sum(each["imbalance"] * each["seconds"] for each in (earlier, later))
    peaks = {name: value for name, value in later.items() if name.startswith("peak")}
    return both | peaks | {"imbalance": weighted / both["seconds"]}


class Meter:
    """Records the stages of a run in `profile`, the same on every rank."""

    def __init__(self, world: World, reporter: Reporter) -> None:
        self.world = world
        self.reporter = reporter
        self.profile: Profile = {}

    def seconds(self) -> dict[str, float]:
        return {stage: figures["seconds"] for stage, figures in self.profile.items()}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Collective. Report the block as a stage, and enter its figures into `profile`.

        The time leaves out the compiler, which would spoil a study's first run.
        """
        self.reporter.begin(name)
        traffic = self.world.traffic
        before, start, split = replace(traffic), working_clock(), split_seconds()
        yield
        self.world.sum()
        own = (
            working_clock() - start,
            traffic.wait_seconds - before.wait_seconds,
            traffic.bytes_sent - before.bytes_sent,
            traffic.messages - before.messages,
            peak_memory(),
            split_seconds() - split,
        )
        seconds, waits, sent, messages, peaks, splits = zip(*self.world.allgather(own), strict=True)
        busy = [elapsed - wait for elapsed, wait in zip(seconds, waits, strict=True)]
        figures = {
            "seconds": max(seconds),
            "wait_seconds": sum(waits) / len(waits),
            "serial_seconds": max(0.0, *(a - b for a, b in zip(busy, splits, strict=True))),
            "imbalance": max(busy) * len(busy) / sum(busy),
            "bytes_sent": sum(sent),
            "messages": sum(messages),
            "collectives": traffic.collectives - before.collectives,
            "peak_bytes_max": max(peaks),
            "peak_bytes_sum": sum(peaks),
        }
        earlier = self.profile.pop(name, None)
        self.profile[name] = _together(earlier, figures) if earlier else figures
        self.reporter.end(name, max(seconds))
