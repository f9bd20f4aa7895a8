"""Processes that compile kernels into the cache on idle cores, as Numba uses only one.

They only save time: whatever they fail to deliver, the caller compiles itself.
"""

import importlib
import json
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress

from snl_mpi.base.jit import Kernel
from snl_mpi.base.kernel_cache import is_intact

# With the caller's search path, so that it finds the same snl_mpi and the same Numba.
_PROGRAM = f"""
import json, sys
sys.path[:] = json.loads(sys.argv[1])
import {__name__} as compilers
compilers.serve()
"""


def serve() -> None:
    """A compiler's life: it reads a module and a name, and answers when that kernel is cached."""
    for line in sys.stdin:
        module, name = line.split()
        getattr(importlib.import_module(module), name).load()
        print(flush=True)


class Compilers:
    """Up to `count` processes, which work through `kernels` in order until they are stopped."""

    def __init__(self, kernels: Sequence[Kernel], count: int) -> None:
        self._waiting = [each for each in kernels if each.entry and not is_intact(each.entry)]
        self._in_work: set[Kernel] = set()
        self._changed = threading.Condition()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._feeders: list[threading.Thread] = []
        with suppress(OSError, RuntimeError):  # no more processes or threads are allowed
            for _ in range(min(count, len(self._waiting) - 1)):
                self._start()

    def take_over(self, kernel: Kernel) -> None:
        """Afterwards no process will work on this kernel. If one has begun, it is waited for."""
        with self._changed:
            if kernel in self._waiting:
                self._waiting.remove(kernel)
            self._changed.wait_for(lambda: kernel not in self._in_work)

    def stop(self) -> None:
        for process in self._processes:
            process.kill()  # a draft that it leaves is pruned later
        for feeder in self._feeders:
            feeder.join()
        for process in self._processes:
            with suppress(OSError), process:  # which closes its pipes and reaps it
                pass

    def _start(self) -> None:
        process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, json.dumps(list(map(str, sys.path)))],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._processes.append(process)
        feeder = threading.Thread(target=self._feed, args=[process], name="snl-mpi", daemon=True)
        feeder.start()
        self._feeders.append(feeder)

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin and process.stdout
        is_alive = True
        while is_alive:
            with self._changed:
                if not self._waiting:
                    return
                self._in_work.add(kernel := self._waiting.pop(0))
            try:
                process.stdin.write(f"{' '.join(kernel.place)}\n".encode())
                is_alive = bool(process.stdout.readline())
            except OSError:
                is_alive = False
            with self._changed:
                self._in_work.remove(kernel)
                self._changed.notify_all()
