"""`--ranks N`: the same command on ranks of this host, which this process watches over."""

import os
import re
import selectors
import signal
import subprocess
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress

from snl_mpi.base.errors import SnlError
from snl_mpi.cli.signals import ASK_TO_SAVE, ending_signals, tell_of_stop
from snl_mpi.parallel import local_rank
from snl_mpi.parallel.local_ranks import local_ranks, sudden_end
from snl_mpi.parallel.scratch import scratch_folder

_POLL_SECONDS = 0.1


def _relay(process: "subprocess.Popen[bytes]", stops: list[int]) -> None:
    """Until the launcher ends, or a signal does: what it says of ranks that die then is noise."""
    with selectors.DefaultSelector() as selector:
        for pipe, descriptor in ((process.stdout, 1), (process.stderr, 2)):
            assert pipe
            selector.register(pipe, selectors.EVENT_READ, descriptor)
        while selector.get_map() and not stops:
            for key, _ in selector.select(_POLL_SECONDS):
                if not (data := os.read(key.fd, 1 << 16)):
                    selector.unregister(key.fileobj)
                with suppress(OSError):  # a full log must not end a run
                    while data and not stops:
                        data = data[os.write(key.data, data) :]


def _command(arguments: Namespace, argv: Sequence[str]) -> list[str]:
    # A pipe from the shell's <(...) is open in this process alone.
    name, *rest = (re.sub(r"^/dev/fd/(?=\d+$)", f"/proc/{os.getpid()}/fd/", each) for each in argv)
    on_terminal = arguments.progress == "auto" and sys.stderr.isatty()
    return ["snl_mpi", name, *["--progress", "bar"] * on_terminal, *rest]


def on_local_ranks(arguments: Namespace, argv: Sequence[str]) -> int:
    """Returns the exit status."""
    stops: list[int] = []
    with scratch_folder(None) as folder:

        def on_signal(number: int, _: object) -> None:
            if arguments.checkpoint and number in ASK_TO_SAVE:
                (folder / local_rank.SAVE).touch()
            else:
                stops.append(number)

        for number in ending_signals():
            signal.signal(number, on_signal)
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with local_ranks(arguments.ranks, folder, _command(arguments, argv), **pipes) as process:
            _relay(process, stops)
            if not stops:
                process.wait()
        if stops:
            tell_of_stop(stops[0])
            return 128 + stops[0]
        told = [int(path.name.rpartition("-")[2]) for path in folder.glob(f"{local_rank.STATUS}*")]
        if not told:
            raise SnlError(sudden_end(process.returncode, folder))
        return max(told)
