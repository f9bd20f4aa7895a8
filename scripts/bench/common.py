"""What the benchmark scripts share: running snl-mpi, making graphs, printing tables."""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from snl_mpi.cli.summaries import markdown_lines

BIN = Path(sys.executable).parent


def mpirun() -> str:
    return str(BIN / "mpirun") if (BIN / "mpirun").exists() else "mpirun"


def snl(*arguments: object, ranks: int = 2, checkout: Path | None = None) -> dict[str, Any]:
    """Run a command and return its JSON. With another version's `checkout`, give full paths."""
    command = [mpirun(), "-n", str(ranks), sys.executable, "-m", "snl_mpi", *map(str, arguments)]
    env = os.environ | ({"PYTHONPATH": str(checkout.absolute())} if checkout else {})
    done = subprocess.run(
        [*command, "--json"], capture_output=True, text=True, check=False, cwd=checkout, env=env
    )
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stdout}{done.stderr}")
    return json.loads(done.stdout)


def compute_seconds(seconds: dict[str, float]) -> float:
    """Every stage but read and write."""
    return sum(value for stage, value in seconds.items() if stage not in ("read", "write"))


def peak_bytes(facts: dict[str, Any], of: str = "sum") -> int:
    return max(stage[f"peak_bytes_{of}"] for stage in facts["profile"].values())


def dataset(path: Path, name: str) -> np.ndarray:
    with h5py.File(path) as file:
        return file[name][:]


def edges_of(graph_file: Path) -> tuple[int, np.ndarray, np.ndarray]:
    """The number of vertices, and each edge once as positions."""
    offsets, targets = (dataset(graph_file, f"adjacency/{name}") for name in ("offsets", "targets"))
    sources = np.repeat(np.arange(len(offsets) - 1, dtype=targets.dtype), np.diff(offsets))
    upward = sources < targets
    return len(offsets) - 1, sources[upward], targets[upward]


def lfr(folder: Path, vertices: int, max_degree: int, max_size: int, mixing: float) -> Path:
    """NetworKit's LFR graph with mean degree 20, as NAME.txt beside NAME.labels. Made once."""
    import networkit

    path = folder / f"lfr-{vertices}-{mixing}.txt"
    if not path.with_suffix(".labels").exists():
        networkit.setSeed(1, False)
        networkit.setNumberOfThreads(1)  # with more, the graph depends on their timing
        generator = networkit.generators.LFRGenerator(vertices)
        generator.generatePowerlawDegreeSequence(20, max_degree, -2)
        generator.generatePowerlawCommunitySizeSequence(20, max_size, -1)
        generator.setMu(mixing)
        generator.run()
        networkit.graphio.EdgeListWriter(" ", 0).write(generator.getGraph(), str(path))
        labels = np.column_stack([np.arange(vertices), generator.getPartition().getVector()])
        np.savetxt(path.with_suffix(".labels"), labels, fmt="%d")
    return path


def lfr_10m(folder: Path) -> Path:
    """The graph file of the LFR graph with 10 million edges. Made once."""
    if not (path := folder / "lfr.h5").exists():
        snl("convert", lfr(folder, 1_000_000, 200, 1000, 0.3), path)
    return path


def planted(folder: Path, edges: int) -> Path:
    """The graph file of a planted partition with about so many edges. Made once."""
    if not (path := folder / f"planted-{edges}.h5").exists():
        draws = round(edges * 1.08)  # some 7% of the draws repeat an edge
        snl("generate", "planted", "--edges", draws, "-o", path, ranks=2)
    return path


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
    return f"{names[0].partition(': ')[2] if names else platform.machine()}, {os.cpu_count()} cores"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, a row at a time."""
    print()
    for line in markdown_lines(header, rows):
        print(line, flush=True)
