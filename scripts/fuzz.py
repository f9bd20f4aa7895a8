"""Mutates small files of every format, and reads them under caps on memory and time.

    python scripts/fuzz.py --seconds 1200 --seed 0

Each must give a graph, labels or an InputError. A file that does anything else is saved, with its
traceback, and the exit status is 1. After a crash, the file `current` in the folder is the cause.
"""

import argparse
import faulthandler
import gzip
import random
import resource
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

TESTS = Path(__file__).resolve().parent.parent / "tests"
sys.path.insert(0, str(TESTS))

import layouts  # noqa: E402
import networkx  # noqa: E402
import numpy as np  # noqa: E402

from snl_mpi.base.errors import InputError  # noqa: E402
from snl_mpi.base.options import ReadOptions  # noqa: E402
from snl_mpi.base.reporting import Reporter  # noqa: E402
from snl_mpi.parallel.world import World  # noqa: E402
from snl_mpi.readers import limits  # noqa: E402
from snl_mpi.readers.formats import FORMATS  # noqa: E402
from snl_mpi.readers.labels.reading import read_labels  # noqa: E402
from snl_mpi.readers.loading import load_adjacency  # noqa: E402

MEMORY_BYTES = 4 << 30
CASE_SECONDS = 60  # the first use of a kernel may compile it
TOKENS = [
    *(bytes([byte]) for byte in b" \t\n\r,;|\"'#%*:{}[]()<>-.0\x00\xff\x1a"),
    b"NA", b"nan", b"null", b"1e999", b"-1", b"9" * 12, b"9" * 30, b"\r\n", b"\xef\xbb\xbf",
    b"source", b"weight", b"*Edges", b"*Matrix", b"*Vertices 9", b"\xc3\xa9", b"\xcc\x81",
    "²".encode(), "٣".encode(),
]  # fmt: skip
OPTIONS = [
    *[{}] * 12, {"weight": 3}, {"weight": "weight"}, {"header": True}, {"header": False},
    {"ids": "names"}, {"ids": "integers"}, {"ids": "two-mode"}, {"columns": (2, 3)},
    {"columns": ("target", 1)}, {"delimiter": ","}, {"delimiter": " "}, {"encoding": "utf-16"},
    {"encoding": "cp1251"}, {"dataset": "src,dst"},
]  # fmt: skip
# Libraries parse the bytes of these, and a crash in one is not ours to mend.
BY_LIBRARIES = (".parquet", ".feather")
TREES = np.sort(np.array(["Ash", "Birch", "Cedar", "Elm", "Fir", "Gum"], "S8"))


def seeds() -> list[tuple[str, bytes]]:
    graph = networkx.barbell_graph(3, 1)
    writers = layouts.EDGE_TABLES | layouts.WHOLE_GRAPHS
    writers |= {name: write for name, (_, write) in layouts.NUMBERED.items()}
    found = [(name, write(graph)) for name, write in writers.items()]
    files = sorted(path for path in (TESTS / "readers/inputs").rglob("*") if path.is_file())
    found += [(path.name, path.read_bytes()) for path in files]
    found += [("matrix.net", b"*Vertices 3\n*Matrix\n0 1 0\n1 0 2\n0 2 0\n*Arcslist\n1 2 3\n")]
    return [(name, data) for name, data in found if not name.endswith(BY_LIBRARIES)]


def mutated(data: bytes, others: list[tuple[str, bytes]], draw: random.Random) -> bytes:
    for _ in range(draw.choice([1, 1, 2, 3, 6])):
        at = draw.randint(0, len(data))
        end = at + draw.choice([0, 1, 1, 2, 8, 40, 10**6])
        lines = data.splitlines(keepends=True)
        data = draw.choice(
            [
                data[:at] + draw.choice(TOKENS) + data[end if end < 10**6 else at :],
                data[:at] + draw.randbytes(draw.randint(1, 3)) + data[at + 1 :],
                data[:at] + data[end:],
                data[:at] + data[at:end][:200] * draw.choice([2, 30]) + data[at:],
                data[:at] + draw.choice(others)[1][:end],
                data.replace(draw.choice(TOKENS), draw.choice(TOKENS)),
                b"".join(draw.sample(lines, draw.randint(0, len(lines)))),
            ]
        )
    return gzip.compress(data) if draw.random() < 0.03 else data


def read(path: Path, draw: random.Random) -> str:
    """Returns how, for a report."""
    options = dict(draw.choice(OPTIONS))
    if draw.random() < 0.1:
        options["format"] = draw.choice(
            [name for name in FORMATS if f".{name}" not in BY_LIBRARIES]
        )
    world, as_labels = World(), draw.random() < 0.15
    world.message_bytes = draw.choice([64, world.message_bytes])
    try:
        if as_labels:
            read_labels(str(path), draw.choice([TREES, np.arange(12)]), Reporter())
        else:
            load_adjacency(
                world, [str(path)] * draw.choice([1, 1, 1, 2]), ReadOptions(**options), Reporter()
            )
    except InputError:
        pass
    except Exception:
        return f"{'labels' if as_labels else options}\n{traceback.format_exc()}"
    return ""


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=1200)
    parser.add_argument("--cases", type=int, default=sys.maxsize, help="stop after so many")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", type=Path, help="for the files that fail")
    arguments = parser.parse_args()
    folder = arguments.folder or Path(tempfile.mkdtemp(prefix="snl-mpi-fuzz-"))
    folder.mkdir(parents=True, exist_ok=True)
    corpus, draw, faults, cases = seeds(), random.Random(arguments.seed), set(), 0
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    limits.VERTICES_PER_RANK = 10**6  # the real limit allows more than the cap on memory
    warnings.simplefilter("error", RuntimeWarning)
    faulthandler.enable()
    deadline = time.monotonic() + arguments.seconds
    while time.monotonic() < deadline and cases < arguments.cases:
        name, data = draw.choice(corpus)
        path = folder / f"current{Path(name).suffix}"
        path.write_bytes(mutated(data, corpus, draw))
        faulthandler.dump_traceback_later(CASE_SECONDS, exit=True)
        report, cases = read(path, draw), cases + 1
        if report and (place := report.rpartition('  File "')[2].partition("\n")[0]) not in faults:
            faults.add(place)
            print(f"{path.rename(folder / f'fault-{cases}{path.suffix}')}: {report}", flush=True)
        path.unlink(missing_ok=True)
    faulthandler.cancel_dump_traceback_later()
    print(f"{cases:,} cases, {len(faults)} faults")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
