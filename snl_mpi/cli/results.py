"""`snl-mpi verify`, `export`, `score` and `plot`.

They need no MPI, but share their work under it.
"""

import dataclasses
import json
import time
from argparse import Namespace
from collections.abc import Callable

import numpy as np

from snl_mpi.analysis import score as scoring
from snl_mpi.analysis.pictures.figure import figure_of, picture_format, save_figure
from snl_mpi.analysis.pictures.page import write_page
from snl_mpi.analysis.verify import verdicts as verifying
from snl_mpi.base.arrays import as_python
from snl_mpi.base.errors import InputError
from snl_mpi.base.reporting import counted
from snl_mpi.cli.progress import Console
from snl_mpi.cli.summaries import describe_scores
from snl_mpi.export.output import (
    TABLE_FORMATS,
    export_format,
    export_table,
    export_whole,
)
from snl_mpi.export.selection import Selection
from snl_mpi.export.stream import STANDARD_OUTPUT
from snl_mpi.export.summary import community_at
from snl_mpi.parallel.meter import peak_memory
from snl_mpi.parallel.world import World
from snl_mpi.readers.labels.reading import UNLABELLED, Labelling, read_labelling
from snl_mpi.store.atomic import check_output
from snl_mpi.store.result_file import further_in
from snl_mpi.store.stored_file import opened


def verify(arguments: Namespace, world: World, console: Console) -> int:
    verdicts, start = [], time.perf_counter()
    with opened(arguments.result, "result", trust=True) as file:
        for verdict in verifying.verify(world, file):
            verdicts.append(verdict)
            if world.is_root and not arguments.json:
                mark = "ok" if verdict.passed else "FAILED"
                print(f"{mark:<7}{verdict.check:<12} {verdict.detail}", flush=True)
    passed = all(verdict.passed for verdict in verdicts)
    peak = world.total(peak_memory())
    if not world.is_root:
        return 0  # or a launcher might end rank 0 before it has spoken
    if arguments.json:
        costs = {"seconds": time.perf_counter() - start, "peak_bytes_sum": peak}
        checks = list(map(dataclasses.asdict, verdicts))
        print(json.dumps({"passed": passed, "checks": checks, **costs}))
    else:
        print(f"{arguments.result}: {'verified' if passed else 'verification FAILED'}")
    return 0 if passed else 1


def _announce(arguments: Namespace, world: World) -> int:
    if world.is_root and arguments.output != STANDARD_OUTPUT:
        print(
            json.dumps({"output": str(arguments.output)})
            if arguments.json
            else f"Wrote {arguments.output}"
        )
    return 0


def _check_export_flags(arguments: Namespace, kind: str) -> None:
    conflicts = {
        f"--edges needs one of {', '.join(TABLE_FORMATS)}": arguments.edges
        and kind in ("cmty", "labels"),
        "--edges goes with --with confidence alone, and not with --overlap": arguments.edges
        and (set(arguments.extras) - {"confidence"} or arguments.overlap),
        "the confidence is that of the result, and has no --level": "confidence" in arguments.extras
        and arguments.level is not None,
        f"{kind} has no columns for --with": arguments.extras and kind in ("cmty", "labels"),
        f"{kind} cannot hold --overlap": arguments.overlap and kind not in (*TABLE_FORMATS, "cmty"),
        "--summary needs a table's format, and goes with --level alone": arguments.summary
        and (
            kind not in TABLE_FORMATS
            or arguments.edges
            or arguments.extras
            or arguments.overlap
            or arguments.all_levels
        ),
        "--all-levels needs columns for each vertex": arguments.all_levels
        and (kind in ("cmty", "labels") or arguments.edges or arguments.overlap),
        "--overlap has no --level": arguments.overlap and arguments.level is not None,
    }
    for message, applies in conflicts.items():
        if applies:
            raise InputError(message)


def export_result(arguments: Namespace, world: World, console: Console) -> None:
    """Collective."""
    path, kind = arguments.output, export_format(arguments.output, arguments.format)
    _check_export_flags(arguments, kind)
    if path != STANDARD_OUTPUT:
        world.on_root(lambda: check_output(path, [arguments.result]))
    with opened(arguments.result, "result") as file:
        extras = arguments.extras
        if not extras and kind in ("graphml", "gexf"):
            wanted = ["leader", "x"] + ["confidence"] * (arguments.level is None)
            extras = [name for name in wanted if f"vertices/{name}" in file]
        for name in extras:
            file.require(f"vertices/{name}", f"--with {name}")
        if arguments.overlap and "overlap/vertex" not in file:
            file.require("vertices/leader", "--overlap")
        if arguments.all_levels:
            file.require("levels/community", "--all-levels")
        community = community_at(file, arguments.level)
        chosen = Selection(
            world, file, file.whole("vertices/id"), community, tuple(extras), arguments.overlap,
            arguments.level, arguments.all_levels,
        )  # fmt: skip
        if kind in TABLE_FORMATS:
            rows = chosen.communities if arguments.summary else chosen.vertices
            table = chosen.edges() if arguments.edges else rows()
            export_table(
                world, table, path, kind, console, verbatim=arguments.verbatim, bom=arguments.bom
            )
        else:
            export_whole(chosen, path, kind)


def export(arguments: Namespace, world: World, console: Console) -> int:
    export_result(arguments, world, console)
    return _announce(arguments, world)


def _labelling(
    world: World, name: str, ids: np.ndarray, tell: Callable[[str], None], console: Console
) -> Labelling:
    """Collective. Rank 0 reads it, as it may come through a pipe."""
    nothing = Labelling(np.zeros(0, np.int64), np.zeros((0, 2), np.int64), 0)
    found = read_labelling(name, ids, console, overlap=True) if world.is_root else nothing
    labels, further = world.concatenate(found.labels), world.concatenate(found.further.ravel())
    if len(missing := np.flatnonzero(labels == UNLABELLED)):
        tell(
            f"{name}: no label for {counted(len(missing), 'vertex', 'vertices')}, such as "
            f"{as_python(ids[missing[:1]])[0]!r}. A vertex without a label is left out."
        )
    if len(further):
        tell(
            f"{name}: {counted(len(np.unique(further[::2])), 'vertex', 'vertices')} with several "
            "labels. Every measure but onmi takes the first."
        )
    return Labelling(labels, further.reshape(-1, 2), found.highest)


def score(arguments: Namespace, world: World, console: Console) -> int:
    if arguments.sampled and len(arguments.labels) < 2:
        raise InputError("--sampled needs the LABELS of two or more runs")
    if arguments.output:
        kind = export_format(arguments.output, None)
        if kind not in TABLE_FORMATS or not (arguments.samples or arguments.sampled):
            raise InputError(
                f"-o needs --samples or --sampled, and one of {', '.join(TABLE_FORMATS)}"
            )
        inputs = [arguments.result, *arguments.labels, arguments.truth or ""]
        world.on_root(lambda: check_output(arguments.output, inputs))
    with opened(arguments.result, "result") as file:
        ids, community = file.whole("vertices/id"), community_at(file, arguments.level)
        runs = {n: _labelling(world, n, ids, console.warn, console) for n in arguments.labels}
        truth = None
        if arguments.truth:
            truth = _labelling(world, arguments.truth, ids, console.note, console)
        sampler = None
        if arguments.sampled:
            sampler = scoring.share_inside([runs[name].labels for name in arguments.labels])
        elif arguments.samples or "edges/sampled_support" in file:
            sampler = scoring.our_roundings(world, file, arguments.samples)
        is_answer = arguments.level in (None, file.attributes.get("level"))
        own = Labelling(community, further_in(file)[: None if is_answer else 0], 0)
        scores = scoring.score(world, file, {str(arguments.result): own, **runs}, truth, sampler)
        if arguments.output and sampler:
            table = Selection(world, file, ids, community).edges(sampler)
            export_table(world, table, arguments.output, kind, console)
    if world.is_root:
        print(json.dumps(scores) if arguments.json else describe_scores(scores))
    return 0


def plot(arguments: Namespace, world: World, console: Console) -> int:
    if not world.is_root:
        return 0
    path = arguments.output
    is_page = path.suffix.lower() in (".html", ".htm")
    if not is_page:
        picture_format(path, also="html")
    check_output(path, [arguments.result])
    with opened(arguments.result, "result") as file:
        if is_page:
            write_page(file, path, arguments.level, arguments.community)
        else:
            save_figure(figure_of(file, arguments.view, arguments.level, arguments.community), path)
    return _announce(arguments, world)
