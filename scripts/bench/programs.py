"""The peers that are programs of their own, which the user builds: GVE-Leiden and Vite.

Each reads a file that is made once beside the graph file, and reports its time without reading.
"""

import os
import re
import resource
import subprocess
from pathlib import Path

import numpy as np
from common import dataset, edges_of, mpirun
from pyarrow import csv, table


def _output(*command: object, **environment: str) -> str:
    def with_large_stack() -> None:
        most = resource.getrlimit(resource.RLIMIT_STACK)[1]
        resource.setrlimit(resource.RLIMIT_STACK, (most, most))

    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, check=True,
        env=os.environ | environment, preexec_fn=with_large_stack,
    ).stdout  # fmt: skip


def _figure(pattern: str, output: str) -> float:
    if not (found := re.findall(pattern, output)):
        raise SystemExit(f"the peer printed nothing like {pattern!r}:\n{output}")
    return float(found[-1])


def gve_leiden(program: Path, graph_file: Path) -> tuple[float, float]:
    """Seconds and modularity. Its threads and repeats are set when it is built."""
    if not (matrix := graph_file.with_suffix(".mtx")).exists():
        vertices, sources, targets = edges_of(graph_file)
        with (draft := matrix.with_suffix(".part")).open("wb") as out:
            out.write(b"%%MatrixMarket matrix coordinate pattern symmetric\n")
            out.write(f"{vertices} {vertices} {len(sources)}\n".encode())
            layout = csv.WriteOptions(include_header=False, delimiter=" ")
            csv.write_csv(table({"row": targets + 1, "column": sources + 1}), out, layout)
        draft.rename(matrix)
    output = _output(program, matrix, 1, 0)
    milliseconds = _figure(r"\{([\d.]+)ms.* leidenStaticOmp", output)
    return milliseconds / 1e3, _figure(r"([\d.]+) modularity.* leidenStaticOmp", output)


def vite(program: Path, graph_file: Path, ranks: int) -> tuple[float, float]:
    """Seconds and modularity of its graphClustering, with one thread a rank."""
    if not (binary := graph_file.with_suffix(".vite")).exists():
        offsets, targets = (dataset(graph_file, f"adjacency/{n}") for n in ("offsets", "targets"))
        arcs = np.ones(len(targets), [("target", np.int64), ("weight", np.float64)])
        arcs["target"] = targets
        with (draft := binary.with_suffix(".part")).open("wb") as out:
            np.array([len(offsets) - 1, len(targets), *offsets], np.int64).tofile(out)
            arcs.tofile(out)
        draft.rename(binary)
    output = _output(mpirun(), "-n", ranks, program, "-f", binary, OMP_NUM_THREADS="1")
    seconds = _figure(r"Average total time \(secs.\): ([\d.]+)", output)
    return seconds, _figure(r"Modularity: ([\d.]+)", output)
