"""Places for a picture: each community is a disc, apart from the others and near those that it is
tied to. Its members fill it from the centre, the most central first.

Force-directed layouts take too long beyond some thousand vertices, and let communities overlap.
"""

import colorsys
import itertools
from typing import NamedTuple

import numpy as np

from snl_mpi.base.arrays import F64, I64, offsets_of
from snl_mpi.base.jit import kernel
from snl_mpi.export.summary import Summary
from snl_mpi.parallel.ranking import ranked
from snl_mpi.parallel.world import World
from snl_mpi.store.result_file import dealt_edges
from snl_mpi.store.stored_file import StoredFile

# Tableau's colours without its greys, the strong ones first.
PALETTE = (
    "#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#bcbd22",
    "#17becf", "#393b79", "#aec7e8", "#ffbb78", "#98df8a", "#ff9896", "#c5b0d5", "#637939",
)  # fmt: skip
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)
_PACKED = 400  # so many of the largest discs find a place each, and the others go round them
_TIED = 20_000  # ties count among so many of the largest communities
_DIRECTIONS = 24
_GAP = 1.15  # a disc keeps clear this multiple of its radius
_GROUP_GAP = 1.08
_CENTRING = 0.6  # its goal lies at this share of the way out to its partners


class Ties(NamedTuple):
    """The edges between two communities, by their rows. Each pair stands once."""

    first: I64
    second: I64
    edges: I64


class Discs(NamedTuple):
    centres: np.ndarray  # complex
    radii: F64


def colour_of(row: int) -> str:
    if row < len(PALETTE):
        return PALETTE[row]
    channels = colorsys.hls_to_rgb(row * _GOLDEN_ANGLE / (2 * np.pi) % 1, 0.62, 0.45)
    return "#" + "".join(f"{round(255 * each):02x}" for each in channels)


def summed_ties(first: I64, second: I64, edges: I64) -> Ties:
    apart = first != second
    lower, higher = np.minimum(first, second)[apart], np.maximum(first, second)[apart]
    keys, places = ranked(lower << 32 | higher)
    return Ties(keys >> 32, keys & 0xFFFFFFFF, np.bincount(places, edges[apart]).astype(np.int64))


def ties_of(world: World, file: StoredFile, summary: Summary) -> Ties:
    """Collective."""
    pieces = [Ties(*np.zeros((3, 0), np.int64))]
    for _, piece in dealt_edges(file, world):
        a, b = summary.row_of[piece.source], summary.row_of[piece.target]
        large = np.maximum(a, b) < _TIED
        pieces.append(summed_ties(a[large], b[large], np.ones(large.sum(), np.int64)))
        if sum(len(each.edges) for each in pieces[1:]) > len(pieces[0].edges):
            pieces = [summed_ties(*map(np.concatenate, zip(*pieces, strict=True)))]
    return summed_ties(*(world.concatenate(np.concatenate(c)) for c in zip(*pieces, strict=True)))


@kernel
def _place(radii: F64, pull: F64, x: F64, y: F64) -> None:
    """Writes `x` and `y`. Each disc in turn touches an earlier one, as near its goal as is free.

    `pull` is a square matrix, by which the earlier discs draw the goal towards themselves.
    """
    for i in range(1, len(radii)):
        goal_x = goal_y = total = 0.0
        for j in range(i):
            weight = pull[i * len(radii) + j]
            goal_x, goal_y, total = goal_x + weight * x[j], goal_y + weight * y[j], total + weight
        goal_x, goal_y = _CENTRING * goal_x / max(total, 1), _CENTRING * goal_y / max(total, 1)
        nearest = np.inf
        for k in range(_DIRECTIONS):
            cosine, sine = np.cos(2 * np.pi * k / _DIRECTIONS), np.sin(2 * np.pi * k / _DIRECTIONS)
            for j in range(i):
                reach = 1.001 * (radii[i] + radii[j])
                here_x, here_y = x[j] + reach * cosine, y[j] + reach * sine
                distance = (here_x - goal_x) ** 2 + (here_y - goal_y) ** 2
                other = 0
                while distance < nearest and other < i:
                    apart = (here_x - x[other]) ** 2 + (here_y - y[other]) ** 2
                    if apart < (radii[i] + radii[other]) ** 2:
                        break
                    other += 1
                if other == i:
                    x[i], y[i], nearest = here_x, here_y, distance


def _packed(radii: F64, ties: Ties) -> np.ndarray:
    """The centres of discs whose radii fall, round the origin."""
    count = min(len(radii), _PACKED)
    pull, near = np.zeros((count, count)), ties.second < count
    pull[ties.second[near], ties.first[near]] = ties.edges[near]
    x, y = np.zeros((2, count))
    _place(radii[:count].copy(), pull.ravel(), x, y)
    centres = x + 1j * y
    centres -= np.average(centres, weights=np.square(radii[:count])) if count else 0
    rings, inner, rest = [centres], (np.abs(centres) + radii[:count]).max(initial=0), radii[count:]
    while len(rest):  # rings outside, each as wide as its first disc
        arcs = offsets_of(np.ceil(2100 * rest[:100_000])) / 1000 / (inner + rest[0])
        fitting = max(1, int(np.searchsorted(arcs, 2 * np.pi)) - 1)
        rings.append((inner + rest[0]) * np.exp(0.5j * (arcs[:fitting] + arcs[1 : fitting + 1])))
        inner, rest = inner + 2 * rest[0], rest[fitting:]
    return np.concatenate(rings)


def _room(radii: F64) -> F64:
    return _GAP * radii + 0.5


def arrange(sizes: I64, ties: Ties) -> Discs:
    """For communities by falling size. A vertex takes up the area pi."""
    radii = np.sqrt(sizes)
    return Discs(_packed(_room(radii), ties), radii)


def arrange_in_groups(sizes: I64, ties: Ties, groups: I64, between: Ties) -> tuple[Discs, Discs]:
    """The communities' discs, and round them those of their `groups`, with the ties `between`."""
    radii = np.sqrt(sizes)
    room = _room(radii)
    order, offsets = np.argsort(groups, kind="stable"), offsets_of(np.bincount(groups))
    place, centres = np.empty_like(order), np.zeros(len(sizes), complex)
    place[order] = np.arange(len(order)) - offsets[groups[order]]
    inside = np.flatnonzero(groups[ties.first] == groups[ties.second])
    inside = inside[np.argsort(groups[ties.first[inside]], kind="stable")]
    cuts = np.searchsorted(groups[ties.first[inside]], np.arange(len(offsets)))
    for group, (start, stop) in enumerate(itertools.pairwise(offsets)):
        if stop - start > 1:
            own, rows = inside[cuts[group] : cuts[group + 1]], order[start:stop]
            local = Ties(place[ties.first[own]], place[ties.second[own]], ties.edges[own])
            centres[rows] = _packed(room[rows], local)
    outer = np.zeros(len(offsets) - 1)
    np.maximum.at(outer, groups, np.abs(centres) + room)
    turn = np.argsort(np.argsort(-outer, kind="stable"))
    between = summed_ties(turn[between.first], turn[between.second], between.edges)
    middles = _packed(_GROUP_GAP * np.sort(outer)[::-1], between)[turn]
    return Discs(centres + middles[groups], radii), Discs(middles, outer)


def vertex_places(summary: Summary, discs: Discs) -> np.ndarray:
    """Complex, and spaced evenly, as the seeds of a sunflower are."""
    rows = summary.row_of[summary.members]
    turn = np.arange(len(rows)) - summary.offsets[rows]
    places = np.empty(len(rows), complex)
    distance = np.sqrt(turn + 0.5 * (turn > 0))
    places[summary.members] = discs.centres[rows] + distance * np.exp(1j * _GOLDEN_ANGLE * turn)
    return places


def groups_at(file: StoredFile, summary: Summary, level: int) -> I64:
    """For each row, the rank by size of the community of this coarser level that holds it."""
    labels = file.whole("levels/community")[summary.members[summary.offsets[:-1]], level]
    places = ranked(labels.astype(np.int64))[1]
    return np.argsort(np.argsort(-np.bincount(places, summary.sizes), kind="stable"))[places]
