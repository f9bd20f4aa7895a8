"""`faulty.py FAULT WHEN ARGUMENTS...`: the command line, with a fault on the last rank.

WHEN is a stage that begins, `epoch` for the solver's second one, or `writing:N` for the Nth
write to a file. The fault `wait` holds all ranks of a Slurm job's first attempt until a signal
asks them to stop. The fault `in a thread` is an exception in the next work that a helper takes.
If FAULT_PROOF names a file, the rank writes there as the fault strikes. BACKLOG_BYTES=0 has a
small result written in parts, as a large one is.
"""

import atexit
import errno
import fcntl
import itertools
import os
import resource
import signal
import sys
import time
from pathlib import Path

from in_helpers import job_whose_helpers
from mpi4py import MPI

from snl_mpi.cli import run
from snl_mpi.cli.main import main
from snl_mpi.cli.progress import Console
from snl_mpi.cli.signals import stop_wanted
from snl_mpi.parallel import threads
from snl_mpi.parallel.writer import OffsetWriter

fault, when, *arguments = sys.argv[1:]


class SlowExit:
    """Lingers while Python takes its modules down, by when its signal handlers are gone."""

    def __del__(self, sleep=time.sleep, seconds=2 * (MPI.COMM_WORLD.rank > 0)):
        sleep(seconds)


def wait_for_a_signal():
    if "SLURM_RESTART_COUNT" not in os.environ:
        print("waiting for a signal", flush=True)
        while not stop_wanted():
            time.sleep(0.02)
        atexit.register(MPI.Finalize)
        sys.lingering = SlowExit()


def refuse_locks(*_):
    raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))


def fail_once(*_):
    OffsetWriter.write = working_write
    raise OSError(errno.EIO, os.strerror(errno.EIO))


def fail_in_a_thread():
    raise ZeroDivisionError("in one thread only")


def strike(moment):
    if moment == when and fault == "wait":
        wait_for_a_signal()
    if moment != when or fault == "wait" or MPI.COMM_WORLD.rank != MPI.COMM_WORLD.size - 1:
        return
    if proof := os.environ.get("FAULT_PROOF"):
        Path(proof).write_text(f"{fault} at {moment}")
    if fault == "exception":
        raise ZeroDivisionError("on one rank only")
    if fault == "memory":
        raise MemoryError(os.strerror(errno.ENOMEM))
    if fault == "in a thread":
        threads.Tasks = job_whose_helpers(fail_in_a_thread)
    elif fault == "no locks":
        fcntl.lockf = refuse_locks
    elif fault == "result fails":
        OffsetWriter.write = fail_once
    elif fault == "quota":
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
    else:
        os.kill(os.getpid(), getattr(signal, fault))


def before(owner, name, moment):
    original = getattr(owner, name)

    def wrapped(self, *given):
        strike(moment(*given))
        return original(self, *given)

    setattr(owner, name, wrapped)


run._BACKLOG_BYTES = int(os.environ.get("BACKLOG_BYTES", run._BACKLOG_BYTES))
working_write = OffsetWriter.write
writes = itertools.count(1)
epochs = itertools.count(1)
before(Console, "begin", lambda stage: stage)
before(Console, "advance", lambda *_: "epoch" if next(epochs) == 2 else "")
before(OffsetWriter, "write", lambda *_: f"writing:{next(writes)}")
strike("start")
sys.exit(main(arguments))
