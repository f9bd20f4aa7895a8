"""The entry point: parse, dispatch, and turn each failure into one message and an exit status."""

import contextlib
import gc
import importlib
import io
import os
import socket
import sys
import traceback
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from snl_mpi.base.allocator import tune_allocator
from snl_mpi.base.errors import InputError, SnlError, WrongLauncher
from snl_mpi.cli.arguments import build_parser
from snl_mpi.cli.local_launch import on_local_ranks
from snl_mpi.cli.progress import Console
from snl_mpi.cli.signals import install_handlers, keep_exit_status
from snl_mpi.parallel.launcher import Launcher, find_launcher, is_nested

# The module of each command. All launched ranks must take part in these.
_ON_ALL_RANKS = {
    "run": "run",
    "convert": "graphs",
    "info": "graphs",
    "generate": "graphs",
    "doctor": "doctor",
}
# These need no MPI.
_ON_RESULTS = dict.fromkeys(["verify", "export", "score", "plot"], "results") | {
    "cut": "cut",
    "scaling": "scaling",
}


class _UsageError(InputError):
    """What argparse would have printed."""


def _report(error: Exception, console: Console) -> int:
    console.clear()
    if isinstance(error, SnlError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = f"out of memory ({error}). Use more hosts: docs/clusters.md tells how many."
    elif isinstance(error, OSError):
        message = str(error)
    else:
        trace = getattr(error, "rank_traceback", "") or traceback.format_exc()
        message = f"internal error; please report it.\n{trace}"
    if console.speaks:
        is_usage = isinstance(error, _UsageError)
        sys.stderr.write(message if is_usage else f"snl-mpi: {console.speaker}{message}\n")
    return error.exit_status if isinstance(error, SnlError) else 1


def _parse(argv: Sequence[str] | None, launcher: Launcher | None) -> Namespace | None:
    """None after --help or --version. Launched ranks agree on a usage error, so one tells it."""
    complaint, first = io.StringIO(), launcher is None or launcher.rank == 0
    with contextlib.redirect_stderr(complaint):
        try:
            with contextlib.redirect_stdout(sys.stdout if first else io.StringIO()):
                return build_parser().parse_args(argv)
        except SystemExit as stop:
            if not stop.code:
                return None
    raise _UsageError(complaint.getvalue())


def _share(error: _UsageError, launcher: Launcher | None, console: Console) -> None:
    """Ranks whose arguments are good wait in MPI, and must hear of this."""
    if launcher and launcher.size > 1 and not is_nested(launcher):
        from snl_mpi.parallel.startup import joined

        try:
            with joined() as world:
                console.speaks = world.is_root
                raise error
        except WrongLauncher:
            console.speaks = launcher.rank == 0
        except _UsageError:
            raise
        except SnlError:  # there is no MPI, so nobody waits
            pass


def _run(arguments: Namespace, console: Console) -> int:
    gc.disable()  # Numba's import makes many objects and no garbage
    module = importlib.import_module(
        f"snl_mpi.cli.{(_ON_ALL_RANKS | _ON_RESULTS)[arguments.command]}"
    )
    from snl_mpi.parallel.cores import threads_for
    from snl_mpi.parallel.startup import joined, joined_if_launched
    from snl_mpi.parallel.threads import using_threads

    gc.freeze()
    gc.enable()
    command, threads = getattr(module, arguments.command), getattr(arguments, "threads", None)
    if arguments.command in _ON_RESULTS:
        with joined_if_launched(f"{Path.cwd()} {arguments}") as world:
            console.among(world.is_root)
            with using_threads(threads_for(world, threads)):
                return int(command(arguments, world, console))
    with joined() as world:
        console.among(world.is_root)
        with using_threads(threads_for(world, threads)):
            output = command(arguments, world, console)
    if world.is_root:
        print(output, flush=True)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    # Until the ranks have joined, each must tell of its own failure.
    launcher, console = find_launcher(), Console("none", speaks=True)
    speaker = (
        f"rank {launcher.rank} on {socket.gethostname()}: " if launcher and launcher.rank else ""
    )
    try:
        try:
            arguments = _parse(argv, launcher)
        except _UsageError as error:
            _share(error, launcher, console)
            raise
        if arguments is None:
            return 0
        console = Console(arguments.progress, speaks=True, speaker=speaker)
        if (ranks := getattr(arguments, "ranks", None)) and launcher and launcher.size > 1:
            if ranks != launcher.size:
                raise WrongLauncher(
                    f"--ranks {ranks} starts its own ranks: leave out {launcher.name}"
                )
        elif ranks and ranks > 1:
            return on_local_ranks(arguments, sys.argv[1:] if argv is None else argv)
        install_handlers(getattr(arguments, "checkpoint", None) is not None, speaks=not speaker)
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the ranks have the cores
        tune_allocator()
        return _run(arguments, console)
    except BrokenPipeError:  # as in `snl-mpi export result.h5 - | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except WrongLauncher as error:
        # Every process finds that out. A launcher may end rank 0 before it has spoken if another
        # fails first.
        return 0 if speaker else _report(error, console)
    except Exception as error:
        if launcher:
            keep_exit_status()
        return _report(error, console)
