"""Warms a few kernels, with the odd ranks on another kind of processor. Prints who compiled."""

import json
import os

from mpi4py import MPI

if MPI.COMM_WORLD.rank % 2:
    os.environ["NUMBA_CPU_NAME"] = "generic"

from numba.core import event

import snl_mpi.parallel.route  # noqa: F401 (for its kernels)
from snl_mpi.base import jit
from snl_mpi.base.reporting import Reporter
from snl_mpi.parallel.startup import joined
from snl_mpi.parallel.warmup import warm_kernels

with joined() as world, event.install_recorder("numba:compile") as recorder:
    kernels = warm_kernels(world, Reporter())
    names = {each.function.__name__ for each in jit.imported_kernels()}
    compiled = world.allgather(
        len({each.data["dispatcher"].__name__ for _, each in recorder.buffer} & names)
    )
if world.is_root:
    print(json.dumps({"kernels": kernels, "compiled": compiled}))
