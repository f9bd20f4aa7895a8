"""`snl-mpi cut`."""

from argparse import Namespace

from snl_mpi.cli.progress import Console
from snl_mpi.cli.summaries import as_json, describe_result, describe_time
from snl_mpi.cutting import Cutter, cut_options
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.meter import Meter
from snl_mpi.parallel.warmup import kernels_at_hand
from snl_mpi.parallel.world import World
from snl_mpi.store.file_writer import Column, check_shared_output, writing
from snl_mpi.store.stored_file import StoredFile, opened


def _copied(file: StoredFile, name: str, world: World) -> Column:
    dataset = file.datasets[name]
    blocks = Blocks.even(world, len(dataset))
    return Column(dataset.dtype, (blocks.length, *dataset.shape[1:]), file.pieces(name, blocks))


def cut(arguments: Namespace, world: World, console: Console) -> int:
    with opened(arguments.result, "result") as file:
        options = cut_options(file, arguments.resolution, arguments.communities)
        check_shared_output(world, arguments.output, [arguments.result])
        meter = Meter(world, console)
        with kernels_at_hand(world, console):
            with meter.stage("read"):
                cutter = Cutter(world, file)
            columns, attributes = cutter.cut(options, meter)
        with writing(world, arguments.output, "result") as out:
            out.write({name: _copied(file, name, world) for name in file.datasets} | columns)
            facts = out.finish(attributes)
    if world.is_root:
        lines = [*describe_result(facts), describe_time(facts), f"Wrote        {arguments.output}"]
        print(as_json(facts) if arguments.json else "\n".join(lines), flush=True)
    return 0
