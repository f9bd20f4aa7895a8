"""`faulty.py FAULT WHEN ARGUMENTS...`: the command line, with a fault on the last rank.

WHEN is a stage that begins, `epoch` for the solver's second one, or `writing:N` for the Nth
write to a file.
"""

import errno
import itertools
import os
import resource
import signal
import sys

from mpi4py import MPI

from snl_mpi.cli.main import main
from snl_mpi.cli.progress import Console
from snl_mpi.parallel.writer import OffsetWriter

fault, when, *arguments = sys.argv[1:]


def strike(moment):
    if moment != when or MPI.COMM_WORLD.rank != MPI.COMM_WORLD.size - 1:
        return
    if fault == "exception":
        raise ZeroDivisionError("on one rank only")
    if fault == "memory":
        raise MemoryError(os.strerror(errno.ENOMEM))
    if fault == "quota":
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
    else:
        os.kill(os.getpid(), getattr(signal, fault))


def before(owner, name, moment):
    original = getattr(owner, name)

    def wrapped(self, *given):
        strike(moment(*given))
        return original(self, *given)

    setattr(owner, name, wrapped)


writes = itertools.count(1)
epochs = itertools.count(1)
before(Console, "begin", lambda stage: stage)
before(Console, "advance", lambda *_: "epoch" if next(epochs) == 2 else "")
before(OffsetWriter, "write", lambda *_: f"writing:{next(writes)}")
sys.exit(main(arguments))
