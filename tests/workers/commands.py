"""Runs several command lines in one launch, and prints the status after each. They come as JSON."""

import json
import sys

from mpi4py import MPI

from snl_mpi.cli.main import main

for command in json.loads(sys.argv[1]):
    status = main(command)
    if MPI.COMM_WORLD.rank == 0:
        print(f"status {status}", flush=True)
