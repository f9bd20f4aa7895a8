"""Where every reader puts its edges, between integer ids or between names."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from snl_mpi.base.arrays import F64, I64, as_python
from snl_mpi.base.errors import InputError
from snl_mpi.base.options import ReadOptions
from snl_mpi.base.primitives import uniforms
from snl_mpi.base.reporting import Reporter, counted
from snl_mpi.graph.building import NO_WEIGHTS, Dropped, EdgeCollector
from snl_mpi.graph.detail import Kinds
from snl_mpi.graph.detailed_building import DetailedCollector
from snl_mpi.graph.network import Adjacency, Listing
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.world import World
from snl_mpi.readers.callers_nodes import SAME_TEXT, CallersNodes
from snl_mpi.readers.guess.doubts import doubt_about_graph
from snl_mpi.readers.layers import doubt_about_layers, layer_names
from snl_mpi.readers.names import (
    Names,
    as_integers,
    encoded,
    numbered,
    of_common_width,
    replaced,
    spelled_twice,
)
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.chunks import excerpt
from snl_mpi.readers.text.numbers import Refusal, checked_weights
from snl_mpi.readers.text.quoted_breaks import holds_rows, unmasked

_WARNINGS = 12  # each of a thousand shards may bring the same doubt


def _collector(world: World, options: ReadOptions) -> EdgeCollector:
    weighted, layered = options.weight is not None, options.layer is not None
    if options.signed and not weighted:
        raise InputError("signs are those of the weights: name these with --weight (weight=)")
    kinds = Kinds(options.directed, options.bipartite, options.signed, options.self_loops)
    if kinds or layered:
        return DetailedCollector(world, weighted, kinds, layered=layered)
    return EdgeCollector(world, weighted)


def _check_sides(adjacency: Adjacency) -> None:
    """Collective."""
    assert adjacency.detail
    masses = adjacency.detail.masses
    both = masses[:, 0::2].any(axis=1) & masses[:, 1::2].any(axis=1)
    if examples := as_python(adjacency.blocks.world.concatenate(adjacency.ids[both][:1])):
        raise InputError(
            f"the graph is not bipartite as it is read: {examples[0]!r} is on both sides. If the "
            'sides count from the same number, --ids two-mode (ids="two-mode") tells them apart.'
        )


class Sink:
    """Any rank may add anything. Only `check_symmetry` and `finish` are collective."""

    def __init__(
        self,
        world: World,
        options: ReadOptions,
        reporter: Reporter,
        callers: CallersNodes | None = None,
    ) -> None:
        """`callers` gets the nodes of a graph that is in memory."""
        self.world, self.options, self.reporter = world, options, reporter
        self._callers = callers
        self.weighted = options.weight is not None
        self.keeps_direction = options.directed or options.bipartite
        self.edges = _collector(world, options)
        self.given_layers: Any = None  # an array with an entry for each edge, in place of a column
        self.names = Names(world)
        self.negative_at = self.unsigned_at = ""  # where such an id was seen
        self.repeated_names: list[str] = []  # of a matrix's rows, which then go by their numbers
        self.masks_breaks = False  # whether names come with their line breaks masked
        self.directed = ""  # the name of an input whose directions tell something
        self.has_parallel_edges = False  # a multigraph means them; in a list they may be chance
        self._lists_vertices = False  # if so, two spellings of a name are two vertices
        self._balance = self._turns = 0
        self._doubts: list[str] = []
        self._table: tuple[str, bool] | None = None
        self._described, self._alike = "", 0
        self._missing, self._first_missing = 0, list[tuple[str, str, int]]()

    def describe(
        self, source: Source, how: str, encoding: str | None = None, has_weights: bool = False
    ) -> bool:
        """Tell the user how a file is read, unless the shard before was read so. Returns which."""
        wrapping = ", ".join(filter(None, (source.packing, encoding)))
        how += f" ({wrapping})" if wrapping else ""
        if how == self._described:
            self._alike += 1
            return False
        self._end_description()
        self._described = how
        self.reporter.note(f"read {source.name} as {how}")
        if has_weights and not self.weighted and not self.options.unweighted:
            self.reporter.note(
                f"{source.name}: its edge values are ignored; --weight weight uses them"
            )
        return True

    def take_turns(self, pieces: int) -> int:
        """For dealing so many pieces to the ranks in turn: how many earlier shards have dealt."""
        self._turns += pieces
        return self._turns - pieces

    def warn(self, doubt: str) -> None:
        """It reaches the user in `finish`, from whichever rank."""
        if doubt not in self._doubts and len(self._doubts) <= _WARNINGS:
            self._doubts.append(doubt)

    def reads_table(self, name: str, doubts: Sequence[str], *, guessed: bool) -> None:
        """Its rows are taken for edges, and `finish` checks what comes of that."""
        self._table = self._table or (name, guessed)
        for doubt in doubts:
            self.warn(doubt)

    def ignore_weights(self, name: str, key: str) -> None:
        """The input has weights under this key, which count only if they are asked for."""
        if not self.weighted and not self.options.unweighted:
            self.warn(
                f"{name} has weights, which are ignored. If a larger one is a stronger tie, use "
                f'them with --weight {key} (weight="{key}" in Python). Else give --unweighted '
                "(unweighted=True)."
            )

    def lacks_ends(self, rows: int, name: str, unit: str, first: int) -> None:
        """So many rows have a missing value for an end, the first at this line or row."""
        self._missing += rows
        self._first_missing = [min([*self._first_missing, (name, unit, first)])]

    def weights_from(self, name: str, values: Any) -> F64:
        """Checked, or none if none are asked for."""
        if not self.weighted:
            return NO_WEIGHTS
        return self.checked(values, lambda i, why: InputError(f"{name}: edge {i + 1}: {why}"))

    def checked(self, weights: Any, refuse: Refusal) -> F64:
        return checked_weights(weights, refuse, signed=self.options.signed)

    def with_layers(self, weights: F64, layers: np.ndarray | None, refuse: Refusal) -> F64:
        """What `edges` takes for weights. `layers` counts only if layers are asked for."""
        if self.options.layer is None or layers is None:
            return weights
        assert isinstance(self.edges, DetailedCollector)
        names, places = layer_names(layers, refuse)
        try:
            return self.edges.with_layers(weights, names, places)
        except ValueError as error:
            raise InputError(str(error)) from None

    def column_options(self, *, own_weights: bool) -> ReadOptions:
        """For picking columns: none is needed for what the caller has in an array."""
        options = self.options.without_weight() if own_weights else self.options
        return options if self.given_layers is None else replace(options, layer=None)

    def is_undirected(self, name: str) -> None:
        """The input says so itself, so the order of an edge's ends means nothing."""
        if self.keeps_direction:
            what = "--directed" if self.options.directed else "--bipartite"
            raise InputError(
                f"{name} is undirected, and the order of its edges' ends tells nothing. {what} "
                "needs a list of edges or a matrix in which it does."
            )

    def add_ids(self, name: str, ids: np.ndarray) -> I64:
        """Integers of any type as `edges` takes them. `finish` checks that one type holds all."""
        if ids.dtype.kind == "i" and ids.min(initial=0) < 0:
            self.negative_at = self.negative_at or name
        if ids.dtype.kind == "u" and int(ids.max(initial=0)) >= 2**63:
            self.unsigned_at = self.unsigned_at or name
        return ids.astype(np.int64, copy=False)

    def add_nodes(
        self, name: str, nodes: Sequence[Any], ends: Any, weights: F64, *, listed: bool = True
    ) -> None:
        """Vertices that go by their text, and edges given as places among them.

        `listed` says that the input has this list of vertices, and not only edges.
        """
        texts = self._callers.enter(nodes) if self._callers else list(map(str, nodes))
        if len(set(texts)) < len(texts):
            raise InputError(f"{name}: {SAME_TEXT}")
        self._lists_vertices |= listed
        try:
            self.names.add(texts, np.asarray(ends, np.int64).ravel(), weights)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None

    def add_both_directions(self, sources: I64, targets: I64, weights: F64) -> None:
        """For formats that list each edge at both ends. `check_symmetry` must follow."""
        upward = sources <= targets
        ends = np.column_stack([sources[upward], targets[upward]]).ravel()
        self.edges.add(ends, weights[upward] if self.weighted else NO_WEIGHTS)
        lower, higher = np.minimum(sources, targets), np.maximum(sources, targets)
        hashes = uniforms(1, uniforms(0, lower).view(np.int64) ^ higher).view(np.int64)
        self._balance += int(hashes @ np.sign(targets - sources))

    def check_symmetry(self, name: str) -> None:
        """Collective. Refuse the file `name` unless its arcs in the two directions cancel."""
        if sum(self.world.allgather(self._balance)) % 2**64:
            raise InputError(f"{name}: an edge is listed at one of its ends only, not at both")

    def finish(self) -> Adjacency:
        """Collective. The simple graph of all that was given. Tells what was dropped or doubted."""
        self._end_description()
        sorted_names, rows = None, None
        if self.world.total(self.names.count()):
            sorted_names, rows = self._enter_names()
        adjacency, dropped = self.edges.finish(unsigned=self._are_ids_unsigned())
        if dropped.self_loops or dropped.repeats:
            self.reporter.note(
                f"dropped {counted(dropped.self_loops, 'self-loop')} and "
                f"{counted(dropped.repeats, 'repeated or reversed edge')}"
                + (", whose weights are summed" if self.weighted and dropped.repeats else "")
                + "; --self-loops keeps the loops" * bool(dropped.self_loops)
            )
        self._tell_simplified(dropped)
        table = next(filter(None, self.world.allgather(self._table)), None)
        if table and not (self.options.columns or adjacency.detail):
            name, guessed = table
            if doubt := doubt_about_graph(adjacency, dropped, guessed=guessed):
                self.warn(f"{name}: {doubt}")
        if adjacency.detail and (doubt := doubt_about_layers(adjacency.detail.kinds.layers)):
            self.warn(doubt)
        self._tell_doubts()
        if sorted_names:
            names, blocks = sorted_names
            adjacency = replace(adjacency, ids=blocks.move(names, adjacency.blocks))
        if self.options.bipartite:
            _check_sides(adjacency)
        return replace(adjacency, listing=self._listing(adjacency, rows))

    def _listing(self, adjacency: Adjacency, rows: I64 | None) -> Listing:
        """Collective. `rows` has the place of each vertex in rank 0's list of them, if any."""
        blocks, listing = adjacency.blocks, {}
        is_whole = rows is not None and len(rows) == blocks.total
        if self.world.total(is_whole and bool((np.diff(np.asarray(rows)) < 0).any())):
            listing["input/row"] = blocks.scatter(rows)
        if self.world.total(0 < len(self.repeated_names) == blocks.total):
            names = blocks.scatter(encoded(self.repeated_names))
            listing["input/name"] = of_common_width(self.world, names)
        if self._callers:
            self._callers.share(self.world)
            if (flags := self._callers.text_flags(adjacency.ids)) is not None:
                listing["input/is_text"] = flags
        return listing

    def _end_description(self) -> None:
        if self._alike:
            self.reporter.note(f"read {counted(self._alike, 'more file')} in the same way")
        self._alike = 0

    def _tell_simplified(self, dropped: Dropped) -> None:
        seen = self.world.allgather((self.directed, self.has_parallel_edges))
        name = next((name for name, _ in seen if name), "")
        if name and not self.keeps_direction:
            text = f"{name} is directed, and is read as undirected without --directed"
            self.reporter.note(text)
            self.reporter.simplified(f"{text} (directed=True)")
        if any(parallel for _, parallel in seen) and not self.options.names_columns:
            self.reporter.simplified("parallel edges count once unless weights are used")
        if dropped.self_loops:
            loops = counted(dropped.self_loops, "self-loop")
            self.reporter.simplified(f"dropped {loops} without --self-loops (self_loops=True)")

    def _tell_doubts(self) -> None:
        told = self.world.allgather((self._doubts, self._missing, self._first_missing))
        doubts = list(dict.fromkeys(doubt for own, _, _ in told for doubt in own))[:_WARNINGS]
        if missing := sum(count for _, count, _ in told):
            name, unit, first = min(place for *_, places in told for place in places)
            doubts.append(
                f"{name}: {counted(missing, 'row has', 'rows have')} a missing value for an end, "
                f"first at {unit} {first:,}. Such a row gives its other end as a vertex, and no "
                "edge."
                + " If NA or the like is a name, quote it or give --ids names."
                * (unit == "line")
            )
        for doubt in doubts:
            self.reporter.warn(doubt)

    def _are_ids_unsigned(self) -> bool:
        seen = self.world.allgather((self.negative_at, self.unsigned_at))
        negative, unsigned = (next(filter(None, places), "") for places in zip(*seen, strict=True))
        if negative and unsigned:
            raise InputError(
                f"{negative} has a negative id, and {unsigned} one from 2^63: no 64-bit type "
                "holds both. --ids names reads ids as text."
            )
        return bool(unsigned)

    def _enter_names(self) -> tuple[tuple[np.ndarray, Blocks] | None, I64 | None]:
        """Hands the named edges to `edges`.

        Returns the sorted names, unless all are integers. If the input is one list of vertices,
        also returns the place in it of each, by ascending id.
        """
        world, names = self.world, of_common_width(self.world, self.names.joined())
        names = self._with_breaks(names) if self.masks_breaks else names
        integers = None if self.options.ids == "names" else as_integers(world, names)
        if integers is not None:
            values, sorted_names = self.add_ids("the input", integers), None
            self.edges.add_vertices(values)
        elif world.total(len(self.edges.ids_seen())):
            raise InputError(
                "some inputs name their vertices and others number them, in formats that "
                "cannot be mixed"
            )
        else:
            values, distinct, blocks = numbered(world, self._one_spelling(names))
            sorted_names = distinct, blocks
            self.edges.numbers_below(blocks.total, room=len(names))
            self.edges.declare(blocks.total)
        for ends, weights in self.names.edges(values):
            self.edges.add(ends, weights)
        if not (self._lists_vertices and len(self.names.parts) == 1 and world.is_root):
            return sorted_names, None
        return sorted_names, np.argsort(values if integers is None else integers)

    def _with_breaks(self, masked: np.ndarray) -> np.ndarray:
        """Two stray quotes look the same, but leave whole rows in one name."""
        names = unmasked(masked)
        rows = list(filter(holds_rows, names[names != masked].tolist()))
        if example := min(filter(None, self.world.allgather(min(rows, default=b""))), default=b""):
            self.warn(f"{excerpt(example.decode())} is one name. Are its quotes stray ones?")
        return names

    def _one_spelling(self, names: np.ndarray) -> np.ndarray:
        places, normal = spelled_twice(self.world, names)
        seen = self.world.allgather((min(normal, default=""), self._lists_vertices))
        if not (examples := [example for example, _ in seen if example]):
            return names
        doubt = f"names such as {min(examples)!r} come in two Unicode spellings that look the same"
        if self.options.ids == "names" or any(declared for _, declared in seen):
            self.warn(f"{doubt}, and each spelling is a vertex of its own.")
            return names
        self.warn(f"{doubt}, and are taken as one vertex. --ids names keeps them apart.")
        return of_common_width(self.world, replaced(names, places, normal))
