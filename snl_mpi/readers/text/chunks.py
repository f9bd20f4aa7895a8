"""Dealing a text file to the ranks in pieces of whole lines, a round at a time.

The ranks read a plain file's byte ranges themselves. Anything else rank 0 unpacks and deals out.
"""

import codecs
import io
import itertools
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np

from snl_mpi.base.arrays import Bytes
from snl_mpi.base.errors import InputError
from snl_mpi.base.jit import kernel
from snl_mpi.parallel.blocks import Blocks
from snl_mpi.parallel.world import World
from snl_mpi.readers.source import Source
from snl_mpi.readers.text.decoding import Sample
from snl_mpi.readers.text.quoted_breaks import masked_pieces

LF, CR = 10, 13
_PART_SEARCH = 4096  # bytes in which a line must end, for a text to be parted there
_ROOT_BYTES = 1 << 26  # the most that rank 0 unpacks in one round


@kernel
def _scan_lines(text: Bytes, wanted: int, limit: int) -> tuple[int, int]:
    """Returns the count of up to `wanted` lines, and their end. Stops at one above the limit."""
    lines = start = 0
    for i in range(len(text)):
        if text[i] <= CR and (
            text[i] == LF or (text[i] == CR and (i + 1 == len(text) or text[i + 1] != LF))
        ):
            if lines == wanted or i - start > limit:
                return lines, start
            lines, start = lines + 1, i + 1
    if lines < wanted and 0 < len(text) - start <= limit:
        return lines + 1, len(text)
    return lines, start


@kernel
def _count_ends(text: Bytes) -> tuple[int, int]:
    """Returns the counts of LF and of CR. With no branch, the compiler uses vector instructions."""
    feeds = returns = 0
    for i in range(len(text)):
        feeds += text[i] == LF
        returns += text[i] == CR
    return feeds, returns


def _count_lines(text: Bytes, limit: int) -> tuple[int, int]:
    """`_scan_lines` for the whole text, which is seldom needed."""
    (feeds, returns), step = _count_ends(text), limit // 2
    # A line above the limit would cover a whole step.
    starts = range(0, len(text) - step, step)
    if returns or not all(LF in text[start : start + min(step, 4096)] for start in starts):
        return _scan_lines(text, len(text), limit)
    return feeds + int(len(text) > 0 and text[-1] != LF), len(text)


def _own_ranges(world: World, source: Source, limit: int) -> Iterator[bytes]:
    """A rank takes the lines that start in its range."""
    size = world.on_root(lambda: source.path.stat().st_size)
    step = min(world.message_bytes, size // world.size + 1)
    with source.open() as file:
        for round_start in range(0, size, step * world.size):
            start = round_start + step * world.rank
            file.seek(max(start - 1, 0))
            if start:
                file.readline(step + 1)
            data = file.read(max(0, start + step - file.tell()))
            if data and not data.endswith(b"\n"):
                data += file.readline(limit + 2)
            yield data if start else data.removeprefix(codecs.BOM_UTF8)


def _unpacked(file: IO[bytes], sample: Sample, size: int, limit: int) -> Iterator[bytes]:
    """Pieces that end at line ends, in UTF-8 or an encoding that agrees with it on ASCII."""
    if sample.encoding is None and not sample.bare_returns:
        while data := file.read(size):
            yield data if data.endswith(b"\n") else data + file.readline(limit + 2)
        return
    # What cannot be decoded becomes bytes that are no UTF-8, so a name that has it is noticed.
    text = io.TextIOWrapper(file, sample.encoding or "utf-8", errors="surrogateescape")
    try:
        while piece := text.read(size):
            piece += "" if piece.endswith("\n") else text.readline(limit + 2)
            yield piece.encode(errors="surrogateescape")
    except UnicodeError as error:
        raise InputError(f"{sample.source.name}: not {sample.encoding} text ({error})") from None


def _dealt_by_root(world: World, sample: Sample, limit: int) -> Iterator[np.ndarray]:
    with ExitStack() as stack:
        pieces: Iterator[bytes] = iter(())
        if world.is_root:
            size = min(world.message_bytes * world.size, _ROOT_BYTES)
            pieces = _unpacked(stack.enter_context(sample.source.open()), sample, size, limit)
            first = next(pieces, b"").removeprefix(codecs.BOM_UTF8)
            pieces = itertools.chain([first], pieces)
            pieces = masked_pieces(pieces) if sample.masks_breaks else pieces
        data = next(pieces, b"")
        while world.total(len(data)):
            goals = Blocks.even(world, len(data)).bounds[1:].tolist()
            counts = np.diff([0, *(data.find(b"\n", goal) + 1 or len(data) for goal in goals)])
            yield world.exchange(np.frombuffer(data, np.uint8), counts, world.alltoall(counts))
            data = next(pieces, b"")


def line_chunks(world: World, sample: Sample, skip: int, limit: int) -> Iterator[tuple[int, Bytes]]:
    """Collective. Each round: the number of this rank's first line, and its text.

    The file's order is that of rounds, then ranks. Its first `skip` lines are left out.
    """
    source = sample.source
    if source.seekable and not (sample.encoding or sample.bare_returns or sample.masks_breaks):
        texts: Iterator[Bytes] = (
            np.frombuffer(data, np.uint8) for data in _own_ranges(world, source, limit)
        )
    else:
        texts = _dealt_by_root(world, sample, limit)
    lines_done = 0
    for text in texts:
        lines, end = _count_lines(text, limit)
        shares = Blocks.of_lengths(world, lines)
        before = lines_done + shares.start
        lines_done += shares.total
        if end < len(text):
            raise source.error(before + lines + 1, f"longer than the limit of {limit:,} bytes")
        if before < skip:
            skipped, end = _scan_lines(text, skip - before, limit)
            before, text = before + skipped, text[end:]
        yield before + 1, text


def parts_of(text: Bytes, first_line: int, count: int) -> list[tuple[int, Bytes]]:
    """Up to so many parts of whole lines, each with the number of its first."""
    parts, start = [], 0
    for number in range(1, count):
        goal = max(len(text) * number // count, start)
        if (feed := text[goal : goal + _PART_SEARCH].tobytes().find(LF)) >= 0:
            parts.append((first_line, part := text[start : goal + feed + 1]))
            feeds, returns = _count_ends(part)
            first_line += _scan_lines(part, len(part), len(part))[0] if returns else feeds
            start += len(part)
    return [*parts, (first_line, text[start:])]


def line_at(text: Bytes, line: int) -> str:
    """The line after `line` others, shortened for a message."""
    start = _scan_lines(text, line, len(text))[1]
    found = text[start : start + 200].tobytes().splitlines() or [b""]
    return excerpt(found[0].decode(errors="replace"))


def excerpt(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")
