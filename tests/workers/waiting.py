"""snl-mpi, but the first attempt of a job waits in mid-solve until a signal asks it to stop."""

import os
import sys
import time

from snl_mpi.cli.main import main
from snl_mpi.cli.signals import stop_wanted
from snl_mpi.location import solver

run_epoch = solver._run_epoch


def wait_then_run_epoch(graph, costs, state, *rest):
    if state.iterations and "SLURM_RESTART_COUNT" not in os.environ:
        print("waiting for a signal", flush=True)
        while not stop_wanted():
            time.sleep(0.02)
    return run_epoch(graph, costs, state, *rest)


solver._run_epoch = wait_then_run_epoch
sys.exit(main())
