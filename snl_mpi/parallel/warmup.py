"""Getting the kernels onto every rank with one compilation."""

import functools

from snl_mpi.base.jit import load_kernels
from snl_mpi.base.kernel_cache import cache_folder
from snl_mpi.base.reporting import Reporter
from snl_mpi.parallel.world import World

_COMPILERS = 8  # ranks that share the compilation


def warm_kernels(world: World, reporter: Reporter) -> int:
    """Collective. A few ranks compile what the cache lacks, and all load it. Returns the count."""
    cached = world.on_root(cache_folder) is not None

    @functools.cache
    def announce() -> None:
        reporter.note(
            "compiling the kernels; later runs load them from the cache"
            if cached
            else "compiling the kernels on every rank, because the cache cannot be written; "
            "set SNL_MPI_CACHE to a writable folder"
        )

    compilers = min(world.size, _COMPILERS)
    if cached and world.rank < compilers:
        load_kernels(announce, slice(world.rank, None, compilers))
    world.sum()
    count = load_kernels(announce)
    world.sum()
    return count
