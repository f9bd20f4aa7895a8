"""Independent random streams from one seed."""

import hashlib


def salt_for(*purpose: int | str) -> int:
    """A salt for `primitives.scramble` that depends on the seed and purpose given, and no more."""
    digest = hashlib.blake2b(repr(purpose).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little") >> 1
