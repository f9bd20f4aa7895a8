"""`detect`: the command line's `run`, for graphs in files or in memory."""

from snl_mpi.api.signature import detect

__all__ = ["detect"]
