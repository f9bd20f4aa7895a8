"""What the readers that call another library share."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from snl_mpi.base.errors import InputError, SnlError
from snl_mpi.readers.source import Source


@contextmanager
def blamed_on(source: Source, title: str) -> Iterator[list[warnings.WarningMessage]]:
    """Libraries raise all kinds of exceptions on a bad file. Gives the warnings that they make."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    except (SnlError, MemoryError):
        raise
    except Exception as error:
        cause = re.sub(r"^Error at \S+: ", "", str(error))
        raise InputError(f"{source.name}: not valid {title}: {cause}. See --format.") from None
