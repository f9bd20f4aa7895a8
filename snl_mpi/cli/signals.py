"""What the command line does on a signal. The Python API installs no handlers."""

import signal
from types import FrameType

from snl_mpi.store.atomic import remove_unfinished

_received: list[int] = []


def _die(number: int, _: FrameType | None) -> None:
    remove_unfinished()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _remember(number: int, _: FrameType | None) -> None:
    _received.append(number)


def install_handlers(checkpointing: bool) -> None:
    signal.signal(signal.SIGINT, _die)
    for number in (signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, _remember if checkpointing else _die)


def keep_exit_status() -> None:
    """For a process that only has to exit.

    Once one rank has exited with a failure, srun sends the others SIGTERM. If they died of it, the
    step's status would be 143, and a batch script would not see the 75 that asks it to requeue.
    """
    for number in (signal.SIGTERM, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)


def stop_wanted() -> bool:
    """Whether a signal has asked for a checkpoint and a stop."""
    return bool(_received)
