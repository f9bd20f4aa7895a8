"""Where a one-rank run spends its time, by kernel."""

import cProfile
import pstats
from pathlib import Path

from snl_mpi.base.options import Options, ReadOptions
from snl_mpi.base.reporting import Reporter
from snl_mpi.communities.methods import method_for
from snl_mpi.parallel.meter import Meter
from snl_mpi.parallel.warmup import warm_kernels
from snl_mpi.parallel.world import World
from snl_mpi.pipeline import run_stages
from snl_mpi.readers.loading import load_network
from snl_mpi.store.checkpoint import Checkpoints


def measure(graph: Path, most: int = 10) -> list[tuple[str, int, float]]:
    """The name, calls and seconds of the dearest kernels, and of the whole."""
    world, quiet = World(), Reporter()
    method_for(Options()).load()
    warm_kernels(world, quiet)
    network = load_network(world, [str(graph)], ReadOptions(), quiet)
    with cProfile.Profile() as profile:
        run_stages(network, Options(), Meter(world, quiet), Checkpoints())
    stats = pstats.Stats(profile)
    rows = [
        (f"{Path(file).stem}.{name}", calls, own)
        for (file, _, name), (calls, _, own, *_) in stats.stats.items()
        if "snl_mpi" in file
    ]
    return [*sorted(rows, key=lambda row: -row[2])[:most], ("everything", 1, stats.total_tt)]
