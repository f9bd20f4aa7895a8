"""`detect`: the command line's `run`, for graphs in files or in memory."""

import dataclasses
import importlib
import logging
import os
import warnings
from numbers import Integral
from typing import Any

import numpy as np

from snl_mpi.base.errors import InputError, SnlWarning
from snl_mpi.base.options import Options, ReadOptions
from snl_mpi.base.reporting import Reporter
from snl_mpi.communities.methods import method_for
from snl_mpi.graph.network import Network
from snl_mpi.parallel.meter import Meter
from snl_mpi.parallel.startup import joined
from snl_mpi.parallel.warmup import warm_kernels
from snl_mpi.parallel.world import World
from snl_mpi.pipeline import run_stages
from snl_mpi.readers.graph_argument import CallersNodes, as_array, network_from_memory
from snl_mpi.readers.loading import check_format, load_network
from snl_mpi.result import Part, Result
from snl_mpi.store.checkpoint import Checkpoints
from snl_mpi.store.digest import checksums_of
from snl_mpi.store.result_file import run_attributes
from snl_mpi.store.stored_file import sealed


class _Log(Reporter):
    """Notes go to the logger `snl_mpi` on rank 0. They and the warnings go into the result."""

    def __init__(self, world: World) -> None:
        self.speaks = world.is_root
        self.notes: list[str] = []
        self.warnings: list[str] = []

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def note(self, text: str) -> None:
        self.notes.append(text)
        if self.speaks:
            logging.getLogger("snl_mpi").info(text)


def _split_options(given: dict[str, Any]) -> tuple[Options, ReadOptions]:
    run, read = (
        [field.name for field in dataclasses.fields(kind)] for kind in (Options, ReadOptions)
    )
    if unknown := sorted(set(given) - {*run, *read}):
        raise InputError(f"unknown option {unknown[0]!r}; the options are {', '.join(run + read)}")
    return (
        Options(**{name: given[name] for name in run if name in given}),
        ReadOptions(**{name: given[name] for name in read if name in given}),
    )


def _network(
    world: World, graph: Any, options: ReadOptions, reporter: Reporter, weights: np.ndarray | None
) -> tuple[Network, CallersNodes]:
    listed = graph if isinstance(graph, list | tuple) and graph else [graph]
    are_paths = all(isinstance(each, str | os.PathLike) for each in listed)
    paths = world.on_root(lambda: [os.fspath(each) for each in listed] if are_paths else [])
    if paths:
        if weights is not None:
            raise InputError("for a file, weight must be a column's name or number, not an array")
        return load_network(world, paths, options, reporter), CallersNodes()
    return network_from_memory(world, graph, options, reporter, weights)


def detect(graph: Any, *, comm: Any = None, gather: bool = True, **options: Any) -> Result:
    """Find the communities of a graph. Collective over `comm`, or over all ranks without one.

    `graph` is a path, a list of paths, a scipy sparse matrix, a networkx or igraph graph (rank 0's
    counts), or an array with a row for each edge (the ranks' arrays together are the graph).
    `options` are the flags of `snl-mpi run`, such as `method="snl"` or `weight="weight"`.

    Every rank gets the whole result, or the same exception.
    """
    with joined(comm) as world:
        weights = None
        if not isinstance(options.get("weight"), str | Integral | None):
            weights, options["weight"] = as_array(options["weight"], "weight"), "weight"
        run_options, read_options = _split_options(options)
        if len(set(map(repr, world.allgather((run_options, read_options, gather))))) > 1:
            raise InputError("the ranks gave different options")
        check_format(read_options)
        method_for(run_options).load()  # so that its kernels are among those warmed
        importlib.import_module("snl_mpi.readers.other_files")
        warm_kernels(world, _Log(world))
        log = _Log(world)
        meter = Meter(world, log)
        with meter.stage("read"):
            network, nodes = _network(world, graph, read_options, log, weights)
        outcome = run_stages(network, run_options, meter, Checkpoints())
        datasets = {name: column.joined() for name, column in outcome.columns().items()}
        origin, doubts = world.on_root(lambda: ("\n".join(log.notes), log.warnings))
        for doubt in doubts if world.is_root else ():
            warnings.warn(doubt, SnlWarning, stacklevel=2)
        attributes = outcome.attributes() | run_attributes(meter, origin, doubts)
        attributes = sealed("result", attributes, checksums_of(world, datasets))
        if not gather and world.size > 1:
            part = Part(network.graph.blocks.start, comm)
            return Result(datasets, attributes, nodes.by_text, part=part)
        whole = {name: world.concatenate(datasets.pop(name)) for name in list(datasets)}
        return Result(whole, attributes, nodes.by_text)
