"""What the environment says about how this process was started. Needs no MPI."""

import os
import stat
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Launcher:
    name: str
    size: int  # at least
    rank: int
    rank_variable: str
    is_alone: bool = False  # for certain: some launchers do not tell the size


OPEN_MPI = "Open MPI's mpirun"
_PMI = "a PMI launcher (MPICH's mpirun, or srun --mpi=pmi2)"
THIS_PROCESS = object()  # in place of a communicator: as MPI.COMM_SELF, but it loads no MPI
HOW_TO_GET_MPI = (
    "On a cluster, load your site's MPI module. Elsewhere, `pip install mpich` gives you one: "
    "it is this package's `mpich` extra."
)

# Innermost first: an mpirun inside a Slurm or LSF job starts its own helpers with srun or blaunch.
# PBS has no launcher for MPI of its own. PALS counts only the ranks on this host.
_VARIABLES = (
    (OPEN_MPI, "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    (_PMI, "PMI_SIZE", "PMI_RANK"),
    ("MVAPICH's mpirun_rsh", "MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    (_PMI, "", "PMI_ID"),
    ("Cray PALS", "PALS_LOCAL_SIZE", "PALS_RANKID"),
    ("LSF's jsrun", "JSM_NAMESPACE_SIZE", "JSM_NAMESPACE_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
    ("a PMIx launcher", "", "PMIX_RANK"),
    ("Cray's aprun", "", "ALPS_APP_PE"),
)
_SALLOC_STEP = str(2**32 - 6)  # the id of the step in which salloc runs its shell
_SHELLS = ("sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "fish")


def _is_in_interactive_shell() -> bool:
    """Under `srun --pty`, task 0 alone runs the shell, and has the terminal.

    An srun that is typed into that shell inherits SLURM_PTY_PORT, but gives its tasks pipes.
    """
    variables = os.environ
    if variables.get("SLURM_STEP_ID") == _SALLOC_STEP:
        return True
    task = variables.get("SLURM_TASK_PID", "")
    if "SLURM_PTY_PORT" not in variables or variables.get("SLURM_PROCID") != "0":
        return False
    with suppress(OSError):
        if task.isdecimal():
            streams = (Path("/proc", task, "fd", number).readlink() for number in "012")
            return any(str(stream).startswith("/dev/pts/") for stream in streams)
    return os.isatty(0)


def _is_typed_under_srun() -> bool:
    """Whether the variables of PMI or PMIx are those of an interactive task, and not ours.

    `srun --pty PROGRAM` starts real ranks. A shell or Python with nothing to run waits for a
    person on task 0, and has long ended on the others.
    """
    if "MPI_LOCALNRANKS" in os.environ or not _is_in_interactive_shell():  # set by MPICH's mpirun
        return False
    with suppress(OSError):
        command = Path("/proc", os.environ.get("SLURM_TASK_PID", ""), "cmdline").read_bytes()
        _, *arguments = command.rstrip(b"\0").split(b"\0")
        return all(each.startswith(b"-") or each.endswith(b"/ipython") for each in arguments)
    return False


def _has_lost_its_line() -> bool:
    """Whether PMI_FD came without the descriptor, as to a notebook's kernel: that is no rank."""
    if not (number := os.environ.get("PMI_FD", "")).isdecimal():
        return False
    try:
        # What this process opened itself under that number is closed on exec.
        inherited = os.get_inheritable(int(number)) or "mpi4py.MPI" in sys.modules
        return not (inherited and stat.S_ISSOCK(os.fstat(int(number)).st_mode))
    except OSError:
        return True


def _is_only_inherited(name: str) -> bool:
    if name == "srun" and "PMIX_RANK" not in os.environ:
        return _is_in_interactive_shell()
    return name != OPEN_MPI and (_is_typed_under_srun() or (name == _PMI and _has_lost_its_line()))


def find_launcher() -> Launcher | None:
    """The launcher of this process. A batch script or an interactive shell has none."""
    if os.environ.get("SNL_MPI_INDEPENDENT") == "1":
        return None
    for name, size_variable, rank_variable in _VARIABLES:
        size, rank = os.environ.get(size_variable, ""), os.environ.get(rank_variable, "")
        tells_size = bool(size_variable) and name != "Cray PALS"
        if rank.isdecimal() and (size.isdecimal() or not tells_size):
            if _is_only_inherited(name):
                return None
            least = max(int(size) if size.isdecimal() else 1, int(rank) + 1)
            return Launcher(name, least, int(rank), rank_variable, tells_size and least == 1)
    return None


def is_nested(launcher: Launcher) -> bool:
    """Whether a rank's script or MPI program has started this process.

    Then the other ranks may not run the same command, or may have used MPI up already.
    """
    parent = Path("/proc", str(os.getppid()))
    with suppress(OSError):
        if f"\0{launcher.rank_variable}=".encode() in b"\0" + (parent / "environ").read_bytes():
            is_shell = (parent / "exe").readlink().name in _SHELLS
            return is_shell or b"libmpi" in (parent / "maps").read_bytes()
    return False
