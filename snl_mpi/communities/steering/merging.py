"""Merging neighbouring communities, the best pairs first, down to a number of them.

Each round, every community names its best partner, and the best few of those pairs are joined. The
graph of communities stays distributed. Every rank holds the list of pairs, and joins the same ones.
"""

from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, NONE, U32
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import span
from snl_mpi.communities.objective import Objective, by_chance, objective_at, take_up
from snl_mpi.graph.contraction import of_communities
from snl_mpi.graph.level import Level, LevelArrays, by_column, project

NO_LIMIT = 2**61
_ROUND_SHARE = 4  # a round does one in so many of the merges that remain
_GROWTH = 0.1  # within a round, a community takes further partners up to this share of its volume


class Goal(NamedTuple):
    communities: int  # stop at so many
    max_size: int
    least_worth: float = -np.inf  # or when no merge is worth more


@kernel
def _best_partners(
    level: LevelArrays, masses: I64, size: I64, objective: Objective, goal: Goal,
    partner: U32, worth: F64,
) -> None:  # fmt: skip
    """Writes each row's `partner`, or NONE, and what merging with it is `worth`.

    `masses` and `size` are by local index. Ties go to the lowest position.
    """
    for row in range(len(partner)):
        v = level.first_owned + row
        partner[row], worth[row] = NONE, goal.least_worth
        take_up(objective, masses, v)
        for k in span(level.offsets, row):
            w = level.neighbours[k]
            value = level.weights[k] - by_chance(objective, masses, w)
            better = value > worth[row] or (value == worth[row] and w < partner[row] < NONE)
            if better and size[v] + size[w] <= goal.max_size:
                partner[row], worth[row] = w, value


@kernel
def _join_pairs(
    pairs: I64, volume: I64, size: I64, max_size: int, due: int, group: I64, grown: I64
) -> None:
    """Join up to `due` of the `pairs` in turn. Writes `group`, which comes with each its own.

    The smaller of a pair joins the larger. A pair is passed over once its worth is out of date.
    Updates `size`, and `grown`, the volume that each has taken, which comes as zeros.
    """
    for i in range(0, len(pairs), 2):
        a, b = pairs[i], pairs[i + 1]
        small, large = (a, b) if (volume[a], a) < (volume[b], b) else (b, a)
        fresh = group[a] == a and group[b] == b and not grown[small]
        modest = not grown[large] or grown[large] + volume[small] <= _GROWTH * volume[large]
        if due and fresh and modest and size[a] + size[b] <= max_size:
            group[small], due = large, due - 1
            grown[large] += volume[small]
            size[large] += size[small]


def merge_towards(level: Level, labels: I64, resolution: float, goal: Goal) -> tuple[I64, int]:
    """Collective. From labels of a level to labels from 0 for its base, and their count.

    Connected communities stay so. The count is above the goal's if no more pairs may merge.
    Pairs go by their gain in quality at this resolution.
    """
    level, objective = of_communities(level, labels), objective_at(level.null, resolution)
    while (count := level.graph.vertices) > goal.communities:
        graph, join = level.graph, level.graph.world.concatenate
        sizes = level.counted
        partner, worth = np.empty(graph.rows, np.uint32), np.empty(graph.rows)
        local = by_column(graph.halo.spread, level.masses).ravel(), graph.halo.spread(sizes)
        _best_partners(level.arrays, *local, objective, goal, partner, worth)
        willing = partner != NONE
        pairs = join(
            np.column_stack([graph.own_positions[willing], graph.positions[partner[willing]]])
        )
        if not len(pairs):
            break
        best_first = pairs[np.argsort(-join(worth[willing]), kind="stable")].ravel()
        due, group = max(1, (count - goal.communities) // _ROUND_SHARE), np.arange(count)
        volumes, grown = join(level.strength), np.zeros(count, np.int64)
        _join_pairs(best_first[: 4 * due], volumes, join(sizes), goal.max_size, due, group, grown)
        level = of_communities(level, group[graph.own_positions])
    return project(level.coarse_maps, level.graph.own_positions), count
