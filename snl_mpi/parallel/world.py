"""The ranks of one run, and the few operations that everything else is built from.

Every collective starts with one small allreduce that also carries a failure flag. A rank that
raises joins that allreduce from `World.together`, so the others hear of it at their next
collective and raise the same exception. No request is ever left pending.
"""

import os
import pickle
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, SupportsInt, TypeVar, cast

import numpy as np

from snl_mpi.base.arrays import I64, offsets_of
from snl_mpi.base.errors import InputError, SnlError, Stopped
from snl_mpi.parallel.narrowing import narrowed, widen

T = TypeVar("T")

DEFAULT_MESSAGE_BYTES = 4 << 20
_COUNT_LIMIT = 2**31  # of the bytes in one collective: MPI before version 4 counts in 32 bits
_INBOX_WORDS = 1 << 21
_STATUS_WORDS = 10  # failures, stop requests, and up to 8 sums


def _message_bytes() -> int:
    text = os.environ.get("SNL_MPI_MESSAGE_BYTES", str(DEFAULT_MESSAGE_BYTES))
    if not text.isdecimal() or not 64 <= int(text) <= 2**30:
        raise InputError(f"SNL_MPI_MESSAGE_BYTES must be from 64 to 2^30, not {text!r}")
    return int(text)


@dataclass
class Traffic:
    """What this rank has sent so far, and how long it has waited."""

    wait_seconds: float = 0.0
    bytes_sent: int = 0
    messages: int = 0
    collectives: int = 0


class World:
    """An mpi4py communicator, or one process without MPI if `comm` is None.

    All methods are collective.
    """

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.traffic = Traffic()
        self.stop_wanted: Callable[[], bool] | None = None
        self._shared_error: BaseException | None = None
        with self.together():
            self.message_bytes = min(self.allgather(_message_bytes()))
            self._inbox = np.empty(
                min(self.message_bytes, _INBOX_WORDS) * (self.size > 1), np.int64
            )

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @contextmanager
    def together(self) -> Iterator[None]:
        """An exception on any rank inside this block is raised on every rank."""
        try:
            yield
        except Exception as error:
            if self.size > 1 and error is not self._shared_error:
                self._status((), error)
            raise
        self.sum()

    @contextmanager
    def stoppable(self, stop_wanted: Callable[[], bool] | None) -> Iterator[None]:
        """Inside, collectives raise `Stopped` everywhere once `stop_wanted()` on any rank."""
        before, self.stop_wanted = self.stop_wanted, stop_wanted
        try:
            yield
        finally:
            self.stop_wanted = before

    def sum(self, *values: SupportsInt) -> list[int]:
        """The totals over all ranks of up to 8 integers."""
        return self._status(values, None)

    def total(self, value: SupportsInt) -> int:
        return self.sum(value)[0]

    def sum_array(self, values: I64) -> I64:
        """The entrywise totals over all ranks of a short array."""
        if self.size == 1:
            return values
        totals = np.empty_like(values)
        self.sum()
        self._wait([self.comm.Iallreduce(values, totals)])
        return totals

    def max(self, value: float) -> float:
        if self.size == 1:
            return value
        from mpi4py import MPI

        buffer = np.array([value], np.float64)
        self.sum()
        self._wait([self.comm.Iallreduce(MPI.IN_PLACE, buffer, MPI.MAX)])
        return float(buffer[0])

    def allgather(self, value: T) -> list[T]:
        """Every rank's value. It is pickled, so this is for small things."""
        if self.size == 1:
            return [value]
        pickled = pickle.dumps(value)
        self.sum()
        return self._allgather_pickled(pickled)

    def on_root(self, work: Callable[[], T]) -> T:
        """Do the work on rank 0 and give its small result to every rank."""
        if self.size == 1:
            return work()
        pickled = pickle.dumps(work()) if self.is_root else b""
        length = self.total(len(pickled))
        buffer = bytearray(pickled if self.is_root else length)
        self.sum()
        self._wait([self.comm.Ibcast(buffer)])
        return cast(T, pickle.loads(buffer))

    def alltoall(self, counts: I64) -> I64:
        """Send counts[r] to rank r, and return what each rank sent here."""
        if self.size == 1:
            return counts
        counts = np.ascontiguousarray(counts, np.int64)
        received = np.empty_like(counts)
        self.sum()
        self._wait([self.comm.Ialltoall(counts, received)])
        return received

    def transfer(
        self, outgoing: np.ndarray, out_starts: I64, out_counts: I64,
        incoming: np.ndarray, in_starts: I64, in_counts: I64,
    ) -> None:  # fmt: skip
        """Copy a slice of `outgoing` to each rank, and each rank's slice into `incoming`.

        Only ranks with something to exchange talk, in rounds of one capped message each way.
        """
        sends = self._slices(outgoing, out_starts, out_counts)
        receives = self._slices(incoming, in_starts, in_counts)
        if self.rank in sends:
            receives.pop(self.rank)[:] = sends.pop(self.rank)
        messages = self._messages(sends)
        self.sum()
        self._send_and_receive(messages, receives)

    def deliver(self, records: I64, out_counts: I64) -> tuple[I64, I64]:
        """Send out_counts[r] of the rows, in order, to rank r. Returns what comes, with counts.

        This is `alltoall` and `exchange` in one. If the rows of all ranks together fit the inbox,
        nothing can fail between the two, and they share one status allreduce.
        """
        if self.size == 1:
            return records, out_counts
        in_counts, width = np.empty_like(out_counts), records.shape[1]
        sends = self._slices(records, offsets_of(out_counts), out_counts)
        own, messages = sends.pop(self.rank, None), self._messages(sends)
        fits = self.total(records.size) <= len(self._inbox)
        self._wait([self.comm.Ialltoall(out_counts, in_counts)])
        if not fits:
            return self.exchange(records, out_counts, in_counts), in_counts
        in_starts = offsets_of(in_counts)
        incoming = self._inbox[: in_starts[-1] * width].reshape(-1, width)
        receives = self._slices(incoming, in_starts, in_counts)
        if own is not None:
            receives.pop(self.rank)[:] = own
        self._send_and_receive(messages, receives)
        return incoming.copy(), in_counts

    def exchange(self, outgoing: np.ndarray, out_counts: I64, in_counts: I64) -> np.ndarray:
        """`transfer` for slices that lie in rank order without gaps."""
        if self.size == 1:
            return outgoing
        in_starts = offsets_of(in_counts)
        incoming = np.empty((in_starts[-1], *outgoing.shape[1:]), outgoing.dtype)
        outgoing = np.ascontiguousarray(outgoing)
        self.transfer(outgoing, offsets_of(out_counts), out_counts, incoming, in_starts, in_counts)
        return incoming

    def concatenate(self, piece: np.ndarray, *, everywhere: bool = True) -> np.ndarray:
        """All pieces in rank order, on every rank or on rank 0 alone."""
        if self.size == 1:
            return piece.copy()
        flat = self._flat(np.ascontiguousarray(piece))
        message = narrowed(flat).view(np.uint8)
        sizes = np.empty((self.size, 2), np.int64)
        self.sum()
        self._wait([self.comm.Iallgather(np.array([len(piece), len(message)]), sizes)])
        rows, starts = offsets_of(sizes[:, 0]), offsets_of(sizes[:, 1])
        receives = everywhere or self.is_root
        whole = np.empty((rows[-1] * receives, *piece.shape[1:]), piece.dtype)
        if starts[-1] >= _COUNT_LIMIT:
            out_counts = np.where(everywhere | (np.arange(self.size) == 0), len(piece), 0)
            piece, in_counts = np.ascontiguousarray(piece), sizes[:, 0] * receives
            self.transfer(piece, np.zeros_like(out_counts), out_counts, whole, rows, in_counts)
            return whole
        joined = np.empty(starts[-1] * receives, np.uint8)
        self.sum()
        gather = self.comm.Iallgatherv if everywhere else self.comm.Igatherv
        partners = self.size - 1 if everywhere else int(not self.is_root)
        for done in range(0, sizes[:, 1].max(), self.message_bytes):
            counts = np.clip(sizes[:, 1] - done, 0, self.message_bytes)
            places = np.minimum(starts[:-1] + done, starts[1:])
            layout = [joined, (counts.tolist(), places.tolist())] if receives else None
            self._wait([gather(message[done : done + self.message_bytes], layout)])
            self.traffic.messages += partners * bool(counts[self.rank])
        self.traffic.bytes_sent += partners * len(message)
        if len(joined) == whole.nbytes or not receives:  # no piece was narrowed
            return joined.view(piece.dtype).reshape(whole.shape)
        for rank in sizes[:, 1].nonzero()[0].tolist():
            part = self._flat(whole[rows[rank] : rows[rank + 1]])
            part.view(np.uint8)[: sizes[rank, 1]] = joined[starts[rank] : starts[rank + 1]]
            widen(part, sizes[rank, 1])
        return whole

    @staticmethod
    def _flat(array: np.ndarray) -> np.ndarray:
        """A view as integers: of the same size for floats, and bytes for text and flags."""
        kind = {"i": "i", "u": "u", "f": "u"}.get(array.dtype.kind)
        return array.reshape(-1).view(f"{kind}{array.itemsize}" if kind else np.uint8)

    def _slices(self, array: np.ndarray, starts: I64, counts: I64) -> dict[int, np.ndarray]:
        """Flat views, for the ranks that have any rows."""
        ranks = counts.nonzero()[0]
        places = zip(ranks.tolist(), starts[ranks].tolist(), counts[ranks].tolist(), strict=True)
        return {rank: self._flat(array[start : start + count]) for rank, start, count in places}

    def _capped(self, data: np.ndarray) -> list[np.ndarray]:
        step = self.message_bytes // data.itemsize
        return [data[start : start + step] for start in range(0, len(data), step)]

    def _messages(self, sends: dict[int, np.ndarray]) -> dict[int, list[np.ndarray]]:
        """Made before the status allreduce, so that running out of memory here hangs nobody."""
        return {rank: list(map(narrowed, self._capped(data))) for rank, data in sends.items()}

    def _send_and_receive(
        self, messages: dict[int, list[np.ndarray]], receives: dict[int, np.ndarray]
    ) -> None:
        """Point to point, in rounds of one message each way between any two ranks."""
        if not messages and not receives:
            return
        from mpi4py import MPI

        buffers = {rank: self._capped(data) for rank, data in receives.items()}
        arrived: list[tuple[np.ndarray, Any]] = []
        for turn in range(max(map(len, [*messages.values(), *buffers.values()]))):
            due = {rank: each[turn] for rank, each in buffers.items() if turn < len(each)}
            requests = [self.comm.Irecv([buffer, MPI.BYTE], rank) for rank, buffer in due.items()]
            for rank, each in messages.items():
                if turn < len(each):
                    requests.append(self.comm.Isend([each[turn], MPI.BYTE], rank))
                    self.traffic.messages += 1
                    self.traffic.bytes_sent += each[turn].nbytes
            statuses = [MPI.Status() for _ in requests]
            self._wait(requests, statuses)
            arrived += zip(due.values(), statuses, strict=False)
        for buffer, status in arrived:
            widen(buffer, status.Get_count(MPI.BYTE))

    def _status(self, values: tuple[SupportsInt, ...], error: Exception | None) -> list[int]:
        failures, stops = error is not None, bool(self.stop_wanted and self.stop_wanted())
        totals = [int(value) for value in values]
        if self.size > 1:
            words = np.zeros(_STATUS_WORDS, np.int64)
            words[: 2 + len(values)] = failures, stops, *totals
            summed = np.empty_like(words)
            self.traffic.collectives += 1
            self._wait([self.comm.Iallreduce(words, summed)])
            failures, stops, *totals = summed[: 2 + len(values)].tolist()
        if failures:
            errors = self._allgather_pickled(self._pickled_error(error))
            first = next(rank for rank, each in enumerate(errors) if each is not None)
            self._shared_error = error if first == self.rank and error else errors[first]
            raise self._shared_error from self._shared_error.__cause__
        if stops:
            self._shared_error = Stopped("stopped on request")
            raise self._shared_error
        return totals

    def _pickled_error(self, error: Exception | None) -> bytes:
        if error is None:
            return pickle.dumps(None)
        trace = f"On rank {self.rank}:\n" + "".join(traceback.format_exception(error))
        try:
            error.__dict__["rank_traceback"] = trace
            pickled = pickle.dumps(error)
            pickle.loads(pickled)
        except Exception:
            pickled = pickle.dumps(SnlError(trace))
        return pickled

    def _allgather_pickled(self, pickled: bytes) -> list[Any]:
        lengths = np.empty(self.size, np.int64)
        self._wait([self.comm.Iallgather(np.array([len(pickled)], np.int64), lengths)])
        starts = offsets_of(lengths)
        joined = np.empty(starts[-1], np.uint8)
        layout = [joined, (lengths.tolist(), starts[:-1].tolist())]
        self._wait([self.comm.Iallgatherv(np.frombuffer(pickled, np.uint8), layout)])
        return [pickle.loads(joined[starts[r] : starts[r + 1]].data) for r in range(self.size)]

    def _wait(self, requests: list[Any], statuses: list[Any] | None = None) -> None:
        # Polling lets signal handlers run, and yielding keeps more ranks than cores usable.
        start = time.perf_counter()
        all_done = type(requests[0]).Testall
        while not all_done(requests, statuses):
            os.sched_yield()
        self.traffic.wait_seconds += time.perf_counter() - start
