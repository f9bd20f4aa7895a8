"""The generated graphs are as described."""

import h5py
import numpy as np
from sklearn.metrics import normalized_mutual_info_score

import snl_mpi


def test_a_planted_partition_is_as_described(planted, unbroken):
    with h5py.File(planted) as file:
        truth, offsets = file["vertices/truth"][:], file["adjacency/offsets"][:]
        inside = np.repeat(truth, np.diff(offsets)) == truth[file["adjacency/targets"][:]]
    assert 0.6 < inside.mean() < 0.72
    assert np.diff(offsets).max() > 4 * np.diff(offsets).mean()
    assert np.bincount(truth).min() >= 50
    assert (truth[1:] == truth[:-1]).mean() < 0.05  # ids are shuffled
    assert (
        normalized_mutual_info_score(truth, snl_mpi.load(planted.with_name("unbroken.h5")).labels)
        > 0.95
    )


def test_generated_rings_and_rmat(cli, tmp_path):
    cli("generate", "ring", "--cliques", 6, "--size", 4, "-o", tmp_path / "g.h5")
    ring = snl_mpi.detect(tmp_path / "g.h5")
    assert (len(ring.edges), ring.labels.tolist()) == (6 * 7, [v // 4 for v in range(24)])
    cli("generate", "rmat", "--scale", 10, "-o", tmp_path / "g.h5")
    degrees = np.bincount(snl_mpi.detect(tmp_path / "g.h5", method="snl").edges.ravel())
    assert degrees.max() > 15 * degrees.mean()
