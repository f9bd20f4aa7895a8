"""Telling glibc how to treat large arrays. The Python API leaves its host's allocator alone."""

import ctypes
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune_allocator() -> None:
    """Reuse message-sized buffers without page faults, and hand larger arrays back when freed.

    Left alone, glibc keeps blocks of up to 32 MiB in its heap, where their holes add to the peak.
    It also gives each thread a heap, which is no use where nearly all allocation holds the GIL.
    """
    with suppress(AttributeError, OSError):  # other C libraries
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 6 << 20)
        mallopt(_M_TRIM_THRESHOLD, 32 << 20)
        mallopt(_M_ARENA_MAX, 1)
