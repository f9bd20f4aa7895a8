"""Progress on standard error: a bar on a terminal, timed lines elsewhere."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

from snl_mpi.base.bar import CLEAR, bar_line
from snl_mpi.base.reporting import Reporter, compiling_note

_LINE_SECONDS = 5.0
_LAUNCHERS = ("mpirun", "mpiexec", "prterun", "orterun")


def _on_terminal() -> bool:
    """mpirun gives its ranks pipes, so look at where its own standard error goes."""
    if sys.stderr.isatty():
        return True
    with suppress(OSError, ValueError):
        if not str(Path("/proc/self/fd/2").readlink()).startswith("pipe:"):
            return False
        process = Path(f"/proc/{os.getppid()}")
        for _ in range(2):  # MPICH has a proxy in between
            if (process / "comm").read_text().startswith(_LAUNCHERS):
                return str((process / "fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
            process = Path("/proc", (process / "stat").read_text().rpartition(")")[2].split()[1])
    return False


class Console(Reporter):
    """Speaks on rank 0 alone, and remembers the notes and warnings."""

    def __init__(self, style: str, speaks: bool, speaker: str = "") -> None:
        """`speaker` starts the message of a failure, until the ranks have joined."""
        self.speaks, self.speaker = speaks, speaker
        self.notes: list[str] = []
        self.warnings: list[str] = []
        if style == "auto":
            style = "bar" if _on_terminal() else "lines"
        self._style = style if speaks else "none"
        self._start = self._last_line = time.monotonic()
        self._stage = "start"
        self._bar_shown = False

    def among(self, is_root: bool) -> None:
        """The ranks have joined, and rank 0 speaks for all."""
        self.speaks, self.speaker = is_root, ""
        self._style = self._style if is_root else "none"

    def note(self, text: str) -> None:
        self.notes.append(text)
        self._tell(f"note: {text}")

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        self._tell(f"warning: {text}")

    def compiling(self, count: int, cached: bool) -> None:
        if count == 1:
            self._tell(f"note: {compiling_note(cached)}")
        self.advance(None, f"compiling kernel {count}")

    def begin(self, stage: str) -> None:
        self._stage = stage
        if self._style == "bar":
            self.advance(None, "")

    def advance(self, fraction: float | None, detail: str) -> None:
        if self._style == "bar":
            self._write(bar_line(time.monotonic() - self._start, self._stage, fraction, detail))
            self._bar_shown = True
        elif time.monotonic() - self._last_line >= _LINE_SECONDS:
            self._line(f"{self._stage}: {detail}")

    def end(self, stage: str, seconds: float) -> None:
        self.clear()
        self._line(f"{stage}: done in {seconds:.2f} s")

    def clear(self) -> None:
        """Take the bar off the screen."""
        if self._bar_shown:
            self._write(CLEAR)
            self._bar_shown = False

    def _tell(self, text: str) -> None:
        if self.speaks:
            self.clear()
            self._write(f"{text}\n")

    def _line(self, text: str) -> None:
        if self._style == "lines":
            self._last_line = time.monotonic()
            self._write(f"[{self._last_line - self._start:7.1f} s] {text}\n")

    @staticmethod
    def _write(text: str) -> None:
        with suppress(OSError):  # a full log must not end a run
            sys.stderr.write(text)
            sys.stderr.flush()
