"""Strong or weak scaling from result files: a table, a plot, and a model of larger runs."""

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from snl_mpi.analysis.pictures.figure import new_figure, save_figure
from snl_mpi.store.stored_file import opened

# The model's machine. These are assumptions, not measurements.
BYTES_A_SECOND = 400e6  # for each rank: 32 ranks share a 100 Gbit/s link
HOP_SECONDS = 5e-6  # each of a collective's log2(ranks) steps
MESSAGE_SECONDS = 10e-6  # to post and complete one message from Python


class Table(NamedTuple):
    header: list[str]
    rows: list[list[object]]


@dataclass(frozen=True)
class Run:
    ranks: int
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
        return cls(int(facts["ranks"]), int(facts["vertices"]), int(facts["edges"]), stages)

    def total(self, figure: str) -> float:
        return sum(stage[figure] for stage in self.stages.values())

    @property
    def rate(self) -> float:
        """Edges a second on each rank."""
        return self.edges / self.ranks / self.total("seconds")


def tabulate(runs: list[Run], kind: str) -> Table:
    first = runs[0]
    return Table(
        [f"{kind} scaling: ranks", "edges", "seconds", "speed-up", "efficiency", "waiting",
         "MiB sent", "largest rank, MiB"],
        [
            [run.ranks, run.edges, run.total("seconds"),
             run.rate * run.ranks / (first.rate * first.ranks), f"{run.rate / first.rate:.0%}",
             f"{run.total('wait_seconds') / run.total('seconds'):.0%}",
             int(run.total("bytes_sent")) >> 20,
             int(max(stage["peak_bytes_max"] for stage in run.stages.values())) >> 20]
            for run in runs
        ],
    )  # fmt: skip


def plot(runs: list[Run], kind: str, path: Path) -> None:
    figure = new_figure(10, 4)
    whole, parts = figure.subplots(1, 2)
    ranks, names = [run.ranks for run in runs], [str(run.ranks) for run in runs]
    whole.loglog(ranks, [run.total("seconds") for run in runs], "o-", label="measured")
    whole.loglog(ranks, [r.edges / r.ranks / runs[0].rate for r in runs], ":", label="ideal")
    whole.set_xticks(ranks, names)
    whole.set_xticks([], minor=True)
    whole.set(xlabel="ranks", ylabel="seconds", title=f"{kind.capitalize()} scaling")
    whole.legend()
    below = [0.0] * len(runs)
    for stage in runs[0].stages:
        heights = [run.stages.get(stage, {}).get("seconds", 0) for run in runs]
        parts.bar(names, heights, bottom=below, label=stage)
        below = [a + b for a, b in zip(below, heights, strict=True)]
    parts.set(xlabel="ranks", ylabel="seconds", title="By stage")
    parts.legend(fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    save_figure(figure, path)


def ghosts(vertices: float, edges: float, ranks: int) -> float:
    """On one rank, if ids are shuffled and all degrees equal: the worst case."""
    return vertices * (1 - 1 / ranks) * -math.expm1(-2 * edges / vertices / ranks)


def model(run: Run, busy_seconds_an_edge: float) -> tuple[str, Table]:
    """Work goes with the edges, bytes with the ghosts, and each exchange reaches every rank."""
    bytes_a_ghost = run.total("bytes_sent") / run.ranks / ghosts(run.vertices, run.edges, run.ranks)
    exchanges = run.total("messages") / (run.ranks * (run.ranks - 1))
    measured = (
        f"Measured: {busy_seconds_an_edge * 1e6:.2f} core-microseconds an edge, "
        f"{bytes_a_ghost:,.0f} bytes a ghost, {exchanges:,.0f} messages between two ranks, "
        f"{run.total('collectives'):,} collectives."
    )

    def row(edges: int, ranks: int) -> list[object]:
        parts = (
            busy_seconds_an_edge * edges / ranks,
            bytes_a_ghost * ghosts(edges * run.vertices / run.edges, edges, ranks) / BYTES_A_SECOND,
            exchanges * (ranks - 1) * MESSAGE_SECONDS
            + 2 * run.total("collectives") * math.log2(ranks) * HOP_SECONDS,
        )
        return [edges, ranks, *(round(part) for part in (*parts, sum(parts)))]

    return measured, Table(
        ["MODEL: edges", "ranks", "work, s", "bytes, s", "latency, s", "total, s"],
        [row(edges, ranks) for edges in (10**9, 10**10) for ranks in (64, 256, 1024)],
    )
