"""Getting the kernels onto the ranks, with one compilation for each kind of host.

Several ranks load all kernels before they start, or each would stall the others in turn. A rank
alone loads a kernel when it first needs it.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from snl_mpi.base.compilers import Compilers
from snl_mpi.base.fingerprint import toolchain
from snl_mpi.base.jit import (
    InterpretableKernel,
    Kernel,
    imported_kernels,
    load_packed,
    on_cache_miss,
    save_pack,
)
from snl_mpi.base.kernel_cache import cache_folder, cache_identity, is_writable, prune
from snl_mpi.base.reporting import Reporter
from snl_mpi.parallel.threads import thread_count
from snl_mpi.parallel.world import World

_COMPILERS = 8  # ranks or processes that share the compilation
# What idle cores compile while a run is in its first stages: the modules of the later ones. The
# dearest are first, so that the run seldom has to wait for one.
_NEEDED_LATER = (
    "communities.leiden.sequential", "communities.leiden.move_phase", "communities.tree",
    "communities.confidence", "location.support", "graph.edges", "graph.contraction",
    "graph.restriction", "graph.components", "communities.leiden.membership",
    "communities.leiden.sub_rounds", "communities.leiden.relaxation", "location.rounding",
    "location.volume", "location.working_set", "location.certificate",
    "communities.measures", "store.digest", "communities.leiden.refinement_phase",
)  # fmt: skip


def _needed_later() -> list[Kernel]:
    kernels = [
        kernel
        for module in _NEEDED_LATER
        for kernel in imported_kernels()
        if kernel.place[0].startswith(f"snl_mpi.{module}")
    ]
    # A tiny graph does without the interpretable ones.
    return sorted(kernels, key=lambda kernel: isinstance(kernel, InterpretableKernel))


@contextmanager
def _compiling(reporter: Reporter, ahead: Callable[[], list[Kernel]]) -> Iterator[None]:
    """Inside, compiling is reported. Once it has begun, idle cores work on the kernels `ahead`."""
    count, compilers = 0, None

    def on_miss(kernel: Kernel) -> None:
        nonlocal count, compilers
        folder, count = cache_folder(), count + 1
        reporter.compiling(count, is_writable(folder))
        if count == 1 and folder and is_writable(folder):
            prune(folder, {each.entry_name for each in imported_kernels()})
            if sys.executable and not getattr(sys, "frozen", False):  # or it is no Python
                compilers = Compilers(ahead(), min(thread_count(), _COMPILERS) - 1)
        if compilers:
            compilers.take_over(kernel)

    try:
        with on_cache_miss(on_miss):
            yield
    finally:
        if compilers:
            compilers.stop()


@contextmanager
def kernels_at_hand(world: World, reporter: Reporter, *, runs: bool = False) -> Iterator[None]:
    """Collective. For work with the kernels of the imported modules, which `runs` a method."""
    if world.size > 1:
        warm_kernels(world, reporter)
    with _compiling(reporter, _needed_later if runs and world.size == 1 else list):
        yield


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
    kernels = imported_kernels()
    with _compiling(reporter, lambda: kernels[::-1] if world.size == 1 else []):
        if world.total(not load_packed()):
            place, equals = _among_equals(world)
            compilers = min(equals, _COMPILERS)
            if is_writable(cache_folder()) and place < compilers:
                for kernel in kernels[place::compilers]:
                    kernel.load()
            world.sum()
            if place == 0:
                save_pack()
            world.sum()
            load_packed()
        for kernel in kernels:
            kernel.load()
    world.sum()
    return len(kernels)
