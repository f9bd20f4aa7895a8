"""What the environment says about how this process was started. Needs no MPI."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Launcher:
    name: str
    size: int
    rank: int


OPEN_MPI = "Open MPI's mpirun"

# Innermost first: an mpirun inside a Slurm job starts its own helpers with srun.
_VARIABLES = (
    (OPEN_MPI, "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("a PMI launcher (MPICH's mpirun, or srun --mpi=pmi2)", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)


def find_launcher() -> Launcher | None:
    """The launcher of this process. A batch script or an interactive shell has none."""
    if os.environ.get("SNL_MPI_INDEPENDENT") == "1":
        return None
    for name, size, rank in _VARIABLES:
        if name == "srun" and "SLURM_PTY_PORT" in os.environ:
            continue  # under srun --pty only task 0 runs the shell
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            return Launcher(name, int(os.environ[size]), int(os.environ[rank]))
    return None
