"""A short run of the fuzzer."""

import sys

import pytest
from support import ROOT, execute

from snl_mpi import InputError, detect


@pytest.mark.thorough
def test_mutated_files_give_a_graph_or_a_clear_error(tmp_path):
    done = execute(sys.executable, ROOT / "scripts/fuzz.py", "--cases", 4000, "--folder", tmp_path)
    assert (done.returncode, done.stdout) == (0, "4,000 cases, 0 faults\n"), done.stderr


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("2 3\r\n1 2 4\r\n", {"columns": (2, 3)}),
        ("10 12\n3 4\n5 6\n\n1 4\n", {"delimiter": " ", "format": "matrix"}),
    ],
)
def test_cases_that_long_runs_found(text, options, tmp_path):
    (tmp_path / "case").write_text(text)
    with pytest.raises(InputError, match="case"):
        detect(tmp_path / "case", **options)
