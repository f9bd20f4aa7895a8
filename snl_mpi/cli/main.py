"""The entry point: parse, dispatch, and turn each failure into one message and an exit status."""

import contextlib
import gc
import importlib
import io
import os
import sys
import traceback
from collections.abc import Sequence

from snl_mpi.base.errors import SnlError, WrongLauncher
from snl_mpi.cli.allocator import tune_allocator
from snl_mpi.cli.arguments import build_parser
from snl_mpi.cli.progress import Console
from snl_mpi.cli.signals import install_handlers
from snl_mpi.parallel.launcher import find_launcher

# Commands that every rank takes part in, and the module of each. Rank 0 does the others alone.
_PARALLEL = {
    "run": "run",
    "convert": "graphs",
    "info": "graphs",
    "generate": "graphs",
    "doctor": "doctor",
}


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
        sys.stderr.write(f"snl-mpi: {message}\n")
    return error.exit_status if isinstance(error, SnlError) else 1


def main(argv: Sequence[str] | None = None) -> int:
    launcher = find_launcher()
    first = launcher is None or launcher.rank == 0
    with contextlib.ExitStack() as quiet:
        if not first:
            quiet.enter_context(contextlib.redirect_stdout(io.StringIO()))
            quiet.enter_context(contextlib.redirect_stderr(io.StringIO()))
        try:
            arguments = build_parser().parse_args(argv)
        except SystemExit as stop:
            # A launcher may end rank 0 before it has spoken if another rank fails first.
            return int(stop.code or 0) if first else 0
    install_handlers(getattr(arguments, "checkpoint", None) is not None)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the ranks have the cores
    tune_allocator()
    console = Console(arguments.progress, first)
    gc.disable()  # Numba's import makes many objects and no garbage
    try:
        module = importlib.import_module(
            f"snl_mpi.cli.{_PARALLEL.get(arguments.command, 'results')}"
        )
        gc.freeze()
        gc.enable()
        command = getattr(module, arguments.command)
        if arguments.command not in _PARALLEL:
            return command(arguments, console) if first else 0
        from snl_mpi.parallel.startup import joined

        with joined() as world:
            console.speaks = world.is_root
            output = command(arguments, world, console)
        if world.is_root:
            print(output, flush=True)
        return 0
    except BrokenPipeError:  # as in `snl-mpi export result.h5 - | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except WrongLauncher as error:
        return _report(error, console) if first else 0  # as for bad arguments, above
    except Exception as error:
        return _report(error, console)
