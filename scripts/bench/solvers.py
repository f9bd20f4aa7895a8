"""The `solve` stage: passes and seconds to a gap of 1%, on one rank with --cores threads.

    python scripts/bench/solvers.py three --graphs com-dblp.txt.gz four-blocks.txt.gz
    python scripts/bench/solvers.py against --checkout FOLDER --graphs fashion-knn.txt.gz

Needs the `bench` extra. Graphs are made once, in --folder.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median
from typing import Any

import peers
from common import lfr_10m, machine, print_table, snl
from families import FAMILIES, family

from snl_mpi.base.options import SOLVERS, Options


def _run(arguments: argparse.Namespace, graph: Path, *flags: object, **where: Any) -> dict:
    command = "run", graph.absolute(), "-o", arguments.folder / "result.h5", "--method", "snl"
    return snl(*command, "--threads", arguments.cores, *flags, ranks=1, **where)


def _seconds(runs: list[dict]) -> float:
    return median(run["seconds"]["solve"] for run in runs)


def three(arguments: argparse.Namespace) -> None:
    """Each setting of --solver, beside OR-Tools' PDLP."""

    def row(graph: Path) -> Iterator[str]:
        yield graph.name
        for solver in SOLVERS:
            runs = [_run(arguments, graph, "--solver", solver) for _ in range(arguments.repeats)]
            short = "" if runs[0]["converged"] else f", at {runs[0]['gap']:.1%}"
            yield f"{runs[0]['iterations']:,} in {_seconds(runs):.3g} s{short}"
        settings = Options.gap, arguments.cores, arguments.repeats
        passes, seconds = peers.apart(peers.pdlp, arguments.folder / "result.h5", *settings)
        yield f"{passes:,} in {seconds:.3g} s"

    print_table(["passes", *SOLVERS, "PDLP"], (list(row(graph)) for graph in arguments.graphs))


def against(arguments: argparse.Namespace) -> None:
    """The default, in turn with the version in --checkout."""

    def rows() -> Iterator[list[object]]:
        made, ratios = [family(arguments.folder, name) for name in FAMILIES], []
        for graph in [lfr_10m(arguments.folder), *made, *arguments.graphs]:
            rounds = [
                [_run(arguments, graph, checkout=each) for each in (None, arguments.checkout)]
                for _ in range(arguments.repeats)
            ]
            ours, theirs = map(list, zip(*rounds, strict=True))
            ratios.append(_seconds(ours) / _seconds(theirs))
            passes = [ours[0][f"{kind}_iterations"] for kind in ("scaling", "volume")]
            theirs_row = [theirs[0]["iterations"], _seconds(theirs)]
            yield [graph.name, *passes, _seconds(ours), *theirs_row, ratios[-1]]
        yield ["geometric mean", *[""] * 5, geometric_mean(ratios)]

    header = ["graph", "scaling", "Volume", "seconds", "the checkout's passes", "seconds", "ratio"]
    print_table(header, rows())


def main() -> None:
    benchmarks = {"three": three, "against": against}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--graphs", type=Path, nargs="+", default=[], help="as files")
    parser.add_argument("--checkout", type=Path, help="of another version, for against")
    parser.add_argument(
        "--folder", type=lambda name: Path(name).absolute(), default="benchmark-data"
    )
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    if arguments.benchmark == "against" and not arguments.checkout:
        parser.error("against needs --checkout")
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print(machine())
    benchmarks[arguments.benchmark](arguments)


if __name__ == "__main__":
    main()
