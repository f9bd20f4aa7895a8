"""Line breaks inside quoted cells, which CSV allows.

Ranks cut a file at any line end, and cannot tell whether a quote is open there. So a file that has
such a cell is dealt out by rank 0, with each break masked by a control character. The line ends
follow the row instead, so that later lines keep their numbers.
"""

import re
from collections.abc import Iterator

import numpy as np

from snl_mpi.base.errors import InputError
from snl_mpi.readers import limits

_MASKS = {b"\n": b"\x0e", b"\r": b"\x0f"}
_CELL = re.compile(
    rb'(?<![^,;\t|\r\n])"[^"]*(?:""[^"]*)*(?:"(?![^,;\t|\r\n])|(?P<open>\Z))|(?P<end>\r\n?|\n)'
)


class OpenQuote(InputError):
    """A line ends inside a quoted cell. The file may be read again with such breaks masked."""


def _masked(data: bytes) -> tuple[bytes, bool]:
    """Also returns whether the text ends inside a quoted cell."""
    if b'"' not in data or any(mask in data for mask in _MASKS.values()):
        return data, False
    owed, is_open = 0, False

    def mask(found: re.Match[bytes]) -> bytes:
        nonlocal owed, is_open
        text = found[0]
        if found["end"]:
            text, owed = text * (1 + owed), 0
        elif found["open"] is not None:
            is_open = len(text) <= limits.LINE_BYTES
        elif b"\n" in text or b"\r" in text:
            owed += len(text.splitlines()) - 1
            for plain, masked in _MASKS.items():
                text = text.replace(plain, masked)
        return text

    return _CELL.sub(mask, data), is_open


def masked_text(text: str) -> str:
    return _masked(text.encode(errors="surrogateescape"))[0].decode(errors="surrogateescape")


def masked_pieces(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Each still ends at the end of a row."""
    for piece in pieces:
        data = piece
        while (found := _masked(data))[1] and (more := next(pieces, b"")):
            data += more
        yield found[0]


def unmasked(names: np.ndarray) -> np.ndarray:
    raw = np.array(names).view(np.uint8)
    for plain, masked in _MASKS.items():
        raw[raw == ord(masked)] = ord(plain)
    return raw.view(names.dtype)


def holds_rows(name: bytes) -> bool:
    """Whether a line of it, but for the last, has a delimiter with no space after it."""
    return any(re.search(rb"[,;\t|]\S", line) for line in name.splitlines()[:-1])
