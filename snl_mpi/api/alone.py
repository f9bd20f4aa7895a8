"""`detect` for the adapters. Their libraries know no ranks, so each process has its own graph."""

from typing import Any

from snl_mpi.api.signature import detect
from snl_mpi.parallel.launcher import THIS_PROCESS
from snl_mpi.result import Result


def detect_alone(graph: Any, **options: Any) -> Result:
    """Not collective, even under mpirun, unless the options ask for ranks or a communicator."""
    if options.get("ranks") is None:
        options.setdefault("comm", THIS_PROCESS)
    return detect(graph, **options)
