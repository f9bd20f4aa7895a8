"""`snl-mpi run`."""

import math
from argparse import Namespace
from pathlib import Path

from snl_mpi.base.errors import InputError
from snl_mpi.base.options import EXPORT_FORMATS, Options, ReadOptions
from snl_mpi.cli.arguments import build_parser, settings_from
from snl_mpi.cli.progress import Console
from snl_mpi.cli.signals import stop_wanted
from snl_mpi.cli.summaries import as_json, describe_result, describe_time
from snl_mpi.communities.methods import method_for
from snl_mpi.communities.steering.start import Start
from snl_mpi.graph.network import Network
from snl_mpi.outcome import Columns
from snl_mpi.parallel.meter import Meter
from snl_mpi.parallel.warmup import kernels_at_hand
from snl_mpi.parallel.world import World
from snl_mpi.pipeline import run_stages
from snl_mpi.readers.earlier import read_start
from snl_mpi.readers.loading import import_readers, load_network
from snl_mpi.readers.vertex_values import with_values
from snl_mpi.store.atomic import check_output, real_path
from snl_mpi.store.checkpoint import CheckpointFile, Checkpoints, check_replaceable
from snl_mpi.store.file_writer import FileWriter, check_shared_output, writing
from snl_mpi.store.result_file import run_attributes

_CHECKPOINT_SECONDS = 600.0
# Less is small beside a rank's Python, and waits: a killed run then leaves no unfinished file.
_BACKLOG_BYTES = 64 << 20
_OF_VERTICES = ("start", "sizes", "fixed")  # files with something for each


class _Backlog:
    """Datasets on their way into the result. Collective throughout."""

    def __init__(self, file: FileWriter, meter: Meter) -> None:
        self._file, self._meter = file, meter
        self._columns: Columns = {}

    def add(self, columns: Columns) -> None:
        self._columns |= columns
        held = sum(each.dtype.itemsize * math.prod(each.shape) for each in self._columns.values())
        if self._meter.world.max(held) > _BACKLOG_BYTES:
            self.write()

    def write(self) -> None:
        if self._columns:
            with self._meter.world.stoppable(None), self._meter.stage("write"):
                self._file.write(self._columns)
            self._columns = {}


def _check_export(arguments: Namespace, path: Path, world: World) -> None:
    from snl_mpi.export.output import check_libraries, export_format

    check_libraries(export_format(path, None))
    if str(path) == "-" or real_path(path) in map(
        real_path, filter(None, (arguments.output, arguments.checkpoint))
    ):
        raise InputError("--export needs a file of its own")
    world.on_root(lambda: check_output(path, arguments.inputs))


def _export(arguments: Namespace, world: World, console: Console) -> None:
    from snl_mpi.cli.results import export_result

    for path in arguments.export:
        command = ["export", "--", str(arguments.output), str(path)]
        export_result(build_parser().parse_args(command), world, console)


def _check_paths(arguments: Namespace, world: World, console: Console) -> None:
    check_shared_output(world, arguments.output, arguments.inputs)
    for name in _OF_VERTICES:
        path = getattr(arguments, name)
        if path and path != "-" and not world.on_root(Path(path).exists):
            raise InputError(f"--{name} {path}: no such file")
    if arguments.output.suffix.lower().lstrip(".") in (*EXPORT_FORMATS, "gz", "txt", "json"):
        console.warn(
            f"{arguments.output} will be an HDF5 file, whatever its name. For a table, give "
            f"-o result.h5 --export {arguments.output.name}"
        )
    for path in arguments.export:
        _check_export(arguments, path, world)
    if arguments.checkpoint:
        if real_path(arguments.checkpoint) == real_path(arguments.output):
            raise InputError("--checkpoint and --output must be different files")
        check_shared_output(world, arguments.checkpoint, arguments.inputs)
        world.on_root(lambda: check_replaceable(arguments.checkpoint))
    elif arguments.resume or arguments.checkpoint_every is not None:
        raise InputError("--resume and --checkpoint-every need --checkpoint FILE")


def _checkpoints(
    arguments: Namespace, network: Network, options: Options, start: Start | None, console: Console
) -> Checkpoints:
    path, every = arguments.checkpoint, arguments.checkpoint_every
    if path is None:
        return Checkpoints()
    every = _CHECKPOINT_SECONDS if every is None else every
    saved = CheckpointFile(path, network, options, every, stop_wanted, console, start)
    exists = network.graph.world.on_root(path.exists)
    if arguments.resume and exists:
        saved.resume()
    elif arguments.resume:
        console.note(f"{path} does not exist yet: starting from the beginning")
    elif exists:
        console.note(f"{path} exists and will be replaced; --resume would go on from it")
    return saved


def run(arguments: Namespace, world: World, console: Console) -> str:
    options, reading = settings_from(Options, arguments), settings_from(ReadOptions, arguments)
    given = [name for name in _OF_VERTICES if getattr(arguments, name)] + reading.kinds()
    method_for(options, given=given).load()  # so that its kernels are among those warmed
    _check_paths(arguments, world, console)
    import_readers(world, arguments.inputs)
    with kernels_at_hand(world, console, runs=True):
        meter = Meter(world, console)
        with meter.stage("read"):
            network = load_network(world, arguments.inputs, reading, console)
            network = with_values(network, arguments.sizes, arguments.fixed, console)
            start = read_start(network, arguments.start, console) if arguments.start else None
        origin = "\n".join(console.notes)
        saved = _checkpoints(arguments, network, options, start, console)
        with saved.in_case_of_failure(), writing(world, arguments.output, "result") as file:
            backlog = _Backlog(file, meter)
            outcome = run_stages(network, options, meter, saved, start, backlog.add)
            backlog.write()
            facts = file.finish(
                outcome.attributes | run_attributes(meter, origin, console.warnings)
            )
    if arguments.export:
        _export(arguments, world, console)
    if arguments.json:
        return as_json(facts)
    summary = describe_result(facts | {"levels": outcome.levels})
    written = ", ".join(map(str, [arguments.output, *arguments.export]))
    return "\n".join([*summary, describe_time(facts), f"Wrote        {written}"])
