"""Getting the kernels onto every rank with one compilation."""

from snl_mpi.base.jit import cache_folder, load_kernels
from snl_mpi.base.reporting import Reporter
from snl_mpi.parallel.world import World


def warm_kernels(world: World, reporter: Reporter) -> int:
    """Collective. Rank 0 compiles what the cache lacks, the others load it. Returns the count."""
    message = "compiling the kernels; later runs load them from the cache"
    if world.on_root(cache_folder):
        world.on_root(lambda: load_kernels(lambda: reporter.note(message)))
    else:
        message = (
            "compiling the kernels on every rank, because the cache cannot be written; "
            "set SNL_MPI_CACHE to a writable folder"
        )
    count = load_kernels(lambda: reporter.note(message))
    world.sum()
    return count
