"""Where every reader puts its edges, between integer ids or between names."""

import re
from array import array
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from snl_mpi.base.arrays import F64, I64
from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.base.primitives import uniforms
from snl_mpi.base.reporting import Reporter, counted
from snl_mpi.graph.building import NO_WEIGHTS, EdgeCollector
from snl_mpi.graph.network import Adjacency
from snl_mpi.parallel.world import World
from snl_mpi.readers import limits
from snl_mpi.readers.source import Source

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,19}")


class Names:
    """Edges between names, gathered on rank 0."""

    def __init__(self) -> None:
        self.codes: dict[str, int] = {}
        self.ends, self.weights = array("q"), array("d")

    def code(self, name: str) -> int:
        """Raises ValueError for a name that a result file could not hold."""
        code = self.codes.get(name)
        if code is None:
            if len(name.encode()) > limits.NAME_BYTES or "\0" in name:
                raise ValueError(f"a name has a NUL byte or more than {limits.NAME_BYTES} bytes")
            code = self.codes[name] = len(self.codes)
        return code

    def add(self, nodes: Iterable[str], ends: I64, weights: F64) -> None:
        """These vertices, and edges given as positions among them."""
        codes = np.array([self.code(node) for node in nodes], np.int64)
        self.ends.frombytes(codes[ends].tobytes())
        self.weights.frombytes(weights.tobytes())

    def ids(self, keep_text: bool) -> np.ndarray:
        """The id of each code. Names that are all plain integers become integers."""
        if not keep_text and all(_INTEGER.fullmatch(name) for name in self.codes):
            values = [int(name) for name in self.codes]
            for dtype in (np.int64, np.uint64):
                fits = np.iinfo(dtype)
                if fits.min <= min(values, default=0) and max(values, default=0) <= fits.max:
                    return np.array(values, dtype)
        encoded = np.array([name.encode() for name in self.codes], "S")
        return encoded.astype(f"S{-(-encoded.itemsize // 4) * 4}")  # checksums take 4-byte words


class Sink:
    """Readers use either `edges` on any rank, or `names` on rank 0."""

    def __init__(self, world: World, options: ReadOptions, reporter: Reporter) -> None:
        self.world, self.options, self.reporter = world, options, reporter
        self.weighted = options.weight is not None
        self.edges = EdgeCollector(world, self.weighted)
        self.names = Names()
        self.negative_at = self.unsigned_at = ""  # where such an id was seen
        self._balance = 0

    def describe(
        self, source: Source, how: str, encoding: str | None = None, has_weights: bool = False
    ) -> None:
        """Tell the user how a file is read."""
        wrapping = ", ".join(filter(None, (source.packing, encoding)))
        self.reporter.note(f"read {source.name} as {how}" + (f" ({wrapping})" if wrapping else ""))
        if has_weights and not self.weighted:
            self.reporter.note(
                f"{source.name}: its edge values are ignored; --weight weight uses them"
            )

    def add_both_directions(self, sources: I64, targets: I64, weights: F64) -> None:
        """For formats that list each edge at both ends. `check_symmetry` must follow."""
        upward = sources <= targets
        ends = np.column_stack([sources[upward], targets[upward]]).ravel()
        self.edges.add(ends, weights[upward] if self.weighted else NO_WEIGHTS)
        keys = uniforms(0, np.minimum(sources, targets)).view(np.int64) ^ np.maximum(
            sources, targets
        )
        hashes = uniforms(1, keys).view(np.int64)
        self._balance += int(hashes @ np.sign(targets - sources))

    def check_symmetry(self, name: str) -> None:
        """Collective. Refuse the file `name` unless its arcs in the two directions cancel."""
        if sum(self.world.allgather(self._balance)) % 2**64:
            raise InputError(f"{name}: an edge is listed at one of its ends only, not at both")

    def finish(self) -> Adjacency:
        """Collective. The simple graph of all that was given. Notes what was dropped."""
        world = self.world
        seen = world.allgather((self.negative_at, self.unsigned_at))
        negative, unsigned = (next(filter(None, places), "") for places in zip(*seen, strict=True))
        if negative and unsigned:
            raise InputError(
                f"{negative} has a negative id, and {unsigned} one from 2^63: no 64-bit type "
                "holds both. --ids names reads ids as text."
            )
        ids = None
        if count := world.total(len(self.names.codes)):
            if world.total(self.edges.vertices_seen()):
                raise InputError(
                    "some inputs name their vertices and others number them, in formats that "
                    "cannot be mixed"
                )
            ids = self._enter_names(count)
        adjacency, dropped = self.edges.finish(unsigned=bool(unsigned))
        if dropped.self_loops or dropped.repeats:
            self.reporter.note(
                f"dropped {counted(dropped.self_loops, 'self-loop')} and "
                f"{counted(dropped.repeats, 'repeated or reversed edge')}"
                + (", whose weights are summed" if self.weighted and dropped.repeats else "")
            )
        return replace(adjacency, ids=adjacency.blocks.scatter(ids)) if count else adjacency

    def _enter_names(self, count: int) -> np.ndarray | None:
        self.edges.declare(count)
        if not self.world.is_root:
            return None
        ids, position = np.unique(self.names.ids(self.options.ids == "names"), return_inverse=True)
        self.edges.add(position[np.asarray(self.names.ends)], np.asarray(self.names.weights))
        return ids
