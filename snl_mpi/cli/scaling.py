"""`snl-mpi scaling`."""

import json
from argparse import Namespace

from snl_mpi.analysis import scaling as study
from snl_mpi.analysis.pictures.figure import picture_format
from snl_mpi.base.errors import InputError
from snl_mpi.cli.progress import Console
from snl_mpi.cli.summaries import markdown_lines
from snl_mpi.parallel.world import World
from snl_mpi.store.atomic import check_output


def scaling(arguments: Namespace, world: World, console: Console) -> int:
    """Results of one graph make a strong-scaling study, and any others a weak one."""
    if not world.is_root:
        return 0
    if arguments.plot:
        picture_format(arguments.plot)
        check_output(arguments.plot, arguments.results)
    runs = sorted(map(study.Run.load, arguments.results), key=lambda run: (run.cores, run.threads))
    widest = max(runs, key=lambda run: run.ranks)
    if not all(run.edges for run in runs) or (arguments.model and widest.ranks < 2):
        raise InputError("a study needs graphs with edges, and --model a run on two or more ranks")
    kind = "strong" if len({(run.vertices, run.edges) for run in runs}) == 1 else "weak"
    tables, measured = {kind: study.tabulate(runs, kind)}, ""
    if arguments.model:
        measured, tables["model"] = study.model(runs[0], widest)
    if arguments.json:
        print(json.dumps({name: table._asdict() for name, table in tables.items()}))
    else:
        for name, table in tables.items():
            print(*["", measured] * (name == "model"), "", *markdown_lines(*table), sep="\n")
    if arguments.plot:
        study.plot(runs, kind, arguments.plot)
    return 0
