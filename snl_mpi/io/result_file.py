"""The result file: what goes into it, and reading its edges back."""

import importlib
import json
import platform
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import h5py
import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.options import Options
from snl_mpi.base.primitives import gather
from snl_mpi.base.version import VERSION
from snl_mpi.communities.measures import Measures
from snl_mpi.communities.scales import Scales
from snl_mpi.graph.building import NO_WEIGHTS, EdgeCollector
from snl_mpi.graph.edges import EdgeBatch, Edges
from snl_mpi.graph.network import Adjacency, Network
from snl_mpi.io.reading import StoredFile
from snl_mpi.io.writing import Column
from snl_mpi.location.assignment import Leaders
from snl_mpi.location.costs import Costs
from snl_mpi.location.solver import Solution
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.meter import Meter
from snl_mpi.parallel.startup import library_name
from snl_mpi.parallel.world import World


@dataclass(frozen=True)
class Outcome:
    """This rank's share of a finished run."""

    network: Network
    options: Options
    costs: Costs
    solution: Solution
    leaders: Leaders
    scales: Scales
    edges: Edges
    support: F64
    sampled_support: F64 | None
    measures: Measures

    def attributes(self) -> dict[str, object]:
        graph, options, solution = self.network.graph, self.options, self.solution
        facts: dict[str, object] = {
            "vertices": graph.vertices,
            "edges": graph.edges,
            "triangles": self.costs.triangles,
            "weighted": self.network.weights is not None,
            "communities": self.measures.communities,
            "largest_community": self.measures.largest_community,
            "modularity": self.measures.modularity,
            "support_variance": self.measures.support_variance,
            "lower_bound": solution.certificate.lower,
            "upper_bound": solution.certificate.upper,
            "gap": solution.certificate.gap,
            "converged": solution.converged,
            "iterations": solution.iterations,
            "volume_iterations": solution.volume_iterations,
            "leaders": self.leaders.count,
            "leader_cost": self.leaders.cost,
            "method": options.method,
            "cost": options.cost,
            "rounding": options.rounding,
            "gap_target": options.gap,
            "max_iterations": options.max_iterations,
            "finish": options.finish,
            "seed": options.seed,
            "samples": options.samples,
        }
        if options.method == "refine":
            facts["resolution"] = self.scales.resolutions[self.scales.chosen]
            facts["resolution_option"] = str(options.resolution)
            facts["level"] = self.scales.chosen
            facts["better_than_chance"] = self.scales.better_than_chance
        return facts

    def columns(self) -> dict[str, Column]:
        """Collective."""
        graph, weights = self.network.graph, self.network.weights
        certificate, scales = self.solution.certificate, self.scales

        def of_edges(dtype: type, make: Callable[[EdgeBatch], np.ndarray]) -> Column:
            return Column(np.dtype(dtype), (len(self.edges),), map(make, self.edges.batches()))

        def on_root(values: list, dtype: type) -> Column:
            return Column.of(np.array(values if graph.world.is_root else [], dtype))

        history = self.solution.history
        columns = {
            "vertices/id": Column.of(self.network.ids),
            "vertices/community": Column.of(scales.labels[:, scales.chosen], np.int64),
            "vertices/leader": Column.of(self.leaders.of),
            "vertices/cost": Column.of(self.costs.values),
            "vertices/x": Column.of(certificate.x, np.float64),
            "vertices/dual": Column.of(certificate.dual, np.float64),
            "edges/source": of_edges(np.int64, lambda batch: graph.positions[batch.sources]),
            "edges/target": of_edges(
                np.int64, lambda batch: gather(graph.positions, batch.targets)
            ),
            "edges/support": Column.of(self.support),
            "history/iteration": on_root([row[0] for row in history], np.int64),
            "history/lower_bound": on_root([row[1] for row in history], np.float64),
            "history/upper_bound": on_root([row[2] for row in history], np.float64),
        }
        if weights is not None:
            columns["edges/weight"] = of_edges(np.float64, lambda batch: weights[batch.arcs])
        if self.sampled_support is not None:
            columns["edges/sampled_support"] = Column.of(self.sampled_support)
        if self.options.method == "refine":
            columns["levels/community"] = Column.of(scales.labels)
            counts = [graph.world.max(level.max(initial=-1)) + 1 for level in scales.labels.T]
            columns["levels/communities"] = on_root(counts, np.int64)
            columns["levels/resolution"] = on_root(scales.resolutions, np.float64)
        return columns


def versions() -> dict[str, str]:
    """Of everything that has a part in a run."""
    packages = ("numpy", "scipy", "numba", "h5py", "mpi4py")
    return {
        "snl-mpi": VERSION,
        "python": platform.python_version(),
        **{name: importlib.import_module(name).__version__ for name in packages},
        "hdf5": h5py.version.hdf5_version,
        "mpi": library_name(),
    }


def run_attributes(meter: Meter, origin: str) -> dict[str, object]:
    """How a result was made. These differ between runs, and stay out of the digest."""
    return {
        "input": origin,
        "ranks": meter.world.size,
        "profile": json.dumps(meter.profile),
        "versions": json.dumps(versions()),
    }


class EdgePiece(NamedTuple):
    source: I64
    target: I64
    support: F64
    weight: F64 | None


def edge_pieces(file: StoredFile, blocks: Blocks | None = None) -> Iterator[EdgePiece]:
    """A result's edges in order, all of them or (collectively) this rank's block."""
    names = [f"edges/{name}" for name in EdgePiece._fields if f"edges/{name}" in file]
    vertices = file.attributes["vertices"]
    for source, target, support, *weight in zip(
        *(file.pieces(name, blocks) for name in names), strict=True
    ):
        # The checksum speaks after the last piece; until then, keep damage inside the arrays.
        source, target = (end.clip(0, vertices - 1) for end in (source, target))
        yield EdgePiece(source, target, support, weight[0] if weight else None)


def graph_of_result(world: World, file: StoredFile) -> Adjacency:
    """Collective. The graph that a result was computed on."""
    collector = EdgeCollector(world, "edges/weight" in file)
    collector.declare(file.attributes["vertices"])
    for piece in edge_pieces(file, Blocks.even(world, file.attributes["edges"])):
        ends = np.column_stack([piece.source, piece.target]).ravel()
        collector.add(ends, NO_WEIGHTS if piece.weight is None else piece.weight)
    rows, _ = collector.finish()
    ids = file.block("vertices/id", rows.blocks)
    return Adjacency(rows.blocks, ids, rows.offsets, rows.targets, rows.weights)
