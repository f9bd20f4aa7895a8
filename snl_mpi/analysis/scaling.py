"""Strong or weak scaling from result files: a table, a plot, and a model of larger runs."""

import itertools
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from snl_mpi.analysis.pictures.figure import new_figure, save_figure
from snl_mpi.base.reporting import counted
from snl_mpi.store.stored_file import opened

# The model's machine. These are assumptions, not measurements.
BYTES_A_SECOND = 400e6  # for each core: 32 cores share a 100 Gbit/s link
HOP_SECONDS = 5e-6  # each of a collective's log2(ranks) steps
MESSAGE_SECONDS = 10e-6  # to post and complete one message from Python


class Table(NamedTuple):
    header: list[str]
    rows: list[list[object]]


@dataclass(frozen=True)
class Run:
    ranks: int
    threads: int
    vertices: int
    edges: int
    stages: dict[str, dict[str, float]]  # without read and write

    @classmethod
    def load(cls, path: Path) -> "Run":
        with opened(path, "result") as file:
            facts = file.attributes
        stages = {
            k: v for k, v in json.loads(facts["profile"]).items() if k not in ("read", "write")
        }
        ranks, threads = int(facts["ranks"]), int(facts.get("threads", 1))
        return cls(ranks, threads, int(facts["vertices"]), int(facts["edges"]), stages)

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    def total(self, figure: str) -> float:
        return sum(stage.get(figure, 0) for stage in self.stages.values())

    @property
    def rate(self) -> float:
        """Edges a second on each core."""
        return self.edges / self.cores / self.total("seconds")


def tabulate(runs: list[Run], kind: str) -> Table:
    first = runs[0]
    return Table(
        [f"{kind} scaling: ranks", "edges", "seconds", "speed-up", "efficiency", "waiting",
         "MiB sent", "largest rank, MiB", "threads", "cores"],
        [
            [run.ranks, run.edges, run.total("seconds"),
             run.rate * run.cores / (first.rate * first.cores), f"{run.rate / first.rate:.0%}",
             f"{run.total('wait_seconds') / run.total('seconds'):.0%}",
             int(run.total("bytes_sent")) >> 20,
             int(max(stage["peak_bytes_max"] for stage in run.stages.values())) >> 20,
             run.threads, run.cores]
            for run in runs
        ],
    )  # fmt: skip


def plot(runs: list[Run], kind: str, path: Path) -> None:
    figure = new_figure(10, 4)
    whole, parts = figure.subplots(1, 2)
    cores, names = [run.cores for run in runs], [f"{run.ranks} x {run.threads}" for run in runs]
    for threads in sorted({run.threads for run in runs}):
        points = [(run.cores, run.total("seconds")) for run in runs if run.threads == threads]
        whole.loglog(*zip(*points, strict=True), "o-", label=f"{counted(threads, 'thread')} a rank")
    whole.loglog(cores, [r.edges / r.cores / runs[0].rate for r in runs], ":", label="ideal")
    whole.set_xticks(cores, list(map(str, cores)))
    whole.set_xticks([], minor=True)
    whole.set(xlabel="cores", ylabel="seconds", title=f"{kind.capitalize()} scaling")
    whole.legend()
    below = [0.0] * len(runs)
    for stage in runs[0].stages:
        heights = [run.stages.get(stage, {}).get("seconds", 0) for run in runs]
        parts.bar(names, heights, bottom=below, label=stage)
        below = [a + b for a, b in zip(below, heights, strict=True)]
    parts.set(xlabel="ranks x threads", ylabel="seconds", title="By stage")
    parts.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    save_figure(figure, path)


def ghosts(vertices: float, edges: float, ranks: int) -> float:
    """On one rank, if ids are shuffled and all degrees equal: the worst case."""
    return vertices * (1 - 1 / ranks) * -math.expm1(-2 * edges / vertices / ranks)


def model(smallest: Run, widest: Run) -> tuple[str, Table]:
    """Work goes with the edges, bytes with the ghosts, and each exchange reaches every rank.

    Work is taken from the `smallest` run, which is likeliest to have had its cores to itself, and
    traffic from the one on most ranks. Threads share all work but the serial, by Amdahl's law.
    """
    busy = smallest.total("seconds") - smallest.total("wait_seconds")
    is_known = all("serial_seconds" in stage for stage in smallest.stages.values())
    serial = smallest.total("serial_seconds") if is_known else busy
    work = serial + (busy - serial) * smallest.threads
    seconds_an_edge, serial_share = work * smallest.ranks / smallest.edges, serial / work
    run = widest
    bytes_a_ghost = run.total("bytes_sent") / run.ranks / ghosts(run.vertices, run.edges, run.ranks)
    exchanges = run.total("messages") / (run.ranks * (run.ranks - 1))
    measured = (
        f"Measured: {seconds_an_edge * 1e6:.2f} core-microseconds an edge, {serial_share:.0%} of "
        f"them serial, {bytes_a_ghost:,.0f} bytes a ghost, {exchanges:,.0f} messages between two "
        f"ranks, {run.total('collectives'):,} collectives."
    )

    def row(edges: int, cores: int, threads: int) -> list[object]:
        ranks, vertices = cores // threads, edges * run.vertices / run.edges
        parts = (
            seconds_an_edge * edges / ranks * (serial_share + (1 - serial_share) / threads),
            bytes_a_ghost * ghosts(vertices, edges, ranks) / (BYTES_A_SECOND * threads),
            exchanges * (ranks - 1) * MESSAGE_SECONDS
            + 2 * run.total("collectives") * math.log2(ranks) * HOP_SECONDS,
        )
        return [edges, ranks, *(round(part) for part in (*parts, sum(parts))), threads, cores]

    cases = itertools.product((10**9, 10**10), (64, 256, 1024), (1, 4, 16) if is_known else (1,))
    header = ["MODEL: edges", "ranks", "work, s", "bytes, s", "latency, s", "total, s"]
    return measured, Table([*header, "threads", "cores"], list(itertools.starmap(row, cases)))
