"""A private folder that goes away even if this process is killed.

A notebook's kernel is killed at each restart, and the folder may hold gigabytes of memory. The
ranks cannot be left to remove it: their launcher may die of its broken pipe and kill them first.
So this file also runs as a small process of its own, which needs the standard library alone.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_POLL_SECONDS = 0.05
_TRIES = 200  # a rank that still lives may add a file while the folder is being emptied


@contextmanager
def scratch_folder(home: Path | None) -> Iterator[Path]:
    folder = Path(tempfile.mkdtemp(prefix="snl-mpi-", dir=home))
    sweeper = None
    try:
        sweeper = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, str(folder), str(os.getpid())],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # out of reach of a signal to the owner's group
        )
        yield folder
    finally:
        _remove(folder)
        if sweeper:
            sweeper.kill()
            sweeper.wait()


def _remove(folder: Path) -> None:
    for _ in range(_TRIES):
        shutil.rmtree(folder, ignore_errors=True)
        if not folder.exists():
            return
        time.sleep(_POLL_SECONDS)


def _sweep_after(owner: int, folder: Path) -> None:
    while os.getppid() == owner:
        time.sleep(_POLL_SECONDS)
    _remove(folder)


if __name__ == "__main__":
    _sweep_after(int(sys.argv[2]), Path(sys.argv[1]))
