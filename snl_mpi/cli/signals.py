"""What the command line does on a signal. The Python API installs no handlers."""

import os
import signal
from contextlib import suppress
from functools import partial
from types import FrameType

from snl_mpi.base.bar import CLEAR
from snl_mpi.store.atomic import remove_unfinished

ASK_TO_SAVE = (signal.SIGTERM, signal.SIGUSR1)
_received: list[int] = []


def ending_signals() -> list[int]:
    """Under nohup, SIGHUP stays ignored."""
    hangs_up = signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
    return [signal.SIGINT, *ASK_TO_SAVE, *[signal.SIGHUP] * hangs_up]


def tell_of_stop(number: int) -> None:
    line = f"{CLEAR * os.isatty(2)}snl-mpi: stopped by {signal.Signals(number).name}\n"
    with suppress(OSError):
        os.write(2, line.encode())


def _die(speaks: bool, number: int, _: FrameType | None) -> None:
    remove_unfinished()
    if speaks:
        tell_of_stop(number)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _remember(number: int, _: FrameType | None) -> None:
    _received.append(number)


def install_handlers(checkpointing: bool, *, speaks: bool) -> None:
    for number in ending_signals():
        saves = checkpointing and number in ASK_TO_SAVE
        signal.signal(number, _remember if saves else partial(_die, speaks))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGUSR1})  # held back for a local rank


def keep_exit_status() -> None:
    """For a process that only has to exit.

    Once one rank has exited with a failure, srun sends the others SIGTERM. If they died of it, the
    step's status would be 143, and a batch script would not see the 75 that asks it to requeue.
    """
    for number in ASK_TO_SAVE:
        signal.signal(number, signal.SIG_IGN)


def stop_wanted() -> bool:
    """Whether a signal has asked for a checkpoint and a stop."""
    return bool(_received)
