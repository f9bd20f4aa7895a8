"""Edges between names, which any rank may bring, and their numbering by all ranks together."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from snl_mpi.base.arrays import F64, I64, U32
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.groups import Groups
from snl_mpi.parallel.indexing import gather
from snl_mpi.parallel.ranking import ranked
from snl_mpi.parallel.route import Route
from snl_mpi.parallel.world import World
from snl_mpi.readers import limits

_INTEGER = re.compile(rb"0|-?[1-9][0-9]{0,19}")
_TOP_BIT = np.uint64(1 << 63)  # flipped, so that signed integers sort as bytes do
_SAMPLES = 64  # names that each rank offers as splitters


@dataclass
class NamedEdges:
    """Each of `names` is a vertex. A name may stand twice, here or in another such part."""

    names: np.ndarray  # UTF-8 bytes
    batches: list[tuple[U32, F64]]  # the ends of edges as places in `names`, and their weights


def encoded(names: Iterable[str]) -> np.ndarray:
    """Raises ValueError for a name that a result file could not hold."""
    listed = [name.encode() for name in names]
    if any(len(name) > limits.NAME_BYTES or b"\0" in name for name in listed):
        raise ValueError(f"a name has a NUL byte or more than {limits.NAME_BYTES} bytes")
    return np.array(listed, "S")


def beyond_ascii(names: np.ndarray) -> I64:
    """The places of the names that have such a byte."""
    rows = np.ascontiguousarray(names).view(np.uint8).reshape(len(names), names.itemsize)
    return np.flatnonzero(rows.max(axis=1) > 127) if rows.max(initial=0) > 127 else np.arange(0)


def replaced(names: np.ndarray, places: I64, others: list[str]) -> np.ndarray:
    new = encoded(others)
    names = names.astype(np.promote_types(names.dtype, new.dtype))
    names[places] = new
    return names


def _hashes(texts: Iterable[str]) -> I64:
    digests = (hashlib.blake2b(text.encode(), digest_size=8).digest() for text in texts)
    return np.frombuffer(b"".join(digests), np.int64).copy()


def _sorted_distinct(names: np.ndarray) -> tuple[np.ndarray, I64]:
    """np.unique with the inverse. Sorting by words of 8 bytes is much faster than by text."""
    padded = names.astype(f"S{-(-names.itemsize // 8) * 8}")
    words = padded.view(">u8").reshape(len(names), padded.itemsize // 8)
    rank, count = np.zeros(len(names), np.int64), min(len(names), 1)  # by the words so far
    for column in words.T:
        values, places = ranked((column ^ _TOP_BIT).astype(np.uint64).view(np.int64))
        if len(values) > 1:
            values, places = ranked(rank * len(values) + places) if count > 1 else (values, places)
            rank, count = places.astype(np.int64), len(values)
    distinct = np.empty(count, names.dtype)
    distinct[rank] = names
    return distinct, rank


class Names:
    def __init__(self, world: World) -> None:
        self._world = world
        self.parts: list[NamedEdges] = []

    def add(self, nodes: Iterable[str], ends: I64, weights: F64) -> None:
        """These vertices, and edges given as places among them. Raises as `encoded` does."""
        self.parts.append(NamedEdges(encoded(nodes), [(ends.astype(np.uint32), weights)]))

    def count(self) -> int:
        """On this rank, with repeats."""
        return sum(len(part.names) for part in self.parts)

    def known(self, asked: Iterable[str]) -> set[str]:
        """Collective. Which of the names that any rank asks about are vertices."""
        wanted = set().union(*self._world.allgather(set(asked)))
        by_bytes = {name.encode(errors="surrogateescape"): name for name in wanted}
        keys, found = np.array(list(by_bytes), "S"), set()
        for part in self.parts if wanted else ():
            found.update(part.names[np.isin(part.names, keys)].tolist())
        return {by_bytes[key] for key in set().union(*self._world.allgather(found)) & set(by_bytes)}

    def edges(self, values: np.ndarray) -> Iterator[tuple[np.ndarray, F64]]:
        """Gives up the batches, with each end replaced by its value. Those are by `joined`."""
        start = 0
        for part in self.parts:
            own, start = values[start : start + len(part.names)], start + len(part.names)
            while part.batches:
                ends, weights = part.batches.pop()
                yield gather(own, ends), weights

    def joined(self) -> np.ndarray:
        return np.concatenate([np.zeros(0, "S1"), *(part.names for part in self.parts)])


def of_common_width(world: World, names: np.ndarray) -> np.ndarray:
    """Collective. At the width of the longest on any rank, in the 4-byte words of a checksum."""
    longest = int(world.max(np.strings.str_len(names).max(initial=1)))
    return names.astype(f"S{-(-longest // 4) * 4}", copy=False)


def as_integers(world: World, names: np.ndarray) -> np.ndarray | None:
    """Collective. If all names on all ranks are plain integers that one type holds, those."""
    if world.total(not all(map(_INTEGER.fullmatch, names))):
        return None
    values = list(map(int, names.tolist()))
    lows, highs = zip(
        *world.allgather((min(values, default=0), max(values, default=0))), strict=True
    )
    for dtype in (np.int64, np.uint64):
        if np.iinfo(dtype).min <= min(lows) and max(highs) <= np.iinfo(dtype).max:
            return np.array(values, dtype)
    return None


def spelled_twice(world: World, names: np.ndarray) -> tuple[I64, list[str]]:
    """Collective. The places of names that stand elsewhere in other code points, and their NFC.

    é is one code point as most systems write it, and two in the file names of macOS.
    """
    places = beyond_ascii(names)
    texts = [name.decode() for name in names[places].tolist()]
    if not world.total(not unicodedata.is_normalized("NFC", "\n".join(texts))):
        return places[:0], []
    normal = [unicodedata.normalize("NFC", text) for text in texts]
    groups, spellings = Groups.of(world, _hashes(normal)), _hashes(texts) >> 1
    twice = np.flatnonzero(groups.spread(groups.min(spellings) != -groups.min(-spellings)))
    return places[twice], [normal[i] for i in twice]


def numbered(world: World, names: np.ndarray) -> tuple[I64, np.ndarray, Blocks]:
    """Collective. A sample sort: the position of each name, and a block of the sorted names."""
    step = max(1, world.total(len(names)) // (_SAMPLES * world.size))
    samples = np.sort(world.concatenate(names[step // 2 :: step]))
    splitters = samples[Blocks.even(world, len(samples)).bounds[1:-1]] if len(samples) else samples
    route = Route(world, np.searchsorted(splitters, names, side="right"))
    distinct, places = _sorted_distinct(route.send(names))
    blocks = Blocks.of_lengths(world, len(distinct))
    return route.reply(places + blocks.start), distinct, blocks
