"""Moving single vertices between communities that each have a density of their own.

Modularity has one resolution for all, so it would wear down either the large sparse communities or
the small dense ones. Here community C has the density r over the background b, and is worth

    links(v, C) ln(r / b) - (the links that chance would give) (r - b)

to vertex v: the planted partition's log-likelihood. The densities are fitted again for each sweep.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, U8, U32, Flags, int64
from snl_mpi.base.jit import interpretable_kernel
from snl_mpi.base.primitives import span
from snl_mpi.base.salts import salt_for
from snl_mpi.communities.leiden.best_community import Communities, prefetch_rows
from snl_mpi.communities.leiden.membership import Membership, Moves
from snl_mpi.communities.leiden.sub_rounds import deal_sub_rounds, rows_by_sub_round
from snl_mpi.communities.objective import (
    Objective,
    by_chance,
    by_chance_at_home,
    objective_at,
    take_up,
)
from snl_mpi.graph.level import Level, LevelArrays
from snl_mpi.graph.links import LinkTable, enter_link, link_table, slots_for, take_entry
from snl_mpi.graph.restriction import inner_weights
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.threads import PerThread, over_listed

_MAX_SWEEPS = 12
SETTLED = 1e-3  # the share of the vertices that may still move in the last sweep


class _Prices(NamedTuple):
    """By local community index."""

    of_link: F64
    of_chance: F64


@interpretable_kernel
def _best_moves(
    level: LevelArrays, communities: Communities, objective: Objective, prices: _Prices, rows: I64,
    table: LinkTable, revisit: U8, chosen: U32,
) -> None:  # fmt: skip
    """Writes `chosen`, the local index of each row's best community, and marks whom to `revisit`.

    Ties go to a vertex's own community, and then to the lowest label.
    """
    of_vertex, label, masses = communities
    for place in range(len(rows)):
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
        chosen[place] = best
        if best != own:
            for k in span(level.offsets, row):
                revisit[level.neighbours[k]] = 1


def _fitted_prices(level: Level, groups: Groups, labels: I64) -> _Prices:
    """Collective. Of the groups that this rank owns. One no denser than the background has 0."""
    world, total = level.graph.world, max(level.total, 1)
    inner = groups.sum(inner_weights(level, labels) + level.hidden_weights())
    volume = groups.sum(level.strength)
    expected = level.null.expected(level.masses_by(groups.sum, volume))
    between = (
        world.total((volume - inner).sum()) / total + 0.5 / level.input_weights.effective_edges
    )
    background = between / max(exact_sum(world, volume / total - expected), 2.0**-40)
    density = np.maximum(inner / total / np.maximum(expected, 2.0**-200), background)
    return _Prices(np.log(density / background), density - background)


def _sweep(level: Level, labels: I64, active: Flags, salt: int) -> tuple[I64, Flags, int]:
    """Collective. The new labels, the neighbours of the vertices that moved, and their number."""
    graph = level.graph
    groups = Groups.of(graph.world, labels)
    fitted = _fitted_prices(level, groups, labels := groups.numbers())
    membership, prices, moved = Membership.of(level, labels), _Prices(np.zeros(0), np.zeros(0)), 0
    longest, revisit = graph.degrees().max(initial=0), np.zeros(graph.halo.length, np.uint8)
    scratch = PerThread(lambda: (objective_at(level.null, 1.0), link_table(longest)))

    def choose(part: slice) -> None:
        (objective, table), own = scratch.value, rows[part]
        _best_moves(level.arrays, communities, objective, prices, own, table, revisit, chosen[part])

    for rows in rows_by_sub_round(deal_sub_rounds(graph.own_positions, salt), active):
        communities, chosen = membership.communities, np.empty(len(rows), np.uint32)
        new = communities.label[len(prices.of_link) : membership.known]
        prices = _Prices(
            *map(np.append, prices, (groups.blocks.fetch(each, new) for each in fitted))
        )
        over_listed(graph.offsets, rows, choose)
        moves = chosen != communities.of_vertex[graph.first_owned + rows]
        membership.assign(Moves(rows[moves], chosen[moves]))
        moved += int(moves.sum())
    neighbours = graph.halo.collect(revisit, np.maximum) > 0
    return membership.labels(), neighbours, graph.world.total(moved)


def polish(level: Level, labels: I64, salt: int) -> I64:
    """Collective. Better labels for the owned vertices. A community may be left in pieces."""
    if not level.graph.arcs:
        return labels
    active = level.graph.degrees() > 0
    for sweep in range(_MAX_SWEEPS):
        labels, active, moved = _sweep(level, labels, active, salt_for(salt, sweep))
        if moved <= SETTLED * level.graph.vertices:
            break
    return labels
