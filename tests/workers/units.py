"""The distributed building blocks against plain numpy, on any number of ranks.

Every rank draws the same whole arrays from a seed, works on its own part, and compares with the
whole. Prints, for each check, `passed` or the failure.
"""

import json
import traceback

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from snl_mpi.base.arrays import offsets_of
from snl_mpi.graph import level as levels
from snl_mpi.graph.building import EdgeCollector
from snl_mpi.graph.components import connected_pieces
from snl_mpi.graph.connecting import connect_rows
from snl_mpi.graph.contraction import contract
from snl_mpi.parallel import world as worlds
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.compaction import kept_numbers
from snl_mpi.parallel.exact import exact_sum
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.halo import Halo
from snl_mpi.parallel.route import Route, send_records
from snl_mpi.parallel.startup import joined
from snl_mpi.parallel.world import World

same = np.testing.assert_array_equal
levels.GATHER_SIZE = 0  # so that small levels stay distributed


def any_blocks(world, random, total):
    """Uneven, and often with an empty one."""
    inner = np.sort(random.choice([0, *random.integers(0, total + 1, world.size)], world.size - 1))
    return Blocks(world, np.array([0, *inner, total]))


def own(whole, blocks):
    return whole[blocks.start : blocks.stop]


def blocks(world, random, n):
    whole = random.integers(0, 1000, n)
    old, new = any_blocks(world, random, n), any_blocks(world, random, n)
    same(Blocks.of_lengths(world, old.length).bounds, old.bounds)
    same(old.move(own(whole, old), new), own(whole, new))
    same(new.scatter(whole if world.is_root else None), own(whole, new))
    wanted = random.integers(0, max(n, 1), (world.size, min(n, 30)))[world.rank]
    same(old.fetch(own(whole, old), wanted), whole[wanted])
    balanced = old.balanced(own(whole, old))
    same(balanced.bounds, new.balanced(own(whole, new)).bounds)
    assert own(whole, balanced).sum() <= whole.sum() / world.size + whole.max(initial=0) + 1


def joining(world, random, n):
    owners = any_blocks(world, random, 9 * n)
    numbers = random.integers(-9, 9, (9 * n, 2)) << random.integers(0, 50)
    for limit in (2**31, 100):
        worlds._COUNT_LIMIT = limit
        for whole in (numbers, numbers[:, 0] / 3, numbers[:, 1].astype("S")):
            same(world.concatenate(own(whole, owners)), whole)
            on_root = world.concatenate(own(whole, owners), everywhere=False)
            same(on_root, whole[: None if world.is_root else 0])
    assert world.on_root(lambda: [world.rank] * n) == [0] * n


def connecting(world, random, n):
    """Ranks with many arcs mark their ghosts, and those with few intern them."""
    owners = any_blocks(world, random, n)
    for most in (1, 3, 40):
        degrees = random.integers(0, most + 1, n)
        targets = random.integers(0, max(n // 2, 1), degrees.sum()) * 2  # some are no target
        offsets = offsets_of(degrees)[owners.start : owners.stop + 1]
        mine = targets[offsets[0] : offsets[-1]]
        graph = connect_rows(owners, offsets - offsets[0], np.array_split(mine.astype(np.int32), 3))
        same(graph.positions, np.union1d(mine, owners.numbers()))
        same(graph.positions[graph.neighbours], mine)
        same(graph.halo.spread(owners.numbers()), graph.positions)
        assert graph.arcs == len(targets)


def routing(world, random, n):
    goals, values = random.integers(0, world.size, (world.size, n)), random.random((world.size, n))
    route = Route(world, goals[world.rank])
    received = route.send(values[world.rank])
    same(received, values[goals == world.rank])
    same(route.reply(received + world.rank), (values + goals)[world.rank])


def records(world, random, n):
    goals = random.integers(0, world.size, (world.size, 9 * n))
    columns = random.integers(-9, 9, (2, *goals.shape)) << random.integers(0, 50, (2, 1, 1))
    received, counts = send_records(world, goals[world.rank], *columns[:, world.rank])
    same(received.T, columns[:, goals == world.rank])
    same(counts, (goals == world.rank).sum(axis=1))


def halo(world, random, n):
    owners, values = any_blocks(world, random, n), random.integers(1, 1000, n)
    held = random.random((world.size, n)) < 0.4
    for rank in range(world.size):
        held[rank, owners.bounds[rank] : owners.bounds[rank + 1]] = True
    positions = np.flatnonzero(held[world.rank])
    plan = Halo.plan(owners, positions)
    same(positions[plan.owned], owners.numbers())
    same(plan.spread(own(values, owners)), values[positions])
    same(plan.collect(values[positions], np.add), own(values * held.sum(axis=0), owners))

    keep = random.random(n) < 0.5
    subset = plan.subset(keep[positions], kept_numbers(keep[positions]))
    same(subset.spread(own(values, owners)[own(keep, owners)]), values[positions[keep[positions]]])

    changed = np.flatnonzero(own(keep, owners))
    local = (changed + plan.first_owned).astype(np.uint32)
    ghosts, news = plan.send_changes(local, own(values, owners)[changed])
    expected = np.setdiff1d(positions[keep[positions]], owners.numbers())
    same(positions[ghosts], expected)
    same(news, values[expected])


def groups(world, random, n):
    items = any_blocks(world, random, n)
    keys, values = random.integers(-9, 9, n) << 58, random.integers(-50, 50, n)
    distinct, numbers = np.unique(keys, return_inverse=True)
    found = Groups.of(world, own(keys, items))
    same(found.keys, own(distinct, found.blocks))
    same(found.numbers(), own(numbers, items))
    same(found.numbers_here(), np.unique(own(numbers, items)))
    same(found.spread(found.keys), own(keys, items))
    same(found.sum(own(values, items)), [values[keys == key].sum() for key in found.keys])
    same(found.sum(3), [3 * np.count_nonzero(keys == key) for key in found.keys])
    distinct_here = Groups(world, np.unique(own(keys, items)))
    assert world.total(distinct_here.sum(1).sum()) == world.total(len(found.numbers_here()))
    same(found.min(own(values, items)), [values[keys == key].min() for key in found.keys])


def exact_sums(world, random, n):
    values = random.normal(size=n) * 10.0 ** random.integers(-9, 9, n)
    assert exact_sum(world, own(values, any_blocks(world, random, n))) == exact_sum(World(), values)


def random_level(world, random, n):
    """A weighted level, and its whole matrix."""
    ends = random.integers(0, max(n, 1), (2 * n, 2))
    collector = EdgeCollector(world, weighted=True)
    collector.declare(n)
    share = slice(world.rank, None, world.size)
    collector.add(ends[share].ravel(), random.integers(1, 9, 2 * n)[share].astype(float))
    network = collector.finish()[0].connect()
    level = levels.input_level(network.graph, network.weights)
    return level, matrix_of(level)


def matrix_of(level):
    whole = level.gather()
    rows = whole.arc_weights(), whole.graph.neighbours, whole.graph.offsets
    return sparse.csr_array(rows, shape=(level.graph.vertices,) * 2)


def contraction(world, random, n):
    level, matrix = random_level(world, random, n)
    distinct, group = np.unique(random.integers(0, n // 3 + 1, n), return_inverse=True)
    coarse = contract(level, Groups.of(world, own(group, level.graph.blocks)))
    members = np.eye(len(distinct), dtype=np.int64)[group]
    expected = members.T @ (matrix @ members)
    same(coarse.strength, own(expected.sum(axis=1), coarse.graph.blocks))
    np.fill_diagonal(expected, 0)
    same(matrix_of(coarse).toarray(), expected)
    assert coarse.graph.arcs == np.count_nonzero(expected)
    projected = levels.project(coarse.coarse_maps, coarse.graph.own_positions)
    same(projected, own(group, level.graph.blocks))


def contraction_by_a_finer_level(world, random, n):
    base, _ = random_level(world, random, n)
    pair = Groups.of(world, base.graph.own_positions.clip(1))  # so that it hardly shrinks
    kept, used_up = contract(base, pair), contract(base, pair)
    labels = own(random.integers(0, n // 3 + 1, kept.graph.vertices), kept.graph.blocks)
    groups = Groups.of(world, labels)
    plain, coarse = contract(kept, groups), contract(used_up, groups, base)
    assert base.has_arcs
    assert n < 17 or not used_up.has_arcs
    same(matrix_of(coarse).toarray(), matrix_of(plain).toarray())
    same(*(base.from_coarser(each, each.strength) for each in (coarse, plain)))


def components(world, random, n):
    level, matrix = random_level(world, random, n)
    labels = random.integers(0, 2, n)
    inside = sparse.csr_array(matrix.toarray() * np.equal.outer(labels, labels))
    piece = csgraph.connected_components(inside)[1]
    first = np.unique(piece, return_index=True)[1][piece]
    owners = level.graph.blocks
    same(connected_pieces(level.graph, own(labels, owners)), own(first, owners))


outcomes = {}
for check in (
    blocks,
    joining,
    connecting,
    routing,
    records,
    halo,
    groups,
    exact_sums,
    contraction,
    contraction_by_a_finer_level,
    components,
):
    try:
        with joined() as world:
            for seed, size in enumerate([0, 1, 2, 5, 17, 60, 60, 200]):
                check(world, np.random.default_rng(seed), size)
        outcomes[check.__name__] = "passed"
    except Exception as error:
        outcomes[check.__name__] = getattr(error, "rank_traceback", traceback.format_exc())
if world.is_root:
    print(json.dumps(outcomes))
