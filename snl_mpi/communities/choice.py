"""The kernel behind both of Leiden's phases: the best community for each of some vertices."""

import numpy as np

from snl_mpi.base.arrays import I64, NONE, U8, U32, grown, int64
from snl_mpi.base.jit import kernel
from snl_mpi.base.primitives import look_ahead, prefetch, scramble, span
from snl_mpi.graph.level import Level

TURNS = 8  # sub-rounds in a distributed sweep: vertices that move together cannot see each other
OPEN = np.zeros(0, np.uint32)
_GAIN_UNITS = 2.0**40
_NO_WAKING = np.zeros(0, np.uint8)


@kernel
def _choose(
    offsets: I64, neighbours: U32, first: int, weights: U32, strength: I64, rows: I64,
    slot: U32, label: I64, volume: I64, fence: U32, row_fence: U32,
    penalty: float, alone: int, gain_scale: float, salt: int, at_once: bool, spare: int,
    woken: U8, stamp: int, links: I64, heads: U32, choice: U32,
) -> int:  # fmt: skip
    """Write each row's best slot to `choice`, and return the gain in fixed point.

    With a `fence`, a vertex must be alone and sees only the neighbours w with
    fence[w] == row_fence[row]. Without, it may leave for an empty community: NONE, or the slot
    spare + row when moves apply `at_once`. Slots below `alone` are lone vertices.
    `links` comes and goes zero.
    """
    total_gain = 0
    for i in range(len(rows)):
        look_ahead(offsets, neighbours, rows, i, slot)
        row = rows[i]
        home, own = slot[first + row], strength[row]
        arcs, base = span(offsets, row), np.uint64(offsets[row])
        choice[i] = home
        if len(fence):
            look_ahead(offsets, neighbours, rows, i, fence)
            if volume[home] != own:
                continue
        for k in arcs:
            head = slot[neighbours[k]]
            if len(fence):
                head = head if fence[neighbours[k]] == row_fence[row] else home
            heads[k - base] = head
            prefetch(links, head)
            prefetch(volume, head)
        for k in arcs:
            links[heads[k - base]] += weights[k] if len(weights) else 1

        price = penalty * own
        staying = 0.0 if len(fence) else links[home] - price * (volume[home] - own)
        links[home] = 0
        best, best_value = int64(home), staying
        if staying < 0 and not (at_once and volume[spare + row]):
            best, best_value = spare + row if at_once else NONE, 0.0
        floor = best_value
        for k in arcs:
            head = heads[k - base]
            value = links[head] - price * volume[head]  # a repeat finds 0 links and loses
            links[head] = 0
            if alone and len(weights) == 0:  # among equal links, a part before a lone vertex
                value += 0.5 * ((head >= alone) & (value > 0))
            if value >= best_value and value > floor and (
                value > best_value or scramble(salt, label[head]) < scramble(salt, label[best])
            ):  # fmt: skip
                best, best_value = int64(head), value
        if best == home:
            continue

        choice[i] = best
        total_gain += 1 + int64((best_value - staying) * gain_scale)
        if len(woken):
            for k in arcs:
                if heads[k - base] != best:
                    woken[neighbours[k]] = stamp
        if at_once:
            volume[home] -= own
            volume[best] += own
            slot[first + row] = best
    return total_gain


@kernel
def _deal_turns(positions: I64, salt: int, count: int, turns: U8) -> None:
    for v in range(len(turns)):
        turns[v] = (scramble(salt, positions[v]) >> np.uint64(32)) * np.uint64(count) >> np.uint64(
            32
        )


def deal_turns(positions: I64, salt: int, count: int = TURNS) -> U8:
    """The sub-round of each vertex, which every rank works out alike."""
    turns = np.empty(len(positions), np.uint8)
    _deal_turns(positions, salt, count, turns)
    return turns


class Chooser:
    """Runs the kernel on one level at one resolution, and adds up the modularity it expects."""

    def __init__(self, level: Level, resolution: float, salt: int) -> None:
        self._level, self._salt = level, salt
        self._penalty = resolution / max(level.total, 1)
        self._gain_scale = 2 * _GAIN_UNITS / max(level.total, 1)
        self._links = np.zeros(0, np.int64)
        self._heads = np.empty(level.graph.degrees().max(initial=0), np.uint32)
        self._gain = 0

    def choose(
        self, rows: I64, slot: U32, label: I64, volume: I64, *,
        fence: U32 = OPEN, row_fence: U32 = OPEN, alone: int = 0,
        woken: U8 = _NO_WAKING, stamp: int = 1,
    ) -> U32:  # fmt: skip
        """On a gathered level the moves apply at once, and the last slots are the spare ones."""
        level = self._level
        self._links = grown(self._links, len(volume))
        choice = np.empty(len(rows), np.uint32)
        self._gain += _choose(
            *level.graph.csr, level.weights, level.strength, rows, slot, label, volume,
            fence, row_fence, self._penalty, alone, self._gain_scale, self._salt,
            level.gathered, len(volume) - level.graph.rows, woken, stamp,
            self._links, self._heads, choice,
        )  # fmt: skip
        return choice

    def take_gain(self) -> float:
        """Collective. The gain in modularity since the last call; 0 only if nothing moved."""
        gain, self._gain = self._level.graph.world.total(self._gain), 0
        return gain / _GAIN_UNITS
