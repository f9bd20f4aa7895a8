"""Moving single vertices between communities that each have a density of their own.

Modularity has one resolution for all, so it would wear down either the large sparse communities or
the small dense ones. Here community C has the density r over the background b, and is worth

    links(v, C) ln(r / b) - (the links that chance would give) (r - b)

to vertex v: the planted partition's log-likelihood. The densities are fitted again for each sweep.
On a gathered level the vertices move in turn, and on a distributed one in sub-rounds.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, U8, Flags, int64
from snl_mpi.base.jit import interpretable_kernel
from snl_mpi.base.parts import Part, range_of, whole
from snl_mpi.base.primitives import span
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.best_community import Communities, prefetch_rows
from snl_mpi.communities.leiden.membership import Membership, Moves
from snl_mpi.communities.leiden.sub_rounds import deal_sub_rounds, rows_by_sub_round
from snl_mpi.communities.objective import (
    Objective,
    add_masses,
    by_chance,
    by_chance_at_home,
    objective_at,
    take_up,
)
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.graph.links import LinkTable, enter_link, link_table, slots_for, take_entry
from snl_mpi.graph.restriction import inner_weights, inner_weights_of
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.groups import Groups, sums_at
from snl_mpi.parallel.indexing import as_type
from snl_mpi.parallel.per_thread import PerThread
from snl_mpi.parallel.threads import over_listed

_MAX_SWEEPS = 12
SETTLED = 1e-3  # the share of the vertices that may still move in the last sweep


class _Prices(NamedTuple):
    """Of communities."""

    of_link: F64
    of_chance: F64


@interpretable_kernel
def _best_moves(
    part: Part, level: LevelArrays, communities: Communities, prices: _Prices, rows: I64,
    in_turn: bool, objective: Objective, table: LinkTable, revisit: U8, moves: Moves,
) -> tuple[int, int]:  # fmt: skip
    """Writes the `moves` of these rows, and whom to `revisit`. Returns where they start and stop.

    If they go `in_turn`, each is made at once, in `communities`. Ties go to a vertex's own
    community, and then to the lowest label.
    """
    (of_vertex, label, masses), places = communities, range_of(part)
    moved = places.start
    for place in places:
        if not in_turn:  # a gathered level is in cache
            prefetch_rows(level, communities, objective, rows, place)
        row = rows[place]
        own = of_vertex[level.first_owned + row]
        take_up(objective, level.masses, row)
        shift, count, inside = slots_for(level.offsets[row + 1] - level.offsets[row]), 0, 0
        for k in span(level.offsets, row):
            c = of_vertex[level.neighbours[k]]
            weight = int64(level.weights[k]) if len(level.weights) else 1
            if c == own:
                inside += weight
                continue
            count = enter_link(table, shift, count, c, weight)
        best, chance = own, by_chance_at_home(objective, masses, own, level.masses, row)
        highest = inside * prices.of_link[own] - chance * prices.of_chance[own]
        if not inside:  # so it is no part of that community
            highest = -np.inf
        for i in range(count):
            c, links = take_entry(table, i)
            chance = by_chance(objective, masses, c)
            value = links * prices.of_link[c] - chance * prices.of_chance[c]
            if value > highest or (value == highest and best != own and label[c] < label[best]):
                best, highest = c, value
        if best == own:
            continue
        moves.rows[moved], moves.targets[moved] = row, best
        moved += 1
        for k in span(level.offsets, row):
            revisit[level.neighbours[k]] = 1
        if in_turn:
            add_masses(objective, masses, own, level.masses, row, -1)
            add_masses(objective, masses, best, level.masses, row, 1)
            of_vertex[level.first_owned + row] = best
    return places.start, moved


class _Polisher:
    """Collective throughout. No community is founded, so each keeps its number and its owner."""

    def __init__(self, level: Level, labels: I64) -> None:
        groups = Groups.of(level.graph.world, labels)
        self._level, self._blocks = level, groups.blocks
        self.membership = Membership.of(level, groups.numbers())
        self._inner, self._hidden = inner_weights(level, labels), level.hidden_weights()
        self._active: Flags = self._inner < level.row_weights()  # the others have no choice
        self._moved = np.zeros(0, np.int64)
        longest = level.graph.longest_row
        self._objective = PerThread(lambda: objective_at(level.null, 1.0))
        self._table = PerThread(lambda: link_table(longest))

    def sweep(self, salt: int) -> int:
        """Returns how many vertices have moved."""
        graph, fitted = self._level.graph, self._fitted_prices()
        prices, revisit = _Prices(np.zeros(0), np.zeros(0)), np.zeros(graph.halo.length, np.uint8)
        if self._level.gathered:
            rounds = [np.flatnonzero(self._active)]
        else:
            rounds = rows_by_sub_round(deal_sub_rounds(graph.own_positions, salt), self._active)
        moved = []
        for rows in rounds:
            new = self.membership.communities.label[len(prices.of_link) : self.membership.known]
            fetched = (self._blocks.fetch(each, new) for each in fitted)
            prices = _Prices(*map(np.append, prices, fetched))
            moved.append(self._move(rows, prices, revisit))
        self._active = graph.halo.collect(revisit, np.maximum) > 0
        self._moved = np.concatenate(moved)
        return graph.world.total(len(self._moved))

    def recount(self) -> None:
        """The inner weights that the last sweep has changed."""
        changed = self._active.copy()
        changed[self._moved] = True
        rows, community = np.flatnonzero(changed), self.membership.communities.of_vertex
        self._inner[rows] = inner_weights_of(self._level, community, rows)

    def _move(self, rows: I64, prices: _Prices, revisit: U8) -> I64:
        """Returns those that have moved."""
        level, moves = self._level, Moves.room_for(len(rows))
        given = level.arrays, self.membership.communities, prices, rows, level.gathered
        if level.gathered:
            scratch = self._objective.value, self._table.value
            start, stop = _best_moves(whole(len(rows)), *given, *scratch, revisit, moves)
            return moves.rows[start:stop]
        arguments = *given, self._objective, self._table, revisit, moves
        moves = moves.packed(over_listed(level.graph.offsets, rows, _best_moves, *arguments))
        self.membership.assign(moves)
        return moves.rows

    def _fitted_prices(self) -> _Prices:
        """Of the communities that this rank owns. One no denser than the background has 0."""
        level, blocks = self._level, self._blocks
        of_vertex, label, _ = self.membership.communities
        world, total, known = level.graph.world, max(level.total, 1), label[: self.membership.known]
        route = blocks.route(known)
        places = as_type(route.send(known) - blocks.start, np.uint32)

        def summed(of_rows: I64) -> I64:
            here = sums_at(of_vertex[level.graph.halo.owned], of_rows, len(known))
            return sums_at(places, route.send(here), blocks.length)

        inner, volume = summed(self._inner + self._hidden), summed(level.strength)
        expected = level.null.expected(level.masses_by(summed, volume))
        between = world.total((volume - inner).sum()) / total
        between += 0.5 / level.input_weights.effective_edges
        background = between / max(exact_sum(world, volume / total - expected), 2.0**-40)
        density = np.maximum(inner / total / np.maximum(expected, 2.0**-200), background)
        return _Prices(np.log(density / background), density - background)


def polish(level: Level, labels: I64, salt: int) -> I64:
    """Collective. Better labels for the owned vertices. A community may be left in pieces."""
    if not level.graph.arcs:
        return labels
    polisher = _Polisher(level, labels)
    for sweep in range(_MAX_SWEEPS):
        if polisher.sweep(salt_for(salt, sweep)) <= SETTLED * level.graph.vertices:
            break
        polisher.recount()
    return polisher.membership.labels()
