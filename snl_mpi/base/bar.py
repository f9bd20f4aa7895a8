"""A progress bar as one line of text."""

import shutil

_WIDTH = 24
CLEAR = "\r\x1b[K"


def bar_line(seconds: float, stage: str, fraction: float | None, detail: str) -> str:
    """It overwrites the line before."""
    filled = round(_WIDTH * (fraction or 0))
    bar = "" if fraction is None else f"[{'#' * filled:-<{_WIDTH}}] "
    line = f"{seconds:6.1f} s  {stage:<10} {bar}{detail}"
    return f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K"
