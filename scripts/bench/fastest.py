"""Our time over that of the fastest peers, on every kind of graph.

    python scripts/bench/fastest.py lfr families --gve PROGRAM
    python scripts/bench/fastest.py files --graphs com-dblp.txt.gz cnr-2000.txt.gz --gve PROGRAM
    python scripts/bench/fastest.py lfr --vite PROGRAM --ranks 2

Without a program, the peer is NetworKit's PLM. docs/performance.md says how the two were built.
Needs the `bench` extra. Graphs are made once, in --folder.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean, median

import peers
import programs
from common import compute_seconds, lfr_10m, machine, planted, print_table, snl
from families import FAMILIES, family

_OURS = {
    "the default": (),
    "leiden": ("--method", "leiden"),
    "leiden at resolution 1": ("--method", "leiden", "--resolution", 1),
}


def _graphs(kind: str, arguments: argparse.Namespace) -> list[Path]:
    folder = arguments.folder
    if kind == "files":
        for path in arguments.graphs:
            if not (folder / f"{path.name}.h5").exists():
                snl("convert", path, folder / f"{path.name}.h5", "--unweighted")
        return [folder / f"{path.name}.h5" for path in arguments.graphs]
    if kind == "families":
        return [family(folder, name) for name in FAMILIES]
    return [lfr_10m(folder) if kind == "lfr" else planted(folder, 100_000_000)]


def _peer(graph: Path, arguments: argparse.Namespace) -> tuple[float, float]:
    """Seconds and modularity."""
    if arguments.gve:
        return programs.gve_leiden(arguments.gve, graph)
    if arguments.vite:
        return programs.vite(arguments.vite, graph, arguments.cores)
    found = peers.apart(peers.plm, graph, arguments.cores)
    return found.seconds, found.modularity


def _row(graph: Path, arguments: argparse.Namespace) -> list:
    """Rounds alternate between the programs, so a slow spell of the machine hits all."""

    def ours(flags: tuple) -> tuple[float, float]:
        command = "run", graph, "-o", arguments.folder / "result.h5", *flags
        threads = arguments.cores // arguments.ranks
        facts = snl(*command, "--threads", threads, ranks=arguments.ranks)
        return compute_seconds(facts["seconds"]), facts["modularity"]

    rounds = [
        [_peer(graph, arguments), *map(ours, _OURS.values())] for _ in range(arguments.repeats)
    ]
    (theirs, *seconds), modularity = (
        [median(each[column][figure] for each in rounds) for column in range(1 + len(_OURS))]
        for figure in (0, 1)
    )
    name, lead = graph.name.partition(".")[0], f"{modularity[-1] - modularity[0]:+.4f}"
    return [name, theirs, *(each / theirs for each in seconds), f"{modularity[0]:.4f}", lead]


def _rows(graphs: list[Path], arguments: argparse.Namespace) -> Iterator[list]:
    ratios = []
    for graph in graphs:
        yield (row := _row(graph, arguments))
        ratios.append(row[2:-2])
    if len(graphs) > 1:
        yield ["geometric mean", "", *map(geometric_mean, zip(*ratios, strict=True)), "", ""]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("kinds", nargs="+", choices=("lfr", "planted", "families", "files"))
    peer = parser.add_mutually_exclusive_group()
    peer.add_argument("--gve", type=Path, help="GVE-Leiden, built for --cores threads")
    peer.add_argument("--vite", type=Path, help="Vite's graphClustering, built with our MPI")
    parser.add_argument("--graphs", type=Path, nargs="+", default=[], help="for files")
    parser.add_argument("--folder", type=Path, default=Path("benchmark-data"))
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--ranks", type=int, default=1, help="ours, which share --cores")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    print(machine())
    name = "GVE-Leiden" if arguments.gve else "Vite" if arguments.vite else "PLM"
    header = [f"x {name}", "its seconds", *_OURS, "its modularity", "ours at 1, less that"]
    for kind in arguments.kinds:
        print_table(header, _rows(_graphs(kind, arguments), arguments))


if __name__ == "__main__":
    main()
