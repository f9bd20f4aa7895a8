"""How stages tell of their progress without printing."""


class Reporter:
    """Hears everything and says nothing. The command line has one that speaks."""

    def note(self, text: str) -> None:
        """Something that the user should know, such as how a file was read."""

    def warn(self, text: str) -> None:
        """A doubt about the input or the result. It is stored in the result too."""

    def simplified(self, text: str) -> None:
        """Something is dropped that a simple, undirected graph has not. A note tells it too."""

    def compiling(self, count: int, cached: bool) -> None:
        """One more kernel has to be compiled, which makes so many. `cached`: it will be kept."""

    def begin(self, stage: str) -> None:
        """A stage starts."""

    def advance(self, fraction: float | None, detail: str) -> None:
        """The current stage is this far along, where that can be told."""

    def end(self, stage: str, seconds: float) -> None:
        """A stage is done."""


def compiling_note(cached: bool) -> str:
    if cached:
        return "compiling the kernels; later runs load them from the cache"
    return (
        "compiling the kernels on every rank, because the cache cannot be written; "
        "set SNL_MPI_CACHE to a writable folder"
    )


def counted(number: int, singular: str, plural: str | None = None) -> str:
    """`1 edge`, `2,048 edges`."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"
