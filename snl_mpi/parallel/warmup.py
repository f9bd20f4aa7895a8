"""Getting the kernels onto every rank with one compilation for each kind of host."""

import functools
import hashlib

import numpy as np

from snl_mpi.base.fingerprint import toolchain
from snl_mpi.base.jit import load_kernels, load_packed, save_pack
from snl_mpi.base.kernel_cache import cache_folder, cache_identity, is_writable
from snl_mpi.base.reporting import Reporter
from snl_mpi.parallel.world import World

_COMPILERS = 8  # ranks that share the compilation


def _among_equals(world: World) -> tuple[int, int]:
    """Collective. This rank's place among those that can use its machine code, and their count.

    They have the same kind of processor and the same cache.
    """
    folder = cache_folder()
    kind = toolchain() + (cache_identity(folder) if folder else "")
    code = int.from_bytes(hashlib.sha256(kind.encode()).digest()[:7], "big")
    equals = world.concatenate(np.array([code])) == code
    return int(equals[: world.rank].sum()), int(equals.sum())


def warm_kernels(world: World, reporter: Reporter) -> int:
    """Collective. A few ranks of each kind compile what the cache lacks, and all load it.

    Returns the count of kernels.
    """
    cached = is_writable(cache_folder())

    @functools.cache
    def announce() -> None:
        reporter.note(
            "compiling the kernels; later runs load them from the cache"
            if cached
            else "compiling the kernels on every rank, because the cache cannot be written; "
            "set SNL_MPI_CACHE to a writable folder"
        )

    packed = load_packed()
    if world.total(not packed):
        place, equals = _among_equals(world)
        compilers = min(equals, _COMPILERS)
        if cached and place < compilers:
            load_kernels(announce, slice(place, None, compilers))
        world.sum()
        if place == 0:
            save_pack()
        world.sum()
        load_packed()
    count = load_kernels(announce)
    world.sum()
    return count
