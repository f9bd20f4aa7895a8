"""The kernel behind both of Leiden's phases: the best community for each of some vertices."""

import numpy as np

from snl_mpi.base.arrays import F64, I64, NONE, U8, U32, grown, int64
from snl_mpi.base.jit import inlined, kernel
from snl_mpi.base.primitives import look_ahead, prefetch, scramble, span, upcoming
from snl_mpi.graph.level import Level

TURNS = 8  # sub-rounds in a distributed sweep: vertices that move together cannot see each other
OPEN = np.zeros(0, np.uint32)
_GAIN_UNITS = 2.0**40
_QUEUE_ROWS, _QUEUE_ARCS = 256, 2048  # what is read is still in cache when its turn comes
_NO_WAKING = np.zeros(0, np.uint8)


@inlined
def _read_row(
    arcs: range, neighbours: U32, weights: U32, slot: U32, home: int, fence: U32, side: int,
    heads: U32, amounts: U32, end: int,
) -> tuple[int, int, int]:  # fmt: skip
    """Append the arcs that leave home. Returns the new end, the weight at home and the rest."""
    at_home = total = 0
    for k in arcs:
        head, amount = slot[neighbours[k]], int64(weights[k]) if len(weights) else 1
        if len(fence):
            head = head if fence[neighbours[k]] == side else home
        heads[np.uint64(end)], amounts[np.uint64(end)] = head, amount
        end += head != home
        at_home += amount * (head == home)
        total += amount
    return end, at_home, total - at_home


@inlined
def _best_head(
    arcs: range, heads: U32, amounts: U32, values: F64, links: I64, label: I64, volume: I64,
    price: float, alone: int, salt: int, best: int, floor: float,
) -> tuple[int, float]:  # fmt: skip
    """The slot of highest value above `floor` and that value, or else `best` and `floor`."""
    for k in arcs:
        prefetch(links, upcoming(heads, k))
        prefetch(volume, upcoming(heads, k))
        links[heads[k]] += amounts[k]
    highest = floor
    for k in arcs:
        head = heads[k]
        value = links[head] - price * volume[head]  # a repeat finds 0 links and loses
        links[head] = 0
        if alone:  # among equal links, a part before a lone vertex
            value += 0.5 * ((head >= alone) & (value > 0))
        values[k], highest = value, max(highest, value)
    if highest > floor:
        best = -1
        for k in arcs:
            if values[k] == highest and (
                best < 0 or scramble(salt, label[heads[k]]) < scramble(salt, label[best])
            ):
                best = int64(heads[k])
    return best, highest


@kernel
def _choose(
    offsets: I64, neighbours: U32, first: int, weights: U32, strength: I64, rows: I64,
    slot: U32, label: I64, volume: I64, fence: U32, row_fence: U32,
    penalty: float, alone: int, gain_scale: float, salt: int, at_once: bool, spare: int,
    woken: U8, stamp: int, links: I64, heads: U32, amounts: U32, values: F64,
    queue: I64, ends: I64, stayings: F64, choice: U32,
) -> int:  # fmt: skip
    """Write each row's best slot to `choice`, and return the gain in fixed point.

    With a `fence`, a vertex must be alone and sees only the neighbours w with
    fence[w] == row_fence[row]. Without, it may leave for an empty community: NONE, or the slot
    spare + row when moves apply `at_once`. Slots below `alone` are lone vertices.
    `links` comes and goes zero.

    Rows are read a queue at a time, so that their communities can be prefetched in turn. A row
    that has more to lose at home than all its other arcs could give is never queued.
    """
    total_gain = read = 0
    while read < len(rows):
        queued = 0
        while read < len(rows) and queued < len(queue) and ends[queued] < _QUEUE_ARCS:
            look_ahead(offsets, neighbours, rows, read, slot)
            prefetch(strength, rows[min(read + 8, len(rows) - 1)])
            prefetch(slot, first + rows[min(read + 8, len(rows) - 1)])
            prefetch(volume, slot[first + rows[min(read + 3, len(rows) - 1)]])
            if len(fence):
                look_ahead(offsets, neighbours, rows, read, fence)
            row = rows[read]
            home, own = slot[first + row], strength[row]
            choice[read], queue[queued] = home, read
            read += 1
            if len(fence) and volume[home] != own:
                continue
            ends[queued + 1], at_home, away = _read_row(
                span(offsets, row), neighbours, weights, slot, home,
                fence, row_fence[row] if len(fence) else 0, heads, amounts, ends[queued],
            )  # fmt: skip
            stayings[queued] = 0.0 if len(fence) else at_home - penalty * own * (volume[home] - own)
            queued += stayings[queued] < away

        for place in range(queued):
            row, staying = rows[queue[place]], stayings[place]
            home, own = slot[first + row], strength[row]
            best, floor = int64(home), staying
            if staying < 0 and not (at_once and volume[spare + row]):
                best, floor = spare + row if at_once else NONE, 0.0
            best, value = _best_head(
                span(ends, place), heads, amounts, values, links, label, volume,
                penalty * own, 0 if len(weights) else alone, salt, best, floor,
            )  # fmt: skip
            if best == home:
                continue
            choice[queue[place]] = best
            total_gain += 1 + int64((value - staying) * gain_scale)
            if len(woken):
                for k in span(offsets, row):
                    if slot[neighbours[k]] != best:
                        woken[neighbours[k]] = stamp
            if at_once:
                volume[home] -= own
                volume[best] += own
                slot[first + row] = best
    return total_gain


@kernel
def _deal_turns(positions: I64, salt: int, count: int, turns: U8) -> None:
    for v in range(len(turns)):
        draw = scramble(salt, positions[v]) >> np.uint64(32)
        turns[v] = draw * np.uint64(count) >> np.uint64(32)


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
        arcs = _QUEUE_ARCS + level.graph.degrees().max(initial=0)
        rows = 1 if level.gathered else _QUEUE_ROWS  # a move that applies at once must be seen
        self._queue = (
            np.zeros(arcs, np.uint32), np.zeros(arcs, np.uint32), np.zeros(arcs),
            np.zeros(rows, np.int64), np.zeros(rows + 1, np.int64), np.zeros(rows),
        )  # fmt: skip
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
            self._links, *self._queue, choice,
        )  # fmt: skip
        return choice

    def take_gain(self) -> float:
        """Collective. The gain in modularity since the last call; 0 only if nothing moved."""
        gain, self._gain = self._level.graph.world.total(self._gain), 0
        return gain / _GAIN_UNITS
