"""`detect` in the calling process, which may be one of several ranks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import snl_mpi.readers.other_files  # noqa: F401 (so that its kernels are among those warmed)
from snl_mpi.api.listener import Listener
from snl_mpi.api.request import Request
from snl_mpi.api.starts import source_of
from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.base.reporting import Reporter
from snl_mpi.communities.methods import method_for
from snl_mpi.graph.network import Network
from snl_mpi.outcome import Columns
from snl_mpi.parallel.cores import threads_for
from snl_mpi.parallel.meter import Meter
from snl_mpi.parallel.startup import joined
from snl_mpi.parallel.threads import using_threads
from snl_mpi.parallel.warmup import kernels_at_hand
from snl_mpi.parallel.world import World
from snl_mpi.pipeline import run_stages
from snl_mpi.readers.callers_nodes import CallersNodes
from snl_mpi.readers.earlier import read_start
from snl_mpi.readers.graph_argument import network_from_memory
from snl_mpi.readers.loading import check_format, load_network
from snl_mpi.readers.vertex_values import with_values
from snl_mpi.result import Part, Result
from snl_mpi.store.checkpoint import Checkpoints
from snl_mpi.store.digest import checksums_of
from snl_mpi.store.result_file import run_attributes
from snl_mpi.store.stored_file import sealed


class Finished(NamedTuple):
    first_position: int  # of this rank's vertices
    attributes: dict[str, Any]  # all but the format and the digest
    nodes: CallersNodes


def network_of(
    world: World, request: Request, options: ReadOptions, reporter: Reporter
) -> tuple[Network, CallersNodes]:
    """Collective."""
    if paths := world.on_root(request.paths):
        if request.weights is not None or request.layers is not None:
            raise InputError(
                "for a file, weight and layer must each name a column, and be no array"
            )
        return load_network(world, paths, options, reporter), CallersNodes()
    return network_from_memory(
        world, request.graph, options, reporter, request.weights, request.layers
    )


def carry_out(
    world: World, request: Request, listener: Listener, deliver: Callable[[Columns], None]
) -> Finished:
    """Collective. Read the graph and run the stages."""
    listener.speaks = world.is_root
    options, reading = request.settings()
    if world.total(request.draws_seed) == world.size:
        options = replace(options, seed=world.allgather(options.seed)[0])
    if len(set(map(repr, world.allgather((options, reading))))) > 1:
        raise InputError("the ranks gave different options")
    check_format(reading)
    given = world.on_root(lambda: list(request.of_vertices))
    method_for(options, given=given + reading.kinds()).load()  # so that its kernels are warmed too
    meter = Meter(world, listener)
    with kernels_at_hand(world, listener, runs=True):
        with meter.stage("read"):
            network, nodes = network_of(world, request, reading, listener)
            sources = {n: source_of(request.of_vertices.get(n), network, nodes, n) for n in given}
            network = with_values(network, sources.get("sizes"), sources.get("fixed"), listener)
            start = read_start(network, sources["start"], listener) if "start" in sources else None
        outcome = run_stages(network, options, meter, Checkpoints(), start, deliver)
    origin, doubts = world.on_root(lambda: ("\n".join(listener.notes), listener.warnings))
    attributes = outcome.attributes | run_attributes(meter, origin, doubts)
    return Finished(network.graph.blocks.start, attributes, nodes)


def detect_here(request: Request, comm: Any, listener: Listener, *, gather: bool) -> Result:
    """Collective over `comm`, or over all launched ranks without one."""
    with joined(comm) as world, using_threads(threads_for(world, request.threads)):
        if 0 < world.total(bool(gather)) < world.size:
            raise InputError("the ranks gave different options")
        datasets: dict[str, np.ndarray] = {}

        def keep(columns: Columns) -> None:
            datasets.update((name, column.joined()) for name, column in columns.items())

        first_position, attributes, nodes = carry_out(world, request, listener, keep)
        attributes = sealed("result", attributes, checksums_of(world, datasets))
        part = None
        if world.size > 1 and gather:
            datasets = {name: world.concatenate(datasets.pop(name)) for name in list(datasets)}
        elif world.size > 1:
            part = Part(first_position, comm)
        return Result(datasets, attributes, nodes.by_text, part=part)
