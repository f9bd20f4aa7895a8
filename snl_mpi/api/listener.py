"""What a caller of `detect` hears: notes in the log, and a bar while long work goes on."""

import html
import logging
import sys
import time
from contextlib import suppress
from typing import Any

from snl_mpi.base.bar import CLEAR, bar_line
from snl_mpi.base.reporting import Reporter, compiling_note

_QUIET_SECONDS = 1.0  # quicker work shows no bar, unless one is asked for
# The share of a usual run that is done when a stage begins.
_DONE = {
    "read": 0.0, "costs": 0.1, "solve": 0.2, "round": 0.4, "resolution": 0.45, "communities": 0.45,
    "refine": 0.7, "support": 0.8, "measures": 0.9, "confidence": 0.92, "overlap": 0.99,
}  # fmt: skip


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return getattr(shell, "kernel", None) is not None


class Listener(Reporter):
    """Keeps the notes and warnings for the result."""

    def __init__(self, progress: bool | None) -> None:
        self.speaks = True  # on rank 0
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._notebook = _in_notebook()
        watched = self._notebook or bool(sys.stderr and sys.stderr.isatty())
        self._wanted = watched if progress is None else progress
        self._start = time.monotonic()
        self._quiet_until = self._start + (0 if progress else _QUIET_SECONDS)
        self._stage, self._done = "", 0.0
        self._shown: Any = None

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def simplified(self, text: str) -> None:
        """Notes are seldom seen from Python, and other libraries count what is dropped here."""
        if self.speaks:
            self.warn(f"{text}, so the modularity differs from that of networkx or igraph.")

    def note(self, text: str) -> None:
        self.notes.append(text)
        if self.speaks:
            logging.getLogger("snl_mpi").info(text)

    def compiling(self, count: int, cached: bool) -> None:
        if count == 1 and self.speaks:
            logging.getLogger("snl_mpi").info(compiling_note(cached))
        self.advance(None, f"compiling kernel {count}" + ", which is then cached" * cached)

    def begin(self, stage: str) -> None:
        self._stage, self._done = stage, _DONE.get(stage, self._done)
        self.advance(None, "")

    def advance(self, fraction: float | None, detail: str) -> None:
        if not (self.speaks and self._wanted) or (now := time.monotonic()) < self._quiet_until:
            return
        following = min((each for each in _DONE.values() if each > self._done), default=1.0)
        done = self._done + (fraction or 0) * (following - self._done)
        if self._notebook:
            words = html.escape(f"{now - self._start:.0f} s, {self._stage} {detail}")
            self._display(f'<progress value="{done:.2f}"></progress> {words}')
        else:
            self._write(bar_line(now - self._start, self._stage, done, detail))

    def close(self) -> None:
        """Take the bar away."""
        if self._shown and self._notebook:
            self._display("")
        elif self._shown:
            self._write(CLEAR)

    def _display(self, markup: str) -> None:
        from IPython.display import DisplayHandle

        handle = self._shown or DisplayHandle()
        (handle.update if self._shown else handle.display)({"text/html": markup}, raw=True)
        self._shown = handle

    def _write(self, text: str) -> None:
        self._shown = True
        with suppress(OSError):
            sys.stderr.write(text)
            sys.stderr.flush()
