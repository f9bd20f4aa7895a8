"""`python local_rank.py FOLDER MODULE ARGUMENT...`: one of the ranks that `local_ranks` starts.

It is run as a script, since `python -m` would let a random.py in the working folder hide the
standard library's. Launchers pass on signals and exit statuses each in their own way, and print
pages about them. So the caller and its ranks tell each other by empty files in FOLDER.
"""

import sys

if __name__ == "__main__":
    sys.path[:] = [each for each in sys.path if not each.endswith("/snl_mpi/parallel")]

import importlib
import os
import runpy
import signal
import threading
import time
from pathlib import Path

END, SAVE, STATUS = "end", "save", "status-"
SIGNALS = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1}
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 2


def _follow_caller(folder: Path) -> None:
    """The folder goes away when the caller dies."""
    saving = False
    while folder.exists() and not (folder / END).exists():
        if not saving and (saving := (folder / SAVE).exists()):
            os.kill(os.getpid(), signal.SIGUSR1)
        time.sleep(_POLL_SECONDS)
    os.kill(os.getpid(), signal.SIGINT)  # whose handler removes unfinished files
    time.sleep(_GRACE_SECONDS)
    os._exit(1)


def _import_own_package() -> None:
    """The caller's, which a script may have put on the path itself."""
    sys.path.insert(0, str(Path(__file__).parents[2]))
    importlib.import_module("snl_mpi")
    del sys.path[0]


def main() -> None:
    folder, module = Path(sys.argv.pop(1)), sys.argv.pop(1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, {signal.SIGUSR1})  # until it has a handler
    threading.Thread(target=_follow_caller, args=(folder,), daemon=True).start()
    _import_own_package()
    try:
        runpy.run_module(module, run_name="__main__")
    except SystemExit as stop:
        (folder / f"{STATUS}{stop.code or 0}").touch()
        if not importlib.import_module("snl_mpi.parallel.startup").is_mpi_running():
            raise  # the others may be waiting in MPI_Init, so the launcher must end them


if __name__ == "__main__":
    main()
