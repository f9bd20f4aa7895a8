"""Another result from the tree that a result keeps, without a new search."""

import json
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from snl_mpi.base.arrays import I64
from snl_mpi.base.errors import InputError
from snl_mpi.base.options import Options
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.base_level import BaseLevels
from snl_mpi.communities.confidence import confidence_in
from snl_mpi.communities.hierarchy import Hierarchy, number_by_size
from snl_mpi.communities.leiden.passes import converge, optimise
from snl_mpi.communities.measures import measure
from snl_mpi.communities.overlap import further_memberships
from snl_mpi.communities.steering import constraints
from snl_mpi.communities.steering.fixed import honour, joined, numbering_start
from snl_mpi.communities.steering.merging import NO_LIMIT, Goal
from snl_mpi.communities.steering.numbering import Changes, keep_numbers
from snl_mpi.communities.tree.dendrogram import Dendrogram
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.edges import Edges
from snl_mpi.outcome import CHANCE_WARNING, confidence_columns, hierarchy_columns, overlap_columns
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.meter import Meter
from snl_mpi.parallel.world import World
from snl_mpi.store.file_writer import Column
from snl_mpi.store.result_file import network_of_result, run_attributes
from snl_mpi.store.stored_file import StoredFile

# Attributes that tell of the communities that a cut replaces.
_OUTDATED = ("digest", "communities_option", "max_size", *(each.name for each in fields(Changes)))


class Cut(NamedTuple):
    columns: dict[str, Column]  # this rank's rows of the datasets that differ from the result's
    attributes: dict[str, Any]


def cut_options(file: StoredFile, resolution: float | None, communities: int | None) -> Options:
    """Refuses a cut that cannot be made, before any work."""
    if (resolution is None) == (communities is None) or resolution == "auto":
        raise InputError("a cut needs either a resolution or a number of communities")
    file.require("tree/resolution", "a cut")
    return Options(
        resolution="auto" if resolution is None else resolution,
        communities=communities,
        objective=file.attributes.get("objective", "modularity"),
    )


class Cutter:
    """Holds a result's graph and tree, for any number of cuts. Collective throughout."""

    def __init__(self, world: World, file: StoredFile) -> None:
        self._facts, network = file.attributes, network_of_result(world, file)
        objective = self._facts.get("objective", "modularity")
        # Sizes may have served a limit alone, which a cut does not keep.
        self._network = network if objective == "cpm" else replace(network, sizes=None)
        self._graph, self._edges = network.graph, Edges(network.graph)
        self._base = BaseLevels(self._network, objective)
        self._support = None
        if "edges/support" in file:
            self._support = file.block("edges/support", Blocks.of_lengths(world, len(self._edges)))
        leaf = self._base.on_base(file.block("vertices/leaf", self._graph.blocks).astype(np.int64))
        leaves = Blocks.even(self._base.world, len(file.datasets["tree/resolution"]))
        resolution, chosen = (
            file.block(f"tree/{name}", leaves) for name in ("resolution", "chosen")
        )
        self._tree = Dendrogram(leaf, leaves, resolution, chosen > 0)

    def cut(self, options: Options, meter: Meter) -> Cut:
        constraints.check_feasible(self._network, options)
        with meter.stage("cut"):
            hierarchy = self._hierarchy(options, salt_for(self._facts["seed"], "cut"))
            hierarchy, numbering = self._with_fixed_numbers(hierarchy)
        with meter.stage("confidence"):
            confidence = confidence_in(self._edges, self._network.weights, hierarchy.answer)
        with meter.stage("measures"):
            measures = measure(self._network, self._edges, hierarchy.answer, self._support, options)

        further = None
        if "further_memberships" in self._facts:
            with meter.stage("overlap"):
                further = further_memberships(self._graph, hierarchy.answer)

        warnings = [each for each in json.loads(self._facts["warnings"]) if each != CHANCE_WARNING]
        if not hierarchy.better_than_chance:
            warnings.append(CHANCE_WARNING)
            meter.reporter.warn(CHANCE_WARNING)
        facts = {name: value for name, value in self._facts.items() if name not in _OUTDATED}
        facts |= measures.attributes() | hierarchy.attributes(options) | numbering
        facts |= run_attributes(meter, facts["input"], warnings)
        columns = hierarchy_columns(self._graph.world, hierarchy, [measures.communities])
        columns |= confidence_columns(confidence)
        if further:
            columns |= overlap_columns(self._graph.blocks, further)
            facts["further_memberships"] = self._graph.world.total(len(further.rows))
        return Cut(columns, facts)

    def _hierarchy(self, options: Options, salt: int) -> Hierarchy:
        if options.communities:
            base = self._base.tempered
            in_units = replace(self._tree, resolution=self._tree.resolution / base.null.unit)
            labels = constraints.exactly(base, in_units, Goal(options.communities, NO_LIMIT), salt)
            resolution = self._tree.resolution_for(options.communities)
            reason = f"the stored tree is cut into {options.communities:,}"
        else:
            resolution = float(options.resolution)
            labels = self._at_resolution(resolution, salt)
            reason = "the stored tree is cut at this resolution, and Leiden goes on from there"
        numbers = number_by_size(self._graph, [self._base.owned(labels)])
        return Hierarchy(numbers, [resolution], 0, self._base.beats_chance(labels), reason)

    def _at_resolution(self, resolution: float, salt: int) -> I64:
        base, start = self._base.plain, self._tree.labels(self._tree.resolution < resolution)
        resolution /= base.null.unit
        if base.is_tiny:  # one unlucky move shows, and more tries take milliseconds
            labels = optimise(base, start, resolution, salt).communities()
        else:
            labels = converge(base, start, resolution, salt, passes=1).communities()
        if self._network.fixed is None:
            return labels
        fixed = self._base.on_base(self._network.fixed)
        pieces = connected_pieces(base.graph, honour(base, labels, fixed, resolution, salt))
        return joined(base.graph.world, pieces, fixed)

    def _with_fixed_numbers(self, hierarchy: Hierarchy) -> tuple[Hierarchy, dict[str, int]]:
        if (fixed := self._network.fixed) is None:
            return hierarchy, {}
        world, labels = self._graph.world, hierarchy.answer
        numbers, changes = keep_numbers(world, labels, numbering_start(world, labels, fixed, None))
        unused = changes.first_unused
        return hierarchy.renumbered(numbers, unused), {"first_unused": unused}
