"""A short run of the fuzzer."""

import sys

from support import ROOT, execute


def test_mutated_files_give_a_graph_or_a_clear_error(tmp_path):
    done = execute(sys.executable, ROOT / "scripts/fuzz.py", "--cases", 4000, "--folder", tmp_path)
    assert (done.returncode, done.stdout) == (0, "4,000 cases, 0 faults\n"), done.stderr
