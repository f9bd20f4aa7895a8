"""`snl-mpi convert`, `generate` and `info`."""

import json
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.cli.arguments import settings_from
from snl_mpi.cli.progress import Console
from snl_mpi.cli.summaries import as_json, describe_graph, describe_result
from snl_mpi.graph import generators
from snl_mpi.graph.network import Adjacency
from snl_mpi.parallel.meter import Meter
from snl_mpi.parallel.warmup import kernels_at_hand
from snl_mpi.parallel.world import World
from snl_mpi.readers import limits
from snl_mpi.readers.loading import import_readers, load_adjacency
from snl_mpi.store.file_writer import check_shared_output
from snl_mpi.store.graph_file import describe_input, doubts_of_input, write_graph
from snl_mpi.store.stored_file import FORMAT_VERSIONS, is_ours, opened

_EDGES_PER_VERTEX = {"planted": 10, "rmat": 16}


def _write(
    arguments: Namespace, world: World, console: Console, stage: str, make: Callable[[], Adjacency]
) -> str:
    check_shared_output(world, arguments.output, getattr(arguments, "inputs", ()))
    meter = Meter(world, console)
    with kernels_at_hand(world, console), meter.stage(stage):
        adjacency = make()
    with meter.stage("write"):
        origin = world.on_root(lambda: describe_input(console.notes, console.warnings))
        facts = write_graph(adjacency, arguments.output, origin)
    if arguments.json:
        return as_json(facts | {"profile": meter.profile})
    return f"{describe_graph(facts)}\nWrote        {arguments.output}"


def convert(arguments: Namespace, world: World, console: Console) -> str:
    options = settings_from(ReadOptions, arguments)
    import_readers(world, arguments.inputs)
    return _write(
        arguments, world, console, "read",
        lambda: load_adjacency(world, arguments.inputs, options, console),
    )  # fmt: skip


def generate(arguments: Namespace, world: World, console: Console) -> str:
    def make() -> Adjacency:
        if arguments.kind == "ring":
            vertices = arguments.cliques * arguments.size
            limits.check_declared("generate", vertices, vertices * arguments.size // 2, world.size)
            console.note(f"generating a ring of {arguments.cliques:,} {arguments.size}-cliques")
            return generators.ring_of_cliques(world, arguments.cliques, arguments.size)
        ratio = _EDGES_PER_VERTEX[arguments.kind]
        if arguments.kind == "rmat":
            arguments.vertices = 1 << arguments.scale
        elif arguments.vertices is None and arguments.edges is None:
            raise InputError("generate planted needs --edges or --vertices")
        arguments.vertices = arguments.vertices or max(1, arguments.edges // ratio)
        arguments.edges = arguments.edges or arguments.vertices * ratio
        limits.check_declared("generate", arguments.vertices, arguments.edges, world.size)
        if arguments.kind == "rmat":
            console.note(f"generating R-MAT at scale {arguments.scale}, seed {arguments.seed}")
            return generators.rmat(world, arguments.scale, arguments.edges, arguments.seed)
        model = settings_from(generators.Planted, arguments)
        console.note(f"generating {model}, seed {arguments.seed}")
        return generators.planted_partition(world, model, arguments.seed)

    return _write(arguments, world, console, "generate", make)


def info(arguments: Namespace, world: World, console: Console) -> str:
    options, path = settings_from(ReadOptions, arguments), Path(arguments.inputs[0])
    import_readers(world, arguments.inputs)
    alone = len(arguments.inputs) == 1 and not options.dataset
    if alone and world.on_root(lambda: is_ours(path)):
        with kernels_at_hand(world, console), opened(path, *FORMAT_VERSIONS) as file:
            file.check_everything(world)
            facts = file.attributes
            for doubt in json.loads(facts.get("warnings", "[]")) or doubts_of_input(file):
                console.warn(doubt)
            if "levels/resolution" in file:
                counts = file.whole("levels/communities").tolist()
                scales = zip(file.whole("levels/resolution").tolist(), counts, strict=True)
                facts["levels"] = [{"resolution": r, "communities": k} for r, k in scales]
        lines = [f"File         {facts['format']}, version {facts['format_version']}, intact"]
        lines += describe_result(facts) if file.kind == "result" else [describe_graph(facts)]
    else:
        with kernels_at_hand(world, console):
            graph = load_adjacency(world, arguments.inputs, options, console)
        facts = {
            "vertices": graph.blocks.total,
            "edges": graph.edges(),
            "weighted": graph.weights is not None,
            **(graph.detail.kinds.attributes() if graph.detail else {}),
            "input": "\n".join(console.notes),
            "warnings": console.warnings,
        }
        lines = [describe_graph(facts)]
    return as_json(facts) if arguments.json else "\n".join(lines)
