"""The command line's grammar. Imports nothing heavy."""

import argparse
import dataclasses
import math
from pathlib import Path
from typing import Any, TypeVar

from snl_mpi.base import options
from snl_mpi.base.options import Options
from snl_mpi.base.version import VERSION
from snl_mpi.communities.methods import METHODS
from snl_mpi.readers.formats import FORMATS

Settings = TypeVar("Settings")
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
VERTEX_EXTRAS = ("confidence", "leader", "x", "cost", "dual")


def settings_from(kind: type[Settings], arguments: argparse.Namespace) -> Settings:
    """A dataclass from the arguments of the same names."""
    names = (field.name for field in dataclasses.fields(kind))  # type: ignore[arg-type]
    return kind(**{n: v for n in names if (v := getattr(arguments, n, None)) is not None})


def column(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def column_pair(text: str) -> tuple[int | str, int | str]:
    source, target = text.split(",")
    return column(source.strip()), column(target.strip())


def resolution(text: str) -> float | str:
    return text if text == "auto" else float(text)


def count(text: str) -> int:
    """Also 1e8 and 100M."""
    factor = {"k": 10**3, "m": 10**6, "g": 10**9}.get(text[-1:].lower())
    value = float(text[:-1]) * factor if factor else float(text)
    if not 1 <= value < 2**53:
        raise ValueError
    return round(value)


def seconds(text: str) -> float:
    if not 0 <= float(text) < math.inf:
        raise ValueError
    return float(text)


def _yes_or_no(text: str) -> bool:
    if text not in ("yes", "no"):
        raise argparse.ArgumentTypeError(f"give yes or no, not {text!r}")
    return text == "yes"


def _extras(text: str) -> list[str]:
    if not set(text.split(",")) <= set(VERTEX_EXTRAS):
        raise argparse.ArgumentTypeError(f"choose from {', '.join(VERTEX_EXTRAS)}, not {text!r}")
    return text.split(",")


def _add_input(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="a graph, its shards, a folder of them, or - for standard input",
    )
    add = command.add_argument_group("reading (guessed from the content unless given)").add_argument
    add("--format", choices=sorted(FORMATS))
    add("--columns", type=column_pair, metavar="A,B", help="id columns, from 1 or by name")
    add("--weight", type=column, metavar="COLUMN", help="weight column, from 1 or by name")
    add("--delimiter", type=lambda t: _DELIMITERS.get(t, t), help="a character, tab or space")
    add("--encoding", help="such as cp1252 or utf-16")
    add("--header", type=_yes_or_no, nargs="?", const=True, metavar="yes|no", help="is there one")
    add("--ids", choices=options.ID_KINDS, help="names: all text; two-mode: columns of two kinds")
    add("--dataset", metavar="NAME[,NAME]", help="the edges, or their two ends, in .npz or HDF5")
    add("--unweighted", action="store_true", help="ignore the input's weights without a warning")
    add = command.add_argument_group("the kind of graph (else undirected and simple)").add_argument
    add("--directed", action="store_true", help="an edge runs from the first id to the second")
    add("--bipartite", action="store_true", help="the two columns, or a matrix's, are two sides")
    add("--signed", action="store_true", help="a negative weight pushes apart")
    add("--self-loops", action="store_true", help="count them")
    add("--layer", type=column, metavar="COLUMN", help="one partition for several kinds of edge")


def _add_run(run: argparse.ArgumentParser) -> None:
    _add_input(run)
    run.add_argument("-o", "--output", type=Path, required=True, metavar="RESULT.h5")
    run.add_argument("--export", type=Path, action="append", default=[], metavar="FILE",
                     help="also export, in the format of its extension")  # fmt: skip
    run.add_argument("--ranks", type=count, metavar="N", help="start so many ranks on this host")
    add = run.add_argument_group("method").add_argument
    add("--method", choices=tuple(METHODS), help=f"default {Options.method}")
    add("--cost", choices=options.COSTS, help=f"opening cost (default {Options.cost})")
    add("--rounding", choices=options.ROUNDINGS, help=f"default {Options.rounding}")
    add("--gap", type=float, help=f"stop at this certified gap (default {Options.gap})")
    add("--max-iterations", type=int, metavar="N", help=f"default {Options.max_iterations}")
    add("--solver", choices=options.SOLVERS, help="paper is Volume as published (default auto)")
    add("--no-finish", dest="finish", action="store_false", help="the same as --solver volume")
    add("--resolution", type=resolution, metavar="auto|NUMBER", help="1 is plain modularity")
    add("--objective", choices=options.OBJECTIVES, help="with cpm, the resolution is a density")
    add("--overlap", action="store_true", help="also find further memberships")
    add("--seed", type=int, help=f"default {Options.seed}")
    add("--samples", type=int, metavar="K", help="also store the sampled support of K roundings")
    add = run.add_argument_group("steering").add_argument
    add("--start", metavar="FILE", help="go on from this result or labels, and keep their numbers")
    add("--communities", type=count, metavar="K", help="exactly so many communities")
    add("--max-size", type=count, metavar="N", help="no community has more vertices")
    add("--sizes", metavar="FILE", help="what each vertex counts for in CPM and --max-size")
    add("--fixed", metavar="FILE", help="these vertices keep these labels")
    add = run.add_argument_group("checkpoints").add_argument
    add("--checkpoint", type=Path, metavar="FILE", help="also written on SIGUSR1 and SIGTERM")
    add("--checkpoint-every", type=seconds, metavar="SECONDS", help="default 600")
    add("--resume", action="store_true", help="go on from the checkpoint, if it exists")


def _add_generate(kinds: Any, shared: argparse.ArgumentParser) -> None:
    def kind(name: str, text: str) -> Any:
        command = kinds.add_parser(name, help=text, description=text, parents=[shared])
        command.add_argument("-o", "--output", type=Path, required=True, metavar="GRAPH.h5")
        command.add_argument("--seed", type=int, default=0)
        return command.add_argument

    add = kind("planted", "planted communities, heavy-tailed degrees, shuffled ids, true labels")
    add("--vertices", type=count, help="default: a tenth of the edges")
    add("--edges", type=count, help="edges drawn; repeats count once (default: 10 a vertex)")
    add("--mixing", type=float, help="share of edges that go anywhere (default 0.3)")
    add("--min-size", type=count, help="of a community (default 50)")
    add("--max-size", type=count, help="of a community (default 1000)")
    add("--spread", type=float, help="largest over smallest expected degree (default 30)")
    add = kind("rmat", "R-MAT with the Graph500 probabilities")
    add("--scale", type=int, required=True, choices=range(1, 41), metavar="S", help="2^S vertices")
    add("--edges", type=count, help="edges drawn (default: 16 a vertex)")
    add = kind("ring", "a ring of cliques, with true labels")
    add("--cliques", type=count, required=True)
    add("--size", type=count, default=5, help="vertices in a clique (default 5)")


def _add_cut(cut: argparse.ArgumentParser) -> None:
    cut.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.h5")
    add = cut.add_mutually_exclusive_group(required=True).add_argument
    add("--resolution", type=float, metavar="R", help="modularity's: higher gives smaller ones")
    add("--communities", type=count, metavar="K", help="exactly so many communities")


def _add_export(export: argparse.ArgumentParser) -> None:
    add = export.add_argument
    add("output", type=Path, metavar="OUT", help="its extension names the format; - is CSV")
    add("--format", choices=options.EXPORT_FORMATS)
    add("--edges", action="store_true", help="a table of edges with their support")
    add("--with", dest="extras", type=_extras, action="extend", default=[], metavar="leader,x",
        help=f"more columns, of {', '.join(VERTEX_EXTRAS)}; edges have confidence")  # fmt: skip
    add("--summary", "--communities", action="store_true", help="a table of the communities")
    add(
        "--all-levels",
        "--levels",
        action="store_true",
        help="a column for each level of the hierarchy",
    )
    add("--overlap", action="store_true", help="a row for each membership; see docs/cli.md")
    add("--verbatim", action="store_true", help="do not guard names such as =A1 in CSV and TSV")
    add("--bom", action="store_true", help="mark CSV and TSV as UTF-8, as Excel needs")


def _add_score(score: argparse.ArgumentParser) -> None:
    add = score.add_argument
    add("labels", nargs="*", metavar="LABELS", help="`id label` or one label on each line")
    add("--truth", metavar="LABELS", help="known labels, or a generated graph file")
    source = score.add_mutually_exclusive_group().add_argument
    source("--samples", type=count, metavar="K", help="sampled support from K of our roundings")
    source("--sampled", action="store_true", help="sampled support from the LABELS, as runs")
    add("-o", "--output", type=Path, help="write the edges with their sampled support")


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="snl-mpi",
        description="Community detection via facility location, on MPI ranks.",
        epilog="Exit status: 0 done, 1 failed, 2 bad input or usage, 75 stopped with a checkpoint, "
        "128 + N stopped by signal N.",
    )
    parser.add_argument("--version", action="version", version=f"snl-mpi {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("--json", action="store_true", help="print one JSON object")
    shared.add_argument("--progress", choices=("auto", "bar", "lines", "none"), default="auto")
    shared.add_argument(
        "--threads", type=int, metavar="N", help="in each rank (default: its share of the cores)"
    )

    def command(name: str, text: str, of_result: bool = False) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name, help=text, description=text, parents=[shared], allow_abbrev=False
        )
        if of_result:
            sub.add_argument("result", type=Path, metavar="RESULT.h5")
        if of_result and name not in ("verify", "cut"):
            sub.add_argument(
                "--level", type=int, metavar="K", help="a level of the hierarchy; 0 is the finest"
            )
        return sub

    _add_run(command("run", "find communities, with bounds and the support of every edge"))
    convert = command("convert", "write a graph file, which any number of ranks reads fast")
    _add_input(convert)
    convert.add_argument("output", type=Path, metavar="GRAPH.h5")
    _add_input(command("info", "describe a graph, result or checkpoint"))
    _add_cut(
        command("cut", "other communities from a result's tree, with no search", of_result=True)
    )
    command("verify", "recompute a result's bounds, support and measures", of_result=True)
    _add_export(command("export", "write a result in another format", of_result=True))
    _add_score(command("score", "measure our partition and anyone else's", of_result=True))
    add = command("plot", "draw a result", of_result=True).add_argument
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="PNG, SVG, PDF or HTML")
    add("--view", choices=options.VIEWS, default="all")
    add("--community", type=int, metavar="K", help="draw this community alone")
    add = command("scaling", "report on strong or weak scaling, from results").add_argument
    add("results", type=Path, nargs="+", metavar="RESULT.h5")
    add("--plot", type=Path, metavar="FILE", help="PNG, SVG or PDF")
    add("--model", action="store_true", help="extrapolate to billions of edges")
    generate = commands.add_parser("generate", help="write a synthetic graph file")
    _add_generate(generate.add_subparsers(dest="kind", required=True, metavar="KIND"), shared)
    doctor = command("doctor", "check MPI, HDF5 and a folder, and warm the kernel cache")
    doctor.add_argument("folder", type=Path, nargs="?", default=Path(), help="for a trial write")
    return parser
