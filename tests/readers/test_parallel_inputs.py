"""The user's own HDF5, names, row groups and packed shards, which all ranks read."""

import gzip

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support import json_of, on_ranks, planted_blocks

import snl_mpi

EDGES = planted_blocks([30] * 8, 8, 0.2, seed=0)[0] * 3 + 1
WEIGHTS = 1 + EDGES[:, 0] % 5 / 4
NAMES = np.strings.add("é", EDGES.astype(str))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    frame = pd.DataFrame({"src": EDGES[:, 0], "dst": EDGES[:, 1], "w": WEIGHTS})
    named = frame.assign(src=NAMES[:, 0], dst=NAMES[:, 1])
    with h5py.File(folder / "mine.h5", "w") as file:
        file["rows"], file["with weights"], file["g/w"] = EDGES, frame.to_numpy(), WEIGHTS
        file.create_dataset(
            "g/index", data=EDGES.T.astype(np.int32), chunks=(1, 50), compression="gzip"
        )
        file["edges"] = h5py.SoftLink("/rows")
        file["g/u"], file["g/v"] = EDGES[:, 0].astype(np.uint64), EDGES[:, 1].astype(">i2")
        file.create_dataset("names", data=NAMES.astype(object), dtype=h5py.string_dtype())
        file.create_dataset("unwritten", (100, 2), "i8", chunks=(10, 2))[:50] = 7
    for kind, table in (("numbers", frame), ("names", named)):
        table.to_csv(folder / f"{kind}.csv", index=False)
        table.to_parquet(folder / f"{kind}.parquet", row_group_size=100)
        (folder / kind).mkdir()
        for i in range(5):
            text = table[i::5].to_csv(index=False, header=not i).encode()
            (folder / kind / f"part-{i}.csv.gz").write_bytes(gzip.compress(text))
    return folder


@pytest.mark.mpi
@pytest.mark.parametrize("ranks", [1, 3])
def test_each_gives_the_digest_of_the_same_edges_as_text(ranks, folder):
    alike = [
        [
            "numbers.csv", "mine.h5 --dataset rows", "mine.h5 --dataset /g/index",
            "mine.h5 --dataset g/u,g/v",
        ],
        [
            "numbers.csv --weight w", "mine.h5 --dataset g/index --weight w", "numbers --weight w",
            "mine.h5 --dataset g/u,g/v --weight g/w", "mine.h5 --dataset 'with weights' --weight 3",
            "numbers.parquet --weight w",
        ],
        ["names.csv", "mine.h5 --dataset names", "names.parquet", "names"],
    ]  # fmt: skip
    inputs = [
        f"{folder}/" + (each + " ").replace(" ", "\t", 1) for group in alike for each in group
    ]
    cap = {"SNL_MPI_MESSAGE_BYTES": "256"}
    found = json_of(on_ranks(ranks, folder / "g.h5", *inputs, worker="reading", env=cap))
    for group, reference in zip(
        alike, (EDGES, np.column_stack([EDGES, WEIGHTS]), NAMES), strict=True
    ):
        assert [found[each] for each in group if isinstance(found[each], str)] == []
        assert len({found[each]["digest"] for each in group}) == 1
        assert found[group[0]]["counts"][0] == len(np.unique(reference[:, :2]))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "--dataset NAME"),
        (("--dataset", "links"), "no array in it. It has edges ("),
        (("--dataset", "g/w"), "shape"),
        (("--dataset", "g/u,rows"), "one length"),
        (("--dataset", "unwritten"), "never written"),
        (("--dataset", "rows", "--weight", "g/index"), "shape"),
    ],
)
def test_mistakes_in_naming_datasets(flags, cause, folder, cli):
    done = cli("info", folder / "mine.h5", *flags)
    assert (done.returncode, cause in done.stderr) == (2, True), done.stderr


def test_an_anndata_file(tmp_path):
    ends = np.array([[0, 1, 1, 2], [1, 0, 2, 1]])
    cells = pd.DataFrame(index=pd.Index(["c", "a", "b"], dtype=object))
    data = anndata.AnnData(
        obs=cells, obsp={"connectivities": sparse.csr_matrix(([2.0, 2, 3, 3], ends))}
    )
    data.write_h5ad(tmp_path / "cells.h5ad")
    digests = [
        snl_mpi.detect(each, weight="weight").attributes["digest"]
        for each in (data, tmp_path / "cells.h5ad")
    ]
    assert digests[0] == digests[1]
